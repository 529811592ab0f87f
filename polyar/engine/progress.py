"""A line on standard error that shows how a long search is going."""

import sys
from collections.abc import Callable, Sequence
from time import monotonic

from polyar.engine.goal import Goal
from polyar.engine.methods.threads import RemoteWork
from polyar.engine.outcome import Outcome
from polyar.runtime.scheduler import Elsewhere

_QUIET_FOR, _EVERY = 1.0, 0.2  # seconds


class StatusLine:
    """One line that is rewritten in place, a few times a second, once the search is a second old."""

    def __init__(self) -> None:
        self._started, self._next, self._width = monotonic(), _QUIET_FOR, 0

    def show(self, describe: Callable[[], str]) -> None:
        if (age := monotonic() - self._started) >= self._next:
            self._next = age + _EVERY
            self._write(f"{age:.1f} s: {describe()}")

    def clear(self) -> None:
        if self._width:
            self._write("", "\r")

    def _write(self, text: str, end: str = "") -> None:
        print("\r" + text.ljust(self._width), end=end, file=sys.stderr, flush=True)
        self._width = len(text)


class Reporter(Elsewhere[Outcome]):
    """Keeps a line up to date. Whoever owns the line clears it."""

    phase, needs_core = "progress line", False

    def __init__(self, line: StatusLine, describe: Callable[[], str]) -> None:
        self._line, self._describe = line, describe

    def can_decide(self) -> bool:
        return False

    def opening(self) -> None:
        self._line.show(self._describe)

    def step(self, seconds: float) -> None:
        self._line.show(self._describe)


class ProgressLine(Reporter):
    """The line of one check, which shows how much volume is decided here or by the `remote` work."""

    def __init__(self, goal: Goal, remote: Callable[[], Sequence[RemoteWork]]) -> None:
        super().__init__(StatusLine(), self._decided)
        self._goal, self._remote = goal, remote

    def _decided(self) -> str:
        shares = [self._goal.space.paving.open_share, *(work.open_share for work in self._remote())]
        share, stats = min(1 - min(shares), 0.9999), self._goal.stats
        return f"{share:.2%} of the volume decided, {stats.boxes:,} boxes, {stats.lemmas:,} lemmas"

    def close(self) -> None:
        self._line.clear()
