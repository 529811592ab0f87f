"""Exact arithmetic on every kind of value that a model can hold."""

import operator
from collections.abc import Iterable
from fractions import Fraction

from flint import arb, fmpq

from polyar.exact import algebraic, root
from polyar.exact.algebraic import Algebraic
from polyar.exact.isolation import Span
from polyar.exact.numbers import nearest_float, to_fraction
from polyar.exact.root import Root

Number = fmpq | Algebraic | Root


def add(a: Number, b: Number) -> Number:
    if isinstance(a, Root) or isinstance(b, Root):
        return root.combine(operator.add, a, b)
    return algebraic.add(a, b)


def multiply(a: Number, b: Number) -> Number:
    if isinstance(a, Root) or isinstance(b, Root):
        return root.combine(operator.mul, a, b)
    return algebraic.multiply(a, b)


def divide(a: Number, b: Number) -> Number:
    if isinstance(a, Root) or isinstance(b, Root):
        return root.combine(operator.truediv, a, b)
    return algebraic.multiply(a, algebraic.inverse(b))


def power(a: Number, exponent: int) -> Number:
    return root.power(a, exponent) if isinstance(a, Root) else algebraic.power(a, exponent)


def compare(a: Number, b: Number) -> int:
    """The sign of a - b. Raises `TooClose` if nothing settles it."""
    if isinstance(a, Root) or isinstance(b, Root):
        return root.compare(a, b)
    return algebraic.compare(a, b)


def subtract(a: Number, b: Number) -> Number:
    return add(a, multiply(b, fmpq(-1)))


def product_of(coefficient: fmpq, factors: Iterable[Number]) -> Number:
    product: Number = coefficient
    for factor in factors:
        product = multiply(product, factor)
    return product


def simplified(value: Number) -> Number:
    return root.simplified(value) if isinstance(value, Root) else value


def plain(value: Number) -> Number:
    """In the plainest kind of number that is in easy reach."""
    return root.plain(value) if isinstance(value, Root) else value


def to_public(value: Number) -> Fraction | Algebraic | Root:
    simple = plain(value)
    return to_fraction(simple) if isinstance(simple, fmpq) else simple


def to_float(value: Number) -> float:
    return nearest_float(value) if isinstance(value, fmpq) else float(value)


def narrow_span(value: Number) -> Span:
    """To a float's precision or better. That of an Algebraic holds no other root of its polynomial."""
    to_float(value)
    return algebraic.span(value)


def ball(value: Number) -> arb:
    if isinstance(value, fmpq):
        return arb(value)
    low, high = value._span if isinstance(value, Root) else narrow_span(value)
    return arb(low).union(arb(high))
