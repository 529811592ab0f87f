"""Irrational algebraic numbers, with exact arithmetic and comparison.

A number is an irreducible integer polynomial and the index of one of its real roots. A sum or
product is a root of a polynomial from `power_sums`, and shrinking rational intervals tell which root it is.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpq_poly, fmpz_poly

from polyar import limits
from polyar.exact import power_sums
from polyar.exact.computable import ComputableReal
from polyar.exact.isolation import Span, irreducible_factors, isolate, primitive, too_large
from polyar.runtime import deadline

_LONGEST_EXPRESSION = 2000  # bits


class Algebraic(ComputableReal):
    """An exact irrational root of a polynomial. It mixes with ints and Fractions; `float()` rounds it."""

    __slots__ = ("_expression", "_index", "_origin", "_polynomial", "_span")

    def __init__(self, polynomial: fmpz_poly, index: int, span: Span) -> None:
        self._polynomial, self._index, self._span = polynomial, index, span
        # It is this polynomial in another such number, which makes arithmetic among their kin cheap.
        self._origin, self._expression = (polynomial, index), fmpq_poly([0, 1])

    @property
    def coefficients(self) -> tuple[int, ...]:
        """Returns the minimal polynomial, constant term first."""
        return tuple(int(c) for c in self._polynomial.coeffs())

    @property
    def index(self) -> int:
        """Says which real root of the minimal polynomial this is, counted from the smallest as 1."""
        return self._index

    def _narrow(self) -> None:
        deadline.check()
        low, high = self._span
        middle = (low + high) / 2
        same_side = (self._polynomial(low) > 0) == (self._polynomial(middle) > 0)
        self._span = (middle, high) if same_side else (low, middle)

    def __repr__(self) -> str:
        return f"Algebraic({float(self)!r}, root {self._index} of {self._polynomial})"

    def __hash__(self) -> int:
        return hash(float(self))  # as for a Root, which may equal it

    def __reduce__(self) -> tuple[Any, ...]:
        return root_of, (self.coefficients, self._index)

    def _sympy_(self) -> Any:
        """Returns the number as SymPy's. SymPy calls this, and would otherwise take `float()`."""
        import sympy

        return sympy.rootof(sympy.Poly(self.coefficients[::-1], sympy.Dummy()), self._index - 1)

    def _exactly(self, operation: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
        return OPERATIONS[operation](a, b)

    def _raised(self, exponent: int) -> Any:
        return power(self if exponent >= 0 else inverse(self), abs(exponent))

    def _compared(self, other: Any) -> int:
        return compare(self, other)

    def _takes(self, other: object) -> bool:
        return isinstance(other, Algebraic)


Number = fmpq | Algebraic


def span(value: fmpq | ComputableReal) -> Span:
    return value._span if isinstance(value, ComputableReal) else (value, value)


def real_roots(polynomial: fmpq_poly) -> list[Number]:
    """Returns the distinct real roots of a non-zero polynomial, in increasing order."""
    return sorted(root for factor in irreducible_factors(polynomial.numer()) for root in _roots(factor))


def _roots(irreducible: fmpz_poly) -> list[Number]:
    if irreducible.degree() == 1:
        return [fmpq(-irreducible[0], irreducible[1])]
    return [Algebraic(irreducible, index, ends) for index, ends in enumerate(isolate(irreducible), 1)]


def root_of(coefficients: tuple[int, ...], index: int) -> Number:
    """Returns the number with this minimal polynomial. Pickles name this function."""
    return _roots(fmpz_poly(list(coefficients)))[index - 1]


def compare(a: Number, b: Number) -> int:
    """Returns the sign of a - b."""
    if isinstance(a, Algebraic) and isinstance(b, Algebraic):
        if a._polynomial == b._polynomial:
            return (a._index > b._index) - (a._index < b._index)
    elif not isinstance(a, Algebraic) and not isinstance(b, Algebraic):
        return (a > b) - (a < b)
    while _overlap(span(a), span(b)):
        _halve_all(a, b)
    return 1 if span(a)[0] > span(b)[1] else -1


def add(a: Number, b: Number) -> Number:
    if not isinstance(a, Algebraic):
        return add(b, a) if isinstance(b, Algebraic) else a + b
    if not isinstance(b, Algebraic):
        shifted = Algebraic(_composed(a, fmpq_poly([-b, 1])), a._index, (a._span[0] + b, a._span[1] + b))
        return _known_as(shifted, a._origin, a._expression + b)

    def enclosure() -> Span:
        return span(a)[0] + span(b)[0], span(a)[1] + span(b)[1]

    if a._origin == b._origin:
        return _value_of(a._expression + b._expression, enclosure, a, b)
    return _pick(real_roots(power_sums.of_sums(a._polynomial, b._polynomial)), enclosure, a, b)


def multiply(a: Number, b: Number) -> Number:
    if not isinstance(a, Algebraic):
        return multiply(b, a) if isinstance(b, Algebraic) else a * b

    def enclosure() -> Span:
        return _hull([p * q for p in span(a) for q in span(b)])

    if not isinstance(b, Algebraic):
        scaled = _pick(_roots(_composed(a, fmpq_poly([0, 1 / b]))), enclosure, a) if b else b
        return _known_as(scaled, a._origin, a._expression * b)
    if a._origin == b._origin:
        return _value_of(
            power_sums.product_modulo(a._expression, b._expression, a._origin[0]), enclosure, a, b
        )
    if compare(a, b) == 0:
        return power(a, 2)
    return _pick(real_roots(power_sums.of_products(a._polynomial, b._polynomial)), enclosure, a, b)


def power(a: Number, exponent: int) -> Number:
    if not isinstance(a, Algebraic):
        return a**exponent
    compare(a, fmpq(0))  # leaves a span without zero, on which the power is monotone

    def enclosure() -> Span:
        if exponent * max(end.height_bits() for end in span(a)) > 4 * limits.MAX_VALUE_BITS:
            raise too_large()
        return _hull([end**exponent for end in span(a)])

    return _value_of(power_sums.power_modulo(a._expression, exponent, a._origin[0]), enclosure, a)


def value_of(p: fmpq_mpoly, unknowns: Sequence[Number]) -> Number:
    total: Number = fmpq(0)
    for powers, c in deadline.paced(p.terms()):
        term: Number = c
        for unknown, exponent in zip(unknowns, powers, strict=True):
            term = multiply(term, power(unknown, int(exponent))) if exponent else term
        total = add(total, term)
    return total


def _value_of(
    expression: fmpq_poly, enclosure: Callable[[], Span], first: Algebraic, *others: Number
) -> Number:
    """Evaluates a polynomial at the operands' common origin.

    The result's degree is no higher than the origin's.
    """
    if expression.degree() < 1:
        return expression[0]
    roots = real_roots(power_sums.of_values(first._origin[0], expression))
    return _known_as(_pick(roots, enclosure, first, *others), first._origin, expression)


def _known_as(new: Number, origin: tuple[fmpz_poly, int], expression: fmpq_poly) -> Number:
    if isinstance(new, Algebraic) and power_sums.bits_of(expression) <= _LONGEST_EXPRESSION:
        new._origin, new._expression = origin, expression
    return new


def inverse(a: Number) -> Number:
    if not isinstance(a, Algebraic):
        return 1 / a
    compare(a, fmpq(0))
    roots = _roots(primitive(fmpz_poly(a._polynomial.coeffs()[::-1])))
    return _pick(roots, lambda: _hull([1 / end for end in span(a)]), a)


def _composed(a: Algebraic, line: fmpq_poly) -> fmpz_poly:
    """Returns the minimal polynomial of the number that the line takes to a."""
    degree, bits = a._polynomial.degree(), max(c.height_bits() for c in line.coeffs())
    if degree * (degree * bits + a._polynomial.height_bits()) > limits.MAX_VALUE_BITS:
        raise too_large()
    return primitive(fmpq_poly(a._polynomial)(line).numer())


OPERATIONS: dict[Callable[[Any, Any], Any], Callable[[Number, Number], Number]] = {
    operator.add: add,
    operator.sub: lambda a, b: add(a, multiply(b, fmpq(-1))),
    operator.mul: multiply,
    operator.truediv: lambda a, b: multiply(a, inverse(b)),
}


def _pick(roots: list[Number], enclosure: Callable[[], Span], *operands: Number) -> Number:
    while len(roots := [root for root in roots if _overlap(span(root), enclosure())]) > 1:
        _halve_all(*roots, *operands)
    return roots[0]


def _hull(values: list[fmpq]) -> Span:
    return min(values), max(values)


def _overlap(a: Span, b: Span) -> bool:
    return a[0] <= b[1] and b[0] <= a[1]


def _halve_all(*values: Number) -> None:
    for value in values:
        if isinstance(value, Algebraic):
            value._narrow()
