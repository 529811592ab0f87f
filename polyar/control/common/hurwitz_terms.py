"""Hurwitz's criterion for matrices of terms: no division, no expansion, shared subterms."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache

import numpy as np
from flint import fmpq_poly
from numpy.typing import NDArray

import polyar as pa
from polyar.control.common.inputs import Scalar, Scalars, from_flint
from polyar.control.common.stable_region import StableRegion
from polyar.runtime import deadline

# The terms of a minor double with each order, and those of a characteristic polynomial grow as n^4.
MAX_ORDER = 12
Stages = Iterator[Sequence[pa.Formula | bool]]


def sum_of_products(pairs: Iterable[tuple[Scalar, Scalar]]) -> Scalar:
    """Returns the sum of each pair's product, without the pairs that hold a zero."""
    total: Scalar = 0
    for left, right in pairs:
        if not (is_zero(left) or is_zero(right)):
            total = left * right if is_zero(total) else total + left * right
    return total


def is_zero(entry: object) -> bool:
    return not isinstance(entry, pa.Term) and entry == 0


def product_of(left: Scalars, right: Scalars) -> NDArray[np.object_]:
    """Returns the product of two matrices of terms or numbers."""
    result = np.empty((len(left), right.shape[1]), object)
    for row, column in np.ndindex(result.shape):
        deadline.check()
        result[row, column] = sum_of_products(zip(left[row], right[:, column], strict=True))
    return result


def in_half_plane(coefficients: Sequence[Scalar], region: StableRegion) -> list[Scalar]:
    """Returns a polynomial, highest power first, that is Hurwitz just if the roots decay fast enough."""
    degree = len(coefficients) - 1
    powers = (fmpq_poly([0, 1]) ** power for power in reversed(range(degree + 1)))
    images = [map(from_flint, region.half_plane_coefficients(power, degree)) for power in powers]
    return [sum_of_products(zip(weights, coefficients, strict=True)) for weights in zip(*images, strict=True)]


def region_conditions(
    coefficients: Sequence[Scalar],
    region: StableRegion,
    moved: Sequence[Scalar] | None = None,
) -> Stages:
    """Yields conditions for all roots to lie in the region, in stages of growing cost.

    They suffice if `is_within_reach`. `moved` is the polynomial in the half-plane, if that is at hand.
    """
    moved = in_half_plane(coefficients, region) if moved is None else moved
    if isinstance(coefficients[0], pa.Term):
        signed = (hurwitz_conditions([sum_of_products([(sign, c)]) for c in moved]) for sign in (1, -1))
        yield [pa.any_of(pa.all_of(stages) for stages in signed)]
    else:
        yield from hurwitz_conditions(moved if coefficients[0] > 0 else [-c for c in moved])
    yield from damping_conditions(coefficients, region)


def damping_conditions(coefficients: Sequence[Scalar], region: StableRegion) -> Stages:
    if not region.damping or region.discrete:
        return
    rising, degree = coefficients[::-1], len(coefficients) - 1
    weights = region.sector_weights(degree)
    doubled = []
    for power in reversed(range(2 * degree + 1)):
        deadline.check()
        pairs = ((i, power - i) for i in range(max(0, power - degree), power // 2 + 1))
        doubled.append(
            sum_of_products(
                (weights[i][j] * (1 + (i != j)), sum_of_products([(rising[i], rising[j])])) for i, j in pairs
            )
        )
    yield from hurwitz_conditions(doubled)


def is_within_reach(degree: int, region: StableRegion) -> bool:
    return not (region.damping and region.discrete) and degree * (2 if region.damping else 1) <= MAX_ORDER


def hurwitz_conditions(coefficients: Sequence[Scalar]) -> Stages:
    yield [coefficient > 0 for coefficient in coefficients]
    # The last minor is the one before it times the constant coefficient.
    orders = range(2, min(len(coefficients) - 1, MAX_ORDER))
    implied = [*_newton_gaps(coefficients[0::2]), *_newton_gaps(coefficients[1::2])]
    fours = zip(coefficients, coefficients[1:], coefficients[2:], coefficients[3:], strict=False)
    implied += [b * c - a * d for a, b, c, d in fours][1:]  # after Lipatov and Sokolov; the first is a minor
    yield [term > 0 for term in (*implied, *leading_minors(coefficients, orders))]


def _newton_gaps(part: Sequence[Scalar]) -> list[Scalar]:
    """Returns terms that are positive if the roots are real and simple, as in a stable polynomial's parts.

    The minors imply this, but they all vanish where poles lie at both s and -s, and no box around
    such a gain could be refuted by them alone.
    """
    degree = len(part) - 1
    return [
        k * (degree - k) * part[k] ** 2 - (k + 1) * (degree - k + 1) * part[k - 1] * part[k + 1]
        for k in range(1, degree)
    ]


def berkowitz(matrix: NDArray[np.object_]) -> list[Scalar]:
    """Returns the coefficients of det(sI - matrix), grown by one row and column at a time."""
    coefficients: list[Scalar] = [1]
    for size in range(len(matrix)):
        block, row, column = matrix[:size, :size], matrix[size, :size], list(matrix[:size, size])
        series = [1, -matrix[size, size]]
        for power in range(size):
            deadline.check()
            if power:
                column = [sum_of_products(zip(line, column, strict=True)) for line in block]
            series.append(-sum_of_products(zip(row, column, strict=True)))
        coefficients = [
            sum_of_products(zip(coefficients, series[index::-1], strict=False)) for index in range(size + 2)
        ]
    return coefficients


def leading_minors(coefficients: Sequence[Scalar], orders: Iterable[int]) -> list[Scalar]:
    """Returns leading minors of the Hurwitz matrix, by Laplace expansion along their last rows."""

    @cache
    def minor(columns: tuple[int, ...]) -> Scalar:
        if not columns:
            return 1
        deadline.check()
        row = len(columns) - 1
        by_sign: tuple[list[tuple[Scalar, Scalar]], ...] = ([], [])
        for place, column in enumerate(columns):
            index = 2 * column - row + 1
            if 0 <= index < len(coefficients) and not is_zero(coefficients[index]):
                rest = minor(columns[:place] + columns[place + 1 :])
                by_sign[(row + place) % 2].append((coefficients[index], rest))
        plus, minus = map(sum_of_products, by_sign)
        return plus if is_zero(minus) else plus - minus

    return [minor(tuple(range(order))) for order in orders]
