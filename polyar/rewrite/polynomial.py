"""Sparse polynomials with exact coefficients.

A monomial is a sorted tuple of symbols, repeated for powers. Symbol s >= 0 is a variable, and
symbol ~k stands for the value of polynomial k, which keeps large products unexpanded. FLINT's
own multivariate type stores every exponent, which is quadratic for a sum of many variables.
"""

from collections.abc import Iterable

from flint import fmpq

from polyar import limits
from polyar.errors import LimitError
from polyar.exact.numbers import ONE, ZERO
from polyar.runtime import deadline

MAX_MONOMIAL = 64  # a higher power is a product of parts
Monomial = tuple[int, ...]
Polynomial = dict[Monomial, fmpq]


def constant(value: fmpq) -> Polynomial:
    return {(): value} if value else {}


def symbol(index: int) -> Polynomial:
    return {(index,): ONE}


def degree(p: Polynomial) -> int:
    return max(map(len, p), default=0)


def is_constant(p: Polynomial) -> bool:
    return len(p) <= (() in p)


def symbols(p: Polynomial) -> set[int]:
    return {s for monomial in p for s in monomial}


def scaled(p: Polynomial, factor: fmpq) -> Polynomial:
    return p if factor == ONE else {monomial: c * factor for monomial, c in deadline.paced(p.items())}


def combine(addends: Iterable[tuple[fmpq, Polynomial]]) -> Polynomial:
    total: Polynomial = {}
    for factor, p in deadline.paced(addends):
        for monomial, c in deadline.paced(scaled(p, factor).items()):
            total[monomial] = total[monomial] + c if monomial in total else c
    return {monomial: c for monomial, c in total.items() if c}


def multiply(p: Polynomial, q: Polynomial) -> Polynomial:
    total: Polynomial = {}
    for left, a in p.items():
        for right, b in deadline.paced(q.items()):
            monomial = tuple(sorted(left + right))
            total[monomial] = total.get(monomial, ZERO) + a * b
    return {monomial: checked(c) for monomial, c in total.items() if c}


def checked(coefficient: fmpq) -> fmpq:
    if coefficient.height_bits() > limits.MAX_VALUE_BITS:
        raise LimitError("a coefficient is too large to compute")
    return coefficient


def normalised(p: Polynomial) -> tuple[Polynomial, fmpq]:
    """Returns the form that p, -p and 3p + 1 share, and the factor that turns p less its constant into it.

    Where the coefficients are multiples of a short number they become exact floats.
    """
    varying = {monomial: c for monomial, c in p.items() if monomial}
    if len(varying) == 1:
        ((monomial, c),) = varying.items()
        return {monomial: ONE}, 1 / c
    largest = max(map(abs, varying.values()))
    unit = ONE
    for c in deadline.paced(c for c in varying.values() if abs(c) != largest):
        unit = unit.gcd(c / largest)
        if unit.q.bit_length() > 53:
            unit = ONE
            break
    factor = fmpq(unit.q, 2 ** (unit.q.bit_length() - 1)) / largest
    if varying[max(varying)] < 0:
        factor = -factor
    return scaled(varying, factor), factor


def key(p: Polynomial) -> frozenset[tuple[Monomial, str]]:
    # An fmpq prints several times faster than it hashes.
    return frozenset((monomial, str(c)) for monomial, c in deadline.paced(p.items()))
