"""The theory check of one assignment: a witness, a core, or no answer within the budget."""

from enum import Enum, auto

from polyar.engine.goal import Goal
from polyar.engine.lazy.handover import Handover
from polyar.expr.model import Model
from polyar.kernel import Box, Point
from polyar.runtime import deadline
from polyar.runtime.searches import Steps
from polyar.theory.boxes.refinement import Refinement
from polyar.theory.geometry import is_bounded

_SLICE = 0.01  # seconds
_BOXES_A_START, _MOST_EXTRA_STARTS = 64, 20  # of local search, which grows with the budget


class Undecided(Enum):
    """Why an assignment got neither a model nor a core."""

    OUT_OF_BUDGET = auto()
    LEFT_TO_BACKENDS = auto()
    BOXES_TOO_SMALL = auto()


Core = list[int]
Verdict = Model | Core | Undecided


class AssignmentCheck:
    """The paper's theory as the lazy loop uses it: the paving, local search, the convex step and boxes."""

    def __init__(self, goal: Goal, handover: Handover) -> None:
        self._goal, self._space, self._compiled = goal, goal.space, goal.space.compiled
        self._handover = handover

    def check(
        self, assignment: list[int], literals: list[int], first: Point, budget: int, is_thorough: bool
    ) -> Steps[Verdict]:
        """Checks the literals that the assignment needs, with local search from `first` if that has values.

        The convex step loads a library, so it is taken only if the check `is_thorough`.
        """
        goal, compiled = self._goal, self._compiled
        box, reasons = self._space.paving.hull(literals)
        if box is None:
            return reasons
        narrowed, _, used = compiled.program.examine(literals, box, True)
        goal.stats.boxes += 1
        if narrowed is None:
            return [*reasons, *used]
        starts = 1 + min(budget // _BOXES_A_START, _MOST_EXTRA_STARTS)
        if goal.searches_locally and (
            model := goal.witnesses.for_assignment(literals, assignment, narrowed, first or None, starts)
        ):
            return model
        if (
            is_thorough
            and not all(map(is_bounded, narrowed))
            and (core := self._convex_core(literals, narrowed)) is not None
        ):
            return [*reasons, *used, *core]
        with self._space.searching(literals, narrowed) as search:
            try:
                verdict = yield from self._refine(search, assignment, literals, narrowed, budget)
            finally:
                goal.stats.boxes += search.examined
        return [*reasons, *used, *verdict] if isinstance(verdict, list) else verdict

    def _convex_core(self, literals: list[int], box: Box) -> Core | None:
        from polyar.theory.convex.cone_program import convex_core

        return convex_core(self._compiled, literals, box)

    def _refine(
        self, search: Refinement, assignment: list[int], literals: list[int], box: Box, budget: int
    ) -> Steps[Verdict]:
        goal, eager = self._goal, True
        while search.can_split and search.examined < budget:
            search.run(min(_SLICE, deadline.remaining()), max(1, budget - search.examined), eager)
            search.halted = False
            if not search.open_count:
                break
            point = search.take_candidate()
            eager &= point is None
            if point is None and goal.searches_locally:
                point = search.take_promising()
            if point is not None and (
                model := goal.witnesses.for_assignment(literals, assignment, box, point)
            ):
                return model
            yield
        # Asked first, since other threads may refute the last box between the two questions.
        can_split = search.can_split
        if not search.open_count:
            return search.core()
        self._handover.offer(search)
        if can_split:
            return Undecided.OUT_OF_BUDGET
        if self._convex_core(literals, box) is not None:
            return literals
        return Undecided.LEFT_TO_BACKENDS if self._handover.has_takers else Undecided.BOXES_TOO_SMALL
