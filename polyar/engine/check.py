"""One check, from presolve to the answer."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing

from polyar.engine import policy
from polyar.engine.goal import Goal
from polyar.engine.methods.isolation import HeldModel
from polyar.engine.outcome import UNSAT, Outcome, Stats, Status, found
from polyar.engine.policy import Method, Policy
from polyar.engine.workspace import Workspace
from polyar.errors import LimitError
from polyar.expr.nodes import Formula, Variable
from polyar.kernel import StandardFloats
from polyar.runtime import deadline, log
from polyar.runtime.scheduler import Activity, Scheduler


def check(
    space: Workspace,
    assumptions: Sequence[Formula],
    hint: Mapping[Variable, float],
    stats: Stats,
    methods: Sequence[Method] | None = None,
    prefers_plain_values: bool = True,
    seeks_rationals: bool = False,
    cube: Sequence[int] = (),
) -> Outcome:
    """Decides the workspace under the assumptions, or raises `Expired`. No thread or process outlives it."""
    goal = Goal(space, assumptions, hint, stats, prefers_plain_values, seeks_rationals, cube)
    with StandardFloats(), closing(goal.backends):
        try:
            with stats._phase("presolve"):
                is_empty = space.compiled.is_empty
        except LimitError as error:
            log.debug(__name__, "only the back ends can try this problem: %s", error)
            return _race(goal, policy.WITHOUT_BOXES) or _gave_up(goal, str(error))
        if is_empty:
            stats.decided_by = "presolve"
            return UNSAT
        try:
            outcome = _race(goal, methods or policy.METHODS)
        except deadline.Expired:
            if (outcome := found(goal.witnesses.held_model)) is None:
                raise
            stats.decided_by = HeldModel.phase
        return outcome or _gave_up(goal, "boxes too small or too far out to split remain undecided")


def _race(goal: Goal, methods: Sequence[Method]) -> Outcome | None:
    """Runs the methods side by side until one decides. Returns None if all of them give up."""
    shares, stats = Policy(goal), goal.stats
    scheduler: Scheduler[Outcome] = Scheduler(cores=goal.space.options.workers)
    with ExitStack() as cleanup:
        for method in methods:
            for activity in shares.start(method):
                scheduler.activities.append(cleanup.enter_context(closing(activity)))
                cleanup.callback(_count_seconds, activity, activity.seconds_run, stats)
                activity.clock = 0.0  # some take part in one check after another
                if (outcome := activity.opening()) is not None:
                    stats.decided_by = activity.phase
                    return outcome
        while scheduler.is_alive:
            shares.update()
            if (answered := scheduler.tick(shares.tick_seconds())) is not None:
                stats.decided_by = answered[0].phase
                return answered[1]
    return None


def _count_seconds(activity: Activity[Outcome], earlier: float, stats: Stats) -> None:
    if activity.seconds_run > earlier:
        stats._spend(activity.phase, activity.seconds_run - earlier)


def _gave_up(goal: Goal, cause: str) -> Outcome:
    failures = [f"{name} {problem}" for name, problem in goal.backends.failures.items()]
    return Outcome(Status.UNKNOWN, reason="; ".join([cause, *(failures or ["no back end is in use"])]))
