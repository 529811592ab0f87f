"""The exact test that a channel's gain stays below a limit at every frequency.

For a stable loop whose gain at infinity is below the limit, that holds just if a Hamiltonian matrix has no
imaginary eigenvalue (Boyd, Balakrishnan and Kabamba). One within a relative 1e-19 of the axis counts as
imaginary, which errs on the safe side.
"""

from fractions import Fraction

from flint import fmpq_mat, fmpq_poly

from polyar.control.common.inputs import Exact, to_flint
from polyar.control.common.roots import roots_of
from polyar.control.common.stable_region import characteristic_polynomial
from polyar.control.feedback.prove.loop import Loop


def is_norm_below(loop: Loop, name: str, gain: Exact, limit: Fraction) -> bool:
    """Says whether the channel's norm is proved to be below the limit. The gain must stabilise the loop."""
    A, B, C, D = loop.closed_channel(name, gain)
    if loop.plant.discrete:  # z = (1 + s) / (1 - s) takes the circle to the axis
        inverse = (A + A**0).inv()
        A, B, C, D = inverse * (A - A**0), 2 * inverse * B, C * inverse, D - C * inverse * B
    room = to_flint(limit**2) * (square := D.transpose() * D) ** 0 - square
    if any(coefficient <= 0 for coefficient in characteristic_polynomial(-room).coeffs()):
        return False
    into, seen = B * room.inv(), D.transpose() * C
    drift, push = A + into * seen, into * B.transpose()
    cost = C.transpose() * C + seen.transpose() * room.inv() * seen
    blocks = (drift, push), (-cost, -drift.transpose())
    rows = [a + b for left, right in blocks for a, b in zip(left.tolist(), right.tolist(), strict=True)]
    in_squares = fmpq_poly(characteristic_polynomial(fmpq_mat(rows)).coeffs()[0::2])
    return all(not root.imag.contains(0) or root.real > 0 for root in roots_of(in_squares))
