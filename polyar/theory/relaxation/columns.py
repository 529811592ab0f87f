"""A column for each variable, part, product, power and function, so that every polynomial is a linear form.

Here a polynomial's symbols are columns, and the first columns are the circuit's variables. Every solution
gives each column a value.
"""

from itertools import groupby
from math import inf, prod
from typing import NamedTuple

from flint import fmpq

from polyar.errors import LimitError
from polyar.exact.elementary import QUOTIENT, Domain, Function
from polyar.exact.numbers import ONE, ZERO, from_float, nearest_float
from polyar.kernel import Box, Interval, Point
from polyar.rewrite import polynomial as poly
from polyar.rewrite.circuit import Circuit
from polyar.rewrite.polynomial import Monomial, Polynomial
from polyar.runtime import deadline
from polyar.theory.compiled import kernel_function
from polyar.theory.geometry import centre_of, side_around

_MOST_COLUMNS, _MOST_ENTRIES = 4000, 50_000


class Bit(NamedTuple):
    """The condition that a 0-1 column has this value."""

    column: int
    value: bool

    def __invert__(self) -> "Bit":
        return Bit(self.column, not self.value)

    @property
    def indicator(self) -> Polynomial:
        return {(self.column,): ONE} if self.value else {(): ONE, (self.column,): -ONE}


class Constraint(NamedTuple):
    """The condition lower <= polynomial <= upper, wherever the guard and the literals in `sources` hold."""

    polynomial: Polynomial
    lower: fmpq | None
    upper: fmpq | None
    guard: Bit | None = None
    sources: tuple[int, ...] = ()
    is_implied: bool = False  # by other constraints

    @property
    def is_equality(self) -> bool:
        return self.lower is not None and self.lower == self.upper

    def sides(self) -> list["Constraint"]:
        """Returns the same condition as constraints with upper limits alone."""
        limits = ((ONE, self.upper), (-ONE, self.lower))
        return [
            self._replace(polynomial=poly.scaled(self.polynomial, sign), lower=None, upper=sign * limit)
            for sign, limit in limits
            if limit is not None
        ]


class Columns:
    """The columns of a relaxation, each with its range and its definition.

    It raises `LimitError` once there are too many for a linear program to pay.
    """

    def __init__(self, circuit: Circuit, box: Box) -> None:
        self.circuit, self.sides = circuit, list(box)
        self.integers = {s for s in circuit.integer_variables if box[s][0] < 0 or box[s][1] > 1}
        self.bits = {*circuit.indicators, *circuit.integer_variables} - self.integers
        self.arcs: dict[int, tuple[int, Function]] = {}  # the argument, and a function of it
        self._quotients: dict[int, tuple[int, int]] = {}
        self.products: dict[int, tuple[int, int]] = {}
        self.powers: dict[int, tuple[int, int]] = {}  # base and exponent
        self.sums: dict[int, Polynomial] = {}  # in earlier columns
        self.rows: list[Constraint] = []  # linear ones
        self.monomials: dict[Monomial, int] = {}
        self._named: dict[object, int] = {}
        self._parts: dict[int, int] = {}
        self._float_sums: dict[int, list[tuple[Monomial, float]]] = {}
        self._entries = 0

    def _new(self, side: Interval = (-inf, inf)) -> int:
        if len(self.sides) >= _MOST_COLUMNS:
            raise LimitError("the relaxation has too many columns")
        self.sides.append(side)
        return len(self.sides) - 1

    @property
    def bit_products(self) -> dict[int, tuple[int, int]]:
        """Returns the products of two 0-1 columns, each with its factors."""
        return {column: factors for column, factors in self.products.items() if self.bits.issuperset(factors)}

    def new_bit(self) -> int:
        self.bits.add(column := self._new((0.0, 1.0)))
        return column

    def of_circuit(self, index: int) -> Polynomial:
        """Returns that polynomial, with columns for its parts and values for its pinned variables."""
        for part in self.circuit.parts_of([index])[:-1]:
            if part not in self._parts:
                self._parts[part] = self._part(part)
        return self._renamed(index)

    def _part(self, index: int) -> int:
        if index in self.circuit.constants:
            return self._new(side_around(self.circuit.constants[index]))
        if index not in self.circuit.calls:
            return self.named(self._renamed(index))
        function, args, total = self.circuit.calls[index]
        first, last, column = self._parts[args[0]], self._parts[args[-1]], self._new()
        if function == QUOTIENT:
            self._quotients[column] = first, last
            self.add(Constraint({(last, column): ONE, (first,): -ONE}, ZERO, ZERO))
        elif len(args) == 1:
            self.arcs[column] = first, function
            self._confine(first, Domain() if total else function.domain)
        else:
            raise LimitError(f"the relaxation has no rows for {function.name}")
        return column

    def _confine(self, column: int, domain: Domain) -> None:
        lo, hi = self.sides[column]
        lo = lo if domain.lower is None else max(lo, nearest_float(domain.lower))
        hi = hi if domain.upper is None else min(hi, nearest_float(domain.upper))
        self.sides[column] = (lo, hi) if lo <= hi else self.sides[column]

    def _renamed(self, index: int) -> Polynomial:
        terms = []
        for monomial, c in self.circuit.polynomials[index].items():
            kept = []
            for s in monomial:
                if s >= 0 and len(monomial) > 1 and self.sides[s][0] == self.sides[s][1]:
                    c = poly.checked(c * from_float(self.sides[s][0]))
                else:
                    kept.append(s if s >= 0 else self._parts[~s])
            terms.append((ONE, {tuple(sorted(kept)): c}))
        return poly.combine(terms)

    def named(self, p: Polynomial) -> int:
        """Returns a column that equals p."""
        form = self.linear(p)
        if list(form.values()) == [ONE] and () not in form:
            return next(iter(form))[0]
        if (key := poly.key(form)) not in self._named:
            self._named[key] = column = self._new()
            self.sums[column] = form
            self._float_sums[column] = [(m, nearest_float(c)) for m, c in form.items()]
            self.add(Constraint({**form, (column,): -ONE}, ZERO, ZERO))
        return self._named[key]

    def linear(self, p: Polynomial) -> Polynomial:
        return poly.combine((ONE, {(self._column(m),) if m else (): c}) for m, c in p.items())

    def _column(self, monomial: Monomial) -> int:
        powers = [(s,) if s in self.bits else tuple(run) for s, run in groupby(monomial)]
        monomial = sum(powers, ())
        if len(monomial) == 1:
            return monomial[0]
        if monomial not in self.monomials:
            if len(powers) == 1:
                self.monomials[monomial] = self.power(monomial[0], len(monomial))
            else:
                splits = [(sum(powers[:k] + powers[k + 1 :], ()), last) for k, last in enumerate(powers)]
                rest, last = next((s for s in splits if s[0] in self.monomials), splits[-1])
                factors = self._column(rest), self._column(last)
                self.monomials[monomial] = self._product(*factors)
        return self.monomials[monomial]

    def _product(self, left: int, right: int) -> int:
        if left == right:
            return self.power(left, 2)
        self.products[column := self._new()] = left, right
        return column

    def power(self, base: int, exponent: int) -> int:
        """Returns the column of a power. The exponent may be -1 if no solution makes the base zero."""
        if (base, exponent) not in self._named:
            self._named[base, exponent] = column = self._new()
            self.powers[column] = base, exponent
        return self._named[base, exponent]

    def values(self, point: Point) -> Point:
        """Estimates every column from the variables' values. A 0-1 column that is no variable is 0."""
        x = [*point, *[0.0] * (len(self.sides) - len(point))]
        for column in range(len(point), len(x)):
            if column in self.products:
                x[column] = x[self.products[column][0]] * x[self.products[column][1]]
            elif column in self.powers:
                base, exponent = self.powers[column]
                x[column] = prod([x[base]] * exponent) if exponent > 0 else 1 / (x[base] or inf)
            elif column in self.arcs:
                x[column] = kernel_function(self.arcs[column][1]).estimate(x[self.arcs[column][0]])
            elif column in self._quotients:
                x[column] = x[self._quotients[column][0]] / (x[self._quotients[column][1]] or inf)
            elif column in self.sums:
                x[column] = sum(c * x[m[0]] if m else c for m, c in self._float_sums[column])
            else:
                x[column] = centre_of([self.sides[column]])[0] * (column not in self.bits)
        return x

    def has_room_for(self, constraint: Constraint) -> bool:
        size = len(constraint.polynomial)
        return self._entries + size <= _MOST_ENTRIES / 2 and len(self.sides) + size <= _MOST_COLUMNS / 2

    def add(self, constraint: Constraint) -> None:
        deadline.check()
        self._entries += len(constraint.polynomial)
        if self._entries > _MOST_ENTRIES:
            raise LimitError("the relaxation has too many entries")
        self.rows.append(constraint._replace(polynomial=self.linear(constraint.polynomial)))
