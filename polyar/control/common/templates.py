"""Polynomials whose coefficients are still to be found."""

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from polyar.control.common.inputs import Indices, Scalar, Scalars


def powers_of(variables: int, lowest: int, highest: int) -> Indices:
    """Returns the exponents of the monomials of those degrees, one a row, the lowest degree first."""
    picks = (combinations_with_replacement(range(variables), degree) for degree in range(lowest, highest + 1))
    return np.array([np.bincount(np.array(pick, int), minlength=variables) for own in picks for pick in own])


def monomials(values: Sequence[Scalar], lowest: int, highest: int) -> Scalars:
    """Returns the monomials of terms or numbers, in the order of `powers_of`."""
    rows = powers_of(len(values), lowest, highest).tolist()
    return np.array([math.prod(x**k for x, k in zip(values, row, strict=True) if k) for row in rows], object)


def monomial_count(variables: int, degree: int) -> int:
    return math.comb(variables + degree, degree)
