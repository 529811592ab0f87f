"""Irrational algebraic numbers, with exact arithmetic and comparison.

A number is an irreducible integer polynomial and the index of one of its real roots. A sum or
product is a root of a resultant, and shrinking rational intervals tell which root it is.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise
from typing import Any

from flint import arb, fmpq, fmpq_mpoly_ctx, fmpq_poly, fmpz_poly

from polyar import deadline, limits
from polyar.errors import LimitError
from polyar.expr.numbers import as_rational, from_float, nearest_float, to_fraction

Span = tuple[fmpq, fmpq]


def _public(operation: Callable[[Any, Any], Any], reflected: bool = False) -> Callable[[Any, object], Any]:
    def method(self: Algebraic, other: object) -> Any:
        if isinstance(other, float):
            return operation(other, float(self)) if reflected else operation(float(self), other)
        value = other if isinstance(other, Algebraic) else as_rational(other)
        if value is None:
            return NotImplemented
        exact = _EXACT[operation]
        return to_public(exact(value, self) if reflected else exact(self, value))

    return method


def _ordering(relation: Callable[[Any, Any], bool]) -> Callable[[Any, object], bool]:
    def method(self: Algebraic, other: object) -> Any:
        if isinstance(other, float) and not math.isfinite(other):
            return relation(0.0, other)
        value = from_float(other) if isinstance(other, float) else other
        value = value if isinstance(value, Algebraic) else as_rational(value)
        return NotImplemented if value is None else relation(compare(self, value), 0)

    return method


class Algebraic:
    """An exact irrational root of a polynomial. It mixes with ints and Fractions; `float()` rounds it."""

    __slots__ = ("_index", "_polynomial", "_span")

    def __init__(self, polynomial: fmpz_poly, index: int, span: Span) -> None:
        self._polynomial, self._index, self._span = polynomial, index, span

    @property
    def coefficients(self) -> tuple[int, ...]:
        """The minimal polynomial, constant term first."""
        return tuple(int(c) for c in self._polynomial.coeffs())

    @property
    def index(self) -> int:
        """Which real root of the minimal polynomial this is, counted from the smallest as 1."""
        return self._index

    def _halve(self) -> None:
        deadline.check()
        low, high = self._span
        middle = (low + high) / 2
        same_side = (self._polynomial(low) > 0) == (self._polynomial(middle) > 0)
        self._span = (middle, high) if same_side else (low, middle)

    def __float__(self) -> float:
        while nearest_float(self._span[0]) != nearest_float(self._span[1]):
            self._halve()
        return nearest_float(self._span[0])

    def __repr__(self) -> str:
        return f"Algebraic({float(self)!r}, root {self._index} of {self._polynomial})"

    def __format__(self, spec: str) -> str:
        return format(float(self), spec) if spec else repr(self)

    def __hash__(self) -> int:
        return hash((self.coefficients, self._index))

    def __reduce__(self) -> tuple[Any, ...]:
        return root_of, (self.coefficients, self._index)

    def __neg__(self) -> Any:
        return self * -1

    def __abs__(self) -> Any:
        return self if self > 0 else -self

    def __pow__(self, exponent: int) -> Any:
        if not isinstance(exponent, int):
            return float(self) ** exponent
        return to_public(power(self if exponent >= 0 else inverse(self), abs(exponent)))

    __add__, __radd__ = _public(operator.add), _public(operator.add, True)
    __sub__, __rsub__ = _public(operator.sub), _public(operator.sub, True)
    __mul__, __rmul__ = _public(operator.mul), _public(operator.mul, True)
    __truediv__, __rtruediv__ = _public(operator.truediv), _public(operator.truediv, True)
    __eq__, __lt__, __le__ = _ordering(operator.eq), _ordering(operator.lt), _ordering(operator.le)
    __gt__, __ge__ = _ordering(operator.gt), _ordering(operator.ge)


Number = fmpq | Algebraic


def to_public(value: Number) -> Fraction | Algebraic:
    return value if isinstance(value, Algebraic) else to_fraction(value)


def to_float(value: Number) -> float:
    return float(value) if isinstance(value, Algebraic) else nearest_float(value)


def span(value: Number) -> Span:
    return value._span if isinstance(value, Algebraic) else (value, value)


def ball(value: Number) -> arb:
    if not isinstance(value, Algebraic):
        return arb(value)
    float(value)  # narrows the span to a float's precision
    return arb(value._span[0]).union(arb(value._span[1]))


def real_roots(polynomial: fmpq_poly) -> list[Number]:
    """The distinct real roots of a non-zero polynomial, in increasing order."""
    _check_degree(polynomial.degree())
    roots: list[Number] = []
    for factor, _ in polynomial.numer().factor()[1]:
        if factor.degree() == 1:
            roots.append(fmpq(-factor[0], factor[1]))
            continue
        roots += [Algebraic(factor, index, ends) for index, ends in enumerate(_isolate(factor), 1)]
    return sorted(roots)


def root_of(coefficients: tuple[Any, ...], index: int) -> Number:
    return real_roots(fmpq_poly(list(coefficients)))[index - 1]


def _isolate(irreducible: fmpz_poly) -> list[Span]:
    """Ascending spans around the real roots, by bisection and Descartes' rule of signs.

    FLINT's own isolation finds the complex roots too, and cannot be interrupted.
    """
    degree, sizes = irreducible.degree(), [c.bit_length() for c in irreducible.coeffs()]
    bound = 2 ** max(1, *(2 + (size - sizes[-1] + 1) // (degree - k) for k, size in enumerate(sizes[:-1])))
    # Each entry has the roots of its span mapped to (0, 1). No root is rational, so none is an end.
    spans, pending = [], [(irreducible(fmpz_poly([-bound, 2 * bound])), fmpq(-bound), fmpq(bound))]
    while pending:
        deadline.check()
        p, low, high = pending.pop()
        signs = [c > 0 for c in fmpz_poly(p.coeffs()[::-1])(fmpz_poly([1, 1])).coeffs() if c]
        changes = sum(a != b for a, b in pairwise(signs))
        if changes == 1:
            spans.append((low, high))
        elif changes:
            left = fmpz_poly([c << (degree - k) for k, c in enumerate(p.coeffs())])
            left, middle = left // left.content(), (low + high) / 2
            pending += [(left(fmpz_poly([1, 1])), middle, high), (left, low, middle)]
    return spans


def compare(a: Number, b: Number) -> int:
    """The sign of a - b."""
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
    if isinstance(b, Algebraic):
        _check_degree(a._polynomial.degree() * b._polynomial.degree())
        polynomial = _eliminate(a, lambda x, y: _horner(b.coefficients, x - y))
    else:
        polynomial = fmpq_poly(a._polynomial)(fmpq_poly([-b, 1]))
    return _pick(polynomial, lambda: (span(a)[0] + span(b)[0], span(a)[1] + span(b)[1]), a, b)


def multiply(a: Number, b: Number) -> Number:
    if not isinstance(a, Algebraic):
        return multiply(b, a) if isinstance(b, Algebraic) else a * b
    if isinstance(b, Algebraic):
        if compare(a, b) == 0:
            return power(a, 2)
        degree = b._polynomial.degree()
        _check_degree(a._polynomial.degree() * degree)
        terms = list(enumerate(b.coefficients))
        polynomial = _eliminate(a, lambda x, y: sum(c * x**k * y ** (degree - k) for k, c in terms))
    elif b:
        polynomial = fmpq_poly(a._polynomial)(fmpq_poly([0, 1 / b]))
    else:
        return b
    return _pick(polynomial, lambda: _hull([p * q for p in span(a) for q in span(b)]), a, b)


def power(a: Number, exponent: int) -> Number:
    if not isinstance(a, Algebraic):
        return a**exponent
    reduced = fmpq_poly([0] * exponent + [1]) % fmpq_poly(a._polynomial)
    polynomial = _eliminate(a, lambda x, y: x - _horner(reduced.coeffs(), y))
    compare(a, fmpq(0))  # leaves a span without zero, on which the power is monotone
    return _pick(polynomial, lambda: _hull([end**exponent for end in span(a)]), a)


def inverse(a: Number) -> Number:
    if not isinstance(a, Algebraic):
        return 1 / a
    compare(a, fmpq(0))
    return _pick(fmpq_poly(list(a.coefficients[::-1])), lambda: _hull([1 / end for end in span(a)]), a)


_EXACT: dict[Callable[[Any, Any], Any], Callable[[Number, Number], Number]] = {
    operator.add: add,
    operator.sub: lambda a, b: add(a, multiply(b, fmpq(-1))),
    operator.mul: multiply,
    operator.truediv: lambda a, b: multiply(a, inverse(b)),
}


def _check_degree(degree: int) -> None:
    if degree > limits.MAX_ALGEBRAIC_DEGREE:
        raise LimitError(f"an algebraic number's degree is above the limit of {limits.MAX_ALGEBRAIC_DEGREE}")


def _horner(coefficients: Any, point: Any) -> Any:
    value = 0 * point
    for coefficient in reversed(coefficients):
        value = value * point + coefficient
    return value


def _eliminate(a: Algebraic, relation: Callable[[Any, Any], Any]) -> fmpq_poly:
    """A polynomial in x that vanishes wherever relation(x, a) does."""
    x, y = fmpq_mpoly_ctx.get(("x", "y"), "lex").gens()
    terms = _horner(a.coefficients, y).resultant(relation(x, y), "y").to_dict()
    return fmpq_poly([terms.get((k, 0), 0) for k in range(max(terms)[0] + 1)])


def _pick(polynomial: fmpq_poly, enclosure: Callable[[], Span], *operands: Number) -> Number:
    roots = real_roots(polynomial)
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
            value._halve()
