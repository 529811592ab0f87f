"""Polynomials whose roots are the sums, products or powers of others' roots, by Newton's identities.

A resultant gives the same in one call of FLINT, which can take minutes and cannot be interrupted.
"""

from collections.abc import Iterable
from math import comb

from flint import fmpq, fmpq_poly, fmpz_poly

from polyar import limits
from polyar.exact.isolation import check_degree, too_large
from polyar.exact.numbers import ONE, ZERO
from polyar.runtime import deadline


def of_sums(p: fmpz_poly, q: fmpz_poly) -> fmpq_poly:
    left, right = _both_power_sums(p, q)
    return _with_power_sums(
        [_dot((comb(k, i) * left[i], right[k - i]) for i in range(k + 1)) for k in range(len(left))]
    )


def of_products(p: fmpz_poly, q: fmpz_poly) -> fmpq_poly:
    return _with_power_sums([_dot([pair]) for pair in zip(*_both_power_sums(p, q), strict=True)])


def of_values(p: fmpz_poly, g: fmpq_poly) -> fmpq_poly:
    """Returns a polynomial whose roots are the values of g at those of p.

    Its k-th power sum is the trace of g^k modulo p.
    """
    traces, power = _power_sums(p, p.degree() - 1), fmpq_poly([1])
    sums = [traces[0]]
    for _ in range(p.degree()):
        power = product_modulo(power, g, p)
        sums.append(_dot((power[k], trace) for k, trace in enumerate(traces)))
    return _with_power_sums(sums)


def product_modulo(a: fmpq_poly, b: fmpq_poly, p: fmpz_poly) -> fmpq_poly:
    deadline.check()
    overflow = max(0, a.degree() + b.degree() - p.degree() + 1)  # each step of the division adds p's bits
    bits = bits_of(a) + bits_of(b) + overflow * p.height_bits()
    if (a.degree() + b.degree() + 1) * bits > 4 * limits.MAX_VALUE_BITS:
        raise too_large()
    return a * b % fmpq_poly(p)


def power_modulo(g: fmpq_poly, exponent: int, p: fmpz_poly) -> fmpq_poly:
    result = fmpq_poly([1])
    for digit in f"{exponent:b}":
        result = product_modulo(result, result, p)
        result = product_modulo(result, g, p) if digit == "1" else result
    return result


def bits_of(g: fmpq_poly) -> int:
    return max(g.numer().height_bits(), g.denom().bit_length())


def _both_power_sums(p: fmpz_poly, q: fmpz_poly) -> tuple[list[fmpq], list[fmpq]]:
    check_degree(degree := p.degree() * q.degree())
    return _power_sums(p, degree), _power_sums(q, degree)


def _power_sums(p: fmpz_poly, highest: int) -> list[fmpq]:
    """Returns the sum of the k-th powers of the roots, for k from 0 to `highest`."""
    degree = p.degree()
    monic = [fmpq(p[degree - k], p[degree]) for k in deadline.paced(range(degree + 1))]
    sums = [fmpq(degree)]
    for k in range(1, highest + 1):
        sums.append(
            -_dot((monic[i], sums[k - i] if i < k else fmpq(k)) for i in range(1, min(k, degree) + 1))
        )
    return sums


def _with_power_sums(sums: list[fmpq]) -> fmpq_poly:
    monic = [ONE]
    for k in range(1, len(sums)):
        monic.append(-_dot((monic[k - i], sums[i]) for i in range(1, k + 1)) / k)
        if len(sums) * monic[k].height_bits() > 4 * limits.MAX_VALUE_BITS:
            raise too_large()
    return fmpq_poly(monic[::-1])


def _dot(pairs: Iterable[tuple[fmpq, fmpq]]) -> fmpq:
    total = ZERO
    for a, b in deadline.paced(pairs):
        total += a * b
        if total.height_bits() > limits.MAX_VALUE_BITS:
            raise too_large()
    return total
