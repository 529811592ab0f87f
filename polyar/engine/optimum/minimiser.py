"""Certified minima. A model bounds the minimum from above, and a tree on the relaxation from below.

The tree grows beside a probe: a check for a lower cost, whose `unsat` would close the gap at once. Probes
settle what boxes, clauses or exact algebra do better, such as whether the minimum is attained. Since the tree
moves both bounds during a probe, and may end it, this loop is not that of `runtime.narrowing`.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import partial
from time import perf_counter

from flint import fmpq

from polyar.caching import cached_property
from polyar.engine import policy
from polyar.engine.checker import Checker
from polyar.engine.goal import Goal
from polyar.engine.incumbent import Incumbent
from polyar.engine.optimum.growth import SUPERSEDED, GrowthBetweenProbes, GrowthDuringProbe, LazyTree
from polyar.engine.optimum.levels import FARTHEST, Levels, likely_optimum
from polyar.engine.optimum.sqp import LocalOptimisation
from polyar.engine.optimum.vertices import VertexSearch
from polyar.engine.outcome import UNSAT, Outcome, Stats, Status, within_limits
from polyar.engine.progress import Reporter, StatusLine
from polyar.exact.computable import ComputableReal
from polyar.expr import nodes as n
from polyar.expr.domains import is_partial
from polyar.expr.nodes import Formula, Node, Variable
from polyar.expr.walk import postorder, substitute
from polyar.kernel import StandardFloats
from polyar.runtime import deadline
from polyar.runtime.scheduler import Activity
from polyar.runtime.searches import Search, Steps, finish, race

_SUSPICIOUSLY_LOW = -(10**6)  # a cost below which a ray to minus infinity is sought
# A short level may be the optimum itself, and then no finite set of counterexamples may refute a probe.
_OFF_SIMPLE = fmpq(1, 997)  # of the tolerance


class Minimiser:
    """The search for the least cost of an incumbent, under the assertions.

    After `run`, the incumbent holds the bounds, and `is_unbounded` says that the cost is proved to have none.
    """

    def __init__(self, checker: Checker, assertions: Sequence[Formula], incumbent: Incumbent) -> None:
        self._checker, self._assertions, self._known = checker, assertions, incumbent
        self._cost, self._tree = incumbent.cost, LazyTree(assertions, incumbent, checker.options)
        self._line, self._local_optimisation = StatusLine(), LocalOptimisation(self._tree)
        self._reason: str | None = None  # why the last undecided probe was so
        self._tried_as_exact: set[fmpq] = set()
        self._false_leads = 0
        self._vertices: list[VertexSearch] = []  # one, if the problem is linear
        self.stats, self.is_unbounded = Stats(), False

    def run(self, seconds: float | None) -> Outcome:
        """Narrows the bounds until the gap is closed. The outcome holds the best model, whatever ended it."""
        started = perf_counter()
        try:
            with StandardFloats():
                outcome = within_limits(self._race, seconds)
        finally:
            self._tree.close()
            for search in self._vertices:
                search.end()
            self._line.clear()
        self.stats.total_seconds = perf_counter() - started
        if self._known.best is None:
            return outcome
        return Outcome(Status.SAT, self._known.best, None if self._known.is_optimal else outcome.reason)

    def _race(self) -> Outcome:
        # It says nothing, but brings in the cost's bounds and what its divisions and functions require.
        if self._probe(self._cost == self._cost) == Status.UNSAT:
            return UNSAT
        improver = self._tree.improver if self._known.best is not None else None
        if improver is not None and improver.is_linear:
            self._vertices = [VertexSearch(improver, self._known, self.stats)]
        self._seek_vertices()
        self._descend()
        probes, growth = Search(self._probing()), GrowthBetweenProbes(self._tree, self.stats)
        outcome = finish(race(growth, probes, *self._reporters()))
        assert outcome is not None
        return outcome

    def _probing(self) -> Steps[Outcome]:
        """Makes one probe after another. The outcome gives only the reason why it stopped."""
        known, levels = self._known, Levels(self._known)
        while known.upper is not None:
            self._seek_vertices()
            self._follow_lead()
            self._try_as_exact_optimum()
            if known.is_optimal:
                break
            if known.lower is None and (reason := self._why_unbounded(known.upper)) is not None:
                return Outcome(Status.UNKNOWN, reason=reason)
            before = known.upper
            if (level := levels.next_level(before)) is None:
                break
            level += known.tolerance() * _OFF_SIMPLE if self._is_quantified else 0
            status = self._probe(self._cost < level, level, self._probe_seconds(levels))
            levels.note(level, status, before - known.upper, self._tree.is_planted and self._tree.can_grow)
            if status == Status.SAT:
                self._descend()
            yield
        return Outcome(Status.UNKNOWN, reason=self._reason or "the bounds cannot be narrowed further")

    @cached_property
    def _is_quantified(self) -> bool:
        return any(isinstance(node, n.Quantified) for node in postorder([*self._assertions, self._cost]))

    @cached_property
    def _is_count(self) -> bool:
        return any(isinstance(node, n.Choice) for node in postorder([self._cost]))

    def _probe_seconds(self, levels: Levels) -> float | None:
        """Returns a probe's time limit.

        Without a bound from the tree, some time is kept for easier probes.
        """
        if self._tree.is_possible and self._known.lower is not None:
            return None
        return deadline.remaining() * (policy.RETREAT_PART if levels.is_retreating else policy.PROBE_PART)

    @property
    def _brief_seconds(self) -> float:
        return max(policy.BRIEF_PROBE_SECONDS, policy.BRIEF_PROBE_PART * self._tree.age)

    def _probe_briefly(
        self, condition: Formula, level: fmpq, hint: Mapping[Variable, float] | None = None
    ) -> Status | None:
        return self._probe(condition, level, self._brief_seconds, hint, grows_tree=False)

    def _probe(
        self,
        condition: Formula,
        level: fmpq | None = None,
        seconds: float | None = None,
        hint: Mapping[Variable, float] | None = None,
        grows_tree: bool = True,
    ) -> Status | None:
        """Checks a condition that bounds the cost by the level, and moves a bound.

        Returns None if the tree made the question stale.
        """

        def growth(goal: Goal) -> list[Activity[Outcome]]:
            return [GrowthDuringProbe(goal, self._tree, level, self._false_leads)] if grows_tree else []

        deadline.check()
        adapt = partial(
            policy.with_tree,
            self._tree,
            growth,
            self._vertices,
            [self._local_optimisation, *self._reporters()],
        )
        outcome, stats = self._checker.check(
            self._assertions, [condition], seconds, hint, adapt, permanent=len(self._assertions)
        )
        self.stats._absorb(stats)
        if outcome is SUPERSEDED:
            return None
        self._reason = outcome.reason or self._reason
        if outcome.model is not None:
            self._known.offer(outcome.model)
        elif outcome.status == Status.UNSAT and level is not None:
            self._known.raise_lower(level)
        return outcome.status

    def _seek_vertices(self) -> None:
        """Gives the lazy loop of a linear problem the time that it is owed."""
        for search in self._vertices:
            while search.has_work() and policy.vertices_are_owed(self._tree, search.seconds):
                with self.stats._phase(search.phase):
                    search.step(policy.LONGEST_TICK)
                self.stats.decided_by = search.phase

    def _reporters(self) -> list[Activity[Outcome]]:
        return [Reporter(self._line, self._known.describe)] if self._checker.options.progress else []

    def _descend(self) -> None:
        """Takes a probe's model towards a local minimum, unless the tree is about to do that."""
        tree, best = self._tree, self._known.best
        if (
            best is None
            or self._known.lower == self._known.upper
            or (improver := tree.improver) is None
            or tree.is_planted
            or policy.tree_is_owed(tree)
        ):
            return
        if (located := improver.locate(best)) is not None:
            improver.offer(located[0], improver.descend(*located))

    def _follow_lead(self) -> None:
        """Checks from a point that seemed to beat the best model, but could not be made exact."""
        known = self._known
        lead, known.lead = known.lead, None
        if lead and not known.is_optimal and lead.level < known.closing_level():
            status = self._probe_briefly(self._cost <= lead.level, lead.level, lead.point)
            self._false_leads += status != Status.SAT

    def _try_as_exact_optimum(self) -> None:
        """Tries to show that a simple number between close bounds is reached, and that nothing is lower."""
        known = self._known
        simple = likely_optimum(known, self._is_count)
        if simple is None or simple in self._tried_as_exact:
            return
        self._tried_as_exact.add(simple)
        if simple != known.upper:
            self._probe_briefly(self._cost <= simple, simple)
        if simple == known.upper and simple != known.lower:
            self._probe_briefly(self._cost < simple, simple)

    def _why_unbounded(self, upper: fmpq) -> str | None:
        """Returns the reason to stop if the cost is proved to have no lower bound, or seems to have none."""
        self.is_unbounded = upper < _SUSPICIOUSLY_LOW and self._has_descending_ray()
        if self.is_unbounded:
            return "the objective is unbounded"
        return "the objective seems unbounded" if upper < -FARTHEST else None

    def _has_descending_ray(self) -> bool:
        """Says whether the ray through the last two models stays feasible while its cost falls for ever."""
        old, new, step = self._known.previous, self._known.best, n.fresh_real()
        if old is None or new is None:
            return False
        feasible = n.And((n.TRUE, *self._assertions, *(bound for v in new for bound in n.bounds_of(v))))
        if any(isinstance(x, ComputableReal) for model in (old, new) for _, x in model.items()):
            return False
        if any(isinstance(x, n.Quotient) or is_partial(x) for x in postorder([feasible, self._cost])):
            return False
        ray: dict[Node, Node] = {
            v: n.as_formula(x) if isinstance(x, bool) else x + step * (x - old[v]) for v, x in new.items()
        }
        fails = n.as_formula(substitute(~feasible | (self._cost > -step), ray))
        outcome, _ = copy(self._checker).check((), [step >= 1, fails], self._brief_seconds)
        return outcome.status == Status.UNSAT
