"""The largest level of a function whose sublevel set lies in the box and converges to the origin.

It is just under the least V over all barred points. The set below it is compact, no path leaves it, and V
falls everywhere in it but at the origin.
"""

import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import polyar as pa
from polyar.control.common.answers import Verdict
from polyar.control.common.inputs import LARGEST, float_toward
from polyar.control.common.parameters import where_undefined
from polyar.control.common.solving import solve
from polyar.control.stability.conditions import first_failure, lyapunov_failures
from polyar.control.stability.fields import FAR, System
from polyar.control.stability.near_origin import scaled_box
from polyar.runtime import deadline

CORES = [Fraction(1, 8**power) for power in range(1, 8)]  # boxes around the origin, over the whole
_GAP, _DIGITS = Fraction(1, 10**6), 6
_SMALLEST = Fraction(1, 10**300)
_TIME_SHARE = 0.9  # of what is left, for one optimum


class Level(NamedTuple):
    """`obstacle` is a barred point, where V is `upper`."""

    proved: float | None
    upper: float | None = None
    obstacle: pa.Model | None = None
    reason: str | None = None


def largest_level(system: System, V: pa.Term, gap: Fraction = _GAP) -> Level:
    if solve(where_undefined(V)).status != pa.Status.UNSAT:
        deadline.check()
        return Level(None, reason="V is not proved to have a value all over the box")
    for factor in CORES:
        near = replace(system, domain=scaled_box(system, factor))
        finding = first_failure(lyapunov_failures(near, V, Fraction(0)))
        if finding.status != Verdict.REFUTED:
            break
    if finding.status != Verdict.PROVED:
        return Level(None, reason=finding.reason or f"V fails {finding.condition!r} very near the origin")
    optima: dict[str, pa.Optimum] = {}
    for name, barred in _barred(system, V, near.domain).items():
        ceiling = min((best.upper for best in optima.values()), default=math.inf)
        best = _least(V, [barred, *([ceiling >= V] if ceiling < math.inf else [])], gap)
        optima |= {} if best.status == pa.Status.UNSAT else {name: best}
    lower = min(best.lower for best in optima.values())
    reason = next((best.reason for best in optima.values() if not best.optimal), None)
    if not lower > _SMALLEST:
        return Level(
            None, reason=reason or "V is not positive on the edge of the box or domain, or where it grows"
        )
    level, (name, worst) = (
        _short_below(Fraction(min(lower, LARGEST))),
        min(optima.items(), key=lambda item: item[1].upper),
    )
    if name == "far" or worst.upper > LARGEST:
        return Level(
            level, math.inf, None, reason or f"states beyond {FAR}, and levels beyond 1e100, are not tried"
        )
    return Level(level, float_toward(Fraction(worst.upper), 1), worst.model, reason)


def _barred(system: System, V: pa.Term, core: pa.Formula) -> dict[str, pa.Formula]:
    """Separate formulas, since one with a division leaves out the points where that has no value."""
    sides = list(zip(system.state, system.sides(FAR), strict=True))
    is_inside = pa.all_of((lower < x, x < upper) for x, (lower, upper) in sides)
    barred = {
        "grows": pa.all_of(is_inside, ~core, system.change(V) >= 0),
        "face": pa.any_of(x == end for x in system.state for end in (x.lower, x.upper) if end is not None),
        "undefined": is_inside & system.undefined(system.change(V)),
        "outside": is_inside & ~system.domain,
    }
    if system.discrete:
        barred["leaves"] = is_inside & ~system.after(replace(system, domain=pa.all_of()).holds)
    far = pa.any_of(
        [x <= lower for x, (lower, _) in sides if x.lower is None],
        [x >= upper for x, (_, upper) in sides if x.upper is None],
    )
    return {**barred, "far": far}


def _least(V: pa.Term, formulas: list[pa.Formula], relative: Fraction) -> pa.Optimum:
    """The solver's gap is absolute below 1, so a small optimum is sought again."""
    solver, gap = pa.Solver(), relative
    solver.add(formulas)
    while True:
        deadline.check()
        best = solver.minimize(V, gap=float(gap), timeout=max(0.0, _TIME_SHARE * deadline.remaining()))
        if not (best.optimal and 0 < best.upper < gap / relative / 4 and gap > _GAP**5):
            return best
        gap = relative * pa.exact(float(f"{float(best.upper):.1g}"))


def _short_below(number: Fraction) -> float:
    unit = Fraction(10) ** (math.floor(math.log10(number)) + 1 - _DIGITS)
    return float((math.ceil(number / unit - Fraction(1, 1000)) - 1) * unit)
