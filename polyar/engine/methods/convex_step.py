"""The convex step, once, on the asserted atoms and the whole domain.

Its certificate is exact, so unlike the relaxation it refutes constraints that only touch, or have no bounds.
"""

from polyar.engine.goal import Goal
from polyar.engine.outcome import UNSAT, Outcome
from polyar.runtime.scheduler import Activity


class ConvexStep(Activity[Outcome]):
    """The method that makes that one try."""

    phase = "convex step"

    def __init__(self, goal: Goal) -> None:
        self._goal, self._is_done = goal, False

    def has_work(self) -> bool:
        return not self._is_done

    def step(self, seconds: float) -> Outcome | None:
        from polyar.theory.convex.cone_program import convex_core

        self._is_done, compiled = True, self._goal.space.compiled
        return None if convex_core(compiled, compiled.circuit.roots, compiled.domain) is None else UNSAT
