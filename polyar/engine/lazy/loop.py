"""The lazy loop: the SAT search proposes an assignment that linear arithmetic allows, and lemmas refine it.

An assignment that survives the lemmas goes to the paper's theory, whose refutation becomes a clause. If that
runs out of boxes, the assignment is set aside until the next pass, which has more. The methods are generators
that yield after each short piece of work, so the loop reads straight through and still shares its thread.
"""

from collections import Counter
from math import isqrt
from typing import TYPE_CHECKING

from polyar.engine.goal import Goal
from polyar.engine.lazy.assignment import AssignmentCheck, Undecided
from polyar.engine.outcome import UNSAT, Outcome, found
from polyar.expr.model import Model
from polyar.kernel import Point
from polyar.runtime.searches import Search, Steps, Stopwatch

if TYPE_CHECKING:
    from polyar.theory.linear.linearisation import Linearisation

_FIRST_BUDGET, _GROWTH = 32, 4  # boxes for an assignment, and its rounds of lemmas


class LazyLoop(Search[Outcome]):
    """The loop as a method of a check. While it `waits_for_backends`, its passes are futile.

    Assignments that have not yet survived go to the paper's theory too, for `theory_part` of the time. Lemmas
    may never settle a plain conjunction, so they keep its check alive for `alone_seconds` only.
    """

    phase = "lazy loop"

    def __init__(self, goal: Goal, theory: AssignmentCheck, theory_part: float, alone_seconds: float) -> None:
        self._goal, self._space, self._theory = goal, goal.space, theory
        self._theory_part, self._alone_seconds = theory_part, alone_seconds
        self.waits_for_backends = False
        implicants = self._space.implicants
        # Without Boolean choices the paving already searches whole disjunctions, so take them apart.
        self._coarse = implicants.has_choices or bool(goal.literals)
        self.has_cases = self._coarse or implicants.has_gates
        self._linear: Linearisation | None = None
        self._counted_lemmas, self._theory_clock = 0, Stopwatch()
        self._budget = _FIRST_BUDGET
        self._guard = 0  # while it is assumed, the assignments that this pass set aside are not proposed
        self._set_aside: list[Undecided] = []
        self._visits: Counter[int] = Counter()  # in this pass, by the hash of an assignment's literals
        super().__init__(self._loop())

    def _loop(self) -> Steps[Outcome | None]:
        self._linear = linear = self._space.linearisation()
        self._counted_lemmas, assumed = linear.lemma_count, self._goal.literals
        linear.enforce(assumed)
        while True:
            self._guard, self._set_aside, self._visits = linear.proposer.renew_guard(), [], Counter()
            while has_more := (yield from linear.proposer.search([*assumed, self._guard])):
                if (model := (yield from self._examine(linear))) is not None:
                    return found(model)
                if len(self._set_aside) > 2 * isqrt(self._budget):
                    break
                yield
            if not self._set_aside:
                return UNSAT
            if not has_more and set(self._set_aside) == {Undecided.BOXES_TOO_SMALL}:
                return None if (yield from linear.proposer.search(assumed)) else UNSAT
            if has_more or Undecided.OUT_OF_BUDGET in self._set_aside:
                self._budget *= _GROWTH

    def _examine(self, linear: "Linearisation") -> Steps[Model | None]:
        """Finds a model of the last assignment, or adds clauses that rule out the simplex's point."""
        from polyar.theory.linear.lemmas import Candidate

        goal, assignment, candidate = self._goal, linear.proposer.assignment(), Candidate(linear)
        goal.stats.assignments += 1
        literals = self._space.implicants.needed(assignment, goal.literals, coarse=False)
        wrong, has_branched = candidate.wrong_products(literals), candidate.branch()
        is_exact = not wrong and not has_branched
        if is_exact and (model := goal.witnesses.at_vertex(literals, assignment, candidate.values())):
            return model
        is_refined = candidate.cut_off(wrong) or has_branched
        self._visits[key := hash(frozenset(literals))] += 1
        survives = not is_refined or (self.has_cases and self._visits[key] > self._budget)
        if not survives and self._theory_clock.seconds > self._theory_part * self.seconds_run:
            return None
        return (
            yield from self._theory_clock.timing(
                self._consult_theory(linear, assignment, candidate.point, survives)
            )
        )

    def _consult_theory(
        self, linear: "Linearisation", assignment: list[int], point: Point, survives: bool
    ) -> Steps[Model | None]:
        goal, space = self._goal, self._space
        literals = space.implicants.needed(assignment, goal.literals, self._coarse)
        if self.has_cases:
            verdict = yield from self._theory.check(assignment, literals, point, self._budget, survives)
        else:  # the paving searches the same boxes
            model = goal.witnesses.for_assignment(literals, assignment, space.compiled.domain, point or None)
            verdict = model or Undecided.BOXES_TOO_SMALL
        self.waits_for_backends = verdict is Undecided.LEFT_TO_BACKENDS
        if isinstance(verdict, Model):
            return verdict
        if not isinstance(verdict, Undecided):
            linear.atoms.block(verdict)
        elif survives:
            linear.proposer.block([self._guard, *literals])
            self._set_aside.append(verdict)
            # The next proposal should be unlike this one, so that no corner of the space gets all the tries.
            booleans = linear.circuit.booleans.values()
            linear.proposer.prefer([space.random.choice((node, -node)) for node in booleans])
        return None

    def can_decide(self) -> bool:
        is_hopeful = self.has_cases or not self._visits or self.seconds_run < self._alone_seconds
        return is_hopeful and self.has_work()

    def step(self, seconds: float) -> Outcome | None:
        outcome = super().step(seconds)
        if self._linear is not None:
            self._goal.stats.lemmas += self._linear.lemma_count - self._counted_lemmas
            self._counted_lemmas = self._linear.lemma_count
        return outcome
