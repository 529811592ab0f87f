"""Grows the tree of a minimum, both during its probes and between them."""

from collections.abc import Sequence
from contextlib import suppress
from time import monotonic
from typing import TYPE_CHECKING

from flint import fmpq

from polyar.caching import cached_property
from polyar.engine import policy
from polyar.engine.goal import Goal
from polyar.engine.incumbent import Incumbent
from polyar.engine.optimum.improver import Improver
from polyar.engine.options import Options
from polyar.engine.outcome import UNSAT, Outcome, Stats, Status
from polyar.errors import LimitError
from polyar.expr.nodes import Formula
from polyar.runtime.scheduler import Activity
from polyar.runtime.trend import Trend

if TYPE_CHECKING:
    from polyar.engine.optimum.tree import OptimumTree

SUPERSEDED = Outcome(Status.UNKNOWN, reason="the tree has moved the bounds")
_PHASE = "relaxation"


class LazyTree:
    """The tree of a minimum, which is planted when it is first given time. `trend` follows the gap."""

    def __init__(self, assertions: Sequence[Formula], incumbent: Incumbent, options: Options) -> None:
        self._assertions, self.incumbent, self._options = assertions, incumbent, options
        self._search: OptimumTree | None = None
        self.is_possible = options.refinement == "bisect"  # until the problem proves too large
        self.trend, self._started = Trend(), monotonic()

    @property
    def age(self) -> float:
        """Returns the seconds since the search for the minimum began."""
        return monotonic() - self._started

    @cached_property
    def improver(self) -> Improver | None:
        with suppress(LimitError):
            return Improver(self._assertions, self.incumbent)
        return None

    @property
    def variables(self) -> int:
        return 0 if self._search is None else self._search.variables

    @property
    def is_planted(self) -> bool:
        return self._search is not None

    @property
    def can_grow(self) -> bool:
        is_needed = self.is_possible and not self.incumbent.is_optimal
        return is_needed and (self._search is None or self._search.tree.can_grow)

    @property
    def is_infeasible(self) -> bool:
        return self.incumbent.best is None and self._search is not None and self._search.tree.is_empty

    def grow(self, seconds: float, stats: Stats) -> None:
        """Works on the tree for about that long, and gives the incumbent what it finds."""
        if (search := self._search or self._plant()) is None:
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

    def close(self) -> None:
        if self._search is not None:
            self._search.close()

    def _plant(self) -> "OptimumTree | None":
        if self.improver is not None:
            from polyar.engine.optimum.tree import OptimumTree  # it loads NumPy and HiGHS

            with suppress(LimitError):
                self._search = OptimumTree(self.improver, self.incumbent, self._options.paving_memory)
        self.is_possible = self._search is not None
        return self._search


class GrowthBetweenProbes(Activity[Outcome]):
    """Gives the tree the time that it is owed, since a probe cannot share its presolve and opening moves."""

    share = policy.LEADING

    def __init__(self, tree: LazyTree, stats: Stats) -> None:
        self._tree, self._stats = tree, stats

    def has_work(self) -> bool:
        return policy.tree_is_owed(self._tree)

    def step(self, seconds: float) -> None:
        with self._stats._phase(_PHASE):
            self._tree.grow(policy.LONGEST_TICK, self._stats)
        self._stats.decided_by = _PHASE


class GrowthDuringProbe(Activity[Outcome]):
    """Grows the tree as one method of the probe for a cost below `level`, or for any model if that is None.

    It ends the probe when the gap is closed, and soon after the tree has answered the probe's question.
    `false_leads` counts the points that seemed better than the best model so far, and gave no model.
    """

    phase = _PHASE

    def __init__(self, goal: Goal, tree: LazyTree, level: fmpq | None, false_leads: int) -> None:
        self._goal, self._tree, self._level, self._false_leads = goal, tree, level, false_leads

    def has_work(self) -> bool:
        return self._tree.can_grow

    def step(self, seconds: float) -> Outcome | None:
        tree = self._tree
        tree.grow(seconds, self._goal.stats)
        if tree.is_infeasible:
            return UNSAT
        is_due = self._goal.age > policy.PROBE_PATIENCE or not tree.can_grow
        return SUPERSEDED if tree.incumbent.is_optimal or (is_due and self._probe_is_stale()) else None

    def _probe_is_stale(self) -> bool:
        known, level = self._tree.incumbent, self._level
        if known.upper is None:
            return False
        if level is None or known.upper < level:
            return True
        # Points that only seem feasible must not keep a probe from finishing.
        if known.lead is not None and known.lead.level < level:
            return self._goal.age > policy.PROBE_PATIENCE * 2.0 ** min(self._false_leads, 30)
        return known.lower is not None and level <= known.lower
