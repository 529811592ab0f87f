"""Moves poles inward by an interior penalty, whose wall follows them.

With the poles mapped into the unit disc, the penalty is -sum log(1 - z_i conj(z_j)), the negated logarithm
of the Schur-Cohn determinant. It is symmetric in the poles, so it stays smooth in the gain where they meet.
"""

from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np

from polyar.control.common.inputs import Floats
from polyar.control.common.stable_region import Complexes, StableRegion
from polyar.control.feedback.suggest.coordinates import Coordinates
from polyar.control.feedback.suggest.float_loop import FloatLoop
from polyar.runtime import deadline

_MOST_MOVES, _STEPS_A_MOVE, _MOVES_ONCE_STABLE = 60, 25, 4
_KEPT = 0.3  # of the distance from the worst pole to the wall, after a move
_STALLED, _HOPELESS = 1e-6, 0.01  # that distance, over the frequency and over what is still to go


def penalty_descent(
    loops: list[FloatLoop], region: StableRegion, coordinates: Coordinates, frequency: float, enough: float
) -> Floats:
    """Descends until the worst pole's excess is `enough`. If that is finite, it also ends soon past 0."""

    def worst(gain: Floats) -> float:
        poles = np.concatenate([loop.poles(gain) for loop in loops])
        return max(float(excess.max()) for excess, _, _ in _faces(region, poles, frequency, 0.0))

    gain, stable_moves = coordinates.gain(coordinates.point), 0
    with suppress(np.linalg.LinAlgError):
        level = worst(gain) + frequency
        for _ in range(_MOST_MOVES):
            descent = coordinates.descent(partial(_penalty, loops, region, frequency, level))
            gain = list(islice(descent, _STEPS_A_MOVE))[-1][0]
            excess = worst(gain)
            level, stable_moves = excess + _KEPT * (level - excess), stable_moves + (excess < 0)
            is_stable_enough = excess <= enough or (stable_moves > _MOVES_ONCE_STABLE and enough > -np.inf)
            if is_stable_enough or level - excess < max(_STALLED * frequency, _HOPELESS * excess):
                break
    return gain


def _faces(
    region: StableRegion, poles: Complexes, frequency: float, level: float
) -> list[tuple[Floats, Complexes, Complexes]]:
    """Returns, for each edge of the region, the poles' excesses, places in the disc, and motions there."""
    if region.discrete:
        radius = 1 - float(region.decay)
        return [(np.abs(poles) - radius, poles / (radius + level), np.ones_like(poles) / (radius + level))]
    turns = [(1.0, float(region.decay)), (np.exp(1j * np.arcsin(float(region.damping))), 0.0)]
    faces = []
    for turn, shift in turns if region.damping else turns[:1]:
        turned = turn * poles + shift
        gap = frequency - turned + level
        faces.append((turned.real, 2 * frequency / gap - 1, 2 * frequency * turn / gap**2))
    return faces


def _penalty(
    loops: list[FloatLoop], region: StableRegion, frequency: float, level: float, gain: Floats
) -> tuple[float, Floats]:
    value, slope = 0.0, np.zeros(gain.shape)
    for loop in deadline.paced(loops):
        poles, vectors = np.linalg.eig(loop.closed(gain))
        pulls, (into, out) = np.zeros(len(poles), complex), loop.ports(gain)
        for _, places, motions in _faces(region, poles, frequency, level):
            if not np.abs(places).max() < 1:
                return np.inf, 0 * slope
            gaps = 1 - np.outer(places, places.conj())
            value -= float(np.log(np.abs(gaps)).sum())
            pulls += 2 * motions * (places.conj() / gaps).sum(axis=1)
        slope += ((out @ vectors * pulls) @ np.linalg.solve(vectors, into)).real.T
    return value, slope
