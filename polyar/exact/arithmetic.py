"""Exact arithmetic on every kind of value that a model can hold."""

import operator
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import reduce
from typing import Any

from flint import arb, fmpq

from polyar.exact import algebraic, root
from polyar.exact.algebraic import Algebraic
from polyar.exact.isolation import Span
from polyar.exact.numbers import ZERO, nearest_float, to_fraction
from polyar.exact.root import Root
from polyar.exact.root import plain as plain
from polyar.exact.root import simplified as simplified
from polyar.runtime import deadline

Number = fmpq | Algebraic | Root


def _operation(operation: Callable[[Any, Any], Any]) -> Callable[[Number, Number], Number]:
    def apply(a: Number, b: Number) -> Number:
        if isinstance(a, Root) or isinstance(b, Root):
            return root.combine(operation, a, b)
        return algebraic.OPERATIONS[operation](a, b)

    return apply


add, subtract, multiply, divide = map(
    _operation, (operator.add, operator.sub, operator.mul, operator.truediv)
)


def power(a: Number, exponent: int) -> Number:
    return root.power(a, exponent) if isinstance(a, Root) else algebraic.power(a, exponent)


def compare(a: Number, b: Number) -> int:
    """Returns the sign of a - b. Raises `TooClose` if nothing settles it."""
    if isinstance(a, Root) or isinstance(b, Root):
        return root.compare(a, b)
    return algebraic.compare(a, b)


def sum_of_products(terms: Iterable[tuple[fmpq, Iterable[Number]]]) -> Number:
    """Returns the value of a polynomial, given each term's coefficient and the values of its factors."""
    total: Number = ZERO
    for coefficient, factors in deadline.paced(terms):
        total = add(total, reduce(multiply, [coefficient, *factors]))
    return total


def to_public(value: Number) -> Fraction | Algebraic | Root:
    simple = plain(value)
    return to_fraction(simple) if isinstance(simple, fmpq) else simple


def to_float(value: Number) -> float:
    return nearest_float(value) if isinstance(value, fmpq) else float(value)


def narrow_span(value: Number) -> Span:
    """Encloses a value to a float's precision or better.

    An Algebraic's span holds no other root of its polynomial.
    """
    to_float(value)
    return algebraic.span(value)


def ball(value: Number) -> arb:
    if isinstance(value, fmpq):
        return arb(value)
    low, high = value._span if isinstance(value, Root) else narrow_span(value)
    return arb(low).union(arb(high))
