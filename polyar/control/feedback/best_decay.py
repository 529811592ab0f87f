"""The fastest decay that a bounded gain can give."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

import polyar as pa
from polyar.control.common.hurwitz_terms import product_of
from polyar.control.common.inputs import Floats
from polyar.control.common.plant import plants_of
from polyar.control.feedback.best_level import LevelDesign
from polyar.control.feedback.design import designed
from polyar.control.feedback.prove.loop import Loop
from polyar.control.feedback.prove.problem import GainProblem
from polyar.control.feedback.prove.request import Constraints, Request, dynamic
from polyar.control.feedback.results import DecayRateResult
from polyar.control.feedback.suggest.search import GainSearch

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
    """Encloses the largest `decay` for which `static_output_feedback` has a solution within finite bounds.

    The result is `optimal` once upper - lower <= gap * upper. At a timeout it holds the best gain so far, and
    its interval is still true. `unsat` means that no gain stabilises at all.
    """
    options = dynamic(order), bounds, pattern, max_nonzero, constraints, 0, damping, peak
    return designed(
        DecayRateResult,
        timeout,
        lambda: _DecayDesign(Request(plants_of(A, B, C, D, discrete), *options), gap),
    )


class _DecayDesign(LevelDesign):
    """A design whose cost is the negated decay."""

    def __init__(self, request: Request, gap: object) -> None:
        super().__init__(request, gap, -1.0, 0.0)
        if not np.isfinite([self.problem.lower.astype(float), self.problem.upper.astype(float)]).all():
            raise pa.PolyARError("bounds must be finite: without them the decay rate may have no limit")
        if not self.problem.region.discrete:
            self.lower = -min(_limit_from_trace(self.problem, loop) for loop in self.problem.loops)

    def _at(self, level: float) -> GainProblem:
        return replace(self.problem, region=replace(self.problem.region, decay=-pa.exact(level)))

    def _descents(self, start: Floats) -> list[tuple[Floats, float]]:
        problem, search = self.problem, self._search
        is_plain = problem.max_nonzero is None and problem.constraints is None
        movable = problem.free if is_plain else problem.free & (start != 0)
        gains = [search.descend(start, movable, steps=_DESCENT_STEPS, to_the_end=True), start]
        if start is self.gain:
            gains.insert(0, search.descend_smoothly(start, movable, to_the_end=True))
        timer = GainSearch(replace(problem, region=replace(problem.region, damping=Fraction(0))))
        return [(gain, timer.excess(gain)) for gain in gains]

    def fields(self) -> dict[str, Any]:
        self.problem = self._at(self.upper)  # the plot shows the decay that was reached
        interval = {} if self.gain is None else {"lower": 0.0 - self.upper, "upper": -self.lower}
        return super().fields() | interval


def _limit_from_trace(problem: GainProblem, loop: Loop) -> float:
    """Returns a decay that no gain exceeds. The slowest pole is no faster than trace(A + B K C) / n."""
    plant = loop.plant
    if plant.D is not None or not loop.is_exact:
        return math.inf
    weights = product_of(plant.C, plant.B).T
    least = plant.A.trace() + np.minimum(weights * problem.lower, weights * problem.upper).sum()
    limit = -Fraction(least) / len(plant.A)
    nearest = float(max(limit, _LEAST_LIMIT))
    return nearest if pa.exact(nearest) >= limit else math.nextafter(nearest, math.inf)
