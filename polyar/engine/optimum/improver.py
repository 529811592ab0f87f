"""Turns points in floats into better models of a minimum, in whichever of two ways worked last."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from math import isfinite

from flint import fmpq

from polyar.engine.cost_problem import CostProblem, Slice
from polyar.engine.incumbent import Incumbent, Lead
from polyar.engine.optimum.grid import grid_of
from polyar.errors import LimitError
from polyar.exact.numbers import from_float, simplest_between
from polyar.expr import nodes as n
from polyar.expr.model import Model
from polyar.expr.nodes import Formula
from polyar.kernel import Descent, Point
from polyar.rewrite.definitions import Keep
from polyar.runtime import deadline
from polyar.theory.witnesses.restriction import restricted_minimum
from polyar.theory.witnesses.witness import Values

_SLACKS = (1, 10)  # multiples of the precision that a model may give up
_EXACT_SECONDS, _EXACT_SECONDS_A_VARIABLE = 0.5, 0.003  # for one way
_FEW_VARIABLES = 40  # with more, rounding seldom finds room
_VAST = 1e300


class Improver(CostProblem):
    """A problem that gives its incumbent models and bounds. It raises `LimitError` if it is too large."""

    def __init__(self, assertions: Sequence[Formula], incumbent: Incumbent) -> None:
        super().__init__(assertions, incumbent, Keep.PRODUCTS)
        self._assertions, self.is_linear = assertions, self.compiled.circuit.degree <= 1
        self._ways: list[Callable[[Slice, Point, list[fmpq]], Model | None]] = [self._rounded, self._vertex]
        if self.is_linear or len(self.compiled.domain) > _FEW_VARIABLES:
            self._ways.reverse()
        incumbent.grid = grid_of(self.compiled.circuit, self._cost_atom, self.level)
        if isfinite(least := self.compiled.domain[self.level][0]):
            incumbent.raise_lower(from_float(least))

    def offer(self, part: Slice, point: Point) -> bool:
        """Says whether the point gave a better model. If it should have, it becomes the incumbent's lead."""
        if not (levels := self._levels_above(self.cost_at(point))):
            return False
        for way in self._ways:
            with suppress(deadline.Expired, LimitError):
                with deadline.after(_EXACT_SECONDS + _EXACT_SECONDS_A_VARIABLE * len(point)):
                    is_better = self._offer_model(way(part, point, levels))
                if is_better:
                    self._ways = sorted(self._ways, key=lambda other: other != way)
                    return True
        deadline.check()
        if self._incumbent.lead is None or levels[-1] < self._incumbent.lead.level:
            self._incumbent.lead = Lead(self.named(point), levels[-1])
        return False

    def offer_values(self, values: Values, assignment: Sequence[int]) -> bool:
        """Says whether those exact values, with the assignment's Booleans, are a better model."""
        booleans = self.compiled.circuit.booleans_under(assignment)
        return self._offer_model(self.model_of(values, booleans))

    def _offer_model(self, model: Model | None) -> bool:
        return model is not None and self._incumbent.offer(model._without_internal_variables())

    def _levels_above(self, cost: float) -> list[fmpq]:
        """Returns short numbers a little above the cost, as far as they beat the best model."""
        levels, upper = [], self._incumbent.upper
        for multiple in _SLACKS if abs(cost) < _VAST else ():
            slack = from_float(multiple * self.precision(cost))
            level = simplest_between(from_float(cost) + slack / 2, from_float(cost) + slack)
            levels += [level] if upper is None or level + slack < upper else []
        return levels

    def _rounded(self, part: Slice, point: Point, levels: list[fmpq]) -> Model | None:
        """Rounds the point, and solves for the equalities.

        Presolve first runs again with the Booleans fixed, since pairs of big-M rows then become equalities.
        """
        if not part.booleans:
            return self.model_at(part, point, levels)
        fixed = [
            n.Iff((b, n.as_formula(value))) for b, value in part.booleans.items() if isinstance(b, n.Bool)
        ]
        problem = CostProblem([*fixed, *self._assertions], self._incumbent, Keep.DEGREES)
        if (whole := problem.slice([])) is None:
            return None
        start = problem.completed(whole, self.named(point))
        if (
            model := problem.model_at(whole, start, levels) or self.model_at(part, point, levels)
        ) is not None:
            return model
        if (near := problem.feasible_point(whole, start)) is None:
            return None
        near = problem.descend(whole, near)
        return problem.model_at(whole, near, self._levels_above(problem.cost_at(near)))

    def _vertex(self, part: Slice, point: Point, levels: list[fmpq]) -> Model | None:
        """Fixes enough factors at the point to leave a linear problem, and minimises that exactly."""
        compiled, part = self.compiled, self.with_integers(part, point)
        descent = Descent(compiled.program, part.literals, part.box)
        descent.satisfied(point)  # this makes the disjunctions' choices
        atoms = [*descent.chosen, self._cost_literal]
        pinned = {s: from_float(lo) for s, (lo, hi) in enumerate(part.box) if lo == hi}
        for start in self._with_more_room(part, point, levels[-1]):
            for prefers_frequent in (True, False):
                values = restricted_minimum(compiled, atoms, start, pinned, self.level, prefers_frequent)
                if values is not None and values[self.level] <= levels[-1]:
                    return self.model_of(values, part.booleans)
        return None

    def _with_more_room(self, part: Slice, point: Point, level: fmpq) -> Iterator[Point]:
        """Yields the point, and then one that is clear of more boundaries."""
        yield point
        for _, _, descent in self.descents(part, point, level):
            descent.deepen(descent.point, _EXACT_SECONDS / 20)
            yield descent.point
            return
