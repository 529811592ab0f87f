"""The closed loop's polynomials in s, with coefficients that are terms in the gain and the parameters.

They are the characteristic polynomial, times det(I - K D), and the numerators over it of a channel's entries.
Each is det(s E - M), where E is the identity on the states and zero on a border. So no division is needed.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from itertools import combinations
from typing import NamedTuple, cast

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

import polyar as pa
from polyar.control.common.hurwitz_terms import berkowitz, is_zero, product_of, sum_of_products
from polyar.control.common.inputs import Exact, Flags, Scalar, Scalars, flint_matrix, from_flint, to_flint
from polyar.control.common.stable_region import characteristic_polynomial
from polyar.control.feedback.prove.loop import SENSITIVITY, Loop
from polyar.runtime import deadline

Entry = tuple[int, int]
Monomial = tuple[Entry, ...]
Parts = dict[Monomial, fmpq_poly]

_MAX_MONOMIALS, _WIDEST_BORDER = 250, 7


class Port(NamedTuple):
    """One entry of a channel."""

    channel: str
    row: int
    column: int


class TermPolynomials:
    """A loop's polynomials by Berkowitz's method. The plant and the gain may hold any terms."""

    def __init__(self, loop: Loop, gain: Scalars) -> None:
        self.loop, self._gain = loop, np.asarray(gain)

    def of(self, port: Port | None) -> list[Scalar]:
        """Returns the numerator, or for None the characteristic polynomial, highest power first."""
        return _determinant(_pencil(self.loop, self._gain, port), self.loop.states, berkowitz)


class ExpandedPolynomials(TermPolynomials):
    """A loop's polynomials multiplied out, for few gains and a plant of numbers, of any size."""

    def __init__(self, loop: Loop, gain: Scalars, fixed: Exact, monomials: list[Monomial]) -> None:
        super().__init__(loop, gain)
        self._fixed, self._monomials = fixed, monomials

    def of(self, port: Port | None) -> list[Scalar]:
        parts, powers = self.parts(port), range(self.loop.states, -1, -1)
        return self.combined(
            parts, [[part[power] for power in powers] for part in parts.values()], len(powers)
        )

    def product(self, monomial: Monomial) -> Scalar:
        return math.prod(self._gain[entry] for entry in monomial)

    def combined(self, parts: Parts, columns: list[list[fmpq]], length: int) -> list[Scalar]:
        """Returns the sum of each part's monomial times its column of coefficients."""
        products = list(map(self.product, parts))
        return [
            sum_of_products(zip((from_flint(column[k]) for column in columns), products, strict=True))
            for k in range(length)
        ]

    def parts(self, port: Port | None) -> Parts:
        """Returns the polynomial in s of each monomial, by inclusion and exclusion over 0-1 gains."""
        parts: Parts = {}
        for monomial in self._monomials:
            gain = self._fixed.copy()
            for entry in monomial:
                gain[entry] = 1
            smaller = (
                parts[subset] for size in range(len(monomial)) for subset in combinations(monomial, size)
            )
            parts[monomial] = self._at(gain, port) - sum(smaller, fmpq_poly())
        return {monomial: part for monomial, part in parts.items() if not part.is_zero()}

    def _at(self, gain: Exact, port: Port | None) -> fmpq_poly:
        if self.loop.plant.D is None:
            return self._without_feedthrough(gain, port)

        def exactly(part: Exact) -> list[Scalar]:
            return list(map(from_flint, characteristic_polynomial(flint_matrix(part)).coeffs()[::-1]))

        coefficients = _determinant(_pencil(self.loop, gain, port), self.loop.states, exactly)
        return fmpq_poly(list(map(to_flint, cast(list[Fraction], coefficients)[::-1])))

    def _without_feedthrough(self, gain: Exact, port: Port | None) -> fmpq_poly:
        """Uses that det(s I - A + b c) is det(s I - A) times 1 + c (s I - A)^-1 b."""
        A, B, C, D = self.loop.closed_channel(port.channel if port else SENSITIVITY, gain)
        whole = characteristic_polynomial(A)
        if port is None:
            return whole
        b, c = fmpq_mat([B.transpose().tolist()[port.column]]).transpose(), fmpq_mat([C.tolist()[port.row]])
        return characteristic_polynomial(A - b * c) + whole * (D[port.row, port.column] - 1)


def monomials_of(free: Flags, loop: Loop) -> list[Monomial] | None:
    """Returns the products of gains that the polynomials can hold, smallest first, or None if too many.

    Each is a combination of the minors of K, so a product takes at most one gain of each row and column.
    """
    entries = [(int(row), int(column)) for row, column in np.argwhere(free)]
    longest = loop.states + 1 if loop.plant.D is None else len(free)
    found: list[Monomial] = [()]
    for monomial in found:
        deadline.check()
        if len(monomial) < longest:
            found += [
                (*monomial, entry)
                for entry in entries
                if all(row < entry[0] and column != entry[1] for row, column in monomial)
            ]
        if len(found) > _MAX_MONOMIALS:
            return None
    return found


def _pencil(loop: Loop, gain: Scalars, port: Port | None) -> Scalars:
    """Returns M. Its columns are x, then w for a port, and then u unless that can be substituted."""
    plant, states = loop.plant, loop.states
    own, from_input, seen = plant.A, plant.B, plant.C
    if port is not None:
        B, C, D11, D12, D21 = loop.channel(port.channel)
        row, column = slice(port.row, port.row + 1), slice(port.column, port.column + 1)
        own = np.block([[own, B[:, column]], [-C[row], -D11[row, column]]])
        from_input, seen = np.vstack([from_input, -D12[row]]), np.hstack([seen, D21[:, column]])
    applied = product_of(gain, seen)
    if plant.D is None:
        return np.asarray(own + product_of(from_input, applied))
    if len(own) + len(gain) - states > _WIDEST_BORDER:
        raise pa.LimitError(f"a plant with D takes at most {_WIDEST_BORDER - 1} inputs and controller states")
    feedback = product_of(gain, plant.D) - np.eye(len(gain), dtype=int).astype(object)
    return np.block([[np.asarray(own), np.asarray(from_input)], [applied, np.asarray(feedback)]])


def _determinant(
    matrix: Scalars, states: int, characteristic: Callable[[Scalars], list[Scalar]]
) -> list[Scalar]:
    """Returns det(s E - M).

    det(s I - M) is the sum, over each set of border rows left out, of s to their number times the same
    determinant of the rest. That is solved for the term with no row left out.
    """

    @cache
    def bordered(border: tuple[int, ...]) -> list[Scalar]:
        kept = [*range(states), *border]
        coefficients = characteristic(matrix[np.ix_(kept, kept)])[len(border) :]
        for size in range(len(border)):
            for rest in combinations(border, size):
                shifted = bordered(rest)[len(border) - size :]
                for k, other in enumerate(shifted):
                    coefficients[k] = coefficients[k] if is_zero(other) else coefficients[k] - other
        return coefficients

    return bordered(tuple(range(states, len(matrix))))
