"""Balls around the complex roots of a polynomial, by Aberth's iteration.

FLINT's own routine cannot be interrupted, and takes minutes to part roots that agree to hundreds of digits.
This one leaves such roots together.
"""

import numpy as np
from flint import acb, acb_poly, arb, fmpq_poly

from polyar.runtime import deadline
from polyar.runtime.precision import precision

ROOT_BITS = 64
_TURN = 2.4  # radians between first guesses: the golden angle, which spreads any run of them evenly


def roots_of(polynomial: fmpq_poly, bits: int = ROOT_BITS) -> list[acb]:
    """Returns a ball for each distinct root, with a relative radius of about 2^-bits. Balls may overlap.

    By Gerschgorin's theorem, discs of n times Weierstrass's correction cover the roots, and each connected
    group of k discs holds k roots (Braess and Hadeler). A ball is wide enough to cover its disc's group.
    """
    simple = polynomial // polynomial.gcd(polynomial.derivative())
    if simple[0] == 0:
        return [acb(0), *roots_of(simple // fmpq_poly([0, 1]), bits)]
    points, working, share = _first_guesses(simple), 2 * bits, arb(2) ** -bits
    while True:
        with precision(working):
            monic, guessed = acb_poly(simple / simple.leading_coefficient()), acb_poly.from_roots(points)
            slope, spread = monic.derivative(), guessed.derivative()
            bend = spread.derivative()
        moved, are_noisy = [], []  # the latter for each point that is not yet near enough
        for z in deadline.paced(points):
            with precision(working):
                correction = (value := monic(z)) / spread(z)
                step = value / (slope(z) - correction * bend(z) / 2)
                is_noisy = step.rel_accuracy_bits() < 2
                moved.append(z if is_noisy else (z - step).mid())
                if not 4 * len(points) ** 2 * abs(correction) < share * abs(z):
                    are_noisy.append(is_noisy)
        if not are_noisy:
            with precision(working):
                return [z + abs(z) * share * acb(arb(0, 1), arb(0, 1)) for z in points]
        points, working = moved, 2 * working if any(are_noisy) else working


def nearest_complex(root: acb) -> complex:
    """Returns the ball's centre in floats, with zero for a part that may be zero."""
    return complex(*(0 if part.contains(0) else float(part) for part in (root.real, root.imag)))


def _first_guesses(polynomial: fmpq_poly) -> list[acb]:
    """Returns points whose sizes are about those of the roots, from the Newton polygon (Bini)."""
    heights = np.array([float(abs(arb(c)).log()) if c else -1e18 for c in polynomial.coeffs()])
    guesses = []
    for k in deadline.paced(range(1, len(heights))):
        slopes = (heights[:k, None] - heights[k:]) / (np.arange(k, len(heights)) - np.arange(k)[:, None])
        guesses.append(acb(slopes.max(axis=0).min(), _TURN * k).exp().mid())
    return guesses
