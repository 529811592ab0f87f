"""Deepens the paving that all assignments and checks share."""

from polyar.engine.goal import Goal
from polyar.engine.outcome import UNSAT, Outcome, found
from polyar.runtime.scheduler import Activity
from polyar.theory.boxes.refinement import UNLIMITED

_EAGER_CANDIDATES = 3  # after that many false ones, a candidate no longer halts the search


class PavingSearch(Activity[Outcome]):
    """Refines the paving, and tries each candidate point that it meets. An empty paving means `unsat`."""

    phase = "paving"

    def __init__(self, goal: Goal, opening_boxes: int, opening_seconds: float) -> None:
        self._goal, self._is_new = goal, not goal.space.has_paving
        self._opening_boxes, self._opening_seconds = opening_boxes, opening_seconds
        self._search = goal.space.paving
        self._counted, self._candidates = self._search.examined, 0
        goal.stats.paving_reused = not self._is_new or goal.space.paving_is_inherited

    def opening(self) -> Outcome | None:
        with self._goal.stats._phase(self.phase):
            return self._deepen(self._opening_seconds, self._opening_boxes) if self._is_new else None

    def has_work(self) -> bool:
        # In this order, since other threads may refute the last box between the two questions.
        return self._search.can_split or not self._search.open_count

    def step(self, seconds: float) -> Outcome | None:
        return self._deepen(seconds, UNLIMITED)

    def _deepen(self, seconds: float, boxes: int) -> Outcome | None:
        search = self._search
        search.run(seconds, boxes, self._candidates < _EAGER_CANDIDATES)
        search.halted = False
        self._count_boxes()
        if not search.open_count:
            return UNSAT
        if (candidate := search.take_candidate()) is None:
            return None
        self._candidates += 1
        return found(self._goal.witnesses.near(candidate))

    def close(self) -> None:
        self._count_boxes()

    def _count_boxes(self) -> None:
        """Adds the boxes examined since the last count to the statistics, those of other threads too."""
        examined, stats = self._search.examined, self._goal.stats
        stats.paving_boxes += examined - self._counted
        stats.boxes += examined - self._counted
        self._counted = examined
