"""A line on standard error that shows how a long check is going."""

import sys

from polyar.engine.goal import Goal
from polyar.engine.schedule import Elsewhere

_QUIET_FOR, _EVERY = 1.0, 0.2  # seconds


class ProgressLine(Elsewhere):
    phase, needs_core = "progress line", False

    def __init__(self, goal: Goal) -> None:
        self._goal, self._next, self._width = goal, _QUIET_FOR, 0

    def can_decide(self) -> bool:
        return False

    def step(self, seconds: float) -> None:
        goal, stats = self._goal, self._goal.stats
        if goal.age >= self._next:
            self._next = goal.age + _EVERY
            decided = min(1 - min(goal.space.paving.open_share, goal.executor_open_share), 0.9999)
            counts = f"{stats.boxes:,} boxes, {stats.lemmas:,} lemmas"
            self._write(f"{goal.age:.1f} s: {decided:.2%} of the volume decided, {counts}")

    def close(self) -> None:
        if self._width:
            self._write("", "\r")

    def _write(self, text: str, end: str = "") -> None:
        print("\r" + text.ljust(self._width), end=end, file=sys.stderr, flush=True)
        self._width = len(text)
