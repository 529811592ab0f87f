"""A lower bound on a channel's norm that holds for every controller, after Parrott.

At one frequency the channel is P11 + P12 X P21 for some X. No X changes what it does along a direction that
P12 cannot reach, or that P21 does not see. Floats suggest the frequency and the direction, and the bound
for those is exact.
"""

import math
from contextlib import suppress
from fractions import Fraction

import numpy as np
from flint import fmpq_mat

import polyar as pa
from polyar.control.common.inputs import Exact, Floats, decimals, flint_matrix, from_flint, round_significant
from polyar.control.feedback.loop import PERFORMANCE, Loop
from polyar.runtime import deadline

_FREQUENCIES, _REACH, _DIGITS = 150, 1e3, 6


def least_norm(loop: Loop) -> float:
    (A, B, C, _), (into, out, D11, D12, D21) = loop.matrices[:4], loop.channel(PERFORMANCE)
    sides = (A, into, B, out, D11, D12), (A.T, out.T, C.T, into.T, D11.T, D21.T)
    return max(_unreachable(side, bool(loop.plant.discrete)) for side in sides)


def _unreachable(matrices: tuple[Exact, ...], discrete: bool) -> float:
    A, B1, B2, C, D1, D2 = matrices
    system, disturbances = (A, np.hstack([B1, B2]), C, np.hstack([D1, D2])), B1.shape[1]
    frequency, direction = _best_guess([m.astype(float) for m in system], disturbances, discrete)
    # A complex matrix acts on real and imaginary parts as a real one of twice the size.
    (x, y), twice = _point(pa.exact(frequency), discrete), np.eye(2, dtype=int).astype(object)
    shift = np.kron(np.eye(len(A), dtype=int).astype(object), np.array([[x, -y], [y, x]], object))
    doubled = [flint_matrix(np.kron(matrix, twice)) for matrix in system]
    with suppress(ZeroDivisionError):
        deadline.check()
        rows = (
            (doubled[2] * (flint_matrix(shift) - doubled[0]).solve(doubled[1]) + doubled[3])
            .transpose()
            .tolist()
        )
        P11, P12 = fmpq_mat(rows[: 2 * disturbances]), fmpq_mat(rows[2 * disturbances :])
        u = _without_span(flint_matrix(decimals(direction[:, None])), P12)
        moved = P11 * u
        return _root_below(from_flint((moved.transpose() * moved)[0, 0] / (u.transpose() * u)[0, 0]))
    return 0.0


def _point(frequency: Fraction, discrete: bool) -> tuple[Fraction, Fraction]:
    """On the boundary of stability."""
    if not discrete:
        return Fraction(0), frequency
    return (1 - frequency**2) / (1 + frequency**2), 2 * frequency / (1 + frequency**2)


def _best_guess(system: list[Floats], disturbances: int, discrete: bool) -> tuple[float, Floats]:
    A, B, C, D = system
    sizes = [1.0, *(size for size in np.abs(np.linalg.eigvals(A)) if size > 0)]
    best = 0.0, 1.0, np.ones(2 * len(C))
    for frequency in round_significant(
        np.geomspace(min(sizes) / _REACH, max(sizes) * _REACH, _FREQUENCIES), 3
    ):
        deadline.check()
        with suppress(np.linalg.LinAlgError):
            point = complex(*map(float, _point(pa.exact(frequency), discrete)))
            P = C @ np.linalg.solve(point * np.eye(len(A)) - A, B) + D
            P11, P12 = P[:, :disturbances], P[:, disturbances:]
            left, gains, _ = np.linalg.svd(P11 - P12 @ np.linalg.pinv(P12, 1e-13) @ P11)
            if gains[0] > best[0]:
                best = gains[0], float(frequency), np.column_stack([left[:, 0].real, left[:, 0].imag]).ravel()
    return best[1], best[2].round(_DIGITS)


def _without_span(vector: fmpq_mat, rows: fmpq_mat) -> fmpq_mat:
    """Its part that is orthogonal to the rows."""
    basis = [row for row in rows.rref()[0].tolist() if any(row)]
    if not basis:
        return vector
    span = fmpq_mat(basis)
    return vector - span.transpose() * (span * span.transpose()).solve(span * vector)


def _root_below(square: Fraction) -> float:
    root = float(f"{math.sqrt(min(square, Fraction(10**300))) * (1 - 10**-_DIGITS):.{_DIGITS + 1}e}")
    return root if pa.exact(root) ** 2 <= square else 0.0
