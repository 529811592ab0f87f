"""Settles the boxes that shrink onto a root: as a model, or as a region without one."""

from polyar.engine.goal import Goal
from polyar.engine.outcome import Outcome, found
from polyar.kernel import Box
from polyar.runtime.scheduler import Activity
from polyar.theory.boxes.leftovers import region_around
from polyar.theory.geometry import centre_of, covers
from polyar.theory.roots.uniqueness import Isolated, isolate, truths

_CLUSTER_PADDING = 2.0**-20  # the boxes this near one that could not be settled are not tried


class Clusters(list[Box]):
    """The regions of leftover boxes in which no root could be isolated."""

    def hold(self, box: Box) -> bool:
        return any(covers(cluster, box) for cluster in self)


class Isolation(Activity[Outcome]):
    """Makes the first try at each of the paving's leftover boxes.

    The back ends get those that it gives up on.
    """

    phase = "root isolation"

    def __init__(self, goal: Goal) -> None:
        self._goal, self._space, self._compiled = goal, goal.space, goal.space.compiled
        self._clusters = goal.space.kept(Clusters)

    def _next_box(self) -> Box | None:
        return next((box for box in self._space.paving.leftovers() if not self._clusters.hold(box)), None)

    def has_work(self) -> bool:
        return self._goal.witnesses.held_model is None and self._next_box() is not None

    def step(self, seconds: float) -> Outcome | None:
        end = self._goal.age + seconds
        while self._goal.age < end and (box := self._next_box()) is not None:
            if (outcome := self._settle(box)) is not None or self._goal.witnesses.held_model is not None:
                return outcome
        return None

    def _settle(self, box: Box) -> Outcome | None:
        point = centre_of(box)
        isolated = isolate(self._compiled, point)
        outcome = found(self._goal.witnesses.near(point)) if isolated is None else self._judge(isolated)
        if not (outcome or self._goal.witnesses.held_model or self._space.is_refuted(box)):
            self._clusters.append(region_around(self._compiled, box, _CLUSTER_PADDING))
        return outcome

    def _judge(self, isolated: Isolated) -> Outcome | None:
        goal, literals = self._goal, truths(self._compiled, isolated)
        if literals is None or (
            self._compiled.circuit.booleans and goal.space.proposer.solve(literals) is False
        ):
            self._space.exclude(isolated.region)
            return None
        return found(goal.witnesses.at_root(isolated.root, literals))


class HeldModel(Activity[Outcome]):
    """Gives the model with a Root that has waited for one with plainer values."""

    phase = "proved root"

    def __init__(self, goal: Goal) -> None:
        self._goal = goal

    def has_work(self) -> bool:
        return self._goal.witnesses.held_model is not None

    def step(self, seconds: float) -> Outcome | None:
        return found(self._goal.witnesses.held_model)
