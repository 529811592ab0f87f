"""Certified optima. A model bounds the optimum from one side, and each `unsat` probe from the other."""

from collections.abc import Sequence
from copy import copy
from fractions import Fraction
from math import inf
from time import perf_counter

from flint import fmpq

from polyar import deadline
from polyar.checker import Checker
from polyar.engine.improve import LocalOptimiser
from polyar.engine.options import non_negative, seconds
from polyar.engine.outcome import Outcome, Stats, Status
from polyar.errors import LimitError, PolyARError
from polyar.expr import arithmetic
from polyar.expr import nodes as n
from polyar.expr.bracketed import Bracketed
from polyar.expr.model import Model
from polyar.expr.nodes import Formula, Node, Term, Variable
from polyar.expr.numbers import ONE, from_float, rational, simplest_between, to_fraction
from polyar.expr.walk import postorder, substitute
from polyar.kernel import StandardFloats
from polyar.question import Assertion, Question
from polyar.result import Result

_FARTHEST = fmpq(10) ** 300
_FINEST_GAP = fmpq(1, 10**30)


class Optimum(Result):
    """`lower` and `upper` are proved bounds on the optimum: Fractions, or infinite floats.

    value: the objective at `model`, the best point found.
    optimal: whether upper - lower <= gap * max(1, |upper|). If not, `reason` says why.
    attained: whether the model is proved to be exactly optimal. It never is for an open infimum.
    unbounded: whether the objective is proved to have no bound.
    """

    def __init__(self, search: "_Minimiser", outcome: Outcome, question: Question) -> None:
        super().__init__(outcome, search.stats, question)
        self.lower, self.upper = search.bounds()
        if outcome.status == Status.UNSAT:  # the optimum over nothing
            self.lower = self.upper = search.sign * inf
        self.value = None if outcome.model is None else arithmetic.to_public(search.value)
        self.optimal = search.is_optimal()
        self.attained = search.upper is not None and search.lower == search.upper
        self.unbounded = search.unbounded

    def __repr__(self) -> str:
        bounds = ", ".join(
            f"{float(max(-1e308, min(b, 1e308)) if abs(b) != inf else b):.10g}"
            for b in (self.lower, self.upper)
        )
        return f"Optimum({self._summary()}, in [{bounds}], optimal={self.optimal})"


def optimise(
    checker: Checker,
    assertions: Sequence[Assertion],
    term: object,
    sign: int,
    gap: float,
    timeout: float | None,
) -> Optimum:
    if non_negative("gap", gap) == inf:
        raise PolyARError("gap must be finite")
    started = perf_counter()
    search = _Minimiser(checker, assertions, n.as_term(term), sign, rational(gap, "gap"))
    with StandardFloats(), deadline.after(seconds(timeout)):
        try:
            outcome = search.run()
        except deadline.Expired:
            outcome = search.stopped("timeout")
        except LimitError as error:
            outcome = search.stopped(str(error))
    search.stats.total_seconds = perf_counter() - started
    return Optimum(
        search, outcome, Question((*assertions, Assertion(search.mention, None)), (), checker.options)
    )


class _Minimiser:
    """Minimises sign * term. A bound of None is infinite."""

    def __init__(
        self, checker: Checker, assertions: Sequence[Assertion], term: Term, sign: int, gap: fmpq
    ) -> None:
        self._checker, self._assertions, self._gap, self._cost = checker, assertions, gap, sign * term
        self._formulas = [formula for formula, _ in assertions]
        self.term, self.sign, self.stats = term, sign, Stats()
        # It says nothing but brings in the term's bounds, and what its divisions require.
        self.mention = term == term
        self.best: Model | None = None
        self.value: arithmetic.Number = ONE  # of the term at the best model
        self.lower: fmpq | None = None
        self.upper: fmpq | None = None
        self.unbounded = False
        self._previous: Model | None = None
        self._reason: str | None = None
        self._snapped: set[str] = set()
        self._started = perf_counter()

    def run(self) -> Outcome:
        status = self._probe(self.mention, None)
        if status != Status.SAT:
            return Outcome(status, reason=self._reason)
        local = LocalOptimiser(self._formulas, self._cost, self._checker.options)
        self.lower = local.lower_bound()
        self._descend(local)
        stride, too_hard = fmpq(0), None
        while not self._snap() and not self.is_optimal():
            assert self.upper is not None
            if self.lower is None and self._runs_away():
                return self.stopped(
                    "the objective is unbounded" if self.unbounded else "the objective seems unbounded"
                )
            before, level = self.upper, self._next_level(self.upper, stride, too_hard)
            if level is None:
                return self.stopped(self._reason or "the bounds cannot be narrowed further")
            status = self._probe(
                self._cost < level, deadline.remaining() * (0.7 if too_hard is None else 0.3)
            )
            if status == Status.SAT:
                self._descend(local)
                gain = before - self.upper
                # After a first gain the tight probe is likely to settle it. Repeated gains call for strides.
                stride = (
                    self._tolerance() / 2
                    if not stride
                    else 4 * max(gain, stride) * (max(ONE, gain) if self.lower is None else 1)
                )
                too_hard = None if too_hard is None or self.upper < too_hard else too_hard
            elif status == Status.UNSAT:
                self.lower, stride = level, fmpq(0)
            else:
                too_hard = level
        return Outcome(Status.SAT, self.best)

    def _tolerance(self) -> fmpq:
        return max(self._gap / (1 + self._gap), _FINEST_GAP) * max(ONE, abs(self.upper or ONE))

    def _next_level(self, upper: fmpq, stride: fmpq, too_hard: fmpq | None) -> fmpq | None:
        """A short number to probe: just enough to close the gap, or easier after a probe that timed out."""
        tolerance = self._tolerance()
        if too_hard is None:
            top, step = upper, max(tolerance, stride)
        else:
            top, step = too_hard, max(ONE, abs(too_hard), 16 * (upper - too_hard))
        if self.lower is not None:
            if top - self.lower <= tolerance:
                return None
            step = min(step, max(tolerance, (top - self.lower) / 2))
        elif top < -_FARTHEST:
            return None
        return simplest_between(top - step, top - step * 7 / 8)

    def _probe(
        self, condition: Formula, budget: float | None, hint: dict[Variable, float] | None = None
    ) -> Status:
        deadline.check()
        result = self._checker.check(self._assertions, [condition], budget, hint)
        self.stats._absorb(result.stats)
        self._reason = result.reason or self._reason
        if result.status == Status.SAT:
            value = result.model._evaluator().number(self._cost)
            own = arithmetic.multiply(value, fmpq(self.sign))
            above = arithmetic.narrow_span(value)[1]
            if self.upper is None or above < self.upper:
                self.value = own
                self._previous, self.best, self.upper = self.best, result.model, above
        return result.status

    def _brief(self) -> float:
        return max(0.1, (perf_counter() - self._started) / 4)

    def _descend(self, local: LocalOptimiser) -> None:
        assert self.best is not None and self.upper is not None
        slack = self._tolerance() / 16
        if suggestion := local.improve(self.best, self.lower, self.upper, slack):
            point, level = suggestion
            self._probe(
                self._cost <= simplest_between(from_float(level), from_float(level) + slack),
                self._brief(),
                point,
            )

    def _snap(self) -> bool:
        """Tries a simple number between close bounds as the exact optimum. True once that is proved."""
        lower, upper = self.lower, self.upper
        if lower is None or upper is None or lower == upper:
            return lower is not None and lower == upper
        if upper - lower > max(self._tolerance(), max(ONE, abs(upper)) / 10**6):
            return False
        simple = simplest_between(lower, upper)
        if any(isinstance(node, n.Choice) for node in postorder([self._cost])) and not self._is_striking(
            simple
        ):
            simple = upper  # a count takes few values
        elif not self._is_striking(simple):
            return False
        if str(simple) not in self._snapped:
            self._snapped.add(str(simple))
            if (simple < upper and self._probe(self._cost <= simple, self._brief()) == Status.UNSAT) or (
                lower < simple
                and self.upper == simple
                and self._probe(self._cost < simple, self._brief()) == Status.UNSAT
            ):
                self.lower = simple
        return self.lower == self.upper

    def _is_striking(self, value: fmpq) -> bool:
        assert self.lower is not None and self.upper is not None
        return value.q == 1 or value.q**2 * (self.upper - self.lower) < fmpq(1, 50)

    def _runs_away(self) -> bool:
        assert self.upper is not None
        self.unbounded = self.upper < -(10**6) and self._has_descending_ray()
        return self.unbounded or self.upper < -_FARTHEST

    def _has_descending_ray(self) -> bool:
        """Whether the ray through the last two models stays feasible, with a cost that falls for ever."""
        assert self.best is not None
        old, new, step = self._previous, self.best, n.fresh_real()
        feasible = n.And((n.TRUE, *self._formulas, *(b for v in new for b in n.bounds_of(v))))
        exact = old is not None and not any(
            isinstance(x, Bracketed) for m in (old, new) for _, x in m.items()
        )
        if old is None or not exact or feasible.has_division or self._cost.has_division:
            return False
        ray: dict[Node, Node] = {
            v: n.as_formula(x) if isinstance(x, bool) else x + step * (x - old[v]) for v, x in new.items()
        }
        fails = n.as_formula(substitute(~feasible | (self._cost > -step), ray))
        return copy(self._checker).check((), [step >= 1, fails], self._brief()).status == Status.UNSAT

    def stopped(self, reason: str) -> Outcome:
        status = Status.UNKNOWN if self.best is None else Status.SAT
        return Outcome(status, self.best, None if self.is_optimal() else reason)

    def bounds(self) -> tuple[Fraction | float, Fraction | float]:
        """On the user's term."""
        lower = -inf if self.lower is None else to_fraction(self.lower)
        upper = inf if self.upper is None else to_fraction(self.upper)
        return (lower, upper) if self.sign > 0 else (-upper, -lower)

    def is_optimal(self) -> bool:
        if self.lower is None or self.upper is None:
            return False
        return self.upper - self.lower <= self._gap * max(
            ONE, abs(self.upper if self.sign > 0 else self.lower)
        )
