"""Where Parrott's bound on a norm seems highest."""

from contextlib import suppress

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Floats, round_significant
from polyar.control.feedback.prove.parrott import boundary_point
from polyar.runtime import deadline

_FREQUENCIES, _REACH, _DIGITS = 150, 1e3, 6


def worst_direction(system: list[Floats], disturbances: int, discrete: bool) -> tuple[float, Floats]:
    """Returns the frequency and the output direction in which the controls leave most of a disturbance."""
    A, B, C, D = system
    sizes = [1.0, *(size for size in np.abs(np.linalg.eigvals(A)) if size > 0)]
    best = 0.0, 1.0, np.ones(2 * len(C))
    grid = np.geomspace(min(sizes) / _REACH, max(sizes) * _REACH, _FREQUENCIES)
    for frequency in deadline.paced(round_significant(grid, 3)):
        with suppress(np.linalg.LinAlgError):
            point = complex(*map(float, boundary_point(pa.exact(frequency), discrete)))
            P = C @ np.linalg.solve(point * np.eye(len(A)) - A, B) + D
            P11, P12 = P[:, :disturbances], P[:, disturbances:]
            left, gains, _ = np.linalg.svd(P11 - P12 @ np.linalg.pinv(P12, 1e-13) @ P11)
            if gains[0] > best[0]:
                best = gains[0], float(frequency), np.column_stack([left[:, 0].real, left[:, 0].imag]).ravel()
    return best[1], best[2].round(_DIGITS)
