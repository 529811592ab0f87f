"""Decide a gain problem. The numerical search and the solver take turns."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, islice
from time import monotonic

import numpy as np

import polyar as pa
from polyar.control.common.budget import Budget
from polyar.control.common.hurwitz_terms import MAX_ORDER
from polyar.control.common.inputs import Floats, nearest_floats, round_significant
from polyar.control.common.turns import Turns, next_turn
from polyar.control.feedback.problem import GainProblem
from polyar.control.feedback.proof import has_unstable_fixed_pole, stability_conditions
from polyar.control.feedback.proposals import proposals
from polyar.control.feedback.search import GainSearch

_OPENING_PROPOSALS = 3
_FIRST_SOLVER_SECONDS = 0.25
_MAX_SUPPORTS = 20_000
_SMALL_PLANT_STATES = 7
# Where no proof is possible, the search has to end somewhere.
_LAST_PROPOSALS = 1000


@dataclass(frozen=True, eq=False)
class Decision:
    status: pa.Status
    gain: Floats | None = None
    reason: str | None = None


def decide(problem: GainProblem, budget: Budget) -> Decision:
    return next(filter(None, deciding(problem, budget)))


def verified(problem: GainProblem, search: GainSearch, gain: Floats, budget: Budget) -> Floats | None:
    """The gain, with few digits if possible, once it has passed the exact check."""
    if not search.is_stable(gain):
        return None
    return next((short for short in search.shortened(gain) if problem.accepts(short, budget)), None)


def deciding(problem: GainProblem, budget: Budget) -> Iterator[Decision | None]:
    """Yields None after each short turn, so that problems can share the time. Stop at the first decision."""
    if problem.spare < 0:
        yield Decision(pa.Status.UNSAT)
    search = GainSearch(problem, budget)
    gains = (verified(problem, search, gain, budget) for gain in proposals(problem, search, budget))
    found = (None if gain is None else Decision(pa.Status.SAT, gain) for gain in gains)
    # With more gains than poles a solution nearly always exists, and the solver's problem is large.
    is_roomy = min(problem.free.sum(), problem.spare) > problem.loop.states
    yield from islice(found, _OPENING_PROPOSALS * (4 if is_roomy else 1))
    if has_unstable_fixed_pole(problem, budget):
        yield Decision(pa.Status.UNSAT)
    proving, searching = Turns(_solver_decisions(problem, search, budget)), Turns(found, 1 if is_roomy else 4)
    try:
        while (decision := next_turn(proving, searching)) is None:
            yield None
    except pa.LimitError as error:
        decision = Decision(pa.Status.UNKNOWN, reason=f"the stability conditions are too large: {error}")
    if decision.status == pa.Status.UNKNOWN:
        yield from islice(found, _LAST_PROPOSALS if problem.loop.states > MAX_ORDER else _OPENING_PROPOSALS)
    yield decision


def _cases(problem: GainProblem) -> Iterator[GainProblem]:
    """Problems that together cover this one. Few gains at a time are far easier than a count over all."""
    optional = np.flatnonzero(problem.optional)
    if problem.spare >= len(optional) or math.comb(len(optional), int(problem.spare)) > _MAX_SUPPORTS:
        yield problem
        return
    positions = np.arange(problem.lower.size).reshape(problem.lower.shape)
    for support in combinations(optional, int(problem.spare)):
        yield problem.using_only(np.isin(positions, support))


def _solver_decisions(problem: GainProblem, search: GainSearch, budget: Budget) -> Iterator[Decision | None]:
    """Every case gets a short try, and those left get ever longer ones."""
    unopened = _cases(problem)
    waiting: deque[tuple[GainProblem, pa.Solver, float]] = deque()
    outcome = Decision(pa.Status.UNSAT)
    while (case := next(unopened, None)) is not None or waiting:
        if case is None:
            case, solver, seconds = waiting.popleft()
        else:
            solver, seconds = _solver_for(case, budget), _FIRST_SOLVER_SECONDS
        decision = _ask_solver(case, search, solver, budget, seconds)
        if decision is None:
            waiting.append((case, solver, 3 * seconds))
        elif decision.status == pa.Status.UNKNOWN:
            outcome = decision
        yield decision if decision is not None and decision.status == pa.Status.SAT else None
    yield outcome


def _solver_for(problem: GainProblem, budget: Budget) -> pa.Solver:
    solver = pa.Solver()
    solver.add(*problem.structure())
    for stage in stability_conditions(problem, budget):
        solver.add(*stage)
        # The later stages of a large plant cost more than a try without them.
        is_large = problem.loop.states > _SMALL_PLANT_STATES
        if is_large and solver.check(timeout=budget.seconds(_FIRST_SOLVER_SECONDS)).status == pa.Status.UNSAT:
            break
    return solver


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
) -> Floats:
    """Pin each entry that no float stands for, such as 1/3, to a decimal nearby, and solve again."""
    pins: list[pa.Formula] = []
    while True:
        exact = np.where(problem.free, model[problem.symbols], problem.lower)
        gain = nearest_floats(exact)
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
