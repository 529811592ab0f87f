"""Lemmas that cut off the simplex's point where it gets a product or an integer wrong.

This is incremental linearisation (Cimatti, Griggio, Irfan, Roveri and Sebastiani). For w = x y and any
anchors p and q, the linear form w - q x - p y + p q equals (x - p)(y - q), so its sign follows from theirs.
Anchors at the factors' bounds give McCormick's rows, and others give tangent planes. Floats only choose them.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, product

from flint import fmpq

from polyar.exact.numbers import ONE, ZERO, from_float, nearest_float
from polyar.rewrite import polynomial as poly
from polyar.runtime import deadline
from polyar.theory.linear.atoms import Form
from polyar.theory.linear.linearisation import Linearisation

_NEGLIGIBLE = 1e-10  # a relative error
_VAST, _TINY = 1e30, 1e-30  # values and errors beyond these get no lemma
_LEAST_DEPTH = 0.5  # the part of a product's error that a lemma must cut off
_SHORT_BITS = 12  # of a value that is an anchor as it stands
_OVERSHOOT = 1 / 64  # of a range: how far beyond its end an anchor may lie
_MOST_A_ROUND = 100  # products that get lemmas


class Candidate:
    """The simplex's point under the last assignment. It is empty if the simplex is out of use."""

    def __init__(self, linear: Linearisation) -> None:
        self._linear, self._atoms, self._at = linear, linear.atoms, linear.estimates()
        self.point = [self._at[column] for column in linear.variables] if self._at else []

    def values(self) -> list[fmpq]:
        """Returns the exact values of the circuit's variables."""
        return list(map(self._linear.value, self._linear.variables[: len(self.point)]))

    def branch(self) -> bool:
        """Excludes the gap between two integers that an integer variable is in. Returns whether any was."""
        atoms, has_branched = self._atoms, False
        for s in deadline.paced(self._linear.circuit.integer_variables if self._at else ()):
            if (value := self._linear.value(column := self._linear.variables[s])).q != 1:
                floor = fmpq(value.floor())
                below, above = atoms.below(column, floor, False), atoms.above(column, floor + 1, False)
                has_branched |= atoms.add_lemma([-below], above)
                self._linear.proposer.prefer([below, -above] if 2 * (value - floor) < 1 else [-below, above])
        return has_branched

    def wrong_products(self, literals: Sequence[int]) -> list[int]:
        """Returns the products whose errors help to make one of these literals of atoms seem true."""
        linear, at, atoms = self._linear, self._at, self._linear.circuit.atoms
        nonlinear = [k for k in literals if atoms[abs(k)].polynomial in linear.influences]
        if not nonlinear or not at:
            return []
        values = linear.compiled.program.values([atoms[abs(k)].polynomial for k in nonlinear], self.point)
        wrong: dict[int, None] = {}
        for literal, value in deadline.paced(zip(nonlinear, values, strict=True)):
            index, threshold, _ = atoms[abs(literal)]
            if _sign(literal) * (nearest_float(threshold) - value) > _NEGLIGIBLE * abs(value):
                continue
            for column, influence in linear.influences[index].items():
                error = self._error(column)
                if abs(error) > _NEGLIGIBLE * abs(at[column]) and error * influence * literal >= 0:
                    wrong[column] = None
        return list(wrong)

    def cut_off(self, products: Iterable[int]) -> bool:
        """Adds lemmas that the point violates at those products. Returns whether any was new."""
        return bool(list(islice(filter(self._refine, deadline.paced(products)), _MOST_A_ROUND)))

    def _error(self, w: int) -> float:
        x, y = self._linear.products[w]
        return self._at[x] * self._at[y] - self._at[w]

    def _refine(self, w: int) -> bool:
        (x, y), at, error = self._linear.products[w], self._at, self._error(w)
        if _sign(at[w]) != _sign(at[x]) * _sign(at[y]) and self._add_sign_rules(w, x, y):
            return True
        if not (abs(error) > _TINY and all(abs(at[column]) < _VAST for column in (w, x, y))):
            return False
        if x == y and error > 0:  # a square lies above its tangents everywhere
            p = _short_between(at[x] - math.sqrt(error) / 4, at[x] + math.sqrt(error) / 4)
            return self._atoms.add_lemma([], self._atoms.at_least(_plane(w, x, y, p, p)))
        for p, q in self._anchors(x, y, error):
            kept = (at[x] - nearest_float(p)) * (at[y] - nearest_float(q)) / error
            if 0 <= kept <= 1 - _LEAST_DEPTH and self._add_plane(w, x, y, p, q, _sign(error)):
                return True
        return False

    def _anchors(self, x: int, y: int, error: float) -> Iterator[tuple[fmpq, fmpq]]:
        """Yields pairs of anchors: first at the factors' ends, then with a split of one, and then of both."""
        at, x_ends, y_ends = self._at, self._ends(x), self._ends(y)
        yield from product(x_ends, y_ends)

        def split(own: int, other: int, end: fmpq) -> fmpq:
            distance = at[other] - nearest_float(end)
            return _short_between(at[own], at[own] + max(-_VAST, min(error / (distance or 1) / 4, _VAST)))

        yield from ((split(x, y, q), q) for q in y_ends)
        yield from ((p, split(y, x, p)) for p in x_ends)
        reach = math.sqrt(abs(error)) / 2
        yield _short_between(at[x], at[x] - reach), _short_between(at[y], at[y] - _sign(error) * reach)

    def _ends(self, column: int) -> list[fmpq]:
        """Returns short numbers at the ends of the column's range or just outside, the nearer first."""
        (lo, hi), here, ends = self._linear.range(column), self._at[column], []
        for end, outward in sorted([(lo, -1), (hi, 1)], key=lambda pair: abs(pair[0] - here)):
            if abs(end) >= _VAST:
                continue
            value = self._linear.value(column)
            if abs(end - here) <= _NEGLIGIBLE * abs(end) and value.height_bits() <= _SHORT_BITS:
                ends.append(value)
            else:
                ends.append(_short_between(end, end + outward * _OVERSHOOT * min(hi - lo, abs(end))))
        return ends

    def _side(self, column: int, anchor: fmpq, sign: int, strict: bool = False) -> int:
        """Returns the literal that the column less the anchor has that sign, or is zero unless `strict`."""
        return (self._atoms.above if sign > 0 else self._atoms.below)(column, anchor, strict)

    def _add_plane(self, w: int, x: int, y: int, p: fmpq, q: fmpq, sign: int) -> bool:
        """Adds that (x - p)(y - q) has that sign or is zero, in the two quadrants where it does."""
        conclusion = self._atoms.at_least(poly.scaled(_plane(w, x, y, p, q), fmpq(sign)))
        quadrants = [[self._side(x, p, own), self._side(y, q, own * sign)] for own in (1, -1)]
        return sum(self._atoms.add_lemma(quadrant, conclusion) for quadrant in quadrants) > 0

    def _add_sign_rules(self, w: int, x: int, y: int) -> bool:
        added = 0
        for strict, a, b in product((False, True), (1, -1), (1, -1)):
            premises = [self._side(x, ZERO, a, strict), self._side(y, ZERO, b, strict)]
            added += self._atoms.add_lemma(premises, self._side(w, ZERO, a * b, strict))
        return added > 0


def _sign(x: float) -> int:
    return (x > 0) - (x < 0)


def _plane(w: int, x: int, y: int, p: fmpq, q: fmpq) -> Form:
    """Returns the linear form that equals (x - p)(y - q)."""
    return poly.combine([(ONE, {(w,): ONE, (): p * q}), (-q, poly.symbol(x)), (-p, poly.symbol(y))])


def _short_between(a: float, b: float) -> fmpq:
    """Returns a number from a to b that has few binary digits."""
    low, high = min(a, b), max(a, b)
    if low <= 0 <= high or low == high:
        return from_float(min(max(0.0, low), high))
    unit = 2.0 ** math.frexp(high - low)[1]
    while (found := math.ceil(low / unit) * unit) > high:
        unit /= 2
    return from_float(found)
