"""A problem whose cost is bounded by one more variable, the level, and local search on that."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from math import inf, isfinite
from typing import NamedTuple

from flint import fmpq

from polyar.caching import cached_property
from polyar.engine.incumbent import Incumbent
from polyar.exact.arithmetic import to_float
from polyar.exact.numbers import ONE, enclose, from_float, nearest_float
from polyar.expr import nodes as n
from polyar.expr.model import Model
from polyar.expr.nodes import Formula, Variable
from polyar.kernel import Box, Descent, Point
from polyar.rewrite.definitions import Keep
from polyar.rewrite.problem import Problem
from polyar.runtime import deadline
from polyar.theory.compiled import PROVED, Compiled
from polyar.theory.geometry import nearest_whole
from polyar.theory.witnesses.witness import Values, exact_witness, model_of

_MOST_ROUNDS = 200
_DESCENT_SECONDS = 0.02
_PRECISION = 1 / 32  # of the tolerance
_AT_A_BOUND = 1e-9
_REACH = 0.01  # of a side, or of 1: the least room around a point
_DEGREE = 2  # up to which a root is written in algebraic numbers


class Slice(NamedTuple):
    """The problem with a value for every Boolean, and perhaps for some reals."""

    booleans: dict[Variable, bool]
    literals: list[int]  # without the one that bounds the cost
    box: Box
    pinned: Mapping[int, fmpq] = {}


class CostProblem:
    """The assertions and the incumbent's cost, presolved. It changes nothing in the incumbent."""

    def __init__(self, assertions: Sequence[Formula], incumbent: Incumbent, keep: Keep) -> None:
        level, self._incumbent = n.fresh_real(), incumbent
        self._problem = Problem([*assertions, incumbent.cost <= level], keep)
        self.compiled = Compiled(circuit := self._problem.presolved.circuit)
        self.level = next(s for s, variable in enumerate(circuit.reals) if variable is level)
        self._boolean_nodes, self._integers = set(circuit.booleans.values()), circuit.integer_variables
        self._bounds: list[tuple[int, fmpq]] = []  # of variables, exactly
        for root in circuit.roots:
            if (atom := circuit.atoms.get(abs(root))) is not None:
                p = circuit.polynomials[atom.polynomial]
                if (self.level,) in p:
                    self._cost_literal, self._cost_atom = root, atom
                elif list(p.values()) == [ONE] and len(monomial := min(p)) == 1 and monomial[0] >= 0:
                    self._bounds.append((monomial[0], atom.threshold))

    @cached_property
    def cost_polynomial(self) -> tuple[int, float]:
        """Returns the polynomial that compares the cost with the level, and the level's factor in it."""
        index = self._cost_atom.polynomial
        return index, nearest_float(self.compiled.circuit.polynomials[index][self.level,])

    def cost_at(self, point: Point) -> float:
        (index, factor), threshold = self.cost_polynomial, self._cost_atom.threshold
        (value,) = self.compiled.program.values(
            [index], [*point[: self.level], 0.0, *point[self.level + 1 :]]
        )
        return cost if factor and isfinite(cost := (nearest_float(threshold) - value) / factor) else inf

    def precision(self, cost: float) -> float:
        """Returns the accuracy to which a local optimum near this cost is worth finding."""
        return max(_PRECISION * nearest_float(self._incumbent.tolerance(from_float(cost))), 1e-14 * abs(cost))

    def of_booleans(self, literals: Sequence[int]) -> list[int]:
        return [literal for literal in literals if abs(literal) in self._boolean_nodes]

    def slice(self, chosen: Sequence[int]) -> Slice | None:
        """Returns the slice with those literals of Booleans. Any Boolean that they leave open is false."""
        compiled, circuit = self.compiled, self.compiled.circuit
        literals = [*(root for root in circuit.roots if root != self._cost_literal), *chosen]
        box, signs, _ = compiled.program.examine(literals, compiled.domain, True)
        if box is not None and (missing := [-node for node in circuit.booleans.values() if not signs[node]]):
            literals += missing
            box, signs, _ = compiled.program.examine(literals, box, True)
        if box is None:
            return None
        return Slice({b: signs[node] > 0 for b, node in circuit.booleans.items()}, literals, box)

    def integers_near(self, point: Point, box: Box) -> dict[int, float]:
        return {s: nearest_whole(point[s], box[s]) for s in self._integers if isfinite(point[s])}

    def with_integers(self, part: Slice, point: Point) -> Slice:
        """Returns the slice with the integers pinned near the point."""
        values = self.integers_near(point, part.box)
        box = [(values[s], values[s]) if s in values else side for s, side in enumerate(part.box)]
        return part._replace(box=box, pinned={s: from_float(value) for s, value in values.items()})

    def locate(self, model: Model) -> tuple[Slice, Point] | None:
        circuit = self.compiled.circuit
        part = self.slice([node if model[b] else -node for b, node in circuit.booleans.items()])
        values = {v: to_float(x) for v, x in model._values.items() if not isinstance(x, bool)}
        if part is None or not all(map(isfinite, values.values())):
            return None
        point = self.completed(part, values)
        return (part, point) if point else None

    def completed(self, part: Slice, values: Mapping[Variable, float]) -> Point:
        """Returns a point with those values, and values for presolve's own variables that suit them."""
        sides = zip(self.compiled.circuit.reals, part.box, strict=True)
        box = [(values[v], values[v]) if v is not None and v in values else side for v, side in sides]
        descent = Descent(self.compiled.program, part.literals, box)
        descent.search(self.compiled.point(values), 1, 0, _DESCENT_SECONDS)
        return descent.point

    def project(self, part: Slice, point: Point) -> Point | None:
        """Returns a point nearby that seems feasible."""
        for _, literals, box, _ in self._faces(part, point):
            if (descent := Descent(self.compiled.program, literals, box)).search(
                point, 1, 0, _DESCENT_SECONDS
            ):
                return descent.point
        return None

    def feasible_point(self, part: Slice, start: Point) -> Point | None:
        """Returns a point that seems feasible, however far local search has to go for it."""
        descent = Descent(self.compiled.program, part.literals, self.with_integers(part, start).box)
        return descent.point if descent.search(start, 1, 0, _DESCENT_SECONDS) else None

    def descend(self, part: Slice, point: Point, starts: int = 1) -> Point:
        """Lowers the level in steps that grow and shrink. It needs no library, but stalls in corners."""
        if not isfinite(reached := self.cost_at(point)):
            return point
        floor = -1e30 if self._incumbent.lower is None else nearest_float(self._incumbent.lower)
        step, part = max(1.0, abs(reached)), self.with_integers(part, point)
        for turn in range(_MOST_ROUNDS):
            deadline.check()
            if step < self.precision(reached) / 4 or reached <= floor:
                break
            level = max(floor, reached - step)
            below = self._at_level(part, from_float(level))
            descent = Descent(self.compiled.program, below.literals, below.box)
            if descent.search(point, starts, turn, _DESCENT_SECONDS):
                point, reached, step = descent.point, level, 2 * step
            else:
                step = (reached - level) / 4
        return point

    def named(self, point: Point) -> dict[Variable, float]:
        return {v: x for v, x in zip(self.compiled.circuit.reals, point, strict=True) if v is not None}

    def model_of(self, values: Values, booleans: Mapping[Variable, bool]) -> Model | None:
        return model_of(self._problem, self.compiled, values, booleans, ())

    def _at_level(self, part: Slice, level: fmpq) -> Slice:
        box = [*part.box[: self.level], enclose(level), *part.box[self.level + 1 :]]
        return Slice(
            part.booleans, [*part.literals, self._cost_literal], box, {**part.pinned, self.level: level}
        )

    def descents(self, part: Slice, point: Point, level: fmpq) -> Iterator[tuple[Compiled, Box, Descent]]:
        """Yields each search near the point that reaches that level, after its pinned problem and box."""
        for face in self._faces(part, point):
            below = self._at_level(face, level)
            compiled = self.compiled.pinning(below.pinned)
            descent = Descent(compiled.program, below.literals, below.box)
            if descent.search(point, 1, 0, _DESCENT_SECONDS):
                yield compiled, below.box, descent

    def model_at(self, part: Slice, point: Point, levels: Sequence[fmpq]) -> Model | None:
        """Returns a model near the point, whose cost is at most the first level that gives one."""
        accept = partial(self.model_of, booleans=part.booleans)
        for level in levels:
            for compiled, box, descent in self.descents(part, point, level):
                if (model := exact_witness(compiled, descent, box, accept, _DEGREE)) is not None:
                    return model
        return None

    def _faces(self, part: Slice, point: Point) -> Iterator[Slice]:
        """Yields the slice near the point, first with the variables pinned that are at a bound.

        At a corner, some constraints hold with no room to spare, as 0 <= 0 does for an empty pool. Those that
        the pins decide are left out, so that local search can make room in the others.
        """
        part = self.with_integers(part, point)
        part = part._replace(box=_around(point, part.box))
        program, box = self.compiled.program, list(part.box)
        pinned = dict(part.pinned)
        for s, bound in self._bounds:
            if abs(point[s] - nearest_float(bound)) <= _AT_A_BOUND * max(1.0, abs(point[s])):
                pinned[s], box[s] = bound, enclose(bound)
        if (narrowed := program.examine(part.literals, box, True)[0]) is not None:
            pinned |= {s: from_float(lo) for s, (lo, hi) in enumerate(narrowed) if lo == hi}
            box = [enclose(pinned[s]) if s in pinned else side for s, side in enumerate(box)]
            signs = program.examine(part.literals, box, False)[1]
            kept = [x for x in part.literals if abs(x) in self._boolean_nodes or abs(signs[abs(x)]) != PROVED]
            yield Slice(part.booleans, kept, box, pinned)
        yield part


def _around(point: Point, box: Box) -> Box:
    """Returns a box around the point.

    Local search takes its units from the box, so this one is sized by the point.
    """
    sides = []
    for value, (lo, hi) in zip(point, box, strict=True):
        x = min(max(value, lo), hi)
        reach = abs(x) + _REACH * min(hi - lo, 1.0)
        sides.append((max(lo, x - reach), min(hi, x + reach)))
    return sides
