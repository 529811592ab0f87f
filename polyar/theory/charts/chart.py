"""Charts at infinity and at a common zero, the two places near which bisection never finishes.

Put x = centre + scale * t^weight * y, with y on a face of the unit cube and t > 0, and divide each
constraint by its lowest power of t. That changes no sign, and leaves a bounded problem in which t = 0 is
an ordinary face. Positive weights reach every point but the centre, and negative ones all that is far out.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from math import inf, nextafter
from typing import NamedTuple

from flint import fmpq

from polyar.errors import LimitError
from polyar.exact.numbers import ONE, ZERO, enclose, from_float, nearest_float
from polyar.kernel import Box, Point
from polyar.rewrite import polynomial as poly
from polyar.rewrite.circuit import TRUE, Atom, Circuit
from polyar.rewrite.polynomial import Polynomial
from polyar.runtime import deadline
from polyar.theory.boxes.refinement import bisection
from polyar.theory.compiled import Compiled

_MOST_TERMS, _HIGHEST_ORDER = 50_000, 400
_NEARLY_ALL = fmpq(999, 1000)
_MEMORY = 2**25  # bytes of open boxes


class Axis(NamedTuple):
    """How a chart moves one variable: x = centre + scale * t^weight * y."""

    centre: fmpq
    scale: fmpq
    weight: int


class Graded(NamedTuple):
    """A polynomial as t^order * rest, with its lowest power of t taken out."""

    order: int
    rest: Polynomial


class Substitution:
    """The circuit's polynomials in a chart's coordinates: y in the place of each axis, and then t."""

    def __init__(self, source: Circuit, axes: Mapping[int, Axis]) -> None:
        self._source, self._axes, self._terms_left = source, axes, _MOST_TERMS
        self.circuit = Circuit()
        self.circuit.reals = [None] * (len(source.reals) + 1)
        self.t = len(source.reals)
        self._parts: dict[int, Graded] = {}

    def excess(self, index: int, threshold: fmpq) -> Graded:
        for part in self._source.parts_of([index])[:-1]:
            if part not in self._parts:
                order, rest = self._graded(self._source.polynomials[part])
                self._parts[part] = Graded(
                    order, rest if len(rest) < 2 else poly.symbol(~self.circuit.polynomial(rest))
                )
        return self._graded(
            poly.combine([(ONE, self._source.polynomials[index]), (-threshold, poly.constant(ONE))])
        )

    def _symbol(self, s: int) -> Graded:
        if s < 0:
            return self._parts[~s]
        centre, scale, weight = self._axes.get(s, (ZERO, ONE, 0))
        return (
            Graded(0, {(): centre, (s, *[self.t] * weight): scale})
            if centre
            else Graded(weight, {(s,): scale})
        )

    def _graded(self, p: Polynomial) -> Graded:
        terms = []
        for monomial, c in deadline.paced(p.items()):
            factors = list(map(self._symbol, monomial))
            product = reduce(self._times, (factor.rest for factor in factors), poly.constant(c))
            terms.append(Graded(sum(factor.order for factor in factors), product))
        lowest = min((term.order for term in terms), default=0)
        if any(term.order - lowest > _HIGHEST_ORDER for term in terms):
            raise _too_large()
        total = poly.combine(
            (ONE, {(*m, *[self.t] * (order - lowest)): c for m, c in rest.items()}) for order, rest in terms
        )
        common = min((m.count(self.t) for m in total), default=0)  # t is the last symbol of a monomial
        return Graded(lowest + common, {m[: len(m) - common]: c for m, c in total.items()})

    def _times(self, p: Polynomial, q: Polynomial) -> Polynomial:
        self._terms_left -= len(p) * len(q) - 1
        if self._terms_left < 0:
            raise _too_large()
        return poly.multiply(p, q)

    def literal(self, atom: Atom) -> int:
        index, threshold, strict = atom
        order, rest = self.excess(index, threshold)
        factored = self._source.factored.get(index)
        other = None if factored is None else self.excess(factored, threshold)
        same = other.rest if other is not None and other.order == order else None
        return self.circuit.compare("<" if strict else "<=", rest, same)


def _too_large() -> LimitError:
    return LimitError("the polynomials are too large for a chart")


class Chart:
    """The problem in one chart's coordinates, with a search of its boxes.

    Once `search` has no open box, the formula has no solution in `regions`, other than at the centre.
    """

    def __init__(self, compiled: Compiled, axes: Mapping[int, Axis], reach: float) -> None:
        self._axes, self._size = axes, len(compiled.domain)
        self.reach = reach  # the largest t, a power of two
        self.is_at_infinity = any(axis.weight < 0 for axis in axes.values())
        self._compiled = Compiled(self._charted(compiled.circuit))
        whole = [
            *((-1.0, 1.0) if s in axes else side for s, side in enumerate(compiled.domain)),
            (0.0, reach),
        ]
        self._compiled.domain = whole
        faces = [[*whole[:s], (end, end), *whole[s + 1 :]] for s in axes for end in (1.0, -1.0)]
        self.search = bisection(self._compiled, self._compiled.circuit.roots, faces, False, False, _MEMORY)

    def _charted(self, source: Circuit) -> Circuit:
        substitution = Substitution(source, self._axes)
        circuit, literals = substitution.circuit, {TRUE: TRUE}

        def of(literal: int) -> int:
            return literals[literal] if literal > 0 else -literals[-literal]

        literals |= {node: circuit.boolean(variable) for variable, node in source.booleans.items()}
        literals |= {node: substitution.literal(atom) for node, atom in deadline.paced(source.atoms.items())}
        for node, gate in deadline.paced(source.gates.items()):
            literals[node] = circuit.at_least(
                gate.bound, zip(gate.weights, map(of, gate.literals), strict=True)
            )
        # Leaving a root out only adds solutions.
        kept = [of(root) for root in source.roots if not self._is_outer_bound(source, abs(root))]
        circuit.roots = circuit.units([*kept, -circuit.compare("<=", poly.symbol(substitution.t))])
        return circuit

    def _is_outer_bound(self, source: Circuit, node: int) -> bool:
        """Says whether it is a variable's bound at the chart's edge, which would cut nothing."""
        if node not in source.atoms or self.is_at_infinity:
            return False
        index, threshold, _ = source.atoms[node]
        (monomial, c), *others = source.polynomials[index].items()
        axis = self._axes.get(monomial[0]) if len(monomial) == 1 and c == 1 and not others else None
        return axis is not None and abs(threshold - axis.centre) >= _NEARLY_ALL * axis.scale

    def draw_in(self, reach: float) -> None:
        """Leaves all that has a larger t to others."""
        self.reach = reach
        self.search.exclude([*[(-inf, inf)] * self._size, (nextafter(reach, inf), inf)])

    def original(self, point: Point) -> Point:
        """Returns a point of the chart, with t > 0, in the circuit's coordinates."""
        t, values = from_float(point[-1]), list(map(from_float, point[:-1]))
        for s, (centre, scale, weight) in self._axes.items():
            values[s] = centre + scale * t**weight * values[s]
        return list(map(nearest_float, values))

    def regions(self) -> Sequence[Box]:
        everywhere: Box = [(-inf, inf)] * self._size
        inner, outside = list(everywhere), []
        for s, (centre, scale, weight) in self._axes.items():
            radius = scale * from_float(self.reach) ** weight
            low, high = enclose(centre - radius), enclose(centre + radius)
            inner[s] = low[1], high[0]
            sides = [side for side in ((-inf, low[0]), (high[1], inf)) if side[0] < side[1]]
            outside += [[*everywhere[:s], side, *everywhere[s + 1 :]] for side in sides]
        if self.is_at_infinity:
            return outside
        return [inner] if all(lo <= hi for lo, hi in inner) else []
