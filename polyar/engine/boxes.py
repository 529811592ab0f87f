"""The activities on the whole formula: local search, the shared paving, and the convex step."""

from math import inf

from polyar.engine.goal import Goal
from polyar.engine.outcome import UNSAT, Outcome, found
from polyar.engine.schedule import FAIR, MAJOR, MINOR, Activity
from polyar.kernel import Descent, Point
from polyar.theory.convex import convex_core, convex_point
from polyar.theory.crew import Crew
from polyar.theory.geometry import is_bounded
from polyar.theory.refinement import Refinement

_UNLIMITED = 2**62


class WitnessSearch(Activity):
    """Local search from random points and from the paving's most promising ones."""

    phase = "witness search"

    def __init__(self, goal: Goal) -> None:
        self._goal = goal
        compiled = goal.space.compiled
        self._descent = Descent(compiled.program, [*compiled.circuit.roots, *goal.literals], compiled.domain)
        self._useless = 0  # points that held in floats but gave no model

    def share(self) -> float:
        if not self._goal.searches_locally:
            return 0
        return max(MINOR, MAJOR / (1 + 20 * self._goal.age)) / (1 + min(self._useless, 8))

    def can_decide(self) -> bool:
        return self._goal.searches_locally and self._goal.age < 0.2

    def attempt(self, first: Point | None, starts: int) -> Outcome | None:
        if not self._goal.descend(self._descent, first, starts):
            return None
        self._useless += 1
        return found(self._goal.witness_near(self._descent.point))

    def step(self, seconds: float) -> Outcome | None:
        end, first = self._goal.age + seconds, self._goal.space.paving.take_promising()
        while (outcome := self.attempt(first, 2)) is None and self._goal.age < end:
            first = None
        return outcome


class Paving(Activity):
    """Deepens the shared paving. It gets most of the time while its open volume keeps shrinking."""

    phase = "paving"

    def __init__(self, goal: Goal) -> None:
        self._goal, self.search = goal, goal.space.paving
        compiled = goal.space.compiled
        self.is_bounded = all(map(is_bounded, compiled.domain))
        self._has_equalities = bool(compiled.circuit.equalities(compiled.circuit.roots))
        self._failures = 0
        self._measured = (0, inf)  # boxes examined and open share
        self._is_shrinking, self._is_sliver = True, False

    def rivals_share(self) -> float:
        """What other methods deserve beside it, on a bounded problem."""
        if self._has_equalities or not self.is_bounded or not self.search.can_split or self._is_sliver:
            return MAJOR
        return MINOR if self._is_shrinking else FAIR / 2

    @property
    def is_promising(self) -> bool:
        return self.rivals_share() < MAJOR

    def share(self) -> float:
        if not self.search.open_count:
            return MAJOR
        if not self.search.can_split:
            return 0
        if self._goal.literals:  # it does not know the assumptions
            return MINOR
        if self._goal.space.implicants.has_choices:
            return FAIR if self._is_shrinking else MINOR
        return MAJOR if self.is_bounded else FAIR

    def step(self, seconds: float, most: int = _UNLIMITED) -> Outcome | None:
        search = self.search
        search.run(seconds, most, self._failures < 3)
        search.halted = False
        if search.examined > 2 * self._measured[0] + 100:
            # A volume that dwindles and never vanishes is a sign of constraints that touch.
            self._is_sliver = search.open_share < 1e-6
            self._is_shrinking = not self._is_sliver and search.open_share < 0.98 * self._measured[1]
            self._measured = (search.examined, search.open_share)
        if not search.open_count:
            return UNSAT
        if (candidate := search.take_candidate()) is None:
            return None
        self._failures += 1
        return found(self._goal.witness_near(candidate))


class Helpers:
    """The crew's threads as activities. They join the lazy loop on a hard assignment, else the paving."""

    def __init__(self, goal: Goal, paving: Paving, crew: Crew) -> None:
        self._goal, self._paving, self._crew = goal, paving, crew
        self.slots = [_Helper(self) for _ in range(goal.space.options.workers - 1)]

    def target(self) -> tuple[Refinement | None, float]:
        search = self._goal.assignment_search
        if not self._goal.searches_locally:  # carving is Python, and has no use for threads
            return None, 0
        if search is not None and search.examined > 500 and search.can_split:
            return search, MAJOR
        if self._goal.age > 0.005 and self._paving.search.can_split:
            return self._paving.search, self._paving.share()
        return None, 0

    def dispatch(self) -> None:
        self._crew.assign(self.target()[0], sum(slot.running for slot in self.slots))


class _Helper(Activity):
    phase, needs_caller, running = "box threads", False, False

    def __init__(self, helpers: Helpers) -> None:
        self._helpers = helpers

    def share(self) -> float:
        return self._helpers.target()[1]

    def step(self, seconds: float) -> None:
        return None

    def set_running(self, running: bool) -> None:
        self.running = running


class ConvexStep(Activity):
    """Runs once, on the asserted atoms, when the cheaper steps have had their chance."""

    phase = "convex step"

    def __init__(self, goal: Goal, paving: Paving) -> None:
        self._goal, self._paving, self._done = goal, paving, False

    def share(self) -> float:
        return 0 if self._done or (self._paving.is_promising and self._goal.age < 0.3) else MAJOR

    def can_decide(self) -> bool:
        return not self._done

    def step(self, seconds: float) -> Outcome | None:
        self._done, compiled = True, self._goal.space.compiled
        if convex_core(compiled, compiled.circuit.roots, compiled.domain) is not None:
            return UNSAT
        point = convex_point(compiled, compiled.circuit.roots, compiled.domain)
        return None if point is None else found(self._goal.witness_near(point))
