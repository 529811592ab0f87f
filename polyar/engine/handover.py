"""The back ends on what refinement leaves undecided: small boxes, and ranges of shared parts."""

from typing import TYPE_CHECKING

from polyar.engine.exact import Backends, ProcessActivity
from polyar.engine.schedule import MAJOR
from polyar.kernel import Box, Point, Ranges
from polyar.theory.geometry import covers
from polyar.theory.leftovers import exact_region, region_around
from polyar.theory.refinement import stalled_point

if TYPE_CHECKING:
    from polyar.backends.pool import Job

_FIRST_PADDING = 2.0**-14
_WIDEST_PARTS, _NARROWEST_PARTS = 0.25, 0.001


class Leftovers(ProcessActivity):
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
        return MAJOR if self._job is not None or self._next_box() is not None else 0

    def _start(self) -> "Job | None":
        if (box := self._next_box()) is None:
            return None
        compiled, sent = self._goal.space.compiled, self._goal.stats.leftover_queries
        self._region = region_around(compiled, box, self._padding)
        sent[self._backend] = sent.get(self._backend, 0) + 1
        return self._backends.submit(self._backend, exact_region(compiled, self._region))

    def _refuted(self) -> None:
        assert self._region is not None
        goal, region = self._goal, self._region
        goal.space.refuted_regions.append(region)
        for search in goal.searches():
            search.exclude(region)
        goal.leftovers = [box for box in goal.leftovers if not covers(region, box)]
        for taker in self._backends.leftover_takers:
            if taker._region is not None and covers(region, taker._region):
                taker.abandon()
        # Where leftovers line a whole curve or surface, small regions would never cover them.
        self._region, self._padding = None, min(2 * self._padding, 1.0)


class PartValues(ProcessActivity):
    """When boxes pile up in a sliver, asks whether the parts' values there can occur at all."""

    def __init__(self, backends: Backends, backend: str) -> None:
        super().__init__(backends, backend)
        self.phase = f"{backend} on shared parts"
        self._padding, self._ranges = _WIDEST_PARTS, Ranges()
        self._started = self._next_try = 0.0

    def _stalled_point(self) -> Point | None:
        goal = self._goal
        return goal.stalled_point or next(filter(None, map(stalled_point, goal.searches())), None)

    def share(self) -> float:
        if self._retired or self._goal.age < self._next_try:
            return 0
        is_due = self._job is not None or (self._stalled_point() and self._goal.space.abstraction.is_useful)
        return MAJOR if is_due else 0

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
        seconds_run = (self.clock - self._started) * MAJOR
        if reply is None and seconds_run < max(0.5, goal.age / 10):
            return
        self._job.kill()
        self._job = None
        if reply is not None and reply.verdict == "unsat":
            goal.stalled_point, goal.leftovers = None, []
            for taker in self._backends.leftover_takers:
                taker.abandon()
            goal.space.refuted_values.append(self._ranges)
            for search in goal.searches():
                search.exclude_values(self._ranges)
            self._padding, self._next_try = min(2 * self._padding, _WIDEST_PARTS), goal.age + 0.02
        elif self._padding > _NARROWEST_PARTS:
            self._padding /= 8
        else:  # nothing touches here: the search is merely long
            self._padding, self._next_try, goal.stalled_point = _WIDEST_PARTS, 2 * goal.age, None
