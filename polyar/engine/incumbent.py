"""What is proved of a minimum so far: the best model from above, and a bound from below."""

from fractions import Fraction
from math import inf
from typing import NamedTuple

from flint import fmpq

from polyar.exact import arithmetic
from polyar.exact.numbers import ONE, ZERO, nearest_float, simplest_between, to_fraction
from polyar.expr.model import Model
from polyar.expr.nodes import Term, Variable

_FINEST_GAP = fmpq(1, 10**30)


class Lead(NamedTuple):
    """A point that gave no model, and a cost that it seems to reach."""

    point: dict[Variable, float]
    level: fmpq


class Incumbent:
    """The best model and the proved bounds. The cost is the user's term times `sign`. None is no bound."""

    def __init__(self, term: Term, sign: int, gap: fmpq) -> None:
        self.cost, self.sign, self._gap = sign * term, sign, gap
        self.best: Model | None = None
        self.previous: Model | None = None
        self.value: arithmetic.Number = ONE  # of the term at the best model
        self.lower: fmpq | None = None
        self.upper: fmpq | None = None
        self.lead: Lead | None = None
        # The minimum is the first of these plus a whole multiple of the second.
        self.grid: tuple[fmpq, fmpq] | None = None

    def offer(self, model: Model) -> bool:
        """Keeps the model if it is the best so far, and says whether it is."""
        cost = model._evaluator().number(self.cost)
        value, above = arithmetic.multiply(cost, fmpq(self.sign)), arithmetic.narrow_span(cost)[1]
        if self.upper is not None and above >= self.upper:
            return False
        self.previous, self.best, self.value, self.upper = self.best, model, value, above
        return True

    def raise_lower(self, bound: fmpq) -> None:
        if self.grid is not None:
            offset, unit = self.grid
            bound = offset + unit * ((bound - offset) / unit).ceil()
        self.lower = bound if self.lower is None else max(self.lower, bound)

    def tolerance(self, near: fmpq | None = None) -> fmpq:
        """Returns a gap that is small enough, at that cost or the best one."""
        size = abs((self.upper or ONE) if near is None else near)
        return max(self._gap / (1 + self._gap), _FINEST_GAP) * max(ONE, size)

    def closing_step(self) -> fmpq:
        return max(self.tolerance(), self.grid_step())

    def grid_step(self) -> fmpq:
        """Returns nearly the least by which a lower minimum must beat the best cost, which may be zero."""
        if self.grid is None or self.upper is None or ((self.upper - self.grid[0]) / self.grid[1]).q != 1:
            return ZERO
        return self.grid[1] * 63 / 64

    def closing_level(self) -> fmpq:
        """Returns a short number below the best cost, such that the gap is closed if no cost is lower."""
        assert self.upper is not None
        return level_below(self.upper, self.closing_step())

    @property
    def is_optimal(self) -> bool:
        if self.lower is None or self.upper is None:
            return False
        size = abs(self.upper if self.sign > 0 else self.lower)
        return self.upper - self.lower <= self._gap * max(ONE, size)

    @property
    def width(self) -> float:
        return inf if self.lower is None or self.upper is None else nearest_float(self.upper - self.lower)

    def bounds(self) -> tuple[Fraction | float, Fraction | float]:
        """Returns the lower and upper bounds on the user's term."""
        lower = -inf if self.lower is None else to_fraction(self.lower)
        upper = inf if self.upper is None else to_fraction(self.upper)
        return (lower, upper) if self.sign > 0 else (-upper, -lower)

    def describe(self) -> str:
        """Returns the bounds in words, for a progress line."""
        lower = -inf if self.lower is None else nearest_float(self.lower)
        upper = inf if self.upper is None else nearest_float(self.upper)
        lower, upper = (lower, upper) if self.sign > 0 else (-upper, -lower)
        gap = "" if self.width == inf else f", gap {self.width / max(1.0, abs(upper)):.2e}"
        return f"the optimum is in [{lower + 0.0:.8g}, {upper + 0.0:.8g}]{gap}"


def level_below(top: fmpq, step: fmpq) -> fmpq:
    """Returns a short number that lies almost that step below the top."""
    return simplest_between(top - step, top - step * 31 / 32)
