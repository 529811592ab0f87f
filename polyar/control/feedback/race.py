"""Decides a gain problem by a race between the numerical search and the solver."""

import math
from collections.abc import Iterator
from itertools import chain, combinations, islice
from typing import NamedTuple

import numpy as np

import polyar as pa
from polyar.control.common.hurwitz_terms import MAX_ORDER, is_within_reach
from polyar.control.common.inputs import Floats, nearest_floats, round_significant
from polyar.control.common.solving import check
from polyar.control.feedback.prove.conditions import conditions
from polyar.control.feedback.prove.fixed_poles import fixed_pole
from polyar.control.feedback.prove.loop import SENSITIVITY
from polyar.control.feedback.prove.problem import GainProblem
from polyar.control.feedback.suggest.proposals import proposals
from polyar.control.feedback.suggest.search import GainSearch
from polyar.control.feedback.suggest.tuning import Aim, Tuner, room_to_tune
from polyar.runtime import deadline
from polyar.runtime.scheduler import Scheduler
from polyar.runtime.searches import Search, Steps, in_turns, race

_OPENING_PROPOSALS, _ROOMY_OPENING_PROPOSALS = 3, 12
_SEARCH_SHARE = 0.25  # against the solver's, where gains are scarce
_FIRST_SOLVER_SECONDS, _SOLVER_GROWTH = 0.25, 3
_LARGE_NORMS_WAIT = 2.0  # seconds
_MAX_SUPPORTS = 20_000
_SMALL_PLANT_STATES = 7
_KEPT_DECAY = 1e-3  # of a stabilising gain's, while it is tuned to the limits
# Where no proof is possible, the search has to end somewhere.
_LAST_PROPOSALS = 1000


class Decision(NamedTuple):
    """A verdict, with a gain that has passed the exact check if it is sat."""

    status: pa.Status
    gain: Floats | None = None
    reason: str | None = None


def verified(problem: GainProblem, search: GainSearch, gain: Floats) -> Floats | None:
    """Returns the gain, tuned to any limits and with few digits if possible, if it passes the exact check."""
    if not search.is_stable(gain):
        return None
    tuner = Tuner(problem, search, Aim(None, _KEPT_DECAY * max(search.excess(gain), -search.margin)))
    tunings = tuner.descend(gain, *room_to_tune(problem, gain)) if problem.limits else ()
    if (tuned := next(filter(tuner.meets_limits, chain([gain], tunings)), None)) is None:
        return None
    return next(filter(problem.accepts, filter(tuner.meets_limits, search.shortened(tuned))), None)


def deciding(problem: GainProblem) -> Steps[Decision]:
    """Decides the problem in short turns, so that several problems can share the time."""
    if (cause := _plain_obstacle(problem)) is not None:
        return Decision(pa.Status.UNSAT, reason=cause)
    search = GainSearch(problem)
    gains = (verified(problem, search, gain) for gain in proposals(problem, search))
    # With more gains than poles a solution nearly always exists, and the solver's problem is large.
    is_roomy = min(problem.free.sum(), problem.spare) > problem.nominal[0].states
    if found := (yield from _searching(gains, _ROOMY_OPENING_PROPOSALS if is_roomy else _OPENING_PROPOSALS)):
        return found
    if (cause := fixed_pole(problem)) is not None:
        return Decision(pa.Status.UNSAT, reason=cause)
    # The conditions on a large plant's norms take seconds to build, in one turn.
    wait = _LARGE_NORMS_WAIT if problem.limits and problem.states > _SMALL_PLANT_STATES else 0.0
    searching = Search(_searching(gains, None), share=1 if is_roomy or wait else _SEARCH_SHARE)
    try:
        decision = yield from race(Search(_solving_cases(problem, search), delay=wait), searching)
    except pa.LimitError as error:
        decision = Decision(pa.Status.UNKNOWN, reason=f"the stability conditions are too large: {error}")
    assert decision is not None  # the solver always answers
    if decision.status != pa.Status.UNKNOWN:
        return decision
    tries = _OPENING_PROPOSALS if is_within_reach(problem.states, problem.region) else _LAST_PROPOSALS
    return (yield from _searching(gains, tries)) or decision


def _searching(gains: Iterator[Floats | None], tries: int | None) -> Steps[Decision | None]:
    for gain in islice(gains, tries):
        if gain is not None:
            return Decision(pa.Status.SAT, gain)
        yield
    return None


def _plain_obstacle(problem: GainProblem) -> str | None:
    """Returns a sentence about a requirement that cannot be met whatever the plant's dynamics are."""
    if problem.spare < 0:
        count = f"the bounds of {problem.never_zero.sum()} gains leave out zero"
        return f"max_nonzero={problem.max_nonzero}, but {count}"
    is_too_low = dict(problem.limits).get(SENSITIVITY, math.inf) <= 1
    if is_too_low and any(loop.plant.D is None for loop in problem.loops):
        return "peak must exceed 1, since without feedthrough the sensitivity tends to 1 at infinity"
    return None


def _cases(problem: GainProblem) -> Iterator[GainProblem]:
    """Yields problems that together cover this one. Few gains are far easier than a count over all."""
    optional = np.flatnonzero(problem.optional)
    if problem.spare >= len(optional) or math.comb(len(optional), int(problem.spare)) > _MAX_SUPPORTS:
        yield problem
        return
    positions = np.arange(problem.lower.size).reshape(problem.lower.shape)
    for support in combinations(optional, int(problem.spare)):
        yield problem.using_only(np.isin(positions, support))


def _solving_cases(problem: GainProblem, search: GainSearch) -> Steps[Decision]:
    """Gives every case a short turn, and those that are left ever longer ones."""
    # There may be thousands, so one is added at each tick. Its clock is then the earliest.
    unopened = (Search(_solving(case, search)) for case in _cases(problem))
    scheduler, outcome = Scheduler(islice(unopened, 1)), Decision(pa.Status.UNSAT)
    while True:
        if (answered := scheduler.tick()) is not None:
            scheduler.activities.remove(answered[0])
            outcome = outcome if answered[1].status == pa.Status.UNSAT else answered[1]
        scheduler.activities += islice(unopened, 1)
        if outcome.status == pa.Status.SAT or not scheduler.activities:
            return outcome
        yield


def _solving(problem: GainProblem, search: GainSearch) -> Steps[Decision]:
    """Puts one case to the solver."""
    solver = pa.Solver()
    solver.add(*problem.structure())
    for stage in conditions(problem):
        solver.add(*stage)
        # The later stages of a large plant cost more than a try without them.
        is_large = problem.states > _SMALL_PLANT_STATES
        if is_large and check(solver, seconds=_FIRST_SOLVER_SECONDS).status == pa.Status.UNSAT:
            return Decision(pa.Status.UNSAT)
    result = yield from in_turns(lambda: check(solver), _FIRST_SOLVER_SECONDS, _SOLVER_GROWTH)
    if result.status != pa.Status.SAT:
        return Decision(result.status, reason=result.reason if result.status == pa.Status.UNKNOWN else None)
    gain = _float_gain(problem, solver, result.model)
    # The solver's point may lie near the edge of stability.
    improved = verified(problem, search, search.descend(gain, problem.free & (gain != 0)))
    if improved is not None or problem.accepts(gain):
        return Decision(pa.Status.SAT, gain if improved is None else improved)
    reason = "a gain exists, but none was found whose entries are floats"
    if not is_within_reach(problem.states, problem.region):
        reason = f"no gain was found, and a full proof needs at most {MAX_ORDER} states or a single gain"
        reason += "; with damping, half as many states in continuous time" if problem.region.damping else ""
    return Decision(pa.Status.UNKNOWN, reason=reason)


def _float_gain(problem: GainProblem, solver: pa.Solver, model: pa.Model) -> Floats:
    """Pins each entry that no float stands for, such as 1/3, to a decimal nearby, and solves again."""
    seconds = max(_FIRST_SOLVER_SECONDS, deadline.elapsed())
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
