"""Certified optima. A model bounds the optimum from one side, and a tree on the relaxation from the other.

The tree grows beside a probe: a check whose `unsat` would close the gap at once. Probes settle what boxes,
clauses or exact algebra do better, such as whether the optimum is attained.
"""

from collections.abc import Sequence
from copy import copy
from math import inf
from time import perf_counter

from flint import fmpq

from polyar.caching import cached_property
from polyar.checker import Checker
from polyar.engine import policy
from polyar.engine.incumbent import Incumbent, level_below
from polyar.engine.optimum.minimum import SUPERSEDED, Minimum, TreeSearch
from polyar.engine.options import non_negative, seconds
from polyar.engine.outcome import Outcome, Stats, Status
from polyar.errors import LimitError, PolyARError
from polyar.exact import arithmetic
from polyar.exact.computable import ComputableReal
from polyar.exact.numbers import ONE, rational, simplest_between
from polyar.expr import nodes as n
from polyar.expr.domains import is_partial
from polyar.expr.nodes import Formula, Node, Term, Variable
from polyar.expr.walk import postorder, substitute
from polyar.kernel import StandardFloats
from polyar.question import Assertion, Question
from polyar.result import Result
from polyar.runtime import deadline

_FARTHEST = fmpq(10) ** 300
# A short level may be the optimum itself, and then no finite set of counterexamples may refute a probe.
_OFF_SIMPLE = fmpq(1, 997)  # of the tolerance


class Optimum(Result):
    """`lower` and `upper` are proved bounds on the optimum: Fractions, or infinite floats.

    - `value`: the objective at `model`, the best point found.
    - `optimal`: whether upper - lower <= gap * max(1, |upper|). If not, `reason` says why.
    - `attained`: whether the model is proved to be exactly optimal. It never is for an open infimum.
    - `unbounded`: whether the objective is proved to have no bound.
    """

    def __init__(self, search: "_Minimiser", outcome: Outcome, question: Question) -> None:
        super().__init__(outcome, search.stats, question)
        self.lower, self.upper = search.known.bounds()
        if outcome.status == Status.UNSAT:  # the optimum over nothing
            self.lower = self.upper = search.known.sign * inf
        self.value = None if outcome.model is None else arithmetic.to_public(search.known.value)
        self.optimal = search.known.is_optimal
        self.attained = search.known.upper is not None and search.known.lower == search.known.upper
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
        finally:
            search.minimum.line.clear()
    search.stats.total_seconds = perf_counter() - started
    return Optimum(
        search, outcome, Question((*assertions, Assertion(search.mention, None)), (), checker.options)
    )


class _Minimiser:
    """Minimises sign * term."""

    def __init__(
        self, checker: Checker, assertions: Sequence[Assertion], term: Term, sign: int, gap: fmpq
    ) -> None:
        self._checker, self._assertions, self.stats = checker, assertions, Stats()
        self._formulas = [formula for formula, _ in assertions]
        # It says nothing but brings in the term's bounds, and what its divisions and functions require.
        self.mention = term == term
        self.known = Incumbent(term, sign, gap)
        self._cost = self.known.cost
        self.minimum = Minimum(self._formulas, self.known, checker.options)
        self.unbounded = False
        self._reason: str | None = None
        self._snapped: set[str] = set()

    @cached_property
    def _is_quantified(self) -> bool:
        return any(isinstance(node, n.Quantified) for node in postorder([*self._formulas, self._cost]))

    def run(self) -> Outcome:
        known = self.known
        status = self._probe_beside_tree(None, None)
        if known.best is None:
            return Outcome(Status.UNSAT if status == Status.UNSAT else Status.UNKNOWN, reason=self._reason)
        stride, too_hard = fmpq(0), None
        while True:
            self._improve(status == Status.SAT)
            if self._snap() or known.is_optimal:
                return Outcome(Status.SAT, known.best)
            assert known.upper is not None
            if known.lower is None and self._runs_away():
                return self.stopped(
                    "the objective is unbounded" if self.unbounded else "the objective seems unbounded"
                )
            too_hard = None if too_hard is None or known.upper < too_hard else too_hard
            before, level = known.upper, self._next_level(known.upper, stride, too_hard)
            if level is not None and self._is_quantified:
                level += known.tolerance() * _OFF_SIMPLE
            if level is None:
                return self.stopped(self._reason or "the bounds cannot be narrowed further")
            status = self._probe_beside_tree(level, self._budget(too_hard is None))
            stride = self._next_stride(stride, before - known.upper) if status == Status.SAT else fmpq(0)
            if status == Status.UNSAT:
                known.raise_lower(level)
            elif status == Status.UNKNOWN:
                too_hard = level

    def _budget(self, is_first: bool) -> float | None:
        """Without a bound from the tree, time is kept for easier probes."""
        if self.minimum.has_tree and self.known.lower is not None:
            return None
        return deadline.remaining() * (0.7 if is_first else 0.3)

    def _next_stride(self, stride: fmpq, gain: fmpq) -> fmpq:
        """After a first gain the tight probe is likely to settle it. Repeated gains call for strides."""
        known = self.known
        if known.lower is not None and self.minimum.search is not None and self.minimum.search.tree.can_grow:
            return fmpq(0)
        if not stride:
            return known.tolerance() / 2
        return 4 * max(gain, stride) * (max(ONE, gain) if known.lower is None else 1)

    def _next_level(self, upper: fmpq, stride: fmpq, too_hard: fmpq | None) -> fmpq | None:
        """A short number to probe: just enough to close the gap, or easier after a probe that failed."""
        tolerance, lower = self.known.closing_step(), self.known.lower
        if too_hard is None:
            top, step = upper, max(tolerance, stride)
        else:
            top, step = too_hard, max(ONE, abs(too_hard), 16 * (upper - too_hard))
        if lower is None:
            return None if top < -_FARTHEST else level_below(top, step)
        level = level_below(top, min(step, max(tolerance, (top - lower) / 2)))
        return level if lower < level and top - lower > self.known.tolerance() else None

    def _probe_beside_tree(self, level: fmpq | None, budget: float | None) -> Status | None:
        """Whether a cost lies below the level. None if the tree has made the question stale."""
        self.minimum.level = level
        return self._probe(self.mention if level is None else self._cost < level, budget)

    def _probe_briefly(self, condition: Formula, hint: dict[Variable, float] | None = None) -> Status | None:
        self.minimum.is_paused = True
        status = self._probe(condition, self._brief(), hint)
        self.minimum.is_paused = False
        return status

    def _probe(
        self, condition: Formula, budget: float | None, hint: dict[Variable, float] | None = None
    ) -> Status | None:
        deadline.check()
        result = self._checker.check(self._assertions, [condition], budget, hint, self.minimum)
        self.stats._absorb(result.stats)
        if result.reason == SUPERSEDED.reason:
            return None
        self._reason = result.reason or self._reason
        if result.status == Status.SAT:
            self.known.offer(result.model)
        return result.status

    def _brief(self) -> float:
        return max(0.1, self.minimum.age / 4)

    def _improve(self, has_new_model: bool) -> None:
        """What goes on between two probes."""
        known, minimum, improver = self.known, self.minimum, self.minimum.improver
        is_mine = has_new_model and not policy.tree_is_owed(minimum) and minimum.search is None
        if is_mine and improver and known.best and (located := improver.locate(known.best)):
            improver.offer(located[0], improver.descend(*located))
        while policy.tree_is_owed(minimum):
            with self.stats._phase(TreeSearch.phase):
                minimum.grow(policy.LONGEST_TICK, self.stats)
            self.stats.decided_by = TreeSearch.phase
            self._show_progress()
        self._show_progress()
        lead, known.lead = known.lead, None
        if lead and not known.is_optimal and lead.level < known.closing_level():
            status = self._probe_briefly(self._cost <= lead.level, lead.point)
            minimum.false_leads += status != Status.SAT
            if status == Status.UNSAT:
                known.raise_lower(lead.level)

    def _show_progress(self) -> None:
        if self._checker.options.progress:
            self.minimum.line.show(self.minimum.describe)

    def _snap(self) -> bool:
        """Tries a simple number between close bounds as the exact optimum. True once that is proved."""
        known, lower, upper = self.known, self.known.lower, self.known.upper
        if lower is None or upper is None or lower == upper:
            return lower is not None and lower == upper
        if upper - lower > max(known.tolerance(), max(ONE, abs(upper)) / 10**6):
            return False
        simple = simplest_between(lower, upper)
        if simple.q**2 * (upper - lower) > (fmpq(1, 2) if simple.q == 1 else fmpq(1, 50)):
            if upper.q != 1 and not any(isinstance(node, n.Choice) for node in postorder([self._cost])):
                return False
            simple = upper  # a count takes few values
        if str(simple) not in self._snapped:
            self._snapped.add(str(simple))
            if (simple < upper and self._probe_briefly(self._cost <= simple) == Status.UNSAT) or (
                lower < simple
                and known.upper == simple
                and self._probe_briefly(self._cost < simple) == Status.UNSAT
            ):
                known.raise_lower(simple)
        return known.lower == known.upper

    def _runs_away(self) -> bool:
        assert self.known.upper is not None
        self.unbounded = self.known.upper < -(10**6) and self._has_descending_ray()
        return self.unbounded or self.known.upper < -_FARTHEST

    def _has_descending_ray(self) -> bool:
        """Whether the ray through the last two models stays feasible, with a cost that falls for ever."""
        assert self.known.best is not None
        old, new, step = self.known.previous, self.known.best, n.fresh_real()
        feasible = n.And((n.TRUE, *self._formulas, *(b for v in new for b in n.bounds_of(v))))
        exact = old is not None and not any(
            isinstance(x, ComputableReal) for m in (old, new) for _, x in m.items()
        )
        is_total = not any(
            isinstance(x, n.Quotient) or is_partial(x) for x in postorder([feasible, self._cost])
        )
        if old is None or not exact or not is_total:
            return False
        ray: dict[Node, Node] = {
            v: n.as_formula(x) if isinstance(x, bool) else x + step * (x - old[v]) for v, x in new.items()
        }
        fails = n.as_formula(substitute(~feasible | (self._cost > -step), ray))
        return copy(self._checker).check((), [step >= 1, fails], self._brief()).status == Status.UNSAT

    def stopped(self, reason: str) -> Outcome:
        status = Status.UNKNOWN if self.known.best is None else Status.SAT
        return Outcome(status, self.known.best, None if self.known.is_optimal else reason)
