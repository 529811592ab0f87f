"""Decide a gain problem. The numerical search and the solver take turns."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, combinations, islice
from time import monotonic

import numpy as np

import polyar as pa
from polyar.control.common.hurwitz_terms import MAX_ORDER, is_within_reach
from polyar.control.common.inputs import Floats, nearest_floats, round_significant
from polyar.control.common.solving import check
from polyar.control.common.turns import Turns, next_turn
from polyar.control.feedback.fixed_poles import fixed_pole
from polyar.control.feedback.loop import SENSITIVITY
from polyar.control.feedback.problem import GainProblem
from polyar.control.feedback.proof import conditions
from polyar.control.feedback.proposals import proposals
from polyar.control.feedback.search import GainSearch
from polyar.control.feedback.tuning import Aim, Tuner, room_to_tune
from polyar.runtime import deadline

_OPENING_PROPOSALS = 3
_FIRST_SOLVER_SECONDS = 0.25
_LARGE_NORMS_WAIT = 2.0  # seconds
_MAX_SUPPORTS = 20_000
_SMALL_PLANT_STATES = 7
_KEPT_DECAY = 1e-3  # of a stabilising gain's, while it is tuned to the limits
# Where no proof is possible, the search has to end somewhere.
_LAST_PROPOSALS = 1000


@dataclass(frozen=True, eq=False)
class Decision:
    status: pa.Status
    gain: Floats | None = None
    reason: str | None = None


def decide(problem: GainProblem) -> Decision:
    return next(filter(None, deciding(problem)))


def verified(problem: GainProblem, search: GainSearch, gain: Floats) -> Floats | None:
    """The gain, tuned to any limits and with few digits if possible, once it has passed the exact check."""
    if not search.is_stable(gain):
        return None
    candidates = search.shortened(gain)
    if problem.limits:
        tuner = Tuner(problem, search, Aim(None, _KEPT_DECAY * max(search.excess(gain), -search.margin)))
        tuned = next(
            filter(tuner.meets_limits, chain([gain], tuner.descend(gain, *room_to_tune(problem, gain)))), None
        )
        if tuned is None:
            return None
        candidates = [*filter(tuner.meets_limits, search.shortened(tuned))]
    return next((short for short in candidates if problem.accepts(short)), None)


def deciding(problem: GainProblem) -> Iterator[Decision | None]:
    """Yields None after each short turn, so that problems can share the time. Stop at the first decision."""
    if problem.spare < 0:
        count = f"the bounds of {problem.never_zero.sum()} gains leave out zero"
        yield Decision(pa.Status.UNSAT, reason=f"max_nonzero={problem.max_nonzero}, but {count}")
    if (cause := _peak_at_infinity(problem)) is not None:
        yield Decision(pa.Status.UNSAT, reason=cause)
    search = GainSearch(problem)
    gains = (verified(problem, search, gain) for gain in proposals(problem, search))
    found = (None if gain is None else Decision(pa.Status.SAT, gain) for gain in gains)
    # With more gains than poles a solution nearly always exists, and the solver's problem is large.
    is_roomy = min(problem.free.sum(), problem.spare) > problem.loop.states
    yield from islice(found, _OPENING_PROPOSALS * (4 if is_roomy else 1))
    if (cause := fixed_pole(problem)) is not None:
        yield Decision(pa.Status.UNSAT, reason=cause)
    # The conditions on a large plant's norms take seconds to build, in one turn.
    wait = _LARGE_NORMS_WAIT if problem.limits and problem.states > _SMALL_PLANT_STATES else 0.0
    proving = Turns(_solver_decisions(problem, search), bill=wait)
    searching = Turns(found, 1 if is_roomy or wait else 4)
    try:
        while (decision := next_turn(proving, searching)) is None:
            yield None
    except pa.LimitError as error:
        decision = Decision(pa.Status.UNKNOWN, reason=f"the stability conditions are too large: {error}")
    if decision.status == pa.Status.UNKNOWN:
        yield from islice(found, _OPENING_PROPOSALS if _is_provable(problem) else _LAST_PROPOSALS)
    yield decision


def _is_provable(problem: GainProblem) -> bool:
    return is_within_reach(problem.states, problem.region)


def _peak_at_infinity(problem: GainProblem) -> str | None:
    is_too_low = dict(problem.limits).get(SENSITIVITY, math.inf) <= 1
    if is_too_low and any(loop.plant.D is None for loop in problem.loops):
        return "peak must exceed 1, since without feedthrough the sensitivity tends to 1 at infinity"
    return None


def _cases(problem: GainProblem) -> Iterator[GainProblem]:
    """Problems that together cover this one. Few gains at a time are far easier than a count over all."""
    optional = np.flatnonzero(problem.optional)
    if problem.spare >= len(optional) or math.comb(len(optional), int(problem.spare)) > _MAX_SUPPORTS:
        yield problem
        return
    positions = np.arange(problem.lower.size).reshape(problem.lower.shape)
    for support in combinations(optional, int(problem.spare)):
        yield problem.using_only(np.isin(positions, support))


def _solver_decisions(problem: GainProblem, search: GainSearch) -> Iterator[Decision | None]:
    """Every case gets a short try, and those left get ever longer ones."""
    unopened = _cases(problem)
    waiting: deque[tuple[GainProblem, pa.Solver, float]] = deque()
    outcome = Decision(pa.Status.UNSAT)
    while (case := next(unopened, None)) is not None or waiting:
        if case is None:
            case, solver, seconds = waiting.popleft()
        else:
            solver, seconds = _solver_for(case), _FIRST_SOLVER_SECONDS
        decision = _ask_solver(case, search, solver, seconds)
        if decision is None:
            waiting.append((case, solver, 3 * seconds))
        elif decision.status == pa.Status.UNKNOWN:
            outcome = decision
        yield decision if decision is not None and decision.status == pa.Status.SAT else None
    yield outcome


def _solver_for(problem: GainProblem) -> pa.Solver:
    solver = pa.Solver()
    solver.add(*problem.structure())
    for stage in conditions(problem):
        solver.add(*stage)
        # The later stages of a large plant cost more than a try without them.
        is_large = problem.states > _SMALL_PLANT_STATES
        if is_large and check(solver, seconds=_FIRST_SOLVER_SECONDS).status == pa.Status.UNSAT:
            break
    return solver


def _ask_solver(
    problem: GainProblem, search: GainSearch, solver: pa.Solver, seconds: float
) -> Decision | None:
    """None if a longer turn may help."""
    began = monotonic()
    result = check(solver, seconds=seconds)
    if result.status == pa.Status.UNSAT:
        return Decision(pa.Status.UNSAT)
    if result.status == pa.Status.UNKNOWN:
        deadline.check()
        gave_up = monotonic() - began < seconds / 2
        return Decision(pa.Status.UNKNOWN, reason=result.reason) if gave_up else None
    gain = _in_floats(problem, solver, result.model, seconds)
    # The solver's point may lie near the edge of stability.
    improved = verified(problem, search, search.descend(gain, problem.free & (gain != 0)))
    if improved is not None or problem.accepts(gain):
        return Decision(pa.Status.SAT, gain if improved is None else improved)
    reason = "a gain exists, but none was found whose entries are floats"
    if not _is_provable(problem):
        reason = f"no gain was found, and a full proof needs at most {MAX_ORDER} states or a single gain"
        reason += "; with damping, half as many states in continuous time" if problem.region.damping else ""
    return Decision(pa.Status.UNKNOWN, reason=reason)


def _in_floats(problem: GainProblem, solver: pa.Solver, model: pa.Model, seconds: float) -> Floats:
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
            result = check(solver, *pins, pin, seconds=seconds)
            if result.status == pa.Status.SAT:
                model = result.model
                pins.append(pin)
                break
        else:
            return gain
