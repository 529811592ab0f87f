"""The result of a search for an optimum."""

from collections.abc import Sequence
from math import inf

from polyar.engine.checker import Checker
from polyar.engine.incumbent import Incumbent
from polyar.engine.optimum.minimiser import Minimiser
from polyar.engine.options import non_negative, seconds
from polyar.engine.outcome import Outcome, Stats, Status
from polyar.errors import PolyARError, shown
from polyar.exact import arithmetic
from polyar.exact.numbers import rational
from polyar.expr import nodes as n
from polyar.expr.domains import all_requirements
from polyar.expr.walk import outside_quantifiers, postorder
from polyar.question import Assertion, Question
from polyar.result import Result
from polyar.runtime import deadline


class Optimum(Result):
    """The result of `minimize` or `maximize`.

    - `lower`, `upper`: proved bounds on the optimum, as Fractions or infinite floats.
    - `value`: the objective at `model`, the best point found.
    - `optimal`: whether upper - lower <= gap * max(1, |upper|). If not, `reason` says why.
    - `attained`: whether the model is proved to be exactly optimal. It never is for an open infimum.
    - `unbounded`: whether the objective is proved to have no bound.

    Only points at which the objective has a value count. Where that is the cause of `unsat`, the `core` holds
    the objective's domain, such as x >= 0 for sqrt(x).
    """

    def __init__(
        self, outcome: Outcome, stats: Stats, question: Question, known: Incumbent, unbounded: bool
    ) -> None:
        super().__init__(outcome, stats, question)
        self.lower, self.upper = known.bounds()
        if outcome.status == Status.UNSAT:  # the optimum over nothing
            self.lower = self.upper = known.sign * inf
        self.value = None if outcome.model is None else arithmetic.to_public(known.value)
        self.optimal, self.unbounded = known.is_optimal, unbounded
        self.attained = known.upper is not None and known.lower == known.upper

    def __repr__(self) -> str:
        bounds = ", ".join(
            f"{float(max(-1e308, min(b, 1e308)) if abs(b) != inf else b):.10g}"
            for b in (self.lower, self.upper)
        )
        return f"Optimum({self._summary()}, in [{bounds}], optimal={self.optimal})"


def optimise(
    checker: Checker,
    assertions: Sequence[Assertion],
    objective: object,
    sign: int,
    gap: float,
    timeout: float | None,
) -> Optimum:
    """Checks the arguments, and minimises sign * objective."""
    if non_negative("gap", gap) == inf:
        raise PolyARError("gap must be finite")
    term = n.as_term(objective)
    known = Incumbent(term, sign, rational(gap, "gap"))
    minimiser = Minimiser(checker, [formula for formula, _ in assertions], known)
    with deadline.grace():
        domain = tuple(all_requirements(postorder([term], children=outside_quantifiers)))
    outcome = minimiser.run(seconds(timeout))
    if outcome.status == Status.UNSAT and domain:
        needs = shown(n.And(domain) if len(domain) > 1 else domain[0])
        outcome = outcome._replace(reason=f"no solution lies in the objective's domain, {needs}")
    question = Question(tuple(assertions), domain, checker.options)
    return Optimum(outcome, minimiser.stats, question, known, minimiser.is_unbounded)
