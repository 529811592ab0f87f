"""A back end on the values that the polynomials' shared parts take where boxes pile up."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from polyar.engine.goal import Goal
from polyar.engine.lazy.handover import Handover
from polyar.engine.methods.exact_solvers import ProcessActivity
from polyar.kernel import Ranges

if TYPE_CHECKING:
    from polyar.backends.pool import Job

_WIDEST, _NARROWEST = 0.25, 0.001  # paddings around the parts' values


class PartValues(ProcessActivity):
    """Asks whether the parts' values can occur at all where boxes pile up in a sliver.

    A query may take `patience()` seconds. The next one comes `pause` seconds after a refutation, and after a
    failure once the check's age has grown by the factor `back_off`.
    """

    def __init__(
        self,
        goal: Goal,
        backend: str,
        handover: Handover,
        patience: Callable[[], float],
        pause: float,
        back_off: float,
    ) -> None:
        super().__init__(goal, backend)
        self.phase = f"{backend} on shared parts"
        self._handover, self._patience, self._pause, self._back_off = handover, patience, pause, back_off
        self._padding, self._ranges = _WIDEST, Ranges()
        self._started = self._next_try = 0.0

    def has_work(self) -> bool:
        if self._goal.age < self._next_try:
            return False
        return self._job is not None or (
            bool(self._handover.stall()) and self._goal.space.abstraction.is_useful
        )

    def can_decide(self) -> bool:
        return False

    def _start(self) -> "Job | None":
        abstraction, point = self._goal.space.abstraction, self._handover.stall()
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
            self._handover.clear()
            goal.space.exclude_values(self._ranges)
            self._padding, self._next_try = min(2 * self._padding, _WIDEST), goal.age + self._pause
        elif self._padding > _NARROWEST:
            self._padding /= 8
        else:  # nothing touches here: the search is merely long
            self._handover.forget_stall()
            self._padding, self._next_try = _WIDEST, self._back_off * goal.age
