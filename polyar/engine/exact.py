"""The exact back ends as activities: on the leftover boxes, and in time slices on the whole problem."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

from flint import fmpq

from polyar.engine.goal import Goal
from polyar.engine.outcome import UNSAT, Outcome, found
from polyar.engine.schedule import Activity
from polyar.expr import nodes as n
from polyar.expr.algebraic import to_float
from polyar.expr.evaluate import Value
from polyar.expr.model import Model
from polyar.expr.nodes import Variable
from polyar.kernel import Box, Point, Ranges
from polyar.theory.geometry import covers
from polyar.theory.leftovers import exact_region, region_around
from polyar.theory.refinement import stalled_point

if TYPE_CHECKING:
    from polyar.backends.pool import Job, Pool
    from polyar.backends.query import Query, Region

_FIRST_PADDING = 2.0**-14
_LEFTOVER_SHARE = 100.0
_WIDEST_PARTS, _NARROWEST_PARTS = 0.25, 0.001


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


class _Process(Activity):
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


class WholeProblem(_Process):
    def __init__(self, backends: Backends, backend: str, share: Callable[[str], float]) -> None:
        super().__init__(backends, backend)
        self._share = share

    def share(self) -> float:
        return 0 if self._retired else self._share(self._backend)

    def can_decide(self) -> bool:
        return not self._retired

    def _start(self) -> "Job":
        space = self._goal.space
        region = {} if space.confines is None else exact_region(space.compiled, space.confines)
        return self._backends.submit(self._backend, region)

    def _refuted(self) -> Outcome:
        return UNSAT


class Leftovers(_Process):
    """Takes a leftover box that no other process of the same back end has taken."""

    def __init__(self, backends: Backends, backend: str) -> None:
        super().__init__(backends, backend)
        self.phase = f"{backend} on leftover boxes"
        self._padding = _FIRST_PADDING
        self._region: Box | None = None
        backends.leftover_takers.append(self)
        self._goal.backends_take_leftovers = True

    def abandon(self) -> None:
        """Stops work on a box that may have been settled otherwise."""
        if self._job is not None and not self._is_follow_up:
            self._job.kill()
            self._job = self._region = None

    def _retire(self) -> None:
        super()._retire()
        self._backends.leftover_takers.remove(self)
        if not self._backends.leftover_takers:
            self._goal.leftovers, self._goal.backends_take_leftovers = [], False

    def _next_box(self) -> Box | None:
        peers = (peer for peer in self._backends.leftover_takers if peer._backend == self._backend)
        taken = [peer._region for peer in peers if peer._region is not None]
        boxes = [*self._goal.leftovers, *self._goal.space.paving.leftovers()]
        return next((box for box in boxes if not any(covers(region, box) for region in taken)), None)

    def share(self) -> float:
        if self._retired:
            return 0
        return _LEFTOVER_SHARE if self._job is not None or self._next_box() is not None else 0

    def _start(self) -> "Job | None":
        if (box := self._next_box()) is None:
            return None
        compiled, sent = self._goal.space.compiled, self._goal.stats.leftover_queries
        self._region = region_around(compiled, box, self._padding)
        sent[self._backend] = sent.get(self._backend, 0) + 1
        return self._backends.submit(self._backend, exact_region(compiled, self._region))

    def _refuted(self) -> None:
        assert self._region is not None
        goal = self._goal
        goal.space.refuted_regions.append(self._region)
        for search in filter(None, (goal.space.paving, goal.assignment_search)):
            search.exclude(self._region)
        goal.leftovers = [box for box in goal.leftovers if not covers(self._region, box)]
        for taker in self._backends.leftover_takers:
            if taker._region is not None and covers(self._region, taker._region):
                taker.abandon()
        # Where leftovers line a whole curve or surface, small regions would never cover them.
        self._region, self._padding = None, min(2 * self._padding, 1.0)


class PartValues(_Process):
    """When boxes pile up in a sliver, asks whether the parts' values there can occur at all."""

    def __init__(self, backends: Backends, backend: str) -> None:
        super().__init__(backends, backend)
        self.phase = f"{backend} on shared parts"
        self._padding, self._ranges = _WIDEST_PARTS, Ranges()
        self._started = self._next_try = 0.0

    def _stalled_point(self) -> Point | None:
        goal = self._goal
        searches = filter(None, (goal.assignment_search, goal.space.paving))
        return goal.stalled_point or next(filter(None, map(stalled_point, searches)), None)

    def share(self) -> float:
        if self._retired or self._goal.age < self._next_try:
            return 0
        is_due = self._job is not None or (self._stalled_point() and self._goal.space.abstraction.is_useful)
        return _LEFTOVER_SHARE if is_due else 0

    def can_decide(self) -> bool:
        return False

    def _start(self) -> "Job | None":
        abstraction, point = self._goal.space.abstraction, self._stalled_point()
        if point is None or (ranges := abstraction.ranges_around(point, self._padding)) is None:
            return None
        self._ranges, self._started = ranges, self.clock
        return self._backends.submit(self._backend, abstraction.region(ranges), self._backends.abstract_query)

    def step(self, seconds: float) -> None:
        if self._job is None:
            return
        reply, goal = self._job.reply(), self._goal
        if reply is None and (self.clock - self._started) * _LEFTOVER_SHARE < max(0.5, goal.age / 10):
            return
        self._job.kill()
        self._job = None
        if reply is not None and reply.verdict == "unsat":
            goal.stalled_point, goal.leftovers = None, []
            for taker in self._backends.leftover_takers:
                taker.abandon()
            goal.space.refuted_values.append(self._ranges)
            for search in filter(None, (goal.space.paving, goal.assignment_search)):
                search.exclude_values(self._ranges)
            self._padding, self._next_try = min(2 * self._padding, _WIDEST_PARTS), goal.age + 0.02
        elif self._padding > _NARROWEST_PARTS:
            self._padding /= 8
        else:  # nothing touches here: the search is merely long
            self._padding, self._next_try, goal.stalled_point = _WIDEST_PARTS, 2 * goal.age, None
