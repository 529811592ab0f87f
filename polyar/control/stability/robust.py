"""Proofs that a matrix or a polynomial is stable for every value of its parameters, and by what margin."""

import math
from contextlib import suppress
from fractions import Fraction
from functools import partial

import numpy as np

import polyar as pa
from polyar.control.common.answers import Verdict
from polyar.control.common.inputs import (
    flag,
    float_toward,
    map_entries,
    relative_gap,
    seconds,
    smooth_entry,
    square,
)
from polyar.control.common.numerics import numerics
from polyar.control.common.stable_region import Complexes, StableRegion
from polyar.control.common.transfer import coefficients_of
from polyar.control.stability.prove.family import Family
from polyar.control.stability.results import MarginResult, RobustnessResult
from polyar.control.stability.suggest.poles import poles_at, suspects
from polyar.runtime import deadline
from polyar.runtime.narrowing import Bracket, Level, ProbeRule, narrow
from polyar.runtime.searches import Steps, finish

_LARGEST_FACTOR, _SMALLEST_FACTOR, _GROWTH = 10**6, Fraction(1, 10**9), 8
# Where the probes lie between the bounds. Not at round shares, since a round factor is often the margin
# itself, and hard. The outer two move the bounds while the middle one is stuck.
_MIDDLE, _OUTER = Fraction(47, 100), (Fraction(13, 100), Fraction(83, 100))
_OUTER_SHARE, _OUTER_DELAY = 0.25, 0.5


def robust_stability(
    A: object, *, decay: object = 0, discrete: bool = False, timeout: float | None = None
) -> RobustnessResult:
    """Proves that a matrix of terms is stable for all values of its variables within their bounds.

    A flat list holds a characteristic polynomial's coefficients, the highest power first. `decay` and
    `discrete` mean what they do in `static_output_feedback`.
    """
    with suppress(deadline.Expired), deadline.after(seconds(timeout)):
        with deadline.grace():
            family = _read_family(A, decay, discrete)
        with numerics(family.order):
            finding = finish(family.find_instability(suspects(family)))
            values, poles = _counterexample(family, finding.model)
        if finding.condition == "defined":
            raise pa.PolyARError(f"A has a zero divisor, or a function outside its domain, at {values}")
        return RobustnessResult(finding.status, values, poles, finding.model, finding.reason)
    return RobustnessResult(Verdict.UNKNOWN, reason="timeout")


def stability_margin(
    A: object, *, decay: object = 0, discrete: bool = False, gap: object = 1e-4, timeout: float | None = None
) -> MarginResult:
    """Encloses the factor by which the box of parameters can grow about its centre with A stable all over it.

    The arguments are those of `robust_stability`. It ends when the bounds are within a relative `gap`.
    """
    margin = None
    with suppress(deadline.Expired), deadline.after(seconds(timeout)):
        with deadline.grace():
            family = _read_family(A, decay, discrete)
            margin = _MarginBracket(family, relative_gap(gap))
        outer = (ProbeRule(partial(margin.factor_at, place), _OUTER_SHARE, _OUTER_DELAY) for place in _OUTER)
        with numerics(family.order):
            return margin.result(narrow(margin, ProbeRule(margin.next_factor), *outer))
    if margin is None:
        return MarginResult(Verdict.UNKNOWN, 0.0, math.inf, False, reason="timeout")
    return margin.result("timeout")


def _read_family(A: object, decay: object, discrete: object) -> Family:
    """Reads a square matrix, or the flat coefficients of a polynomial. One number is a matrix."""
    entries = map_entries(smooth_entry, A, "A")
    if entries.ndim != 1 or entries.size < 2:
        entries = square(entries, "A")
    elif len(entries := np.array(coefficients_of(entries, "A"), object)) < 2:
        raise pa.PolyARError("A is a constant polynomial, which has no poles")
    return Family(entries, StableRegion.of(flag(discrete, "discrete"), decay))


def _counterexample(
    family: Family, model: pa.Model | None
) -> tuple[dict[str, float] | None, Complexes | None]:
    """Returns the parameters' values by name, and the poles there if they can be had in time."""
    if model is None:
        return None, None
    with deadline.grace(math.inf):
        values = {parameter.name: float(model[parameter]) for parameter in family.parameters}
    with suppress(deadline.Expired), deadline.grace():
        return values, poles_at(family.entries, model)
    return values, None


class _MarginBracket(Bracket):
    """The box is stable when grown by the factor `lower`, and `_model` is unstable within `upper`."""

    def __init__(self, family: Family, gap: Fraction) -> None:
        super().__init__(Fraction(0), math.inf)
        self._family, self._gap = family, gap
        self._model: pa.Model | None = None
        self._sides: dict[pa.Real, tuple[Fraction, Fraction]] = {}  # centre and half-width
        for p in family.parameters:
            if isinstance(p, pa.Int):
                raise pa.PolyARError(f"A: the parameter {p.name!r} is an integer, so it has no margin")
            assert p.lower is not None and p.upper is not None
            self._sides[p] = (p.upper + p.lower) / 2, (p.upper - p.lower) / 2
        if not any(radius for _, radius in self._sides.values()):
            raise pa.PolyARError("A has no parameter with a range to grow")

    @property
    def _status(self) -> Verdict:
        """The verdict on the box as it was given."""
        return Verdict.PROVED if self.lower >= 1 else Verdict.REFUTED if self.upper <= 1 else Verdict.UNKNOWN

    @property
    def _is_tight(self) -> bool:
        return self.upper < _SMALLEST_FACTOR or self.lower / self.upper >= 1 - self._gap

    @property
    def is_closed(self) -> bool:
        return self._is_tight and self._status != Verdict.UNKNOWN

    def obstacle(self) -> str | None:
        return "there seems to be no limit" if self._model is None and self.lower > _LARGEST_FACTOR else None

    def next_factor(self) -> Level | None:
        return Fraction(1) if self._status == Verdict.UNKNOWN else self.factor_at(_MIDDLE)

    def factor_at(self, place: Fraction) -> Level | None:
        """Returns a short factor at that share of the way between the bounds, or past the lower one."""
        if self._is_tight:
            return None
        top = max(2, _GROWTH * self.lower) if self.upper == math.inf else self.upper
        unit = Fraction(10) ** (math.floor(math.log10(top - self.lower)) - 2)
        return (self.lower + place * (top - self.lower)) // unit * unit

    def probing(self, level: Level) -> Steps[str | None]:
        sides = self._sides.items()
        grown = {p: pa.Real(p.name, mid - level * half, mid + level * half) for p, (mid, half) in sides}
        try:
            family = Family(pa.substitute(self._family.entries, grown), self._family.region)
            finding = yield from family.find_instability(suspects(family))
        except pa.LimitError as error:
            return str(error)
        if finding.model is not None:
            model = pa.Model({p: finding.model[own] for p, own in grown.items()})
            reaches = [model[(p - mid) / half] for p, (mid, half) in sides if half]
            reach = max(abs(own) if isinstance(own, Fraction) else level for own in reaches)
            self.upper, self._model = reach, model
        elif finding.status == Verdict.PROVED:
            self.lower = level
        return finding.reason

    def result(self, reason: str | None) -> MarginResult:
        lower = float_toward(Fraction(self.lower), -1)
        upper = math.inf if self._model is None else float_toward(Fraction(self.upper), 1)
        values, poles = _counterexample(self._family, self._model)
        return MarginResult(self._status, lower, upper, reason is None, values, poles, self._model, reason)
