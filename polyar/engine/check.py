"""One check, from presolve to the answer."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing

from polyar import deadline
from polyar.engine import policy, schedule
from polyar.engine.goal import Goal
from polyar.engine.isolation import HeldModel
from polyar.engine.outcome import UNSAT, Outcome, Stats, Status, found
from polyar.engine.policy import Method, Policy
from polyar.engine.workspace import Workspace
from polyar.errors import LimitError
from polyar.expr.nodes import Formula, Variable
from polyar.kernel import StandardFloats

_log = logging.getLogger(__name__)


def check(
    space: Workspace,
    assumptions: Sequence[Formula],
    hint: Mapping[Variable, float],
    stats: Stats,
    methods: Sequence[Method] | None = None,
) -> Outcome:
    """Raises `deadline.Expired` when time runs out. No thread or process outlives the call."""
    goal = Goal(space, assumptions, hint, stats)
    with StandardFloats(), closing(goal.backends):
        try:
            with stats._phase("presolve"):
                is_empty = space.compiled.is_empty
        except LimitError as error:
            _log.info("only the back ends can try this problem: %s", error)
            return _race(goal, policy.WITHOUT_BOXES) or _gave_up(goal, str(error))
        if is_empty:
            stats.decided_by = "presolve"
            return UNSAT
        try:
            outcome = _race(goal, methods or policy.METHODS)
        except deadline.Expired:
            if (outcome := found(goal.held_model)) is None:
                raise
            stats.decided_by = HeldModel.phase
        return outcome or _gave_up(goal, "boxes too small or too far out to split remain undecided")


def _race(goal: Goal, methods: Sequence[Method]) -> Outcome | None:
    shares, activities = Policy(goal), []
    with ExitStack() as cleanup:
        for method in methods:
            for activity in shares.start(method):
                activities.append(cleanup.enter_context(closing(activity)))
                if (outcome := activity.opening()) is not None:
                    goal.stats.decided_by = activity.phase
                    return outcome
        return schedule.run(activities, shares, goal.space.options.workers, goal.stats)


def _gave_up(goal: Goal, cause: str) -> Outcome:
    failures = [f"{name} {problem}" for name, problem in goal.backends.failures.items()]
    return Outcome(Status.UNKNOWN, reason="; ".join([cause, *(failures or ["no back end is in use"])]))
