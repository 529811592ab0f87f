"""Stability as a formula, for questions of the user's own."""

import numpy as np

import polyar as pa
from polyar.control.common.inputs import any_entry, flag, map_entries, square
from polyar.control.common.stable_region import StableRegion
from polyar.control.common.transfer import coefficients_of
from polyar.control.stability.prove.poles import has_stable_poles, is_rational, stability_formula


def is_stable(system: object, decay: object = 0, discrete: bool = False) -> pa.Formula:
    """Returns the formula that every pole has Re s < -decay or, in discrete time, |z| < 1 - decay.

    `system` is a square matrix, or a flat list of a polynomial's coefficients with the highest power first.
    Entries are numbers or terms. Where a leading coefficient that is a term vanishes, the formula is false.
    """
    region = StableRegion.of(flag(discrete, "discrete"), decay)
    entries = map_entries(any_entry, system, "system")
    if entries.ndim != 1:
        entries = square(entries, "system")
    elif not len(entries := np.array(coefficients_of(entries, "system"), object)):
        raise pa.PolyARError("system has no coefficient that is not zero")
    if is_rational(entries):
        return pa.all_of(has_stable_poles(entries, region))
    return stability_formula(entries, region)
