"""The back ends on what refinement leaves undecided: small boxes, and ranges of shared parts."""

from collections.abc import Callable
from itertools import chain
from typing import TYPE_CHECKING

from polyar.engine.goal import Goal
from polyar.engine.methods.exact_solvers import ProcessActivity
from polyar.kernel import Box, Point, Ranges
from polyar.theory.boxes.leftovers import exact_region, region_around
from polyar.theory.boxes.refinement import Refinement
from polyar.theory.geometry import covers

if TYPE_CHECKING:
    from polyar.backends.pool import Job

_FIRST_PADDING = 2.0**-14
_WIDEST_PARTS, _NARROWEST_PARTS = 0.25, 0.001


class Leftovers(ProcessActivity):
    """Takes a leftover box that no other process of the same back end has taken."""

    def __init__(self, goal: Goal, backend: str, team: list["Leftovers"]) -> None:
        super().__init__(goal, backend)
        self.phase = f"{backend} on leftover boxes"
        self._team, self._padding = team, _FIRST_PADDING
        self._region: Box | None = None
        self._values_refuted_before = 0

    @classmethod
    def team(cls, goal: Goal) -> list["Leftovers"]:
        """A process for each core. A region refuted under assumptions would be of no use to the paving."""
        names, workers = goal.space.options.backends, goal.space.options.workers
        team: list[Leftovers] = []
        if names and not goal.assumptions:
            team += [cls(goal, name, team) for name in names * max(1, workers // len(names))]
        goal.backends_take_leftovers = bool(team)
        return team

    def has_work(self) -> bool:
        return not self._retired and (self._job is not None or self._next_box() is not None)

    def set_running(self, running: bool) -> None:
        if len(self._goal.space.refuted_values) > self._values_refuted_before:
            self._abandon()
        super().set_running(running)

    def _abandon(self) -> None:
        """Stops work on a box that may have been settled otherwise."""
        if self._job is not None and not self._is_follow_up:
            self._job.kill()
            self._job = self._region = None

    def _retire(self) -> None:
        super()._retire()
        self._region = None
        if all(peer._retired for peer in self._team):
            self._goal.leftovers, self._goal.backends_take_leftovers = [], False

    def _next_box(self) -> Box | None:
        peers = (peer for peer in self._team if peer._backend == self._backend)
        taken = [peer._region for peer in peers if peer._region is not None]
        goal, space = self._goal, self._goal.space
        own = (box for box in space.paving.leftovers() if not goal.isolates_roots or space.is_in_cluster(box))
        boxes = chain(goal.leftovers, own)
        return next((box for box in boxes if not any(covers(region, box) for region in taken)), None)

    def _start(self) -> "Job | None":
        if (box := self._next_box()) is None:
            return None
        compiled, sent = self._goal.space.compiled, self._goal.stats.leftover_queries
        self._region = region_around(compiled, box, self._padding)
        self._values_refuted_before = len(self._goal.space.refuted_values)
        sent[self._backend] = sent.get(self._backend, 0) + 1
        return self._backends.submit(self._backend, exact_region(compiled, self._region))

    def _refuted(self) -> None:
        assert self._region is not None
        goal, region = self._goal, self._region
        goal.exclude([region])
        for peer in self._team:
            if peer._region is not None and covers(region, peer._region):
                peer._abandon()
        # Where leftovers line a whole curve or surface, small regions would never cover them.
        self._region, self._padding = None, min(2 * self._padding, 1.0)


class PartValues(ProcessActivity):
    """When boxes pile up in a sliver, asks whether the parts' values there can occur at all."""

    def __init__(
        self,
        goal: Goal,
        backend: str,
        stalled_point: Callable[[Refinement], Point | None],
        patience: Callable[[], float],
        pause: float,
        back_off: float,
    ) -> None:
        super().__init__(goal, backend)
        self.phase = f"{backend} on shared parts"
        self._stalled_point_of, self._patience = stalled_point, patience
        self._pause, self._back_off = pause, back_off
        self._padding, self._ranges = _WIDEST_PARTS, Ranges()
        self._started = self._next_try = 0.0

    def _stalled_point(self) -> Point | None:
        goal = self._goal
        return goal.stalled_point or next(filter(None, map(self._stalled_point_of, goal.searches())), None)

    def has_work(self) -> bool:
        if self._goal.age < self._next_try:
            return False
        return self._job is not None or (
            bool(self._stalled_point()) and self._goal.space.abstraction.is_useful
        )

    def can_decide(self) -> bool:
        return False

    def _start(self) -> "Job | None":
        abstraction, point = self._goal.space.abstraction, self._stalled_point()
        if point is None or (ranges := abstraction.ranges_around(point, self._padding)) is None:
            return None
        self._ranges, self._started = ranges, self.seconds_run
        return self._backends.submit(self._backend, abstraction.region(ranges), self._backends.abstract_query)

    def step(self, seconds: float) -> None:
        if self._job is None:
            return
        reply, goal = self._job.reply(), self._goal
        if reply is None and self.seconds_run - self._started < self._patience():
            return
        self._job.kill()
        self._job = None
        if reply is not None and reply.verdict == "unsat":
            goal.stalled_point, goal.leftovers = None, []
            goal.space.refuted_values.append(self._ranges)
            for search in goal.searches():
                search.exclude_values(self._ranges)
            self._padding, self._next_try = min(2 * self._padding, _WIDEST_PARTS), goal.age + self._pause
        elif self._padding > _NARROWEST_PARTS:
            self._padding /= 8
        else:  # nothing touches here: the search is merely long
            self._padding, self._next_try, goal.stalled_point = _WIDEST_PARTS, self._back_off * goal.age, None
