"""Where poles may lie, and the exact test that they do.

Every question becomes one about the open left half-plane, which Hurwitz's criterion settles: a
polynomial with a positive leading coefficient has all its roots there exactly when the leading
minors of its Hurwitz matrix are positive.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, ctx, fmpq_mat, fmpq_poly, fmpz, fmpz_poly, nmod_mat
from numpy.typing import NDArray

import polyar as pa
from polyar.control.common.budget import Budget
from polyar.control.common.inputs import Floats, exact_number, to_flint
from polyar.errors import shown

Complexes = NDArray[np.complex128]

_BALL_PRECISIONS = (256, 2048, 16384)
# FLINT's own routine cannot be interrupted, and takes longer than a timeout's slack above these sizes.
_ONE_CALL_STATES, _ONE_CALL_BITS = 50, 20_000  # the bits of a row


@dataclass(frozen=True)
class StableRegion:
    """Re s < -decay in continuous time; |z| < 1 - decay in discrete time."""

    discrete: bool = False
    decay: Fraction = Fraction(0)

    @classmethod
    def of(cls, discrete: bool, decay: object) -> "StableRegion":
        rate = exact_number(decay, "decay")
        if rate < 0:
            raise pa.PolyARError(
                f"decay must not be negative: poles left of -r need decay=r, not {shown(decay)}"
            )
        if discrete and rate >= 1:
            raise pa.PolyARError(
                f"decay must be below 1 in discrete time (|z| < 1 - decay), not {shown(decay)}"
            )
        return cls(discrete, rate)

    def excess(self, poles: Complexes) -> Floats:
        """How far each pole lies outside the region; negative inside."""
        excess: Floats = (np.abs(poles) - 1 if self.discrete else poles.real) + float(self.decay)
        return excess

    def to_half_plane(self, poles: Complexes) -> Complexes:
        radius = float(1 - self.decay)
        return (poles - radius) / (poles + radius) if self.discrete else poles + float(self.decay)

    def from_half_plane(self, points: Complexes) -> Complexes:
        radius = float(1 - self.decay)
        return radius * (1 + points) / (1 - points) if self.discrete else points - float(self.decay)

    def half_plane_coefficients(self, polynomial: fmpq_poly, degree: int) -> list[Any]:
        """The polynomial with its roots moved by `to_half_plane`, highest power first.

        The map is linear, and takes a monic polynomial with its roots in the region to one with
        positive coefficients.
        """
        s = fmpq_poly([0, 1])
        if self.discrete:
            moved, denominator = fmpq_poly(), fmpq_poly([1])
            for power in reversed(range(degree + 1)):
                moved = moved * to_flint(1 - self.decay) * (1 + s) + polynomial[power] * denominator
                denominator *= 1 - s
        else:
            moved = polynomial(s - to_flint(self.decay))
        return [moved[power] for power in reversed(range(degree + 1))]

    def holds_roots(self, polynomial: fmpq_poly, budget: Budget) -> bool:
        """Whether every root of the polynomial lies in the region."""
        monic = polynomial / polynomial.leading_coefficient()
        return _is_hurwitz(self.half_plane_coefficients(monic, monic.degree()), budget)

    def holds_eigenvalues(self, matrix: fmpq_mat, budget: Budget) -> bool:
        return self.holds_roots(characteristic_polynomial(matrix, budget), budget)


def hurwitz_minors(coefficients: Sequence[Any], budget: Budget) -> Iterator[Any]:
    """The leading minors by the fraction-free Routh table. The caller must stop at a zero one."""
    above, row = list(coefficients[0::2]), list(coefficients[1::2])
    minors: list[Any] = [1, 1]
    while row:
        yield row[0]
        below = []
        for column in range(1, len(above)):
            budget.check()
            cross = above[0] * row[column] if column < len(row) else 0
            below.append((row[0] * above[column] - cross) / minors[-2])
        minors.append(row[0])
        above, row = row, below


def _is_hurwitz(coefficients: list[Any], budget: Budget) -> bool:
    if any(coefficient <= 0 for coefficient in coefficients):
        return False
    # Exact minors grow with the square of the degree. Balls prove the same signs unless one is zero.
    for precision in _BALL_PRECISIONS:
        with ctx.workprec(precision):
            minors = hurwitz_minors([arb(coefficient) for coefficient in coefficients], budget)
            doubtful = next((minor for minor in minors if not minor > 0), None)
        if doubtful is None or doubtful <= 0:
            return doubtful is None
    return all(minor > 0 for minor in hurwitz_minors(coefficients, budget))


def characteristic_polynomial(matrix: fmpq_mat, budget: Budget) -> fmpq_poly:
    budget.check()
    size = matrix.nrows()
    whole, denominator = matrix.numer_denom()
    bits = max(entry.bit_length() for entry in (denominator, *whole.entries()))
    if size <= _ONE_CALL_STATES and size * bits <= _ONE_CALL_BITS:
        return matrix.charpoly()
    # A coefficient is a sum of principal minors, and each is at most the product of its rows' 1-norms.
    bound = fmpz(2)
    for row in whole.tolist():
        bound *= 1 + sum(abs(entry) for entry in row)
    residues, modulus, prime = fmpz_poly(), fmpz(1), 2**62
    while modulus <= bound:
        budget.check()
        prime = next(odd for odd in range(prime - 1 - prime % 2, 0, -2) if fmpz(odd).is_prime())
        image = nmod_mat(whole, prime).charpoly()
        inverse = pow(int(modulus % prime), -1, prime)
        steps = [(int(image[power]) - residues[power]) * inverse % prime for power in range(size + 1)]
        residues, modulus = residues + fmpz_poly(steps) * modulus, modulus * prime
    signed = [value - modulus if 2 * value > modulus else value for value in residues.coeffs()]
    return fmpq_poly(signed)(fmpq_poly([0, denominator])) / denominator**size
