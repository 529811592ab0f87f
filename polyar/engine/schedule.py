"""Shares the cores among the activities of a check, until one of them decides it.

This is stride scheduling. Each activity has a share, and its clock advances by the time it ran
divided by that share. At each tick the activities with the earliest clocks get the cores. Only
one of them can have the calling thread; the others are threads in the kernel or child processes.
"""

from collections.abc import Callable, Sequence
from time import perf_counter, sleep

from polyar import deadline
from polyar.engine.outcome import Outcome, Stats

MAJOR, FAIR, MINOR = 100.0, 30.0, 4.0  # shares
_SHORTEST_TICK, _LONGEST_TICK, _POLL = 0.002, 0.025, 0.001


class Activity:
    phase: str
    needs_caller = True
    clock = 0.0

    def share(self) -> float:
        """Zero while it has nothing to do."""
        raise NotImplementedError

    def can_decide(self) -> bool:
        """Whether the check is worth keeping alive for it."""
        return self.share() > 0

    def step(self, seconds: float) -> Outcome | None:
        """Works for about that long, or, if it runs elsewhere, looks for its result."""
        raise NotImplementedError

    def set_running(self, running: bool) -> None:
        """Starts, resumes or pauses an activity that runs elsewhere."""


def run(
    activities: Sequence[Activity], cores: int, stats: Stats, on_tick: Callable[[], None]
) -> Outcome | None:
    """None if every activity gave up."""
    started, now = perf_counter(), 0.0
    while any(activity.can_decide() for activity in activities):
        deadline.check()
        shares = {activity: share for activity in activities if (share := activity.share()) > 0}
        for activity in shares:
            activity.clock = max(activity.clock, now)  # idle time earns no credit
        chosen = _choose(sorted(shares, key=lambda a: (a.clock, -shares[a])), cores)
        now = chosen[0].clock if chosen else now
        for activity in activities:
            activity.set_running(activity in chosen)
        on_tick()
        begin = perf_counter()
        tick = min(max((begin - started) / 8, _SHORTEST_TICK), _LONGEST_TICK, deadline.remaining())
        try:
            outcome = _tick(chosen, tick, stats)
        finally:
            spent = perf_counter() - begin
            for activity in chosen:
                activity.clock += spent / shares[activity]
                stats._spend(activity.phase, spent)
        if outcome is not None:
            return outcome
    return None


def _choose(ranked: list[Activity], cores: int) -> list[Activity]:
    caller = next((activity for activity in ranked if activity.needs_caller), None)
    return [activity for activity in ranked if activity is caller or not activity.needs_caller][:cores]


def _tick(chosen: list[Activity], seconds: float, stats: Stats) -> Outcome | None:
    end = perf_counter() + seconds
    while True:
        for activity in sorted(chosen, key=lambda a: not a.needs_caller):
            if (outcome := activity.step(seconds)) is not None:
                stats.decided_by = activity.phase
                return outcome
        if any(activity.needs_caller for activity in chosen) or perf_counter() > end:
            return None
        sleep(_POLL)
