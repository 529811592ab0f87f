"""Narrows the bounds on a least cost, by probes that ask whether some level of cost is possible.

A witness lowers the upper bound, and a refutation raises the lower one. Several probes can run in turns,
since the level that would close the gap is often much harder than one in the middle.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

from polyar.runtime.scheduler import Scheduler
from polyar.runtime.searches import Search, Steps

Level = Fraction | float  # a bound that is not known yet is an infinite float


class Bracket(ABC):
    """Proved bounds on a least cost. To bound a greatest value, negate it.

    `undecided` holds the levels whose probes gave up, each with its reason.
    """

    def __init__(self, lower: Level, upper: Level) -> None:
        self.lower, self.upper = lower, upper
        self.undecided: dict[Level, str] = {}

    @property
    @abstractmethod
    def is_closed(self) -> bool:
        """Says whether the bounds are as close as was asked."""

    @abstractmethod
    def probing(self, level: Level) -> Steps[str | None]:
        """Decides whether the level is possible, and moves a bound. If it cannot, it returns the reason."""

    def obstacle(self) -> str | None:
        """Returns the reason, if there is one, why no further probe is worth making."""
        return None


class ProbeRule(NamedTuple):
    """A way to choose the next level, or None for no level, and the `Search` options of its probes."""

    next_level: Callable[[], Level | None]
    share: float = 1.0
    delay: float = 0.0


class _Probe(Search[None]):
    """The search that decides one level."""

    def __init__(self, bracket: Bracket, level: Level, share: float, clock: float) -> None:
        self.level = level
        super().__init__(self._deciding(bracket), share, clock)

    def _deciding(self, bracket: Bracket) -> Steps[None]:
        if (reason := (yield from bracket.probing(self.level))) is not None:
            bracket.undecided[self.level] = reason


def narrow(bracket: Bracket, *rules: ProbeRule) -> str | None:
    """Keeps one probe going for each rule until the bracket is closed. Otherwise it returns the reason.

    A probe goes on for as long as its level lies within the bounds, and no level is probed twice. The first
    rule must be able to close the bracket alone: the work ends when that rule has no level left. When the
    deadline raises `Expired`, the bounds are still true.
    """
    scheduler: Scheduler[None] = Scheduler()
    probes: dict[int, _Probe] = {}  # the latest of each rule
    while not bracket.is_closed:
        if (reason := bracket.obstacle()) is not None:
            return reason
        _renew(probes, bracket, rules)
        if 0 not in probes or not _is_pending(probes[0], bracket):
            return next(reversed(bracket.undecided.values()), "the bounds cannot be narrowed further")
        scheduler.activities = [probe for probe in probes.values() if _is_pending(probe, bracket)]
        scheduler.tick()
    return None


def _is_pending(probe: _Probe, bracket: Bracket) -> bool:
    return probe.has_work() and bracket.lower <= probe.level < bracket.upper


def _renew(probes: dict[int, _Probe], bracket: Bracket, rules: Sequence[ProbeRule]) -> None:
    """Gives each rule whose probe has ended, or is no longer of use, a probe at its next level."""
    for place, rule in enumerate(rules):
        last = probes.get(place)
        if last is not None and _is_pending(last, bracket):
            continue
        level = rule.next_level()
        if level is None or level in bracket.undecided or (last is not None and level == last.level):
            continue
        twin = next((key for key, probe in probes.items() if probe.level == level), None)
        if twin is None:
            probes[place] = _Probe(bracket, level, rule.share, rule.delay if last is None else last.clock)
        elif place < twin:  # the earlier rule takes over the work done so far
            probes[place] = probes.pop(twin)
            probes[place].share = rule.share
