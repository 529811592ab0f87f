"""A lower bound on a channel's norm that holds for every controller, after Parrott.

At one frequency the channel is P11 + P12 X P21 for some X. No X changes what it does along a direction that
P12 cannot reach, or that P21 does not see. The bound is exact for whatever frequency and
direction are suggested.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

import numpy as np
from flint import fmpq_mat

import polyar as pa
from polyar.control.common.inputs import Exact, Floats, decimals, flint_matrix, from_flint
from polyar.control.feedback.prove.loop import PERFORMANCE, Loop
from polyar.runtime import deadline

_DIGITS = 6

# From a system's matrices, its number of disturbances and its time base, to a frequency and a direction.
Guess = Callable[[list[Floats], int, bool], tuple[float, Floats]]


def least_norm(loop: Loop, guess: Guess) -> float:
    """Returns a norm that no controller gets below. The transposed system gives the bound for P21."""
    (A, B, C, _), (into, out, D11, D12, D21) = loop.matrices[:4], loop.channel(PERFORMANCE)
    sides = (A, into, B, out, D11, D12), (A.T, out.T, C.T, into.T, D11.T, D21.T)
    return max(_unreachable(side, bool(loop.plant.discrete), guess) for side in sides)


def _unreachable(matrices: tuple[Exact, ...], discrete: bool, guess: Guess) -> float:
    A, B1, B2, C, D1, D2 = matrices
    system, disturbances = (A, np.hstack([B1, B2]), C, np.hstack([D1, D2])), B1.shape[1]
    frequency, direction = guess([m.astype(float) for m in system], disturbances, discrete)
    # A complex matrix acts on real and imaginary parts as a real one of twice the size.
    (x, y), twice = boundary_point(pa.exact(frequency), discrete), np.eye(2, dtype=int).astype(object)
    shift = np.kron(np.eye(len(A), dtype=int).astype(object), np.array([[x, -y], [y, x]], object))
    doubled = [flint_matrix(np.kron(matrix, twice)) for matrix in system]
    with suppress(ZeroDivisionError):
        deadline.check()
        response = doubled[2] * (flint_matrix(shift) - doubled[0]).solve(doubled[1]) + doubled[3]
        rows = response.transpose().tolist()
        P11, P12 = fmpq_mat(rows[: 2 * disturbances]), fmpq_mat(rows[2 * disturbances :])
        u = _without_span(flint_matrix(decimals(direction[:, None])), P12)
        moved = P11 * u
        return _root_below(from_flint((moved.transpose() * moved)[0, 0] / (u.transpose() * u)[0, 0]))
    return 0.0


def boundary_point(frequency: Fraction, discrete: bool) -> tuple[Fraction, Fraction]:
    """Returns the real and imaginary parts of a rational point on the boundary of stability."""
    if not discrete:
        return Fraction(0), frequency
    return (1 - frequency**2) / (1 + frequency**2), 2 * frequency / (1 + frequency**2)


def _without_span(vector: fmpq_mat, rows: fmpq_mat) -> fmpq_mat:
    """Returns the vector's part that is orthogonal to the rows."""
    basis = [row for row in rows.rref()[0].tolist() if any(row)]
    if not basis:
        return vector
    span = fmpq_mat(basis)
    return vector - span.transpose() * (span * span.transpose()).solve(span * vector)


def _root_below(square: Fraction) -> float:
    root = float(f"{math.sqrt(min(square, Fraction(10**300))) * (1 - 10**-_DIGITS):.{_DIGITS + 1}e}")
    return root if pa.exact(root) ** 2 <= square else 0.0
