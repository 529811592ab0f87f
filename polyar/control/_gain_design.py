"""Decide a gain problem. The numerical search and the solver take turns of doubling length."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from time import monotonic

import numpy as np

import polyar as pa
from polyar.control._budget import Budget
from polyar.control._gain_problem import GainProblem
from polyar.control._gain_proof import has_unstable_fixed_pole, stability_conditions
from polyar.control._gain_proposals import proposals
from polyar.control._gain_search import GainSearch
from polyar.control._hurwitz_terms import MAX_ORDER
from polyar.control._inputs import Floats, round_significant

_OPENING_PROPOSALS = 3
_FIRST_TURN_SECONDS = 0.25
# Where no proof is possible, the search has to end somewhere.
_LAST_PROPOSALS = 1000


@dataclass(frozen=True, eq=False)
class Decision:
    status: pa.Status
    gain: Floats | None = None
    reason: str | None = None


def decide(problem: GainProblem, budget: Budget) -> Decision:
    if problem.spare < 0:
        return Decision(pa.Status.UNSAT)
    search = GainSearch(problem, budget)
    outcomes = (verified(problem, search, gain, budget) for gain in proposals(problem, search, budget))
    if found := _first_found(islice(outcomes, _OPENING_PROPOSALS)):
        return found
    if has_unstable_fixed_pole(problem, budget):
        return Decision(pa.Status.UNSAT)
    solver, turn = pa.Solver(), _FIRST_TURN_SECONDS
    solver.add(*stability_conditions(problem, budget), *problem.structure())
    while (decision := _ask_solver(problem, search, solver, budget, turn)) is None:
        if found := _first_found(outcomes, turn):
            return found
        turn *= 2
    if decision.status == pa.Status.UNKNOWN:
        last_turn = turn if problem.loop.states <= MAX_ORDER else np.inf
        return _first_found(islice(outcomes, _LAST_PROPOSALS), last_turn) or decision
    return decision


def verified(problem: GainProblem, search: GainSearch, gain: Floats, budget: Budget) -> Floats | None:
    """The gain, with few digits if possible, once it has passed the exact check."""
    if not search.is_stable(gain):
        return None
    return next((short for short in search.shortened(gain) if problem.accepts(short, budget)), None)


def _first_found(outcomes: Iterator[Floats | None], seconds: float = np.inf) -> Decision | None:
    end = monotonic() + seconds
    for gain in outcomes:
        if gain is not None:
            return Decision(pa.Status.SAT, gain)
        if monotonic() >= end:
            break
    return None


def _ask_solver(
    problem: GainProblem, search: GainSearch, solver: pa.Solver, budget: Budget, seconds: float
) -> Decision | None:
    """None if a longer turn may help."""
    began = monotonic()
    result = solver.check(timeout=budget.seconds(seconds))
    if result.status == pa.Status.UNSAT:
        return Decision(pa.Status.UNSAT)
    if result.status == pa.Status.UNKNOWN:
        budget.check()
        gave_up = monotonic() - began < seconds / 2
        return Decision(pa.Status.UNKNOWN, reason=result.reason) if gave_up else None
    gain = _in_floats(problem, solver, result.model, budget, seconds)
    if gain is not None:
        # The solver's point may lie near the edge of stability.
        improved = verified(problem, search, search.descend(gain, problem.free & (gain != 0)), budget)
        if improved is not None or problem.accepts(gain, budget):
            return Decision(pa.Status.SAT, gain if improved is None else improved)
    reason = "a gain exists, but none was found whose entries are floats"
    if problem.loop.states > MAX_ORDER:
        reason = f"no gain was found, and a full proof needs at most {MAX_ORDER} states or a single gain"
    return Decision(pa.Status.UNKNOWN, reason=reason)


def _in_floats(
    problem: GainProblem, solver: pa.Solver, model: pa.Model, budget: Budget, seconds: float
) -> Floats | None:
    """Pin each entry that no float stands for, such as 1/3, to a decimal nearby, and solve again."""
    pins: list[pa.Formula] = []
    while True:
        exact = np.where(problem.free, model[problem.symbols], problem.lower)
        if any(abs(value) > 10**300 for value in exact.flat if not isinstance(value, pa.Algebraic)):
            return None
        gain: Floats = exact.astype(float)
        awkward = [index for index in np.ndindex(gain.shape) if exact[index] != pa.exact(gain[index])]
        if not awkward:
            return gain
        attempts = (
            problem.symbols[index] == float(round_significant(gain, digits)[index])
            for digits in (3, 8, 15)
            for index in awkward
            if problem.free[index]
        )
        for pin in attempts:
            result = solver.check(*pins, pin, timeout=budget.seconds(seconds))
            if result.status == pa.Status.SAT:
                model = result.model
                pins.append(pin)
                break
        else:
            return gain
