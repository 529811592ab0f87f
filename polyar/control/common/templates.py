"""The monomials of polynomials whose coefficients are still to be found."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from polyar.control.common.inputs import Scalar, Scalars
from polyar.runtime import deadline


def monomial_factors(variables: int, lowest: int, highest: int) -> list[tuple[int, ...]]:
    """Lists the monomials of those degrees by their factors' places, so that x0^2 x2 is (0, 0, 2)."""
    by_degree = (combinations_with_replacement(range(variables), k) for k in range(lowest, highest + 1))
    return [factors for own in by_degree for factors in deadline.paced(own)]


def monomial(values: Sequence[Scalar], factors: Sequence[int]) -> Scalar:
    return math.prod(values[place] ** power for place, power in Counter(factors).items())


def monomials(values: Sequence[Scalar], lowest: int, highest: int) -> Scalars:
    """Returns the monomials of terms or numbers, in the order of `monomial_factors`."""
    listed = monomial_factors(len(values), lowest, highest)
    return np.array([monomial(values, factors) for factors in deadline.paced(listed)], object)


def monomial_count(variables: int, degree: int) -> int:
    return math.comb(variables + degree, degree)
