"""Chooses the levels of cost that the probes of a minimum ask about."""

from flint import fmpq

from polyar.engine.incumbent import Incumbent, level_below
from polyar.engine.outcome import Status
from polyar.exact.numbers import ONE, ZERO, simplest_between

FARTHEST = fmpq(10) ** 300  # no cost is sought below the negative of this
_STRIDE_GROWTH, _RETREAT_GROWTH = 4, 16
_CLOSE = fmpq(1, 10**6)  # a relative gap in which a simple number is tried, whatever gap was asked for
# A fraction p/q counts as simple if q^2 times the gap is below this, since most gaps then hold no such one.
_SIMPLE_INTEGER, _SIMPLE_FRACTION = fmpq(1, 2), fmpq(1, 50)


class Levels:
    """The state that decides how far below the best cost the next probe asks.

    Usually that is just far enough to close the gap. While probes keep finding better models, it takes
    growing strides. After a probe that was too hard it retreats to lower levels, which are easier to refute.
    """

    def __init__(self, incumbent: Incumbent) -> None:
        self._known, self._stride = incumbent, ZERO
        self._too_hard: fmpq | None = None

    @property
    def is_retreating(self) -> bool:
        """Says whether a probe was too hard, and no better model has made its level irrelevant."""
        upper = self._known.upper
        return self._too_hard is not None and upper is not None and self._too_hard <= upper

    def next_level(self, upper: fmpq) -> fmpq | None:
        """Returns a short number below the best cost, or None if no level is worth asking about."""
        closing_step, lower = self._known.closing_step(), self._known.lower
        top, step = upper, max(closing_step, self._stride)
        if self._too_hard is not None and self.is_retreating:
            top = self._too_hard
            step = max(ONE, abs(top), _RETREAT_GROWTH * (upper - top))
        if lower is None:
            return None if top < -FARTHEST else level_below(top, step)
        level = level_below(top, min(step, max(closing_step, (top - lower) / 2)))
        return level if lower < level and top - lower > self._known.tolerance() else None

    def note(self, level: fmpq, status: Status | None, gain: fmpq, has_growing_tree: bool) -> None:
        """Learns from a probe, during which the best cost fell by `gain`. A stale probe has no status."""
        known = self._known
        if status == Status.UNKNOWN:
            self._too_hard = level
        if status != Status.SAT or (has_growing_tree and known.lower is not None):
            self._stride = ZERO
        elif not self._stride:  # after a first gain, the closing probe is likely to settle it
            self._stride = known.tolerance() / 2
        else:
            scale = max(ONE, gain) if known.lower is None else ONE
            self._stride = _STRIDE_GROWTH * max(gain, self._stride) * scale


def likely_optimum(known: Incumbent, is_count: bool) -> fmpq | None:
    """Returns a number between close bounds that is simple enough to be the exact optimum, if there is one.

    A cost that `is_count` takes few values, so its best value so far is likely too.
    """
    lower, upper = known.lower, known.upper
    if lower is None or upper is None or lower == upper:
        return None
    if upper - lower > max(known.tolerance(), _CLOSE * max(ONE, abs(upper))):
        return None
    simple = simplest_between(lower, upper)
    if simple.q**2 * (upper - lower) <= (_SIMPLE_INTEGER if simple.q == 1 else _SIMPLE_FRACTION):
        return simple
    return upper if upper.q == 1 or is_count else None
