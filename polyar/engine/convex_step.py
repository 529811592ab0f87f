"""The convex step, once, on the asserted atoms and the whole domain."""

from polyar.engine.goal import Goal
from polyar.engine.outcome import UNSAT, Outcome, found
from polyar.engine.schedule import Activity
from polyar.theory.convex import convex_core, convex_point


class ConvexStep(Activity):
    phase = "convex step"

    def __init__(self, goal: Goal) -> None:
        self._goal, self._is_done = goal, False

    def has_work(self) -> bool:
        return not self._is_done

    def step(self, seconds: float) -> Outcome | None:
        self._is_done, compiled = True, self._goal.space.compiled
        if convex_core(compiled, compiled.circuit.roots, compiled.domain) is not None:
            return UNSAT
        point = convex_point(compiled, compiled.circuit.roots, compiled.domain)
        return None if point is None else found(self._goal.witness_near(point))
