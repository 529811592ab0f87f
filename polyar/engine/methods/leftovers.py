"""The back ends on the boxes that are too small to split."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from polyar.engine.goal import Goal
from polyar.engine.lazy.handover import Handover
from polyar.engine.methods.exact_solvers import ProcessActivity
from polyar.engine.methods.isolation import Clusters
from polyar.kernel import Box
from polyar.theory.boxes.leftovers import exact_region, region_around
from polyar.theory.geometry import covers

if TYPE_CHECKING:
    from polyar.backends.pool import Job

_FIRST_PADDING = 2.0**-14


class Leftovers(ProcessActivity):
    """One process of a team. It takes a leftover box that no other process of the same back end has taken.

    If it comes `after_isolation`, it takes only those of the paving's boxes that root isolation gave up on.
    """

    def __init__(
        self, goal: Goal, backend: str, team: list["Leftovers"], handover: Handover, after_isolation: bool
    ) -> None:
        super().__init__(goal, backend)
        self.phase = f"{backend} on leftover boxes"
        self._team, self._handover, self._after_isolation = team, handover, after_isolation
        self._region: Box | None = None
        self._padding, self._values_refuted_before = _FIRST_PADDING, 0
        handover.add_taker()

    @classmethod
    def team(cls, goal: Goal, handover: Handover, after_isolation: bool) -> list["Leftovers"]:
        """Makes one for each core. A region refuted under assumptions would be of no use to the paving."""
        names, workers = goal.space.options.backends, goal.space.options.workers
        team: list[Leftovers] = []
        if names and not goal.assumptions:
            for name in names * max(1, workers // len(names)):
                team.append(cls(goal, name, team, handover, after_isolation))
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
        self._handover.remove_taker()

    def _next_box(self) -> Box | None:
        peers = (peer for peer in self._team if peer._backend == self._backend)
        taken = [peer._region for peer in peers if peer._region is not None]
        return next((box for box in self._boxes() if not any(covers(region, box) for region in taken)), None)

    def _boxes(self) -> Iterator[Box]:
        yield from self._handover.boxes()
        clusters = self._goal.space.kept(Clusters)
        for box in self._goal.space.paving.leftovers():
            if not self._after_isolation or clusters.hold(box):
                yield box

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
        region = self._region
        self._goal.space.exclude(region)
        for peer in self._team:
            if peer._region is not None and covers(region, peer._region):
                peer._abandon()
        # Where leftovers line a whole curve or surface, small regions would never cover them.
        self._region, self._padding = None, min(2 * self._padding, 1.0)
