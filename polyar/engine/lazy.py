"""The lazy loop: PySAT proposes an assignment, the theory checks it, a refutation becomes a clause.

The methods are generators that yield after each short piece of work, so the loop reads straight
through and still shares its thread.
"""

from collections import deque
from collections.abc import Generator, Sequence
from typing import NamedTuple, TypeVar

from polyar.engine.assignment import AssignmentCheck, Undecided
from polyar.engine.boxes import Paving
from polyar.engine.goal import Goal
from polyar.engine.outcome import UNSAT, Outcome, found
from polyar.engine.schedule import FAIR, MAJOR, Activity
from polyar.expr.model import Model

_FIRST_BUDGET, _GROWTH = 32, 8  # in boxes
_Result = TypeVar("_Result")
Steps = Generator[None, None, _Result]


class _Proposal(NamedTuple):
    assignment: list[int]
    literals: list[int]
    budget: int


class LazyLoop(Activity):
    phase = "lazy loop"

    def __init__(self, goal: Goal, paving: Paving) -> None:
        self._goal, self._paving, self._space = goal, paving, goal.space
        implicants = self._space.implicants
        # Without Boolean choices the paving already searches whole disjunctions, so take them apart.
        self._coarse = implicants.has_choices or bool(goal.literals)
        self._active = self._coarse or implicants.has_gates
        self._set_aside: deque[_Proposal] = deque()
        self._credit = -16 * _FIRST_BUDGET  # boxes that retries may use
        self._is_waiting = False  # for the back ends, until when retries are futile
        self._has_abandoned = False
        self._guard = 0  # while it is assumed, assignments that were set aside are not proposed
        self._steps = self._loop()

    def _loop(self) -> Steps[Outcome | None]:
        proposer, theory = self._space.proposer, AssignmentCheck(self._goal)
        self._guard = proposer.renew_guard()
        while (proposal := (yield from self._propose())) is not None:
            verdict = yield from theory.check(*proposal)
            self._is_waiting = verdict is Undecided.LEFT_TO_BACKENDS
            if isinstance(verdict, Model):
                return found(verdict)
            if isinstance(verdict, Undecided):
                self._postpone(proposal, verdict)
            else:
                proposer.block(verdict)
                self._goal.stats.lemmas += 1
            yield
        # An abandoned assignment is no obstacle to unsat if lemmas have ruled it out since.
        return None if self._has_abandoned and (yield from self._solve([])) else UNSAT

    def _postpone(self, proposal: _Proposal, why: Undecided) -> None:
        if why is Undecided.BOXES_TOO_SMALL:
            self._has_abandoned = True
        else:
            growth = _GROWTH if why is Undecided.OUT_OF_BUDGET else 1
            self._set_aside.append(proposal._replace(budget=proposal.budget * growth))

    def _propose(self) -> Steps[_Proposal | None]:
        """A new assignment or, for about half of the boxes, one that was set aside."""
        space, goal, exhausted = self._space, self._goal, False
        while self._set_aside or not exhausted:
            if self._set_aside and (exhausted or self._credit >= self._set_aside[0].budget):
                retry = self._set_aside.popleft()
                if (yield from self._solve(retry.literals)):  # unless a lemma has since ruled it out
                    self._credit = max(0, self._credit - retry.budget)
                    return retry
                continue
            space.proposer.shuffle(space.random)
            if (yield from self._solve([self._guard])):
                assignment = space.proposer.assignment()
                goal.stats.assignments += 1
                self._credit += _FIRST_BUDGET
                needed = space.implicants.needed(assignment, goal.literals, self._coarse)
                space.proposer.block([self._guard, *needed])  # never proposed as new again
                return _Proposal(assignment, needed, _FIRST_BUDGET)
            exhausted = True
        return None

    def _solve(self, literals: Sequence[int]) -> Steps[bool]:
        while (verdict := self._space.proposer.solve([*self._goal.literals, *literals])) is None:
            yield
        return verdict

    def share(self) -> float:
        if not self._active:
            return 0
        if self._is_waiting:
            return FAIR
        if self._coarse:
            return 2 * MAJOR if self._paving.is_bounded else MAJOR
        return 0 if self._paving.is_promising and self._goal.age < 0.2 else self._paving.rivals_share()

    def can_decide(self) -> bool:
        return self._active

    def step(self, seconds: float) -> Outcome | None:
        end = self._goal.age + seconds
        try:
            while self._goal.age < end:
                next(self._steps)
        except StopIteration as stop:
            self._active = False
            outcome: Outcome | None = stop.value
            return outcome
        return None
