"""Moves poles inward behind a barrier that follows them. It only suggests gains.

With the poles mapped into the unit disc, the barrier is -sum log(1 - z_i conj(z_j)), which is that of the
Schur-Cohn determinant. It is symmetric in the poles, so it stays smooth in the gain where they meet.
"""

from collections import deque
from functools import partial
from itertools import islice

import numpy as np

from polyar.control.common.descent import InverseHessian, nonsmooth_bfgs
from polyar.control.common.inputs import Floats
from polyar.control.common.stable_region import Complexes, StableRegion
from polyar.control.feedback.chart import Chart
from polyar.control.feedback.problem import GainProblem
from polyar.runtime import deadline

_MOST_MOVES, _STEPS_A_MOVE, _MOVES_ONCE_STABLE = 60, 25, 4
_KEPT = 0.3  # of the distance from the worst pole to the barrier, after a move
_STALLED, _HOPELESS = 1e-6, 0.01  # that distance, over the frequency and over what is still to go


def receded(problem: GainProblem, chart: Chart, frequency: float, enough: float) -> Floats:
    """Ends once the worst pole's excess is `enough`, or soon after it is negative if that is finite."""

    def worst(x: Floats) -> float:
        poles = np.concatenate([loop.poles(chart.gain(x)) for loop in problem.loops])
        return max(float(excess.max()) for excess, _, _ in _faces(problem.region, poles, frequency, 0.0))

    x, stable_moves, memory = chart.start, 0, InverseHessian(len(chart.start))
    try:
        level = worst(x) + frequency
        for _ in range(_MOST_MOVES):
            barrier = partial(_barrier, problem, chart, frequency, level)
            ((x, _),) = deque(
                islice(nonsmooth_bfgs(barrier, x, chart.lower, chart.upper, memory), _STEPS_A_MOVE), 1
            )
            excess = worst(x)
            level, stable_moves = excess + _KEPT * (level - excess), stable_moves + (excess < 0)
            is_stable_enough = excess <= enough or (stable_moves > _MOVES_ONCE_STABLE and enough > -np.inf)
            if is_stable_enough or level - excess < max(_STALLED * frequency, _HOPELESS * excess):
                break
    except np.linalg.LinAlgError:
        pass
    return chart.gain(x)


def _faces(
    region: StableRegion, poles: Complexes, frequency: float, level: float
) -> list[tuple[Floats, Complexes, Complexes]]:
    """For each edge of the region: the poles' excesses, their places in the disc, and how those move."""
    if region.discrete:
        radius = 1 - float(region.decay)
        return [(np.abs(poles) - radius, poles / (radius + level), np.full(len(poles), 1 / (radius + level)))]
    turns = [(1.0, float(region.decay)), (np.exp(1j * np.arcsin(float(region.damping))), 0.0)]
    faces = []
    for turn, shift in turns if region.damping else turns[:1]:
        turned = turn * poles + shift
        gap = frequency - turned + level
        faces.append((turned.real, 2 * frequency / gap - 1, 2 * frequency * turn / gap**2))
    return faces


def _barrier(
    problem: GainProblem, chart: Chart, frequency: float, level: float, x: Floats
) -> tuple[float, Floats]:
    gain = chart.gain(x)
    value, slope = 0.0, np.zeros(gain.shape)
    if not np.isfinite(gain).all():
        return np.inf, chart.slope(slope)
    for loop in problem.loops:
        deadline.check()
        poles, vectors = np.linalg.eig(loop.closed(gain))
        pulls, (into, out) = np.zeros(len(poles), complex), loop.ports(gain)
        for _, places, motions in _faces(problem.region, poles, frequency, level):
            if not np.abs(places).max() < 1:
                return np.inf, chart.slope(0 * slope)
            gaps = 1 - np.outer(places, places.conj())
            value -= float(np.log(np.abs(gaps)).sum())
            pulls += 2 * motions * (places.conj() / gaps).sum(axis=1)
        slope += ((out @ vectors * pulls) @ np.linalg.solve(vectors, into)).real.T
    return value, chart.slope(slope)
