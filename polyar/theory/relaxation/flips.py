"""Tabu search (Glover) on the 0-1 columns of a relaxation whose cost has products of them. It only suggests.

The cost is the Lagrangian of the rows that have other columns too. The rows of 0-1 columns alone are
penalties, whose weights grow while they are broken.
"""

from math import inf

import numpy as np

from polyar.exact.numbers import ZERO, nearest_float
from polyar.theory.relaxation.cell import Floats
from polyar.theory.relaxation.columns import Constraint
from polyar.theory.relaxation.lifting import Lifting

_MOST_COLUMNS, _MOST_ENTRIES = 1000, 100_000  # since the matrices are dense
# A flip cannot be undone for at least so many flips, and at most this part of the columns more.
_TENURE, _TENURE_PART = 2, 0.15
_WEIGHT_RISE, _WEIGHT_FALL = 1.05, 0.99
_LEAST_WEIGHT, _MOST_WEIGHT = 0.1, 1000.0  # over the largest factor of a product
_NOISE, _TOLERANCE = 1e-3, 1e-9


def flip_search(lifting: Lifting, point: Floats, multipliers: Floats) -> "FlipSearch | None":
    """Returns the search from a solution and its constraints' multipliers, if it suits the problem."""
    columns, prices, own_rows = lifting.columns, np.zeros(len(point)), []
    products = columns.bit_products
    if not products or len(columns.bits) > _MOST_COLUMNS:
        return None
    for row, multiplier in zip(lifting.constraints, multipliers, strict=False):
        if (terms := _terms(row)).keys() <= columns.bits:
            own_rows.append(row)
        elif not row.is_implied:
            prices[list(terms)] -= multiplier * np.array(list(terms.values()))
    if not prices[list(products)].any() or len(own_rows) * len(columns.bits) > _MOST_ENTRIES:
        return None
    place = {column: k for k, column in enumerate(sorted(columns.bits))}
    quadratic = np.zeros((len(place), len(place)))
    for w, (x, y) in products.items():
        quadratic[place[x], place[y]] += prices[w]
    return FlipSearch(point, place, prices[list(place)], quadratic + quadratic.T, own_rows)


def _terms(row: Constraint) -> dict[int, float]:
    return {monomial[0]: nearest_float(c) for monomial, c in row.polynomial.items() if monomial}


class FlipSearch:
    """Minimises linear . x + x' quadratic x / 2 under some rows. `place` has each 0-1 column's index in x."""

    def __init__(
        self, point: Floats, place: dict[int, int], linear: Floats, quadratic: Floats, rows: list[Constraint]
    ) -> None:
        self._point, self._place, scale = point.copy(), place, np.abs(quadratic).max()
        self._linear, self._quadratic = linear / scale, quadratic / scale
        self._matrix, self._limits = np.zeros((len(place), len(rows))), np.zeros((2, len(rows)))
        for k, row in enumerate(rows):
            self._set_row(k, row)
        self._x, self._weights = point[list(place)].round(), np.ones(len(rows))
        self._free_at, self._flips, self._best = np.zeros(len(place)), 0, inf
        self._random = np.random.default_rng(0)

    def _set_row(self, k: int, row: Constraint) -> None:
        terms, offset = _terms(row), row.polynomial.get((), ZERO)
        self._matrix[[self._place[column] for column in terms], k] = list(terms.values())
        lower = -inf if row.lower is None else nearest_float(row.lower - offset)
        upper = inf if row.upper is None else nearest_float(row.upper - offset)
        if row.guard is not None:  # where that fails, the row gives way as far as its terms can reach
            reach = sum(map(abs, terms.values())) + abs(upper)
            self._matrix[self._place[row.guard.column], k] += reach if row.guard.value else -reach
            upper += reach * row.guard.value
        self._limits[:, k] = lower, upper

    def _excess(self, sums: Floats) -> Floats:
        return np.abs(sums - np.clip(sums, *self._limits))

    def run(self, flips: int) -> Floats | None:
        """Makes that many flips. Returns a point if its 0-1 columns are the best so far."""
        x, matrix, found = self._x, self._matrix, None
        slopes, sums = self._linear + self._quadratic @ x, x @ matrix
        cost = x @ (self._linear + slopes) / 2
        noise = _NOISE * self._random.random(len(x))  # which breaks ties
        for tenure in _TENURE + self._random.random(flips) * _TENURE_PART * len(x):
            self._flips += 1
            moves = 1 - 2 * x
            merits = moves * slopes + noise
            if len(sums):
                merits += self._excess(sums + moves[:, None] * matrix) @ self._weights
            merits[self._free_at > self._flips] = inf
            k = int(merits.argmin())
            cost += moves[k] * slopes[k]
            x[k], self._free_at[k] = 1 - x[k], self._flips + tenure
            slopes += moves[k] * self._quadratic[k]
            sums += moves[k] * matrix[k]
            if (not len(sums) or self._reweigh(sums)) and cost < self._best - _TOLERANCE:
                self._best, found = cost, self._point.copy()
                found[list(self._place)] = x
        return found

    def _reweigh(self, sums: Floats) -> bool:
        """Raises the weights of the broken rows and lowers the others. Returns whether all rows hold."""
        is_broken = self._excess(sums) > _TOLERANCE
        factors = np.where(is_broken, _WEIGHT_RISE, _WEIGHT_FALL)
        self._weights = np.clip(self._weights * factors, _LEAST_WEIGHT, _MOST_WEIGHT)
        return not is_broken.any()
