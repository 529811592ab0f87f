"""The lazy loop: PySAT proposes an assignment, the theory checks it, a refutation becomes a clause.

The methods are generators that yield after each short piece of work, so the loop reads straight
through and still shares its thread.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from polyar.engine.goal import Goal
from polyar.engine.lazy.assignment import AssignmentCheck, Undecided
from polyar.engine.outcome import UNSAT, Outcome, found
from polyar.expr.model import Model
from polyar.runtime.searches import Search, Steps

_FIRST_BUDGET, _GROWTH = 32, 8  # in boxes
_SHORT_CALLS = 3  # of PySAT, before a long one


class _Proposal(NamedTuple):
    """An assignment, the literals of it that the formula needs, and the boxes that its check may use."""

    assignment: list[int]
    literals: list[int]
    budget: int


class LazyLoop(Search[Outcome]):
    """The loop as a method of a check. While it `waits_for_backends`, its retries are futile.

    A long SAT call keeps its core for `patience` seconds, and `growth` times as long after each stop.
    """

    phase = "lazy loop"

    def __init__(self, goal: Goal, theory: AssignmentCheck, patience: float, growth: float) -> None:
        self._goal, self._space, self._theory = goal, goal.space, theory
        self._call_patience, self._growth = patience, growth
        self.waits_for_backends = False
        self._long_call: Sequence[int] | None = None  # its assumptions
        self._call_started = 0.0
        implicants = self._space.implicants
        # Without Boolean choices the paving already searches whole disjunctions, so take them apart.
        self._coarse = implicants.has_choices or bool(goal.literals)
        self._is_needed = self._coarse or implicants.has_gates
        self._set_aside: deque[_Proposal] = deque()
        self._credit = -16 * _FIRST_BUDGET  # boxes that retries may use
        self._has_abandoned = False
        self._guard = 0  # while it is assumed, assignments that were set aside are not proposed
        super().__init__(self._loop())

    def _loop(self) -> Steps[Outcome | None]:
        proposer = self._space.proposer
        self._guard = proposer.renew_guard()
        while (proposal := (yield from self._propose())) is not None:
            verdict = yield from self._theory.check(*proposal)
            self.waits_for_backends = verdict is Undecided.LEFT_TO_BACKENDS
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
        """Returns a new assignment or, for about half of the boxes, one that was set aside."""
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
        proposer, assumed = self._space.proposer, [*self._goal.literals, *literals]
        for _ in range(_SHORT_CALLS):
            if (verdict := proposer.solve(assumed)) is not None:
                return verdict
            yield
        self._long_call = assumed
        self.set_running(True)
        yield  # and `step` comes back once there is a verdict
        self._long_call = None
        return bool(proposer.stop())

    def has_work(self) -> bool:
        return self._is_needed and super().has_work()

    def needs_caller(self) -> bool:
        return self._long_call is None or self._space.proposer.has_verdict

    def is_pinned(self) -> bool:
        is_in_call = not self.needs_caller() and self._space.proposer.is_busy
        return is_in_call and self._goal.age - self._call_started < self._call_patience

    def set_running(self, running: bool) -> None:
        if self._long_call is None or self.needs_caller():
            return
        proposer = self._space.proposer
        if running and not proposer.is_busy:
            self._call_started = self._goal.age
            proposer.start(self._long_call)
        elif proposer.is_busy and not running:
            self._call_patience *= self._growth
            proposer.interrupt()

    def close(self) -> None:
        if self._long_call is not None:
            self._space.proposer.stop()
        super().close()
