"""The fastest decay that a bounded gain can give."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

import polyar as pa
from polyar.control.common.budget import Budget, OutOfTime
from polyar.control.common.inputs import Floats, exact_number
from polyar.control.common.numerics import numerics
from polyar.control.common.plant import plant_of
from polyar.control.common.turns import Turns, first_to_finish
from polyar.control.feedback.design import Decision, decide, deciding
from polyar.control.feedback.problem import Constraints, GainProblem
from polyar.control.feedback.results import DecayRateResult
from polyar.control.feedback.search import GainSearch
from polyar.errors import shown

_RANDOM_STARTS, _DESCENT_STEPS = 4, 300
_MIDDLE_PRICE, _HEAD_START_SECONDS = 3, 0.5
_LEAST_LIMIT = Fraction(1, 10**300)  # a float that no processor takes for zero
_SMALLEST_GAP = Fraction(1, 10**12)


def best_decay_rate(
    A: Any,
    B: Any = None,
    C: Any = None,
    *,
    bounds: Any,
    pattern: Any = None,
    max_nonzero: int | None = None,
    constraints: Constraints | None = None,
    discrete: bool | None = None,
    gap: float = 1e-3,
    timeout: float | None = None,
) -> DecayRateResult:
    """Enclose the largest `decay` for which `static_output_feedback` has a solution within finite bounds.

    The result is `optimal` once upper - lower <= gap * max(1, upper). At a timeout it holds the best
    gain so far, and its interval is still true. `unsat` means that no gain stabilises at all.
    """
    budget = Budget(timeout)
    problem = GainProblem.of(plant_of(A, B, C, discrete), bounds, pattern, max_nonzero, constraints, 0)
    if not np.isfinite([problem.lower.astype(float), problem.upper.astype(float)]).all():
        raise pa.PolyARError("bounds must be finite: without them the decay rate may have no limit")
    if exact_number(gap, "gap") < _SMALLEST_GAP:
        raise pa.PolyARError(f"gap must be at least {float(_SMALLEST_GAP)}, not {shown(gap)}")
    bracket = _Bracket(problem, float(gap), budget)
    try:
        with numerics(problem.loop.states):
            reason = bracket.close()
    except OutOfTime:
        reason = "timeout"
    if bracket.gain is None:
        return DecayRateResult(bracket.status, reason=reason, _problem=problem)
    return DecayRateResult(
        bracket.status,
        bracket.gain,
        problem.loop.poles(bracket.gain),
        None if bracket.is_closed else reason,
        _problem=bracket.at(bracket.lower),
        lower=bracket.lower,
        upper=bracket.upper,
        optimal=bracket.is_closed,
    )


class _Question(NamedTuple):
    rate: float
    turns: Turns[Decision]


class _Bracket:
    def __init__(self, problem: GainProblem, gap: float, budget: Budget) -> None:
        self._problem, self._gap, self._budget = problem, gap, budget
        self.status = pa.Status.UNKNOWN
        self.gain: Floats | None = None
        self.lower, self.upper = 0.0, 1.0 if problem.region.discrete else _limit_from_trace(problem)

    @property
    def is_closed(self) -> bool:
        return self.upper - self.lower <= self._gap * max(1.0, self.upper)

    @property
    def _tolerance(self) -> float:
        return self._gap * max(1.0, self.lower)

    def at(self, rate: float) -> GainProblem:
        return replace(self._problem, region=replace(self._problem.region, decay=pa.exact(rate)))

    def close(self) -> str | None:
        """Narrow the interval to the gap, or say why that cannot be done."""
        decision = decide(self._problem, self._budget)
        self.status = decision.status
        if decision.gain is None:
            return decision.reason
        self.gain = decision.gain
        search = GainSearch(self._problem, self._budget)
        for start in (self.gain, *(search.random_gain() for _ in range(_RANDOM_STARTS))):
            self._improve(search, start)
        # Ruling out a rate just above the best one ends the search. While such rates keep proving
        # possible, the stride grows. Meanwhile the easier middle rate gets a small share of the time.
        stride = 0.9
        near = self._question(self.lower + stride * self._tolerance)
        middle = self._question(math.inf, _MIDDLE_PRICE, _HEAD_START_SECONDS)
        while not self.is_closed:
            place, decision = first_to_finish(near.turns, middle.turns)
            rate = (near, middle)[place].rate
            if decision.gain is not None:
                self.gain, self.lower = decision.gain, rate
                self._improve(search, decision.gain)
            elif decision.status == pa.Status.UNSAT:
                self.upper = rate
            else:
                return decision.reason
            if not self.lower < near.rate < self.upper:
                stride = 0.9 if decision.gain is None else 2 * stride
                near = self._question(self.lower + stride * self._tolerance, bill=near.turns.bill)
            if not self.lower < middle.rate < self.upper:
                middle = self._question(math.inf, _MIDDLE_PRICE, middle.turns.bill)
        return None

    def _question(self, rate: float, price: float = 1.0, bill: float = 0.0) -> _Question:
        """Whether the rate is possible; or the middle of the interval, if that is less."""
        rate = self._short(min(rate, (self.lower + self.upper) / 2))
        return _Question(rate, Turns(deciding(self.at(rate), self._budget), price, bill))

    def _improve(self, search: GainSearch, start: Floats) -> None:
        """Descend as far as possible, and keep the result if it provably beats the best so far."""
        problem = self._problem
        movable = problem.free if problem.max_nonzero is None and problem.constraints is None else start != 0
        for gain in (
            search.descend(start, movable & problem.free, steps=_DESCENT_STEPS, to_the_end=True),
            start,
        ):
            # Clustered poles are computed with few correct digits, so the claim may need to back off.
            for slack in (0.01, 0.3, 10):
                rate = self._short(-search.excess(gain) - slack * self._tolerance)
                if self.lower < rate < self.upper and self.at(rate).accepts(gain, self._budget):
                    self.gain, self.lower = gain + 0.0, rate

    def _short(self, rate: float) -> float:
        return round(rate, 2 - math.floor(math.log10(self._tolerance)))


def _limit_from_trace(problem: GainProblem) -> float:
    """The slowest pole is no faster than the mean, trace(A + B K C) / n, which is linear in K."""
    plant = problem.loop.plant
    weights = (plant.C @ plant.B).T
    least = plant.A.trace() + np.minimum(weights * problem.lower, weights * problem.upper).sum()
    limit = -Fraction(least) / len(plant.A)
    nearest = float(max(limit, _LEAST_LIMIT))
    return nearest if pa.exact(nearest) >= limit else math.nextafter(nearest, math.inf)
