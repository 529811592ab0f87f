"""Local search on the whole formula, from random points and from the paving's most promising ones."""

from polyar.engine.goal import Goal
from polyar.engine.outcome import Outcome, found
from polyar.kernel import Descent, Point
from polyar.runtime.scheduler import Activity
from polyar.theory.witnesses.diving import simulated

_STARTS = 2  # between looks at the clock: one inside the box, and one at a corner


class WitnessSearch(Activity[Outcome]):
    """Local search as a method.

    It never runs out of points, so it keeps a check alive for `alone_seconds` only.

    `useless_points` counts the points that held in floats and gave no model.
    """

    phase = "witness search"

    def __init__(self, goal: Goal, opening_starts: int, alone_seconds: float) -> None:
        self._goal, self._opening_starts, self._alone_seconds = goal, opening_starts, alone_seconds
        self.useless_points, compiled = 0, goal.space.compiled
        self._descent = Descent(compiled.program, [*compiled.circuit.roots, *goal.literals], compiled.domain)
        self.may_simulate = (
            bool(compiled.circuit.branches) and not compiled.circuit.booleans and compiled.is_bounded
        )
        self._is_simulating = False  # every other turn

    def opening(self) -> Outcome | None:
        """Searches briefly from the hint or the middle.

        With functions the middle comes last: it often has every angle at zero, where a cosine is flat.
        """
        goal = self._goal
        with goal.stats._phase(self.phase):
            compiled, first = goal.space.compiled, None
            if goal.space.seeks_centre:
                from polyar.theory.convex.cone_program import linear_centre

                first = linear_centre(compiled)
            is_random_first = not first and not goal.hint and not goal.space.problem.is_algebraic
            outcome = self._attempt(None, self._opening_starts) if is_random_first else None
            return outcome or self._attempt(first or compiled.point(goal.hint), self._opening_starts)

    def has_work(self) -> bool:
        return bool(self._goal.space.compiled.domain)

    def can_decide(self) -> bool:
        return self.has_work() and self._goal.age < self._alone_seconds

    def step(self, seconds: float) -> Outcome | None:
        end, first = self._goal.age + seconds, self._goal.space.paving.take_promising()
        self._is_simulating = self.may_simulate and not self._is_simulating
        if self._is_simulating:
            return self._simulate(end)
        while (outcome := self._attempt(first, _STARTS)) is None and self._goal.age < end:
            first = None
        return outcome

    def _simulate(self, end: float) -> Outcome | None:
        """Descends from points that satisfy the equalities and cases, if not yet the inequalities."""
        space, circuit = self._goal.space, self._goal.space.compiled.circuit
        fixed = circuit.equalities(circuit.roots)
        defining = [
            k for k in circuit.roots if abs(k) in circuit.gates or circuit.atoms[abs(k)].polynomial in fixed
        ]
        while self._goal.age < end:
            point = simulated(space.compiled.program, defining, space.compiled.domain, space.random)
            if (outcome := self._attempt(point, 1)) is not None:
                return outcome
        return None

    def _attempt(self, first: Point | None, starts: int) -> Outcome | None:
        if not self._goal.witnesses.descend(self._descent, first, starts):
            return None
        self.useless_points += 1  # unless the check ends here
        return found(self._goal.witnesses.near(self._descent.point))
