"""The search for a minimum: what outlives its probes, and the activity that grows its tree beside each."""

from collections.abc import Sequence
from contextlib import suppress
from math import inf
from time import monotonic
from typing import TYPE_CHECKING

from flint import fmpq

from polyar.caching import cached_property
from polyar.engine.goal import Goal
from polyar.engine.improve import Improver
from polyar.engine.incumbent import Incumbent
from polyar.engine.options import Options
from polyar.engine.outcome import UNSAT, Outcome, Stats, Status
from polyar.engine.progress import StatusLine
from polyar.errors import LimitError
from polyar.exact.numbers import nearest_float
from polyar.expr.nodes import Formula
from polyar.runtime.scheduler import Activity
from polyar.runtime.trend import Trend

if TYPE_CHECKING:
    from polyar.engine.optimum.tree import OptimumTree

SUPERSEDED = Outcome(Status.UNKNOWN, reason="the tree has moved the bounds")


class Minimum:
    def __init__(self, assertions: Sequence[Formula], incumbent: Incumbent, options: Options) -> None:
        self._assertions, self.incumbent, self._options = assertions, incumbent, options
        self.search: OptimumTree | None = None
        self.has_tree = options.refinement == "bisect"  # or will have, once it is due
        self.is_paused = False  # during a brief probe
        self.level: fmpq | None = None  # that the current probe asks about
        self.false_leads = 0
        self.trend = Trend()  # of the gap
        self._started = monotonic()
        self.line = StatusLine()

    @property
    def age(self) -> float:
        return monotonic() - self._started

    @cached_property
    def improver(self) -> Improver | None:
        with suppress(LimitError):
            return Improver(self._assertions, self.incumbent)
        return None

    @property
    def can_grow(self) -> bool:
        is_due = self.has_tree and not self.is_paused and not self.incumbent.is_optimal
        return is_due and (self.search is None or self.search.tree.can_grow)

    @property
    def is_infeasible(self) -> bool:
        return self.incumbent.best is None and self.search is not None and self.search.tree.is_empty

    def grow(self, seconds: float, stats: Stats) -> None:
        if (search := self.search or self._plant()) is None:
            return
        start, count = self.age, search.tree.relaxation.highs.count
        programs = count.programs
        try:
            while self.age < start + seconds and search.tree.can_grow:
                search.step()
        finally:
            search.report()
            self.trend.note(self.age - start, self.incumbent.width)
            stats.linear_programs += count.programs - programs

    def _plant(self) -> "OptimumTree | None":
        if self.improver is not None:
            from polyar.engine.optimum.tree import OptimumTree  # it loads NumPy and HiGHS

            with suppress(LimitError):
                self.search = OptimumTree(self.improver, self.incumbent, self._options.paving_memory)
        self.has_tree = self.search is not None
        return self.search

    def activity(self, goal: Goal, patience: float) -> "TreeSearch":
        return TreeSearch(goal, self, patience)

    def describe(self) -> str:
        known = self.incumbent
        lower = -inf if known.lower is None else nearest_float(known.lower)
        upper = inf if known.upper is None else nearest_float(known.upper)
        lower, upper = (lower, upper) if known.sign > 0 else (-upper, -lower)
        gap = "" if known.width == inf else f", gap {known.width / max(1.0, abs(upper)):.2e}"
        return f"the optimum is in [{lower + 0.0:.8g}, {upper + 0.0:.8g}]{gap}"


class TreeSearch(Activity[Outcome]):
    """It ends a probe when it closes the gap, and after `patience` seconds if it has made the probe stale."""

    phase = "relaxation"

    def __init__(self, goal: Goal, minimum: Minimum, patience: float) -> None:
        self._goal, self._minimum, self._patience = goal, minimum, patience

    def has_work(self) -> bool:
        return self._minimum.can_grow

    def step(self, seconds: float) -> Outcome | None:
        minimum = self._minimum
        minimum.grow(seconds, self._goal.stats)
        if minimum.is_infeasible:
            return UNSAT
        is_due = self._goal.age > self._patience or not minimum.can_grow
        return SUPERSEDED if minimum.incumbent.is_optimal or (is_due and self._probe_is_stale()) else None

    def _probe_is_stale(self) -> bool:
        known, level = self._minimum.incumbent, self._minimum.level
        if known.upper is None:
            return False
        if level is None or known.upper < level:
            return True
        # Points that only seem feasible must not keep a probe from finishing.
        if known.lead is not None and known.lead.level < level:
            return self._goal.age > self._patience * 2.0 ** min(self._minimum.false_leads, 30)
        return known.lower is not None and level <= known.lower
