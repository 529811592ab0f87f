"""Lists the real solutions: each one found leaves the search, until a check proves that none is left.

A regular root goes with its region of uniqueness. Any other solution stays in the paving, where only a
back end can get past it.
"""

from collections.abc import Sequence
from itertools import product
from math import inf

from polyar.engine.check import check
from polyar.engine.goal import Goal
from polyar.engine.methods.isolation import Clusters
from polyar.engine.options import Options
from polyar.engine.outcome import UNSAT, Outcome, Stats, Status
from polyar.engine.workspace import Workspace
from polyar.errors import LimitError, PolyARError
from polyar.expr import nodes as n
from polyar.expr.irrationals import name_irrationals, pinned
from polyar.expr.model import Model
from polyar.expr.nodes import Formula
from polyar.kernel import Box, Point, StandardFloats
from polyar.rewrite.problem import as_listed
from polyar.theory.boxes.leftovers import exact_region
from polyar.theory.geometry import centre_of, is_bounded, side_around
from polyar.theory.roots.uniqueness import region_holding

INFINITE = "the solution set seems infinite"
CLUSTER = "a cluster of solutions cannot be separated: there may be a multiple root, or an infinite set"
_MOST_UNISOLATED = 40
# So many solutions so near another, along a few axes, are taken for a continuum.
_NEIGHBOURS, _REACHES, _MOST_AXES = 3, (1e-3, 1e-5, 1e-7), 8
_SLANT = 30  # how much farther the other variables may move


class Listing:
    """The search for further solutions of some formulas, with those found so far taken out."""

    def __init__(self, formulas: Sequence[Formula], options: Options) -> None:
        self._space = Workspace(formulas, options, lists_solutions=True)
        if self._space.problem.is_quantified:
            raise PolyARError("solutions takes no quantifier")
        self._taken = self._unisolated = 0
        self._end: Outcome | None = None

    def next_after(self, found: Sequence[Model]) -> Outcome:
        """Returns a further solution, `unsat` if there is none, or `unknown`. `found` only ever grows."""
        with StandardFloats():
            while self._taken < len(found) and self._end is None:
                self._end = self._take_out(found[self._taken])
                self._taken += 1
            outcome = self._end or check(self._space, (), {}, Stats())
        near = (all(is_bounded((x, x)) for x in centre_of(box)) for box in self._space.kept(Clusters))
        has_cluster = self._unisolated or any(near)
        if outcome.status == Status.UNKNOWN and self._end is None and has_cluster:
            return outcome._replace(reason=f"{CLUSTER} ({outcome.reason})")
        return outcome

    def _take_out(self, model: Model) -> Outcome | None:
        """Takes a solution out of the search. Returns the end of the list, if this solution shows it."""
        space, listed = self._space, as_listed(model._values)
        if not listed.exact:
            return UNSAT
        space.problem.listed.append(listed)
        try:
            box = self._box_around(model)
        except LimitError:  # only the back ends can try this problem
            box = None
        if box == []:  # presolve has solved for every variable
            return UNSAT
        if box is not None and (region := region_holding(space.compiled, box, centre_of(box))) is not None:
            space.blocked.append(self._outside(region))
            space.exclude(region)
            return None
        self._unisolated += 1
        if box is not None and self._has_neighbours(centre_of(box)):
            return Outcome(Status.UNKNOWN, reason=INFINITE)
        if model._has_roots or self._unisolated > _MOST_UNISOLATED:
            return Outcome(Status.UNKNOWN, reason=CLUSTER)
        reals = [v for v in model if isinstance(v, n.Real)]
        formulas, constants = name_irrationals([n.Or(tuple(v != model[v] for v in reals))])
        space.blocked += formulas + pinned(constants)
        return None

    def _box_around(self, model: Model) -> Box | None:
        """Returns a tiny box around a model, in the circuit's variables.

        Contraction finds the values of presolve's own variables.
        """
        compiled, values = self._space.compiled, model._values
        box = [
            side
            if variable is None or variable not in values
            else side_around(model._evaluator().number(variable))
            for variable, side in zip(compiled.circuit.reals, compiled.domain, strict=True)
        ]
        return compiled.program.examine(compiled.circuit.roots, box, True)[0]

    def _outside(self, region: Box) -> Formula:
        sides = exact_region(self._space.compiled, region).items()
        below = [v < low for v, (low, _) in sides if low is not None]
        above = [v > high for v, (_, high) in sides if high is not None]
        is_told_in_full = all(
            variable is not None or side == (-inf, inf)
            for variable, side in zip(self._space.compiled.circuit.reals, region, strict=True)
        )
        return n.Or((n.FALSE, *below, *above)) if is_told_in_full else n.TRUE

    def _has_neighbours(self, point: Point) -> bool:
        """Says whether other solutions lie close by. Each is sought in a box that leaves the point out."""
        if not all(is_bounded((x, x)) for x in point):
            return False
        space, roots = self._space, self._space.compiled.circuit.roots
        goal, neighbours = Goal(space, (), {}, Stats()), 0
        axes = space.random.sample(range(len(point)), min(len(point), _MOST_AXES))
        for axis, reach, sign in product(axes, _REACHES, (1, -1)):
            steps = [reach * max(1.0, abs(x)) for x in point]
            box = [(x - _SLANT * step, x + _SLANT * step) for x, step in zip(point, steps, strict=True)]
            ends = point[axis] + sign * steps[axis], point[axis] + 2 * sign * steps[axis]
            box[axis] = min(ends), max(ends)
            if (narrowed := space.compiled.program.examine(roots, box, True)[0]) is not None:
                neighbours += goal.witnesses.near(centre_of(narrowed), narrowed) is not None
            if neighbours == _NEIGHBOURS:
                return True
        return False
