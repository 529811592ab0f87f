"""The lazy loop: the SAT search proposes an assignment that linear arithmetic allows, and lemmas refine it.

An assignment that survives the lemmas goes to the paper's theory, whose refutation becomes a clause. If that
runs out of boxes, the assignment is set aside and later retried with more. The methods are generators that
yield after each short piece of work, so the loop reads straight through and still shares its thread.
"""

from collections import Counter, deque
from typing import TYPE_CHECKING, NamedTuple

from polyar.caching import cached_property
from polyar.engine.goal import Goal
from polyar.engine.lazy.assignment import AssignmentCheck, Undecided, Verdict
from polyar.engine.outcome import UNSAT, Outcome, found
from polyar.expr.model import Model
from polyar.kernel import Point
from polyar.runtime.searches import Search, Steps, Stopwatch

if TYPE_CHECKING:
    from polyar.theory.linear.linearisation import Linearisation

_FIRST_BUDGET, _GROWTH = 32, 8  # boxes for an assignment, and its rounds of lemmas


class _Retry(NamedTuple):
    """The literals of an assignment that was set aside, and the budget of its next check."""

    literals: list[int]
    budget: int


class LazyLoop(Search[Outcome]):
    """The loop as a method of a check. While it `waits_for_backends`, its retries are futile.

    Assignments that have not yet survived go to the paper's theory too, for `theory_part` of the time. Lemmas
    may never settle a plain conjunction, so they keep its check alive for `alone_seconds` only.
    """

    phase, _has_products = "lazy loop", True

    def __init__(self, goal: Goal, theory: AssignmentCheck, theory_part: float, alone_seconds: float) -> None:
        self._goal, self._space, self._theory = goal, goal.space, theory
        self._theory_part, self._alone_seconds, self._theory_clock = theory_part, alone_seconds, Stopwatch()
        self.waits_for_backends = False
        self.lemmas = 0  # in this check
        implicants = self._space.implicants
        # Without Boolean choices the paving already searches whole disjunctions, so take them apart.
        self._coarse = implicants.has_choices or bool(goal.literals)
        self.has_cases = self._coarse or implicants.has_gates
        self._earlier_lemmas = self._known_cores = 0
        self._visits: Counter[int] = Counter()  # by the hash of an assignment's literals
        self._set_aside: deque[_Retry] = deque()
        self._retry: _Retry | None = None  # the one in hand
        self._credit = -16 * _FIRST_BUDGET  # boxes that retries may use
        self._guard = 0  # while it is assumed, assignments that were set aside are not proposed
        self._has_used_guard = False
        super().__init__(self._loop())

    @cached_property
    def _linear(self) -> "Linearisation":
        linear = self._space.linearisation(self._has_products)
        self._earlier_lemmas = linear.lemma_count
        return linear

    def _loop(self) -> Steps[Outcome | None]:
        self._linear.enforce(self._goal.literals)
        self._guard = self._linear.proposer.renew_guard()
        while (yield from self._propose()):
            if (model := (yield from self._examine())) is not None:
                return found(model)
            yield
        # An assignment that was given up is no obstacle to unsat if lemmas have ruled it out since.
        return None if self._has_used_guard and (yield from self._search([])) else UNSAT

    def _propose(self) -> Steps[bool]:
        """Finds a new assignment or, for about half of the boxes, one that was set aside."""
        is_exhausted = False
        while self._retry or self._set_aside or not is_exhausted:
            if (
                not self._retry
                and self._set_aside
                and (is_exhausted or self._credit >= self._set_aside[0].budget)
            ):
                self._retry = self._set_aside.popleft()
                self._credit = max(0, self._credit - self._retry.budget)
            if (yield from self._search(self._retry.literals if self._retry else [self._guard])):
                return True
            is_exhausted, self._retry = is_exhausted or not self._retry, None
        return False

    def _search(self, literals: list[int]) -> Steps[bool]:
        for core in self._space.refuted_literals[self._known_cores :]:
            self._linear.atoms.block(core)
            self._known_cores += 1
        return self._linear.proposer.search([*self._goal.literals, *literals])

    def _examine(self) -> Steps[Model | None]:
        """Finds a model of the last assignment, or adds clauses that rule out the simplex's point."""
        from polyar.theory.linear.lemmas import Candidate

        goal, assignment, candidate = self._goal, self._linear.proposer.assignment(), Candidate(self._linear)
        goal.stats.assignments += 1
        literals = self._space.implicants.needed(assignment, goal.literals, coarse=False)
        wrong, has_branched = candidate.wrong_products(literals), candidate.branch()
        is_exact = self._has_products and not wrong and not has_branched
        if is_exact and (model := goal.witnesses.at_vertex(literals, assignment, candidate.values())):
            return model
        is_refined = candidate.cut_off(wrong) or has_branched
        counted, budget = self._retry or (literals, _FIRST_BUDGET)
        self._visits[key := hash(frozenset(counted))] += 1
        survives = not is_refined or (self.has_cases and self._visits[key] > budget)
        if not survives and self._theory_clock.seconds > self._theory_part * self.seconds_run:
            return None
        literals = self._space.implicants.needed(assignment, goal.literals, self._coarse)
        point = candidate.point if self._has_products else []
        verdict = yield from self._theory_clock.timing(
            self._check(assignment, literals, point, budget, survives)
        )
        self.waits_for_backends = verdict is Undecided.LEFT_TO_BACKENDS
        if isinstance(verdict, Model):
            return verdict
        if not isinstance(verdict, Undecided):
            self._space.refuted_literals.append(verdict)
            self._credit += _FIRST_BUDGET
        elif survives:
            self._postpone(self._retry or _Retry(literals, budget), verdict)
            self._shuffle()
        return None

    def _check(
        self, assignment: list[int], literals: list[int], point: Point, budget: int, survives: bool
    ) -> Steps[Verdict]:
        if self.has_cases:
            return (yield from self._theory.check(assignment, literals, point, budget, survives))
        # The paving searches the boxes of a plain conjunction, so only local search is left.
        model = self._goal.witnesses.for_assignment(
            literals, assignment, self._space.compiled.domain, point or None
        )
        return model or Undecided.BOXES_TOO_SMALL

    def _postpone(self, undecided: _Retry, why: Undecided) -> None:
        if not self._retry:
            self._has_used_guard = True
            self._linear.proposer.block([self._guard, *undecided.literals])
            self._credit += _FIRST_BUDGET
        if why is not Undecided.BOXES_TOO_SMALL:
            growth = _GROWTH if why is Undecided.OUT_OF_BUDGET else 1
            self._set_aside.append(undecided._replace(budget=undecided.budget * growth))
        self._retry = None

    def _shuffle(self) -> None:
        """Makes the next proposal unlike the last, so that no corner of the space gets all the tries."""
        booleans, random = self._linear.circuit.booleans.values(), self._space.random
        self._linear.proposer.decide_first([random.choice((node, -node)) for node in booleans], random)

    def can_decide(self) -> bool:
        is_hopeful = self.has_cases or not self._visits or self.seconds_run < self._alone_seconds
        return is_hopeful and self.has_work()

    def step(self, seconds: float) -> Outcome | None:
        outcome = super().step(seconds)
        lemmas = self._linear.lemma_count - self._earlier_lemmas
        self._goal.stats.lemmas += lemmas - self.lemmas
        self.lemmas = lemmas
        return outcome


class PlainLoop(LazyLoop):
    """The loop without columns for products, so that every assignment goes to the paper's theory.

    Products make each proposal dearer, which does not pay where degrees are high or where luck finds a model.
    """

    _has_products = False

    def has_work(self) -> bool:
        return self.has_cases and super().has_work()


class KeptLoop(LazyLoop):
    """The loop on a workspace that earlier checks have used. It helps a check, and keeps none alive."""

    def can_decide(self) -> bool:
        return False
