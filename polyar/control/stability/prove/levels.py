"""The largest level of a function whose sublevel set lies in the box and converges to the origin.

First V is proved to be a Lyapunov function on a core, which is a small box around the origin. An obstacle is
a point on a face of the box, outside the domain, or outside the core where V does not fall. A sublevel set
without an obstacle is compact, no path leaves it, and V falls everywhere in it but at the origin. So the
level is just under the least V over all obstacles.
"""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import polyar as pa
from polyar.control.common.answers import Verdict
from polyar.control.common.inputs import LARGEST, float_toward
from polyar.control.common.parameters import where_undefined
from polyar.control.common.solving import solve
from polyar.control.stability.dynamics import FAR, DynamicalSystem
from polyar.control.stability.prove.conditions import (
    Finding,
    check_lyapunov_conditions,
    first_failure,
    usual_patience,
)
from polyar.runtime import deadline
from polyar.runtime.narrowing import Bracket, Level, ProbeRule, narrow
from polyar.runtime.searches import Search, Steps, answers

CORES = [Fraction(1, 8**power) for power in range(1, 8)]  # their sizes, over that of the box
_GAP, _DIGITS = Fraction(1, 10**6), 6
_SMALLEST = Fraction(1, 10**300)
_DESCENT_SECONDS = 0.1
_OUT_OF_RANGE = f"states beyond {FAR}, and levels beyond 1e100, are not tried"


class LevelBounds(NamedTuple):
    """A proved level, and an `obstacle` at which V is at most `upper`. `reason` says why they are apart."""

    proved: float | None
    upper: float | None = None
    obstacle: pa.Model | None = None
    reason: str | None = None


def largest_level(system: DynamicalSystem, V: pa.Term, gap: Fraction = _GAP) -> LevelBounds:
    """Encloses the largest level within a relative gap. At the deadline it returns what is proved so far."""
    bracket = None
    with suppress(deadline.Expired):
        if solve(where_undefined(V)).status != pa.Status.UNSAT:
            return LevelBounds(None, reason="V is not proved to have a value all over the box")
        core, finding = _proved_core(system, V)
        if finding.status != Verdict.PROVED:
            reason = finding.reason or f"V fails {finding.condition!r} very near the origin"
            return LevelBounds(None, reason=reason)
        bracket = _LevelBracket(system, V, core, gap)
        return bracket.bounds(narrow(bracket, ProbeRule(bracket.middle), ProbeRule(bracket.closing_level)))
    return LevelBounds(None, reason="timeout") if bracket is None else bracket.bounds("timeout")


def _proved_core(system: DynamicalSystem, V: pa.Term) -> tuple[Fraction, Finding]:
    """Returns the size of the first core that is proved, or the last failure. Smaller ones join in later."""

    def proving(core: Fraction) -> Steps[tuple[Fraction, Finding]]:
        near = replace(system, domain=system.scaled_box(core))
        return core, (yield from check_lyapunov_conditions(near, V, Fraction(0)))

    searches = (Search(proving(core), 1 / rank, rank) for rank, core in enumerate(CORES, 1))
    for answer in filter(None, answers(searches)):
        if answer[1].status == Verdict.PROVED:
            break
    return answer


def _obstacles(system: DynamicalSystem, V: pa.Term, core: pa.Formula) -> dict[str, pa.Formula]:
    """Returns a formula for each kind. In one formula, a division would hide the points at which it fails."""
    sides, change = list(zip(system.state, system.sides(FAR), strict=True)), system.change(V)
    is_inside = pa.all_of((lower < x, x < upper) for x, (lower, upper) in sides)
    obstacles = {
        "grows": pa.all_of(is_inside, ~core, change >= 0),
        "face": pa.any_of(x == end for x in system.state for end in (x.lower, x.upper) if end is not None),
        "undefined": is_inside & where_undefined([system.rates, change]),
        "outside": is_inside & ~system.domain,
        "far": pa.any_of(
            [x <= lower for x, (lower, _) in sides if x.lower is None],
            [x >= upper for x, (_, upper) in sides if x.upper is None],
        ),
    }
    if system.discrete:
        obstacles["leaves"] = is_inside & ~system.after(replace(system, domain=pa.all_of()).in_domain)
    return obstacles


class _LevelBracket(Bracket):
    """Bounds on the least V over the obstacles. Once `lower` is positive, none has V at or below it."""

    def __init__(self, system: DynamicalSystem, V: pa.Term, core: Fraction, gap: Fraction) -> None:
        super().__init__(Fraction(0), math.inf)
        self._obstacles = _obstacles(system, V, system.scaled_box(core))
        self._V, self._core, self._gap = V, core, gap
        self._floors: dict[str, Level] = {}  # by kind: V is proved to be at least this at its obstacles
        self._lowest = Finding(Verdict.UNKNOWN)

    @property
    def is_closed(self) -> bool:
        return 0 < (1 - self._gap) * self.upper <= self.lower

    def obstacle(self) -> str | None:
        if self.upper <= _SMALLEST:
            return "V is not positive on the edge of the box or domain, or where it grows"
        if self.lower and deadline.elapsed() > usual_patience():
            return "the last digits take long to prove: give a timeout to go on for longer"
        return _OUT_OF_RANGE if self.lower >= LARGEST else None

    def middle(self) -> Level:
        """Returns an easy level: one whose set is about within the core, then the bounds' geometric mean."""
        if self.upper == math.inf:
            return Fraction(LARGEST)
        return _rounded(math.sqrt(self.lower) * math.sqrt(self.upper) or self._core**2 * self.upper / 2)

    def closing_level(self) -> Level | None:
        """Returns the level that would close the gap, once half of it is secured."""
        return _rounded((1 - self._gap / 2) * self.upper) if self.lower > self.upper / 2 else None

    def probing(self, level: Level) -> Steps[str | None]:
        shell = pa.all_of(level >= self._V, not self.lower or self.lower < self._V)
        kinds = [kind for kind in self._obstacles if self._floors.get(kind, 0) <= level]
        finding = yield from first_failure({kind: self._obstacles[kind] & shell for kind in kinds})
        if finding.status == Verdict.PROVED:
            self.lower = level
        elif finding.condition is not None:
            self.upper, self._lowest = level, finding
            self._descend(finding.condition, shell)
        return finding.reason

    def _descend(self, kind: str, shell: pa.Formula) -> None:
        """Minimises V briefly over one kind of obstacle, none of which lies below the shell."""
        solver = pa.Solver()
        solver.add(self._obstacles[kind], shell)
        gap = float(self._gap / 4 * min(1, self.upper))  # the solver's is absolute below 1
        best = solver.minimize(self._V, gap=gap, timeout=max(_DESCENT_SECONDS, deadline.elapsed() / 4))
        if best.status == pa.Status.SAT:
            self._floors[kind] = best.lower
            self.upper, self._lowest = min(self.upper, best.upper), Finding(Verdict.REFUTED, kind, best.model)

    def bounds(self, reason: str | None) -> LevelBounds:
        if not self.lower:
            return LevelBounds(None, reason=reason)
        level = _short_below(Fraction(self.lower))
        if self._lowest.condition in (None, "far"):
            return LevelBounds(level, math.inf, None, reason or _OUT_OF_RANGE)
        return LevelBounds(level, float_toward(Fraction(self.upper), 1), self._lowest.model, reason)


def _rounded(level: Level) -> Fraction:
    return Fraction(f"{float(level):.8g}")


def _short_below(number: Fraction) -> float:
    """Returns a float with few digits, far enough below the number that its binary value is below it too."""
    unit = Fraction(10) ** (math.floor(math.log10(number)) + 1 - _DIGITS)
    return float((math.ceil(number / unit - Fraction(1, 1000)) - 1) * unit)
