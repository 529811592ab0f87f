"""The tree on the relaxation, for a check. It stays in the workspace for the next with these assumptions."""

from contextlib import suppress
from typing import TYPE_CHECKING

from polyar.engine.goal import Goal
from polyar.engine.outcome import UNSAT, Outcome, found
from polyar.errors import LimitError
from polyar.expr.model import Model
from polyar.kernel import Box
from polyar.runtime.backoff import Backoff
from polyar.runtime.scheduler import Activity
from polyar.runtime.trend import Trend
from polyar.theory.geometry import covers

if TYPE_CHECKING:
    from polyar.theory.relaxation.cell import Cell
    from polyar.theory.relaxation.tree import Tree


class RelaxedSearch(Activity[Outcome]):
    phase = "relaxation"

    def __init__(self, goal: Goal) -> None:
        self._goal, self._space = goal, goal.space
        self._literals = [*goal.space.compiled.circuit.roots, *goal.literals]
        self._is_too_large, self._witnesses = False, Backoff(patience=4)
        if self._space.relaxed_for != self._literals:
            self._space.tree, self._space.tree_trend, self._space.relaxed_for = None, Trend(), self._literals

    def has_work(self) -> bool:
        tree = self._space.tree
        return not self._is_too_large and (tree is None or tree.can_grow or tree.is_empty)

    def can_decide(self) -> bool:
        """Cells that cannot be split stay open for good, and then only a lucky witness could come of it."""
        return self.has_work() and (self._space.tree is None or not self._space.tree.is_stuck)

    def step(self, seconds: float) -> Outcome | None:
        goal, space = self._goal, self._space
        if space.tree is None:
            if (box := space.paving.hull(goal.literals)[0]) is None:
                return UNSAT
            with suppress(LimitError):
                space.tree = self._planted(box)
        if (tree := space.tree) is None:
            self._is_too_large = True
            return None
        start, count, model = goal.age, tree.relaxation.highs.count, None
        programs = count.programs
        while model is None and tree.can_grow and goal.age < start + seconds:
            if (cell := tree.step()) is not None and self._witnesses.is_due():
                self._witnesses.note(False)
                model = self._witness(tree, cell)
        space.tree_trend.note(goal.age - start, tree.open_share)
        goal.stats.linear_programs += count.programs - programs
        return found(model) or (UNSAT if tree.is_empty else None)

    def _planted(self, box: Box) -> "Tree":
        from polyar.theory.relaxation.bounding import Relaxation
        from polyar.theory.relaxation.lifting import Lifting
        from polyar.theory.relaxation.tree import Tree  # it loads NumPy and HiGHS

        compiled, regions = self._space.compiled, self._space.refuted_regions
        narrowed, signs, _ = compiled.program.examine(self._literals, box, True)
        box, signs = (box, []) if narrowed is None else (narrowed, signs)
        relaxation = Relaxation(Lifting(compiled.circuit, self._literals, box, signs))

        def is_excluded(box: Box) -> bool:
            return any(covers(region, box) for region in regions)

        return Tree(
            compiled, self._literals, relaxation, None, self._space.options.paving_memory, is_excluded
        )

    def _witness(self, tree: "Tree", cell: "Cell") -> Model | None:
        compiled = self._space.compiled
        nodes = set(compiled.circuit.booleans.values())
        booleans = [literal for literal in tree.relaxation.rounded_literals(cell) if abs(literal) in nodes]
        return self._goal.witness_with(booleans, cell.point[: len(compiled.domain)].tolist())
