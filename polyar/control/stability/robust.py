"""Proofs that a matrix or a polynomial is stable for every value of its parameters, and by what margin."""

import math
from contextlib import suppress
from fractions import Fraction
from typing import Any

import polyar as pa
from polyar.control.common.answers import Verdict
from polyar.control.common.inputs import Scalars, flag, float_toward, relative_gap, seconds
from polyar.control.common.numerics import numerics
from polyar.control.common.stable_region import StableRegion
from polyar.control.stability.family import Family, family_entries
from polyar.control.stability.results import MarginResult, RobustnessResult
from polyar.runtime import deadline

_LARGEST_FACTOR, _SMALLEST_FACTOR, _GROWTH = 10**6, Fraction(1, 10**9), Fraction(41, 10)
_SPLIT = Fraction(47, 100)  # off the middle, since a round factor is often the margin itself, and hard


def robust_stability(
    A: object, *, decay: object = 0, discrete: bool = False, timeout: float | None = None
) -> RobustnessResult:
    """Prove that a matrix of terms is stable for all values of its variables within their bounds.

    A flat list holds a characteristic polynomial's coefficients, the highest power first. `decay` and
    `discrete` mean what they do in `static_output_feedback`.
    """
    time_limit, entries = seconds(timeout), family_entries(A)
    family = Family(entries, StableRegion.of(flag(discrete, "discrete"), decay))
    with suppress(deadline.Expired), deadline.after(time_limit), numerics(len(entries)):
        status, condition, model, reason = family.find_instability()
        if model is None:
            return RobustnessResult(status, reason=reason)
        values = {parameter.name: float(model[parameter]) for parameter in family.parameters}
        if condition == "defined":
            raise pa.PolyARError(f"A has a zero divisor, or a function outside its domain, at {values}")
        return RobustnessResult(status, values, family.poles_at(model), model)
    return RobustnessResult(Verdict.UNKNOWN, reason="timeout")


def stability_margin(
    A: object, *, decay: object = 0, discrete: bool = False, gap: object = 1e-4, timeout: float | None = None
) -> MarginResult:
    """Enclose the factor by which the box of parameters can grow about its centre, with A stable all over it.

    The arguments are those of `robust_stability`. It ends when the bounds are within a relative `gap`.
    """
    time_limit, entries = seconds(timeout), family_entries(A)
    margin = _Margin(entries, StableRegion.of(flag(discrete, "discrete"), decay))
    tolerance = relative_gap(gap)
    reason: str | None = "timeout"
    with suppress(deadline.Expired), deadline.after(time_limit), numerics(len(entries)):
        try:
            reason = margin.close(tolerance)
        except pa.LimitError as error:
            reason = str(error)
    return margin.result(reason)


class _Margin:
    """The box is stable at the factor `_lower`, and `_model` is unstable within the factor `_upper`."""

    def __init__(self, entries: Scalars, region: StableRegion) -> None:
        self._entries, self._region = entries, region
        self._family = Family(entries, region)
        self._sides: dict[pa.Real, tuple[Fraction, Fraction]] = {}  # centre and half-width
        for parameter in self._family.parameters:
            if isinstance(parameter, pa.Int):
                raise pa.PolyARError(
                    f"A: the parameter {parameter.name!r} is an integer, so it has no margin"
                )
            assert parameter.lower is not None and parameter.upper is not None
            self._sides[parameter] = (
                (parameter.upper + parameter.lower) / 2,
                (parameter.upper - parameter.lower) / 2,
            )
        if not any(radius for _, radius in self._sides.values()):
            raise pa.PolyARError("A has no parameter with a range to grow")
        self._lower, self._is_defined = Fraction(0), True
        self._upper: Fraction | None = None
        self._model: pa.Model | None = None

    def close(self, gap: Fraction) -> str | None:
        factor = Fraction(1)
        while (reason := self._try(factor)) is None:
            if self._upper is None:
                if self._lower > _LARGEST_FACTOR:
                    return "there seems to be no limit"
                factor *= _GROWTH
            elif self._upper - self._lower <= gap * self._upper or self._upper < _SMALLEST_FACTOR:
                break
            else:
                width = self._upper - self._lower
                unit = Fraction(10) ** (math.floor(math.log10(width)) - 2)
                factor = (self._lower + _SPLIT * width) // unit * unit
        return reason

    def _try(self, factor: Fraction) -> str | None:
        """Why nothing was learnt, if so."""
        sides = self._sides.items()
        grown = {
            p: pa.Real(p.name, centre - factor * radius, centre + factor * radius)
            for p, (centre, radius) in sides
        }
        finding = Family(pa.substitute(self._entries, grown), self._region).find_instability()
        if finding.model is not None:
            self._model = pa.Model({p: finding.model[own] for p, own in grown.items()})
            self._is_defined = finding.condition != "defined"
            reach = max(
                _above(abs(self._model[p] - centre)) / radius for p, (centre, radius) in sides if radius
            )
            self._upper = min(factor, reach)
        elif finding.status == Verdict.PROVED:
            self._lower = factor
        return finding.reason

    def result(self, reason: str | None) -> MarginResult:
        upper, model = math.inf if self._upper is None else float_toward(self._upper, 1), self._model
        status = Verdict.PROVED if self._lower >= 1 else Verdict.REFUTED if upper <= 1 else Verdict.UNKNOWN
        values = None if model is None else {p.name: float(model[p]) for p in self._sides}
        poles = self._family.poles_at(model) if model is not None and self._is_defined else None
        return MarginResult(
            status, float_toward(self._lower, -1), upper, reason is None, values, poles, model, reason
        )


def _above(value: Any) -> Fraction:
    return Fraction(value if isinstance(value, Fraction) else value.enclosure(15)[1])
