"""Shares the cores among activities, until one of them has an answer.

This is stride scheduling (Waldspurger and Weihl). An activity's clock advances by the time it ran
divided by its share, and at each tick the earliest clocks get the cores. Only one activity can have
the calling thread; the others are threads or child processes.
"""

from collections.abc import Iterable
from time import perf_counter, sleep
from typing import Generic, TypeVar

from polyar.runtime import deadline

Answer = TypeVar("Answer")
_POLL = 0.001  # seconds


class Activity(Generic[Answer]):
    """Anything that the scheduler gives time to. It says whether it has work, and steps when told to."""

    phase = "search"
    share = 1.0  # of the time, against the other activities' shares
    needs_core = True  # one that only looks on is stepped at every tick
    clock = seconds_run = 0.0

    def opening(self) -> Answer | None:
        """Makes a first short try, before any later method is set up."""
        return None

    def has_work(self) -> bool:
        return True

    def can_decide(self) -> bool:
        """Says whether the race is worth keeping alive for it."""
        return self.has_work()

    def needs_caller(self) -> bool:
        return True

    def set_running(self, running: bool) -> None:
        """Starts, resumes or pauses an activity that runs elsewhere. It is called at every tick."""

    def step(self, seconds: float) -> Answer | None:
        """Works for about that long, or, if it runs elsewhere, looks for its result."""
        return None

    def close(self) -> None:
        """Ends whatever it started."""


class Elsewhere(Activity[Answer]):
    """An activity that runs in a thread or a process, and so leaves the calling thread free."""

    def needs_caller(self) -> bool:
        return False


class Scheduler(Generic[Answer]):
    """Runs activities one tick at a time. Between ticks, `activities` and their shares may be changed."""

    def __init__(self, activities: Iterable[Activity[Answer]] = (), cores: int = 1) -> None:
        self.activities, self._cores = list(activities), cores
        self._now = 0.0  # the earliest clock at the last tick

    @property
    def is_alive(self) -> bool:
        """Says whether some activity may still give an answer."""
        return any(activity.can_decide() for activity in self.activities)

    def tick(self, seconds: float = 0.0) -> tuple[Activity[Answer], Answer] | None:
        """Runs the activities whose turn it is for about that long. Returns one that answered, if any did."""
        deadline.check()
        due = [activity for activity in self.activities if activity.share > 0 and activity.has_work()]
        chosen = self._choose([activity for activity in due if activity.needs_core])
        for activity in self.activities:
            activity.set_running(activity in chosen)
        onlookers = [activity for activity in due if not activity.needs_core]
        begin = perf_counter()
        try:
            return _step([*chosen, *onlookers], min(seconds, deadline.remaining()))
        finally:
            spent = perf_counter() - begin
            for activity in chosen:
                activity.clock += spent / activity.share
                activity.seconds_run += spent

    def _choose(self, due: list[Activity[Answer]]) -> list[Activity[Answer]]:
        """Picks an activity for each core: those with the earliest clocks."""
        for activity in due:
            activity.clock = max(activity.clock, self._now)  # idle time earns no credit
        due.sort(key=lambda activity: (activity.clock, -activity.share))
        self._now = due[0].clock if due else self._now
        on_caller = next((activity for activity in due if activity.needs_caller()), None)
        eligible = [activity for activity in due if activity is on_caller or not activity.needs_caller()]
        return eligible[: self._cores]


def _step(chosen: list[Activity[Answer]], seconds: float) -> tuple[Activity[Answer], Answer] | None:
    """Steps each activity once. If none has the calling thread, it polls them for that long."""
    end = perf_counter() + seconds
    while True:
        on_caller = [activity for activity in chosen if activity.needs_caller()]
        for activity in [*on_caller, *(activity for activity in chosen if activity not in on_caller)]:
            if (answer := activity.step(seconds)) is not None:
                return activity, answer
        if on_caller or perf_counter() > end:
            return None
        sleep(_POLL)
