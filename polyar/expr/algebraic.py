"""Irrational algebraic numbers, with exact arithmetic and comparison.

A number is an irreducible integer polynomial and the index of one of its real roots. A sum or
product is a root of a polynomial from `power_sums`, and shrinking rational intervals tell which root it is.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from numbers import Integral
from typing import Any

from flint import arb, fmpq, fmpq_poly, fmpz_poly

from polyar import deadline, limits
from polyar.expr import power_sums
from polyar.expr.isolation import Span, irreducible_factors, isolate, primitive, too_large
from polyar.expr.numbers import as_rational, from_float, nearest_float, to_fraction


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

    def __pos__(self) -> Algebraic:
        return self

    def __floor__(self) -> int:
        while self._span[0].floor() != self._span[1].floor():
            self._halve()
        return int(self._span[0].floor())

    def __ceil__(self) -> int:
        return math.floor(self) + 1

    def __trunc__(self) -> int:
        return math.floor(self) + (self < 0)

    __int__ = __trunc__

    def __round__(self, digits: int | None = None) -> int | Fraction:
        """Exactly, as for a Fraction. An irrational number is never at a tie."""
        scale = Fraction(10) ** (digits or 0)
        while (nearest := round(to_fraction(self._span[0]) * scale)) != round(
            to_fraction(self._span[1]) * scale
        ):
            self._halve()
        return nearest if digits is None else nearest / scale

    def __floordiv__(self, other: object) -> Any:
        return math.floor(self / other)

    def __rfloordiv__(self, other: Any) -> Any:
        return math.floor(other / self)

    def __mod__(self, other: Any) -> Any:
        return self - self // other * other

    def __rmod__(self, other: Any) -> Any:
        return other - other // self * self

    def __abs__(self) -> Any:
        return self if self > 0 else -self

    def __pow__(self, exponent: Any) -> Any:
        if not isinstance(exponent, Integral):
            return float(self) ** exponent
        return to_public(power(self if int(exponent) >= 0 else inverse(self), abs(int(exponent))))

    def __rpow__(self, base: Any) -> Any:
        return base ** float(self)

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


def narrow_span(value: Algebraic) -> Span:
    """To a float's precision or better. No other root of the minimal polynomial is in it."""
    float(value)
    return value._span


def ball(value: Number) -> arb:
    if not isinstance(value, Algebraic):
        return arb(value)
    low, high = narrow_span(value)
    return arb(low).union(arb(high))


def real_roots(polynomial: fmpq_poly) -> list[Number]:
    """The distinct real roots of a non-zero polynomial, in increasing order."""
    return sorted(root for factor in irreducible_factors(polynomial.numer()) for root in _roots(factor))


def _roots(irreducible: fmpz_poly) -> list[Number]:
    if irreducible.degree() == 1:
        return [fmpq(-irreducible[0], irreducible[1])]
    return [Algebraic(irreducible, index, ends) for index, ends in enumerate(isolate(irreducible), 1)]


def root_of(coefficients: tuple[int, ...], index: int) -> Number:
    """The number with this minimal polynomial. Pickles name this function."""
    return _roots(fmpz_poly(list(coefficients)))[index - 1]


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
    if not isinstance(b, Algebraic):
        return Algebraic(_composed(a, fmpq_poly([-b, 1])), a._index, (a._span[0] + b, a._span[1] + b))
    roots = real_roots(power_sums.of_sums(a._polynomial, b._polynomial))
    return _pick(roots, lambda: (span(a)[0] + span(b)[0], span(a)[1] + span(b)[1]), a, b)


def multiply(a: Number, b: Number) -> Number:
    if not isinstance(a, Algebraic):
        return multiply(b, a) if isinstance(b, Algebraic) else a * b
    if not isinstance(b, Algebraic):
        if not b:
            return b
        roots = _roots(_composed(a, fmpq_poly([0, 1 / b])))
    elif compare(a, b) == 0:
        return power(a, 2)
    else:
        roots = real_roots(power_sums.of_products(a._polynomial, b._polynomial))
    return _pick(roots, lambda: _hull([p * q for p in span(a) for q in span(b)]), a, b)


def power(a: Number, exponent: int) -> Number:
    if not isinstance(a, Algebraic):
        return a**exponent
    roots = real_roots(power_sums.of_powers(a._polynomial, exponent))
    compare(a, fmpq(0))  # leaves a span without zero, on which the power is monotone

    def enclosure() -> Span:
        if exponent * max(end.height_bits() for end in span(a)) > 4 * limits.MAX_VALUE_BITS:
            raise too_large()
        return _hull([end**exponent for end in span(a)])

    return _pick(roots, enclosure, a)


def inverse(a: Number) -> Number:
    if not isinstance(a, Algebraic):
        return 1 / a
    compare(a, fmpq(0))
    roots = _roots(primitive(fmpz_poly(a._polynomial.coeffs()[::-1])))
    return _pick(roots, lambda: _hull([1 / end for end in span(a)]), a)


def _composed(a: Algebraic, line: fmpq_poly) -> fmpz_poly:
    """The minimal polynomial of the number that the line takes to a."""
    degree, bits = a._polynomial.degree(), max(c.height_bits() for c in line.coeffs())
    if degree * (degree * bits + a._polynomial.height_bits()) > limits.MAX_VALUE_BITS:
        raise too_large()
    return primitive(fmpq_poly(a._polynomial)(line).numer())


_EXACT: dict[Callable[[Any, Any], Any], Callable[[Number, Number], Number]] = {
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
            value._halve()
