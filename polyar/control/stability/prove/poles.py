"""Hurwitz's criterion for a square matrix, or for a polynomial's flat coefficients, the highest first."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from flint import arb, arb_mat, fmpq_poly

import polyar as pa
from polyar.control.common.hurwitz_terms import MAX_ORDER, berkowitz, region_conditions
from polyar.control.common.inputs import Scalar, Scalars, flint_matrix, to_flint
from polyar.control.common.stable_region import StableRegion, is_hurwitz_in_balls
from polyar.runtime import deadline
from polyar.runtime.precision import precision

_DIGITS = (30, 300)  # of the entries, in turn


def is_rational(entries: Scalars) -> bool:
    return all(isinstance(entry, Fraction | int) for entry in entries.flat)


def has_stable_poles(entries: Scalars, region: StableRegion) -> bool:
    """Says whether rational entries have all poles in the region. A leading zero counts against them."""
    if entries.ndim == 2:
        return region.holds_eigenvalues(flint_matrix(entries))
    return bool(entries[0]) and region.holds_roots(fmpq_poly(list(map(to_flint, entries[::-1]))))


def coefficients_in(entries: Scalars) -> list[Scalar]:
    """Returns the characteristic polynomial's coefficients."""
    return list(entries) if entries.ndim == 1 else berkowitz(entries)


def stability_formula(entries: Scalars, region: StableRegion) -> pa.Formula:
    """Returns the formula that entries with terms have all poles in the region."""
    if (order := len(entries) - (entries.ndim == 1)) > MAX_ORDER:
        raise pa.LimitError(f"is_stable takes terms for at most {MAX_ORDER} poles, and system has {order}")
    # The last part keeps the variables, and what divisions require, of entries that no condition needs.
    mentions = [entry == entry for entry in entries.flat if isinstance(entry, pa.Term)]
    return pa.all_of(region_conditions(coefficients_in(entries), region), mentions)


def has_poles_left_of(line: Fraction, matrix: Scalars) -> bool | None:
    """Tests a matrix of exact numbers, in balls if some are irrational. None means that they cannot tell."""
    if is_rational(matrix):
        return has_stable_poles(matrix, StableRegion(decay=-line))
    for digits in _DIGITS:
        bits = 4 * digits
        balls = arb_mat([[_ball(entry, digits, bits) for entry in deadline.paced(row)] for row in matrix])
        coefficients = list(_characteristic_coefficients(balls, line, bits))
        if (verdict := is_hurwitz_in_balls(coefficients, bits)) is not None:
            return verdict
    return None


def _ball(value: Any, digits: int, bits: int) -> arb:
    low, high = (value, value) if isinstance(value, Fraction) else value.enclosure(digits)
    with precision(bits):
        return arb(to_flint(low)).union(arb(to_flint(high)))


def _characteristic_coefficients(matrix: arb_mat, shift: Fraction, bits: int) -> Iterator[arb]:
    """Yields those of the matrix less a multiple of the identity, by Faddeev and LeVerrier's recurrence.

    FLINT's own routine cannot be interrupted, and takes over a second at 150 states.
    """
    size = matrix.nrows()
    product, coefficient = arb_mat(size, size), arb(1)
    for power in deadline.paced(range(1, size + 1)):
        yield coefficient
        with precision(bits):
            shifted = matrix - arb_mat(size, size, arb(to_flint(shift)))
            product = shifted * (product + arb_mat(size, size, coefficient))
            coefficient = -product.trace() / power
    yield coefficient
