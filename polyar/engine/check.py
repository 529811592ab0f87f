"""One check, from presolve to the answer."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import ExitStack

from polyar.engine import schedule
from polyar.engine.boxes import ConvexStep, Helpers, Paving, WitnessSearch
from polyar.engine.exact import Backends, WholeProblem
from polyar.engine.goal import Goal
from polyar.engine.handover import Leftovers, PartValues
from polyar.engine.lazy import LazyLoop
from polyar.engine.outcome import UNSAT, Outcome, Stats, Status
from polyar.engine.progress import ProgressLine
from polyar.engine.schedule import FAIR, MAJOR, Activity
from polyar.engine.workspace import Workspace
from polyar.errors import LimitError
from polyar.expr.nodes import Formula, Variable
from polyar.theory.crew import Crew

_log = logging.getLogger(__name__)
_EARLY_STARTS = 6
_FIRST_PASS = 48  # boxes


def check(
    space: Workspace, assumptions: Sequence[Formula], hint: Mapping[Variable, float], stats: Stats
) -> Outcome:
    """Raises `deadline.Expired` when time runs out. No thread or process outlives the call."""
    with ExitStack() as cleanup:
        goal = Goal(space, assumptions, stats)
        backends = Backends(goal)
        cleanup.callback(backends.close)
        try:
            with stats._phase("presolve"):
                is_empty = space.compiled.is_empty
        except LimitError as error:
            _log.info("only the back ends can try this problem: %s", error)
            alone = [WholeProblem(backends, name, lambda: MAJOR) for name in space.options.backends]
            outcome = schedule.run(alone, space.options.workers, stats, lambda: None)
            return outcome or _gave_up(str(error), backends)
        if is_empty:
            stats.decided_by = "presolve"
            return UNSAT
        outcome = _search(goal, backends, hint, cleanup)
        return outcome or _gave_up("boxes too small or too far out to split remain undecided", backends)


def _search(
    goal: Goal, backends: Backends, hint: Mapping[Variable, float], cleanup: ExitStack
) -> Outcome | None:
    space, stats = goal.space, goal.stats
    witness = WitnessSearch(goal)
    with stats._phase(witness.phase):
        first = space.compiled.point(hint)
        if goal.searches_locally and (outcome := witness.attempt(first, _EARLY_STARTS)):
            stats.decided_by = witness.phase
            return outcome

    was_paved = space.has_paving
    paving = Paving(goal)
    stats.paving_reused = was_paved or space.paving_is_inherited
    cleanup.callback(_count_boxes, stats, paving, paving.search.examined)
    with stats._phase(paving.phase):
        if not was_paved and (outcome := paving.step(0.02, _FIRST_PASS)):
            stats.decided_by = paving.phase
            return outcome

    crew, progress = Crew(), ProgressLine(space.options.progress)
    cleanup.callback(crew.dismiss)
    cleanup.callback(progress.clear)
    helpers, earlier = Helpers(goal, paving, crew), paving.search.examined

    def on_tick() -> None:
        helpers.dispatch()
        if progress.is_due(goal.age):
            boxes = stats.boxes + paving.search.examined - earlier
            progress.show(goal.age, 1 - paving.search.open_share, boxes, stats.lemmas)

    ours = [paving, LazyLoop(goal, paving), witness, ConvexStep(goal, paving), *helpers.slots]
    theirs = _exact_activities(goal, backends, paving)
    return schedule.run([*ours, *theirs], space.options.workers, stats, on_tick)


def _exact_activities(goal: Goal, backends: Backends, paving: Paving) -> list[Activity]:
    names, workers = goal.space.options.backends, goal.space.options.workers
    # A region refuted under assumptions would be of no use to the shared paving.
    takers = () if goal.assumptions or not names else names * max(1, workers // len(names))
    return [
        *(Leftovers(backends, name) for name in takers),
        *(PartValues(backends, name) for name in names[:1]),
        *(WholeProblem(backends, name, lambda: _whole_problem_share(goal, paving)) for name in names),
    ]


def _whole_problem_share(goal: Goal, paving: Paving) -> float:
    """Bounded inequalities are our ground, where exact algebra seldom finishes. The rest is theirs.

    A share starts after a delay, so that an easy check starts no process.
    """
    if not paving.is_bounded:
        return 4 * MAJOR * (goal.age > 0.01)
    if not goal.searches_locally:  # in the paper's method they get leftover boxes, as long as that works
        return FAIR * (not goal.backends_take_leftovers)
    if paving.is_promising:
        return paving.rivals_share() * (goal.age > 0.3)
    if goal.space.implicants.has_choices and (goal.age < 0.3 or goal.stats.lemmas > 10 * goal.age):
        return FAIR * (goal.age > 0.3)
    return MAJOR * (goal.age > 0.03)


def _count_boxes(stats: Stats, paving: Paving, earlier: int) -> None:
    stats.paving_boxes += paving.search.examined - earlier
    stats.boxes += paving.search.examined - earlier


def _gave_up(cause: str, backends: Backends) -> Outcome:
    failures = [f"{name} {problem}" for name, problem in backends.failures.items()]
    return Outcome(Status.UNKNOWN, reason="; ".join([cause, *(failures or ["no back end is in use"])]))
