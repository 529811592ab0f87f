"""Hurwitz's criterion for matrices of terms: no division, no expansion, shared subterms."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
from flint import fmpq_poly
from numpy.typing import NDArray

import polyar as pa
from polyar.control.common.budget import Budget
from polyar.control.common.inputs import from_flint
from polyar.control.common.stable_region import StableRegion

# The terms of a minor double with each order, and those of a characteristic polynomial grow as n^4.
MAX_ORDER = 12


def sum_of_products(pairs: Iterable[tuple[Any, Any]]) -> Any:
    """Entries are terms or exact numbers. Zero factors leave no trace."""
    total: Any = 0
    for left, right in pairs:
        if not (is_zero(left) or is_zero(right)):
            total = left * right if is_zero(total) else total + left * right
    return total


def is_zero(entry: object) -> bool:
    return not isinstance(entry, pa.Term) and entry == 0


def stability_coefficients(matrix: NDArray[np.object_], region: StableRegion, budget: Budget) -> list[Any]:
    """A polynomial, highest power first, that is Hurwitz exactly when the poles lie in the region."""
    size = len(matrix)
    coefficients = _berkowitz(matrix, budget)
    powers = (fmpq_poly([0, 1]) ** power for power in reversed(range(size + 1)))
    images = [map(from_flint, region.half_plane_coefficients(power, size)) for power in powers]
    return [sum_of_products(zip(weights, coefficients, strict=True)) for weights in zip(*images, strict=True)]


def _berkowitz(matrix: NDArray[np.object_], budget: Budget) -> list[Any]:
    """det(sI - matrix), grown by one row and column at a time."""
    coefficients: list[Any] = [1]
    for size in range(len(matrix)):
        block, row, column = matrix[:size, :size], matrix[size, :size], list(matrix[:size, size])
        series = [1, -matrix[size, size]]
        for power in range(size):
            budget.check()
            if power:
                column = [sum_of_products(zip(line, column, strict=True)) for line in block]
            series.append(-sum_of_products(zip(row, column, strict=True)))
        coefficients = [
            sum_of_products(zip(coefficients, series[index::-1], strict=False)) for index in range(size + 2)
        ]
    return coefficients


def leading_minors(coefficients: Sequence[Any], orders: Iterable[int], budget: Budget) -> list[Any]:
    """Leading minors of the Hurwitz matrix, by Laplace expansion along their last rows."""

    @cache
    def minor(columns: tuple[int, ...]) -> Any:
        if not columns:
            return 1
        budget.check()
        row = len(columns) - 1
        by_sign: tuple[list[Any], list[Any]] = ([], [])
        for place, column in enumerate(columns):
            index = 2 * column - row + 1
            if 0 <= index < len(coefficients) and not is_zero(coefficients[index]):
                rest = minor(columns[:place] + columns[place + 1 :])
                by_sign[(row + place) % 2].append((coefficients[index], rest))
        plus, minus = map(sum_of_products, by_sign)
        return plus if is_zero(minus) else plus - minus

    return [minor(tuple(range(order))) for order in orders]
