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
    from polyar.theory.relaxation.bounding import Relaxation
    from polyar.theory.relaxation.cell import Floats
    from polyar.theory.relaxation.tree import Tree


class KeptTree:
    """The relaxation's tree for some literals, once it is planted, and how fast its open share falls."""

    def __init__(self) -> None:
        self.literals: list[int] = []
        self.tree: Tree | None = None
        self.trend = Trend()


class RelaxedSearch(Activity[Outcome]):
    """Grows the tree, and tries the solutions of its cells as witnesses. An empty tree means `unsat`."""

    phase = "relaxation"

    def __init__(self, goal: Goal) -> None:
        self._goal, self._space = goal, goal.space
        self._literals = [*goal.space.compiled.circuit.roots, *goal.literals]
        self._is_too_large, self._witnesses = False, Backoff(patience=4)
        self._kept = kept = goal.space.kept(KeptTree)
        if kept.literals != self._literals:
            kept.tree, kept.trend, kept.literals = None, Trend(), self._literals
        self.trend = kept.trend

    def has_work(self) -> bool:
        tree = self._kept.tree
        return not self._is_too_large and (tree is None or tree.can_grow or tree.is_empty)

    def can_decide(self) -> bool:
        """Says whether the tree may still become empty.

        Cells that cannot be split stay open for good, and then only a lucky witness could come of it.
        """
        return self.has_work() and (self._kept.tree is None or not self._kept.tree.is_stuck)

    def step(self, seconds: float) -> Outcome | None:
        goal, kept = self._goal, self._kept
        if kept.tree is None:
            if (box := self._space.paving.hull(goal.literals)[0]) is None:
                return UNSAT
            with suppress(LimitError):
                kept.tree = self._planted(box)
        if (tree := kept.tree) is None:
            self._is_too_large = True
            return None
        start, count, model = goal.age, tree.relaxation.highs.count, None
        programs = count.programs
        while model is None and tree.can_grow and goal.age < start + seconds:
            if (cell := tree.step()) is not None and self._witnesses.is_due():
                self._witnesses.note(False)
                model = witness_in(goal, tree.relaxation, cell.point)
        self.trend.note(goal.age - start, tree.open_share)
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


def witness_in(goal: Goal, relaxation: "Relaxation", point: "Floats") -> Model | None:
    """Seeks a model near a point of the relaxation, with the Booleans that it rounds to."""
    compiled = goal.space.compiled
    nodes = set(compiled.circuit.booleans.values())
    booleans = [literal for literal in relaxation.rounded_literals(point) if abs(literal) in nodes]
    return goal.witnesses.with_booleans(booleans, point[: len(compiled.domain)].tolist())
