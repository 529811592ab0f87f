"""Candidates for a function with a large sublevel set that converges, fitted to samples. They only suggest.

At each sample V must exceed 1, or else be positive and fall. A weighted sum of the two is linear in the
coefficients and implies that, so a linear program can lower V along the edge of the region.
"""

from typing import NamedTuple

import numpy as np

from polyar.control.common.inputs import Flags, Floats
from polyar.control.stability.samples import Sampler
from polyar.control.stability.shapes import Shape, whitening
from polyar.runtime import deadline

_POINTS, _CLOUD, _LESSON = 6000, 300, 40
_ROOM, _FARTHEST = 1.5, 100  # of the samples, over the region so far
_STEPS, _ROUNDS_OF_ROWS, _ROWS_A_ROUND = 12, 6, 120
_FIRST_STEP, _LEAST_STEP = 0.3, 0.004  # over the size of the coefficients
_MARGIN, _EDGE = 0.002, 0.15


class _Rows(NamedTuple):
    """By sample. `signs` are of V's fall and of V, scaled to length 1, and zero at a barred point."""

    points: Floats
    values: Floats
    signs: Floats


class RegionFit:
    def __init__(self, sampler: Sampler, shape: Shape) -> None:
        self._sampler, self._shape = sampler, shape
        self._lessons = np.empty((0, len(sampler.variables)))

    def learn(self, point: Floats) -> None:
        """From a point that limits the level more than the samples did."""
        self._lessons = np.vstack([self._lessons, point, self._sampler.blurred(point[None], _LESSON, 0.03)])

    def improved(self, coefficients: Floats, extent: Floats) -> Floats:
        """The region so far is where the polynomial is at most 1, and lies within `extent` of the origin."""
        points, reach = self._points(extent), _ROOM * extent
        basis = whitening(self._shape.values(points[:_POINTS]))
        rows = self._rows(points, basis, reach)
        fit: Floats = np.linalg.solve(basis, coefficients).astype(float)
        step, tightest = _FIRST_STEP, points[:0]
        for _ in range(_STEPS):
            deadline.check()
            fit, volume = _normalised(rows, fit)
            trial, tightest = _lowered(rows, fit, step)
            # The program makes use of any gap between samples, so the gaps near its tightest rows are filled.
            rows = _Rows(
                *map(
                    np.concatenate,
                    zip(rows, self._rows(self._cloud(tightest, extent), basis, reach), strict=True),
                )
            )
            fit, volume = _normalised(rows, fit)
            shorter = [_normalised(rows, fit + share * (trial - fit)) for share in (1, 0.5, 0.2)]
            best = max(range(len(shorter)), key=lambda place: shorter[place][1])
            fit = shorter[best][0] if shorter[best][1] > volume else fit
            step *= 0.5 if best or shorter[best][1] <= volume else 1.3
            if step < _LEAST_STEP:
                break
        self._lessons = np.vstack([self._lessons, tightest])
        return np.asarray(basis @ fit)

    def _points(self, extent: Floats) -> Floats:
        """The first ones are uniform, and measure the volume. Others lie near the origin, and far out."""
        sampler, states = self._sampler, self._sampler.states
        uniform = sampler.near_origin(_ROOM * extent, _POINTS)
        near, far = uniform[: _POINTS // 4].copy(), uniform[: _POINTS // 3].copy()
        near[:, :states] *= 1e-3 ** sampler.rng.random((len(near), 1))
        reach = np.abs(far[:, :states] / (_ROOM * extent)).max(axis=1, keepdims=True)
        far[:, :states] *= _FARTHEST ** sampler.rng.random((len(far), 1)) ** 2 / reach
        return np.vstack([uniform, near, self._lessons, far])

    def _cloud(self, centres: Floats, extent: Floats) -> Floats:
        sampler = self._sampler
        points = centres[sampler.rng.integers(len(centres), size=_CLOUD)]
        states = points[:, : sampler.states]
        spread = np.abs(states / extent).max(axis=1, keepdims=True) * extent * sampler.rng.random((_CLOUD, 1))
        states += 0.1 * spread * sampler.rng.normal(size=states.shape)
        return points

    def _rows(self, points: Floats, basis: Floats, reach: Floats) -> _Rows:
        motion = self._sampler.motion(points)
        values = self._shape.values(points) @ basis
        signs = np.stack([-self._shape.changes(points, motion) @ basis, values], axis=1)
        signs /= np.linalg.norm(signs, axis=2, keepdims=True) + 1e-300
        signs[self._is_barred(points, motion, reach)] = 0
        is_kept = points[:, : self._sampler.states].any(axis=1)
        return _Rows(points[is_kept], values[is_kept], np.nan_to_num(signs[is_kept]))

    def _is_barred(self, points: Floats, motion: Floats, reach: Floats) -> Flags:
        sampler = self._sampler
        is_fine = sampler.contains(points) & np.isfinite(motion).all(axis=1)
        if sampler.system.discrete:
            is_fine &= sampler.contains(points + motion)
        on_a_face = ((points <= sampler.lower) | (points >= sampler.upper))[:, : sampler.states]
        return np.asarray(~is_fine | (on_a_face | (np.abs(points[:, : sampler.states]) >= reach)).any(axis=1))


def _normalised(rows: _Rows, fit: Floats) -> tuple[Floats, float]:
    """Scaled so that the largest level that the samples allow is 1, and the volume below it."""
    levels = rows.values @ fit
    level = levels[(rows.signs @ fit <= 0).any(axis=1)].min(initial=levels.max())
    if not level > 0:
        return fit, 0.0
    return fit / level, float((1 - np.tanh((levels[:_POINTS] / level - 1) * 20)).sum())


def _lowered(rows: _Rows, fit: Floats, step: float) -> tuple[Floats, Floats]:
    """The best coefficients within the step, and the points that hold them back."""
    from scipy.optimize import linprog

    size, levels, lengths = np.linalg.norm(fit), rows.values @ fit, np.linalg.norm(rows.values, axis=1)
    heights, slacks = (levels - 1) / lengths, rows.signs @ fit
    above, right = np.maximum(heights, 0)[:, None] + 1e-9 * size * (slacks <= 0), np.maximum(slacks, 0)
    norms = np.hypot(above, right)
    up, on = above / norms / lengths[:, None], right / norms
    matrix = (up[..., None] * rows.values[:, None] + on[..., None] * rows.signs).reshape(-1, len(fit))
    is_remote = np.abs(levels - 1)[:, None] > 1 / 2  # where a margin costs no volume
    floors = (up + is_remote * np.minimum(_MARGIN * size, norms)).ravel() - 1e-8 * size
    edge = np.exp(-(((levels[:_POINTS] - 1) / _EDGE) ** 2)) @ rows.values[:_POINTS]
    bounds = fit[:, None] + step * size / np.sqrt(len(fit)) * np.array([-1, 1])
    chosen, trial = np.empty(0, np.intp), fit
    for _ in range(_ROUNDS_OF_ROWS):
        room = matrix @ trial - floors
        if len(chosen) and room.min() > -1e-6 * size:
            break
        chosen = np.union1d(chosen, np.argsort(room)[:_ROWS_A_ROUND])
        if not (found := linprog(edge, -matrix[chosen], -floors[chosen], bounds=bounds)).success:
            break
        trial = found.x
    return trial, rows.points[
        chosen[np.argsort(matrix[chosen] @ trial - floors[chosen])[: 2 * len(fit)]] // 2
    ]
