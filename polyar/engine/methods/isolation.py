"""Settles the boxes that shrink onto a root: as a model, or as a region without one."""

from polyar.engine.goal import Goal
from polyar.engine.outcome import Outcome, found
from polyar.kernel import Box
from polyar.runtime.scheduler import Activity
from polyar.theory.boxes.leftovers import region_around
from polyar.theory.geometry import centre_of, covers
from polyar.theory.roots.uniqueness import Isolated, isolate, truths

_CLUSTER_PADDING = 2.0**-20  # the boxes this near one that could not be settled are not tried


class Isolation(Activity[Outcome]):
    """It has the first try at the paving's leftover boxes, and the back ends get the rest."""

    phase = "root isolation"

    def __init__(self, goal: Goal) -> None:
        self._goal, self._space, self._compiled = goal, goal.space, goal.space.compiled
        goal.isolates_roots = True

    def _next_box(self) -> Box | None:
        return next(
            (box for box in self._space.paving.leftovers() if not self._space.is_in_cluster(box)), None
        )

    def has_work(self) -> bool:
        return self._goal.held_model is None and self._next_box() is not None

    def step(self, seconds: float) -> Outcome | None:
        end = self._goal.age + seconds
        while self._goal.age < end and (box := self._next_box()) is not None:
            if (outcome := self._settle(box)) is not None or self._goal.held_model is not None:
                return outcome
        return None

    def _settle(self, box: Box) -> Outcome | None:
        point = centre_of(box)
        isolated = isolate(self._compiled, point)
        outcome = found(self._goal.witness_near(point)) if isolated is None else self._judge(isolated)
        is_settled = (
            outcome or self._goal.held_model or any(covers(r, box) for r in self._space.refuted_regions)
        )
        if not is_settled:
            cluster = region_around(self._compiled, box, _CLUSTER_PADDING)
            self._space.clusters.append(cluster)
        return outcome

    def _judge(self, isolated: Isolated) -> Outcome | None:
        goal, literals = self._goal, truths(self._compiled, isolated)
        if literals is None or (
            self._compiled.circuit.booleans and goal.free_proposer().solve(literals) is False
        ):
            goal.exclude([isolated.region])
            return None
        return found(goal.witness_at(isolated.root, literals))


class HeldModel(Activity[Outcome]):
    """Gives the model with a Root that has waited for one with plainer values."""

    phase = "proved root"

    def __init__(self, goal: Goal) -> None:
        self._goal = goal

    def has_work(self) -> bool:
        return self._goal.held_model is not None

    def step(self, seconds: float) -> Outcome | None:
        return found(self._goal.held_model)
