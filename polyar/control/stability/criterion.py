"""Stability as a formula, for questions of the user's own."""

from flint import fmpq_poly

import polyar as pa
from polyar.control.common.hurwitz_terms import MAX_ORDER, berkowitz, region_conditions
from polyar.control.common.inputs import any_entry, flag, flint_matrix, map_entries, square, to_flint
from polyar.control.common.stable_region import StableRegion
from polyar.control.common.transfer import coefficients_of


def is_stable(system: object, decay: object = 0, discrete: bool = False) -> pa.Formula:
    """That every pole has Re s < -decay or, in discrete time, |z| < 1 - decay.

    `system` is a square matrix, or a flat list of a polynomial's coefficients with the highest power first.
    Entries are numbers or terms. Where a leading coefficient that is a term vanishes, the formula is false.
    """
    region = StableRegion.of(flag(discrete, "discrete"), decay)
    entries = map_entries(any_entry, system, "system")
    has_terms = any(isinstance(entry, pa.Term) for entry in entries.flat)
    if entries.ndim == 1:
        coefficients = coefficients_of(entries, "system")
        if not coefficients:
            raise pa.PolyARError("system has no coefficient that is not zero")
        if not has_terms:
            return pa.all_of(region.holds_roots(fmpq_poly(list(map(to_flint, coefficients[::-1])))))
        _check_order(len(coefficients) - 1)
    else:
        matrix = square(entries, "system")
        if not has_terms:
            return pa.all_of(region.holds_eigenvalues(flint_matrix(matrix)))
        _check_order(len(matrix))
        coefficients = berkowitz(matrix)
    # The last part keeps the variables, and what divisions require, of entries that no condition needs.
    mentions = [entry == entry for entry in entries.flat if isinstance(entry, pa.Term)]
    return pa.all_of(region_conditions(coefficients, region), mentions)


def _check_order(order: int) -> None:
    if order > MAX_ORDER:
        raise pa.LimitError(f"is_stable takes terms for at most {MAX_ORDER} poles, and system has {order}")
