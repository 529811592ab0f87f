"""Shares the cores among the activities of a check, until one of them decides it.

This is stride scheduling (Waldspurger and Weihl). An activity's clock advances by the time it ran
divided by its share, and at each tick the earliest clocks get the cores. Only one activity can have
the calling thread; the others are threads or child processes. The shares come from `policy`.
"""

from collections.abc import Sequence
from time import perf_counter, sleep
from typing import Protocol

from polyar import deadline
from polyar.engine.outcome import Outcome, Stats

_POLL = 0.001  # seconds


class Activity:
    """A method at work on one check. It says whether it has work, and never how much time it deserves."""

    phase: str
    needs_core = True  # one that only looks on is stepped at every tick
    clock = seconds_run = 0.0

    def opening(self) -> Outcome | None:
        """A first short try, made before any later method is set up."""
        return None

    def has_work(self) -> bool:
        return True

    def can_decide(self) -> bool:
        """Whether the check is worth keeping alive for it."""
        return self.has_work()

    def needs_caller(self) -> bool:
        return True

    def is_pinned(self) -> bool:
        """Whether a pause now would undo work, so that it keeps its core and repays the time later."""
        return False

    def set_running(self, running: bool) -> None:
        """Called at every tick. Starts, resumes or pauses an activity that runs elsewhere."""

    def step(self, seconds: float) -> Outcome | None:
        """Works for about that long, or, if it runs elsewhere, looks for its result."""
        return None

    def close(self) -> None:
        """Ends whatever it started."""


class Shares(Protocol):
    def current(self) -> dict[Activity, float]:
        """The activities that are due, each with its positive share."""

    def tick_seconds(self) -> float: ...


def run(activities: Sequence[Activity], policy: Shares, cores: int, stats: Stats) -> Outcome | None:
    """None if every activity gave up."""
    now = 0.0
    while any(activity.can_decide() for activity in activities):
        deadline.check()
        shares = policy.current()
        workers = [activity for activity in shares if activity.needs_core]
        for activity in workers:
            activity.clock = max(activity.clock, now)  # idle time earns no credit
        workers.sort(key=lambda activity: (activity.clock, -shares[activity]))
        now = workers[0].clock if workers else now
        chosen = _choose(workers, cores)
        for activity in activities:
            activity.set_running(activity in chosen)
        onlookers = [activity for activity in shares if not activity.needs_core]
        begin = perf_counter()
        try:
            outcome = _tick([*chosen, *onlookers], min(policy.tick_seconds(), deadline.remaining()), stats)
        finally:
            spent = perf_counter() - begin
            for activity in chosen:
                activity.clock += spent / shares[activity]
                activity.seconds_run += spent
                stats._spend(activity.phase, spent)
        if outcome is not None:
            return outcome
    return None


def _choose(ranked: list[Activity], cores: int) -> list[Activity]:
    on_caller = [activity for activity in ranked if activity.needs_caller()]
    eligible = [activity for activity in ranked if activity not in on_caller[1:]]
    return sorted(eligible, key=lambda activity: not activity.is_pinned())[:cores]


def _tick(chosen: list[Activity], seconds: float, stats: Stats) -> Outcome | None:
    end = perf_counter() + seconds
    while True:
        on_caller = [activity for activity in chosen if activity.needs_caller()]
        for activity in [*on_caller, *(activity for activity in chosen if activity not in on_caller)]:
            if (outcome := activity.step(seconds)) is not None:
                stats.decided_by = activity.phase
                return outcome
        if on_caller or perf_counter() > end:
            return None
        sleep(_POLL)


class Elsewhere(Activity):
    """An activity that leaves the calling thread free."""

    def needs_caller(self) -> bool:
        return False
