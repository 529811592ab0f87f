"""The fastest decay that a bounded gain can give."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Floats, seconds
from polyar.control.common.plant import plants_of
from polyar.control.feedback.bracket import Bracket
from polyar.control.feedback.loop import Loop
from polyar.control.feedback.problem import GainProblem
from polyar.control.feedback.request import Constraints, Request, dynamic
from polyar.control.feedback.results import DecayRateResult
from polyar.control.feedback.search import GainSearch
from polyar.runtime import deadline

_DESCENT_STEPS = 300
_LEAST_LIMIT = Fraction(1, 10**300)  # a float that no processor takes for zero


def best_decay_rate(
    A: object,
    B: object = None,
    C: object = None,
    *,
    bounds: object,
    pattern: object = None,
    max_nonzero: int | None = None,
    constraints: Constraints | None = None,
    discrete: bool | None = None,
    gap: float = 1e-3,
    timeout: float | None = None,
    D: object = None,
    order: int = 0,
    damping: object = 0,
    peak: object = None,
) -> DecayRateResult:
    """Enclose the largest `decay` for which `static_output_feedback` has a solution within finite bounds.

    The result is `optimal` once upper - lower <= gap * upper. At a timeout it holds the best gain so far, and
    its interval is still true. `unsat` means that no gain stabilises at all.
    """
    time_limit, plants = seconds(timeout), plants_of(A, B, C, D, discrete)
    request = Request(plants, dynamic(order), bounds, pattern, max_nonzero, constraints, 0, damping, peak)
    bracket = _DecayBracket(request, gap)
    with deadline.after(time_limit):
        reason = bracket.close()
    if bracket.gain is None:
        return DecayRateResult._of(bracket.problem, bracket.status, None, reason)
    interval = {"lower": bracket.reached, "upper": bracket.ruled_out, "optimal": bracket.is_closed}
    return DecayRateResult._of(bracket.at(bracket.reached), bracket.status, bracket.gain, reason, **interval)


class _DecayBracket(Bracket):
    def __init__(self, request: Request, gap: object) -> None:
        super().__init__(request, gap)
        problem = self.problem
        if not np.isfinite([problem.lower.astype(float), problem.upper.astype(float)]).all():
            raise pa.PolyARError("bounds must be finite: without them the decay rate may have no limit")
        limits = (_limit_from_trace(problem, loop) for loop in problem.loops)
        self.reached, self.ruled_out = 0.0, 1.0 if problem.region.discrete else min(limits)

    def at(self, level: float) -> GainProblem:
        return replace(self.problem, region=replace(self.problem.region, decay=pa.exact(level)))

    def _improved(self, search: GainSearch, start: Floats) -> list[tuple[Floats, float]]:
        problem = self.problem
        is_plain = problem.max_nonzero is None and problem.constraints is None
        movable = problem.free if is_plain else problem.free & (start != 0)
        gains = [search.descend(start, movable, steps=_DESCENT_STEPS, to_the_end=True), start]
        if start is self.gain:
            gains.insert(0, search.recede(start, movable, to_the_end=True))
        timer = GainSearch(replace(problem, region=replace(problem.region, damping=Fraction(0))))
        return [(gain, -timer.excess(gain)) for gain in gains]


def _limit_from_trace(problem: GainProblem, loop: Loop) -> float:
    """The slowest pole is no faster than the mean, trace(A + B K C) / n, which is linear in K."""
    plant = loop.plant
    if plant.D is not None or not loop.is_exact:
        return math.inf
    weights = (plant.C @ plant.B).T
    least = plant.A.trace() + np.minimum(weights * problem.lower, weights * problem.upper).sum()
    limit = -Fraction(least) / len(plant.A)
    nearest = float(max(limit, _LEAST_LIMIT))
    return nearest if pa.exact(nearest) >= limit else math.nextafter(nearest, math.inf)
