"""Where poles may lie, and the exact test that they do.

Every question becomes one about the open left half-plane, which Hurwitz's criterion settles: a
polynomial with a positive leading coefficient has all its roots there exactly when the leading
minors of its Hurwitz matrix are positive.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from flint import acb, arb, fmpq, fmpq_mat, fmpq_poly, fmpz, fmpz_poly, nmod_mat
from numpy.typing import NDArray

import polyar as pa
from polyar.control.common.inputs import Floats, exact_number, to_flint
from polyar.control.common.roots import ROOT_BITS, roots_of
from polyar.errors import shown
from polyar.runtime import deadline
from polyar.runtime.precision import precision

Complexes = NDArray[np.complex128]

_DEAD_BEAT = 1e-300  # stands for a pole at zero, which has no logarithm
_BALL_PRECISIONS = (256, 2048, 16384)
# FLINT's own routine cannot be interrupted, and takes longer than a timeout's slack above these sizes.
_ONE_CALL_STATES, _ONE_CALL_BITS = 50, 20_000  # the bits of a row


@dataclass(frozen=True)
class StableRegion:
    """Re s < -decay in continuous time; |z| < 1 - decay in discrete time.

    If `damping` is not zero, each pole's ratio must exceed it: -Re s / |s|, with s = log z in discrete time.
    """

    discrete: bool = False
    decay: Fraction = Fraction(0)
    damping: Fraction = Fraction(0)

    @classmethod
    def of(cls, discrete: bool, decay: object, damping: object = 0) -> "StableRegion":
        rate = exact_number(decay, "decay")
        if rate < 0:
            raise pa.PolyARError(
                f"decay must not be negative: poles left of -r need decay=r, not {shown(decay)}"
            )
        if discrete and rate >= 1:
            raise pa.PolyARError(
                f"decay must be below 1 in discrete time (|z| < 1 - decay), not {shown(decay)}"
            )
        if not 0 <= (ratio := exact_number(damping, "damping")) < 1:
            raise pa.PolyARError(f"damping must be at least 0 and below 1, not {shown(damping)}")
        return cls(discrete, rate, ratio)

    def excess(self, poles: Complexes) -> Floats:
        """Returns how far each pole lies outside the region, which is negative inside."""
        excess: Floats = (np.abs(poles) - 1 if self.discrete else poles.real) + float(self.decay)
        if not self.damping:
            return excess
        s = self.in_continuous_time(poles)
        return np.fmax(excess, s.real + float(self.damping) * np.abs(s))

    def outward(self, pole: complex) -> complex:
        """Returns the g for which a small move d of the pole changes its excess by Re(g d)."""
        poles = np.array([pole])
        if self.damping and self.excess(poles)[0] > replace(self, damping=Fraction(0)).excess(poles)[0]:
            turn = np.exp(-1j * np.angle(self.in_continuous_time(poles)[0]))
            return complex(1 + float(self.damping) * turn) / ((pole or _DEAD_BEAT) if self.discrete else 1)
        return complex(np.exp(-1j * np.angle(pole))) if self.discrete else 1

    def in_continuous_time(self, poles: Complexes) -> Complexes:
        """Returns continuous poles as they are, and the logarithms of discrete ones."""
        return np.log(np.where(poles == 0, _DEAD_BEAT, poles)) if self.discrete else poles

    def sector_weights(self, degree: int) -> list[list[Fraction]]:
        """Returns w such that the sum of w[i][j] p_i p_j s^(i+j) is Hurwitz just if p is well damped.

        That sum is p(c s e^jf) p(c s e^-jf), where sin f is the damping and c = cos f. The factors c cancel
        the square roots in the cosines of f's multiples.
        """
        square = 1 - self.damping**2
        waves = [Fraction(1), square]  # c^k cos(k f)
        while len(waves) <= degree:
            waves.append(square * (2 * waves[-1] - waves[-2]))
        return [
            [waves[abs(i - j)] * square ** min(i, j) for j in range(degree + 1)] for i in range(degree + 1)
        ]

    def to_half_plane(self, poles: Complexes) -> Complexes:
        radius = float(1 - self.decay)
        return (poles - radius) / (poles + radius) if self.discrete else poles + float(self.decay)

    def from_half_plane(self, points: Complexes) -> Complexes:
        radius = float(1 - self.decay)
        return radius * (1 + points) / (1 - points) if self.discrete else points - float(self.decay)

    def half_plane_coefficients(self, polynomial: fmpq_poly, degree: int) -> list[fmpq]:
        """Returns the polynomial with its roots moved by `to_half_plane`, highest power first.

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

    def holds_roots(self, polynomial: fmpq_poly) -> bool:
        """Says whether every root of the polynomial lies in the region."""
        monic = polynomial / polynomial.leading_coefficient()
        if not _is_hurwitz(self.half_plane_coefficients(monic, monic.degree())):
            return False
        if not self.damping or self.discrete:
            return not self.damping or _is_damped_in_discrete_time(monic, self.damping)
        doubled = [fmpq(0)] * (2 * monic.degree() + 1)
        for i, row in enumerate(self.sector_weights(monic.degree())):
            deadline.check()
            for j, weight in enumerate(row):
                doubled[i + j] += to_flint(weight) * monic[i] * monic[j]
        return _is_hurwitz(doubled[::-1])

    def holds_eigenvalues(self, matrix: fmpq_mat) -> bool:
        return self.holds_roots(characteristic_polynomial(matrix))


def hurwitz_minors(coefficients: Sequence[Any]) -> Iterator[Any]:
    """Yields the leading minors by the fraction-free Routh table. The caller must stop at a zero one."""
    above, row = list(coefficients[0::2]), list(coefficients[1::2])
    minors: list[Any] = [1, 1]
    while row:
        yield row[0]
        below = []
        for column in range(1, len(above)):
            deadline.check()
            cross = above[0] * row[column] if column < len(row) else 0
            below.append((row[0] * above[column] - cross) / minors[-2])
        minors.append(row[0])
        above, row = row, below


def _is_hurwitz(coefficients: list[fmpq]) -> bool:
    if any(coefficient <= 0 for coefficient in coefficients):
        return False
    # Exact minors grow with the square of the degree. Balls prove the same signs unless one is zero.
    for bits in _BALL_PRECISIONS:
        with precision(bits):
            balls = [arb(coefficient) for coefficient in coefficients]
        if (verdict := is_hurwitz_in_balls(balls, bits)) is not None:
            return verdict
    return all(minor > 0 for minor in hurwitz_minors(coefficients))


def is_hurwitz_in_balls(coefficients: list[arb], bits: int) -> bool | None:
    """Applies Hurwitz's criterion to a polynomial with a positive lead. None means the balls cannot tell."""
    if any(coefficient <= 0 for coefficient in coefficients):
        return False
    minors = hurwitz_minors(coefficients)
    for _ in coefficients[1:]:
        with precision(bits):  # for one row at a time, since other threads wait for it
            minor = next(minors)
        if not minor > 0:
            return False if minor <= 0 else None
    return True


def _is_damped_in_discrete_time(polynomial: fmpq_poly, damping: Fraction) -> bool:
    """Decides by balls, since the boundary is a spiral on which no algebraic number in the circle lies."""
    for bits in (ROOT_BITS, *_BALL_PRECISIONS):
        roots = [root for root in roots_of(polynomial, bits) if not root.is_zero()]
        with precision(bits):  # a ball on the negative axis straddles the cut of `arg`
            angles = [z.arg() if z.real > 0 else arb.pi() - abs((-z).arg()) for z in roots]
            logs = [acb(abs(root).log(), angle) for root, angle in zip(roots, angles, strict=True)]
            excesses = [s.real + to_flint(damping) * abs(s) for s in logs]
        if all(excess < 0 for excess in excesses) or any(excess > 0 for excess in excesses):
            return all(excess < 0 for excess in excesses)
    raise pa.LimitError("a pole's damping is too near the limit to tell")


def characteristic_polynomial(matrix: fmpq_mat) -> fmpq_poly:
    deadline.check()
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
        deadline.check()
        prime = next(odd for odd in range(prime - 1 - prime % 2, 0, -2) if fmpz(odd).is_prime())
        image = nmod_mat(whole, prime).charpoly()
        inverse = pow(int(modulus % prime), -1, prime)
        steps = [(int(image[power]) - residues[power]) * inverse % prime for power in range(size + 1)]
        residues, modulus = residues + fmpz_poly(steps) * modulus, modulus * prime
    signed = [value - modulus if 2 * value > modulus else value for value in residues.coeffs()]
    return fmpq_poly(signed)(fmpq_poly([0, denominator])) / denominator**size
