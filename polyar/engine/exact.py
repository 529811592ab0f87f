"""The exact back ends as activities, and their time slices on the whole problem."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from flint import fmpq

from polyar.caching import cached_property
from polyar.engine.goal import Goal
from polyar.engine.outcome import UNSAT, Outcome, found
from polyar.engine.schedule import Activity
from polyar.expr import nodes as n
from polyar.expr.algebraic import to_float
from polyar.expr.evaluate import Value
from polyar.expr.model import Model
from polyar.expr.nodes import Variable
from polyar.theory.leftovers import exact_region

if TYPE_CHECKING:
    from polyar.backends.pool import Job, Pool
    from polyar.backends.query import Query, Region
    from polyar.engine.handover import Leftovers


class Backends:
    """What the activities share. Nothing is imported or written until a process starts."""

    def __init__(self, goal: Goal) -> None:
        self.goal = goal
        self.failures: dict[str, str] = {}
        self.leftover_takers: list[Leftovers] = []
        self._pool: Pool | None = None

    @cached_property
    def _query(self) -> "Query":
        from polyar.backends.query import Query

        return Query([*self.goal.space.problem.formulas, *self.goal.assumptions])

    @cached_property
    def abstract_query(self) -> "Query":
        from polyar.backends.query import Query

        return Query(self.goal.space.abstraction.formulas)

    def submit(self, backend: str, region: "Region", query: "Query | None" = None) -> "Job":
        from polyar.backends.pool import Pool

        self._pool = self._pool or Pool()
        return self._pool.submit(backend, query or self._query, region)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.close()


class ProcessActivity(Activity):
    """Runs one job after another. A reply that settles nothing retires it, and proves nothing."""

    needs_caller = False

    def __init__(self, backends: Backends, backend: str) -> None:
        self._backends, self._backend, self._goal = backends, backend, backends.goal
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
            problem = "gave a model that fails the exact check"
            if backend == "yices":  # it prints an irrational value as a rounded decimal
                self._job, self._is_follow_up = self._backends.submit("z3", _around(dict(reply.values))), True
        self._backends.failures.setdefault(self._backend, problem)
        if self._job is None:
            self._retire()
        return None

    def _model(self, values: dict[Variable, Value]) -> Model | None:
        """Prefers a point with short decimals and room around it to the back end's own."""
        goal = self._goal
        polished = None
        if goal.space.is_compiled:
            floats = {v: to_float(value) for v, value in values.items() if not isinstance(value, bool)}
            polished = goal.witness_near(goal.space.compiled.point(floats))
        return polished or goal.space.problem.checked_model(values, goal.assumptions)


def _around(values: dict[Variable, Value]) -> "Region":
    reals = {v: x for v, x in values.items() if isinstance(v, n.Real) and isinstance(x, fmpq)}
    return {v: (x - (1 + abs(x)) / 10**5, x + (1 + abs(x)) / 10**5) for v, x in reals.items()}


class WholeProblem(ProcessActivity):
    def __init__(self, backends: Backends, backend: str, share: Callable[[], float]) -> None:
        super().__init__(backends, backend)
        self._share = share

    def share(self) -> float:
        return 0 if self._retired else self._share()

    def can_decide(self) -> bool:
        return not self._retired

    def _start(self) -> "Job":
        space = self._goal.space
        region = {} if space.confines is None else exact_region(space.compiled, space.confines)
        return self._backends.submit(self._backend, region)

    def _refuted(self) -> Outcome:
        return UNSAT
