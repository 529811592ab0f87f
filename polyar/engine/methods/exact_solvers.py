"""The exact back ends as activities, and their time slices on the whole problem."""

from contextlib import suppress
from typing import TYPE_CHECKING

from flint import fmpq

from polyar.engine.goal import Goal
from polyar.engine.outcome import UNSAT, Outcome, found
from polyar.exact.arithmetic import to_float
from polyar.expr import nodes as n
from polyar.expr.evaluate import Value
from polyar.expr.model import Model
from polyar.expr.nodes import Variable
from polyar.runtime import deadline
from polyar.runtime.scheduler import Elsewhere
from polyar.theory.boxes.leftovers import exact_region

if TYPE_CHECKING:
    from polyar.backends.pool import Job
    from polyar.backends.query import Region

_BETTER_MODEL_SECONDS = 0.3


class ProcessActivity(Elsewhere[Outcome]):
    """Runs jobs of one back end in turn. A reply that settles nothing retires it, and proves nothing."""

    def __init__(self, goal: Goal, backend: str) -> None:
        self._goal, self._backends, self._backend = goal, goal.backends, backend
        self.phase = backend
        self._job: Job | None = None
        self._retired = False
        self._is_follow_up = False

    def _start(self) -> "Job | None":
        raise NotImplementedError

    def _refuted(self) -> Outcome | None:
        raise NotImplementedError

    def _retire(self) -> None:
        self._retired = True

    def has_work(self) -> bool:
        return not self._retired

    def set_running(self, running: bool) -> None:
        if self._job is not None:
            self._job.pause(not running)
        elif running:
            self._job = self._start()

    def step(self, seconds: float) -> Outcome | None:
        if self._job is None or (reply := self._job.reply()) is None:
            return None
        backend, self._job = self._job.backend, None
        if reply.verdict == "unsat" and not self._is_follow_up:
            return self._refuted()
        problem = reply.verdict
        if reply.verdict == "sat":
            if (model := self._model(dict(reply.values))) is not None:
                return found(model)
            is_algebraic = self._goal.space.problem.is_algebraic
            problem = (
                "gave a model that fails the exact check" if is_algebraic else "does not know the functions"
            )
            # Up to version 2.7, Yices prints an irrational value as a rounded decimal.
            if backend == "yices" and is_algebraic:
                self._job, self._is_follow_up = self._backends.submit("z3", _around(dict(reply.values))), True
        self._backends.failures.setdefault(self._backend, problem)
        if self._job is None:
            self._retire()
        return None

    def _model(self, values: dict[Variable, Value]) -> Model | None:
        """Prefers a point with short decimals and room around it to the back end's own."""
        goal = self._goal
        if goal.witnesses.held_model is not None:  # then it is not worth a long exact check
            with suppress(deadline.Expired), deadline.after(_BETTER_MODEL_SECONDS):
                return goal.space.problem.checked_model(values, goal.assumptions)
            return goal.witnesses.held_model
        polished = None
        if goal.space.is_compiled:
            floats = {v: to_float(value) for v, value in values.items() if not isinstance(value, bool)}
            polished = goal.witnesses.near(goal.space.compiled.point(floats))
        return polished or goal.space.problem.checked_model(values, goal.assumptions)


def _around(values: dict[Variable, Value]) -> "Region":
    reals = {v: x for v, x in values.items() if isinstance(v, n.Real) and isinstance(x, fmpq)}
    return {v: (x - (1 + abs(x)) / 10**5, x + (1 + abs(x)) / 10**5) for v, x in reals.items()}


class WholeProblem(ProcessActivity):
    """One back end on the whole problem, or on the part of it that the workspace is confined to."""

    def _start(self) -> "Job":
        space = self._goal.space
        region = {} if space.confines is None else exact_region(space.compiled, space.confines)
        return self._backends.submit(self._backend, region)

    def _refuted(self) -> Outcome:
        return UNSAT
