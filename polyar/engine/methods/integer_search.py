"""HiGHS's integer solver on the root of the relaxation's tree. Its solutions are tried as witnesses."""

from typing import TYPE_CHECKING

from polyar.engine.goal import Goal
from polyar.engine.methods.relaxed_search import KeptTree, witness_in
from polyar.engine.outcome import Outcome, found
from polyar.runtime.scheduler import Elsewhere

if TYPE_CHECKING:
    from polyar.backends.integer_solver import IntegerSolver
    from polyar.theory.relaxation.cell import Floats
    from polyar.theory.relaxation.tree import Tree

_GAP = 0.05  # of the margin


class IntegerSearch(Elsewhere[Outcome]):
    """Runs HiGHS in rounds, each with tangents at the last one's solution. A round without one ends it."""

    phase = "integer solver"

    def __init__(self, goal: Goal) -> None:
        self._goal, self._kept = goal, goal.space.kept(KeptTree)
        self._solver: IntegerSolver | None = None
        self._latest: Floats | None = None
        self._failures: list[Floats] = []  # the last solution of each round

    def has_work(self) -> bool:
        tree, is_retired = self._kept.tree, self._solver is not None and self._solver.has_failed
        return not is_retired and tree is not None and len(tree.relaxation.integer_columns) > 0

    def can_decide(self) -> bool:
        return False

    def set_running(self, running: bool) -> None:
        if running and self._kept.tree is not None and not (self._solver and self._solver.is_busy):
            self._start_round(self._kept.tree)
        if self._solver is not None:
            self._solver.pause(not running)

    def _start_round(self, tree: "Tree") -> None:
        from polyar.backends.integer_solver import IntegerSolver
        from polyar.theory.relaxation.integer_program import IntegerProgram

        if self._solver is None:
            self._solver = IntegerSolver()
        elif self._latest is None or not tree.relaxation.lifting.curves:
            self._solver.close()
        else:
            self._failures.append(self._latest)
        if not self._solver.has_failed:
            self._latest, seed = None, self._goal.space.random.getrandbits(30)
            program = IntegerProgram(tree.relaxation, tree.root, self._failures)
            self._solver.submit(program.with_options(mip_rel_gap=_GAP, random_seed=seed))

    def step(self, seconds: float) -> Outcome | None:
        import numpy as np

        solution, tree = self._solver and self._solver.latest_solution(), self._kept.tree
        if not solution or solution[-1] < 0 or tree is None:  # the last column is the margin
            return None
        self._latest = np.array(solution[:-1])
        return found(witness_in(self._goal, tree.relaxation, self._latest))

    def close(self) -> None:
        if self._solver is not None:
            self._solver.close()
