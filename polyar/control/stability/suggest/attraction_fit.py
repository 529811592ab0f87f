"""Candidates for a function with a large sublevel set that converges, fitted to samples. They only suggest.

V has the coefficients c, and the set is V <= 1. At a sample, V is v.c for the row v of the monomials' values,
and V's fall is another row times c. Each sample must be outside the set, or else have V and its fall
positive. That is two demands of the form "h > 0 or s > 0", where h = (v.c - 1) / |v| is the height above the
set's edge, and s is V or its fall with the row scaled to length 1. At an obstacle, such as a point outside
the domain, s is taken to be 0, so the sample has to stay outside.

"h > 0 or s > 0" leaves out one quadrant of the (h, s) plane, and so it is not convex. Any half-plane
a h + b s > 0 with a, b >= 0 avoids that quadrant, and is linear in c. We take the one that leaves the present
(h, s) the most room: (a, b) is the unit vector along (max(h, 0), max(s, 0)).

The set's volume grows by as much as V falls on its edge. So each step is a linear program, which lowers the
sum of V over the samples near the edge, within those half-planes and a trust region around c.
"""

from typing import NamedTuple

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Flags, Floats
from polyar.control.stability.suggest.polynomials import PolynomialTemplate, whitening
from polyar.control.stability.suggest.samples import Sampler
from polyar.runtime import deadline

_POINTS, _VOLUME_POINTS, _CLOUD, _AROUND_OBSTACLE = 6000, 20_000, 300, 40
_ROOM, _FARTHEST = 1.5, 100  # of the samples, over the set so far
_FITS, _GROWTH = 8, 1.02  # fits on new samples go on while the volume grows so
_STEPS, _ROUNDS_OF_ROWS, _ROWS_A_ROUND = 12, 6, 120
_FIRST_STEP, _LEAST_STEP = 0.3, 0.004  # the trust region, over the size of the coefficients
_MARGIN, _EDGE = 0.002, 0.15  # of the half-planes, over that size; the width of the edge, in V
_FIRST_TOP, _ROUNDING = 0.05, 0.005  # the first weight of the highest terms; a short V's error on the set


class _SampleRows(NamedTuple):
    """For each sample, the row v in `values` and the two rows of s in `signs`."""

    points: Floats
    values: Floats
    signs: Floats


def estimated_volume(sampler: Sampler, V: pa.Term, level: float) -> tuple[float, Floats]:
    """Estimates the volume of V <= level, and how far that set reaches in each coordinate."""
    function, states = pa.to_numpy(V, sampler.variables), sampler.states
    rays = sampler.near_origin(np.full(states, np.inf), _VOLUME_POINTS)
    rays[:, :states] *= 1e-7 ** sampler.rng.random((len(rays), 1)) ** 2
    extent = np.abs(rays[function(rays) <= level, :states]).max(axis=0, initial=1e-30)
    for room in deadline.paced((2.0, 1.2)):
        points = sampler.near_origin(room * extent, _VOLUME_POINTS)
        is_inside = function(points) <= level
        extent = np.abs(points[is_inside, :states]).max(axis=0) if is_inside.any() else extent
    return float(is_inside.mean() * np.ptp(points[:, :states], axis=0).prod()), extent


class SublevelFit:
    """A polynomial of one degree whose set V <= 1 is enlarged step by step, from a proved set."""

    def __init__(self, sampler: Sampler, degree: int, V: pa.Term, level: float) -> None:
        self._sampler = sampler
        self._volume, self._extent = estimated_volume(sampler, V, level)
        self._template = PolynomialTemplate(sampler, 2, degree, self._extent)
        self._hard_points = np.empty((0, len(sampler.variables)))
        points = sampler.near_origin(self._extent, _VOLUME_POINTS // 10)
        levels = pa.to_numpy(V, sampler.variables)(points) / level
        # The highest terms start positive, or any change to them would let the set reappear far out.
        levels += (
            _FIRST_TOP * (degree > 2) * ((points[:, : sampler.states] / self._extent) ** degree).sum(axis=1)
        )
        self._coefficients = np.linalg.lstsq(self._template.values(points), levels)[0]

    def learn(self, obstacle: Floats) -> None:
        """Keeps a point that limits the level more than the samples did, and some around it."""
        around = self._sampler.blurred(obstacle[None], _AROUND_OBSTACLE, 0.03)
        self._hard_points = np.vstack([self._hard_points, obstacle, around])

    def enlarged(self) -> tuple[pa.Term, float]:
        """Enlarges the set. Returns a multiple of V with short coefficients, and its level by the samples."""
        template = self._template
        for _ in range(_FITS):
            self._coefficients, earlier = self._fitted(), self._volume
            self._volume, self._extent = estimated_volume(self._sampler, template.term(self._coefficients), 1)
            if not self._volume > _GROWTH * earlier:
                break
        values = template.values(self._sampler.near_origin(self._extent, _VOLUME_POINTS // 10))
        values = values[values @ self._coefficients < 1]
        levels = values @ self._coefficients
        for short in template.roundings(self._coefficients) if len(values) else ():
            scale = float((values @ short) @ levels / (levels @ levels))
            if np.abs(values @ short / scale - levels).max() < _ROUNDING:
                return template.term(short), scale
        return template.term(self._coefficients), 1.0

    def _fitted(self) -> Floats:
        """Takes steps on new samples. The trust region grows after a full step, and otherwise shrinks."""
        points = self._points()
        basis = whitening(self._template.values(points[:_POINTS]))
        rows = self._rows(points, basis)
        fit: Floats = np.linalg.solve(basis, self._coefficients).astype(float)
        step, tightest = _FIRST_STEP, points[:0]
        for _ in range(_STEPS):
            fit, volume = _normalised(rows, fit)
            trial, tightest = _lowered(rows, fit, step)
            # The program makes use of any gap between samples, so the gaps near its tightest rows are filled.
            added = self._rows(self._cloud(tightest), basis)
            rows = _SampleRows(*map(np.concatenate, zip(rows, added, strict=True)))
            fit, volume = _normalised(rows, fit)
            shorter = [_normalised(rows, fit + share * (trial - fit)) for share in (1, 0.5, 0.2)]
            best = max(range(len(shorter)), key=lambda place: shorter[place][1])
            fit = shorter[best][0] if shorter[best][1] > volume else fit
            step *= 0.5 if best or shorter[best][1] <= volume else 1.3
            if step < _LEAST_STEP:
                break
        self._hard_points = np.vstack([self._hard_points, tightest])
        return np.asarray(basis @ fit)

    def _points(self) -> Floats:
        """Returns uniform points, which measure the volume, then others near the origin and far out."""
        sampler, states, reach = self._sampler, self._sampler.states, _ROOM * self._extent
        uniform = sampler.near_origin(reach, _POINTS)
        near, far = uniform[: _POINTS // 4].copy(), uniform[: _POINTS // 3].copy()
        near[:, :states] *= 1e-3 ** sampler.rng.random((len(near), 1))
        distances = np.abs(far[:, :states] / reach).max(axis=1, keepdims=True)
        far[:, :states] *= _FARTHEST ** sampler.rng.random((len(far), 1)) ** 2 / distances
        return np.vstack([uniform, near, self._hard_points, far])

    def _cloud(self, centres: Floats) -> Floats:
        """Returns points around the centres, within about a tenth of their distance from the origin."""
        sampler, extent = self._sampler, self._extent
        points = centres[sampler.rng.integers(len(centres), size=_CLOUD)]
        states = points[:, : sampler.states]
        spread = np.abs(states / extent).max(axis=1, keepdims=True) * extent * sampler.rng.random((_CLOUD, 1))
        states += 0.1 * spread * sampler.rng.normal(size=states.shape)
        return points

    def _rows(self, points: Floats, basis: Floats) -> _SampleRows:
        motion = self._sampler.motion(points)
        values = self._template.values(points) @ basis
        signs = np.stack([-self._template.changes(points, motion) @ basis, values], axis=1)
        signs /= np.linalg.norm(signs, axis=2, keepdims=True) + 1e-300
        signs[self._is_obstacle(points, motion)] = 0
        is_kept = points[:, : self._sampler.states].any(axis=1)
        return _SampleRows(points[is_kept], values[is_kept], np.nan_to_num(signs[is_kept]))

    def _is_obstacle(self, points: Floats, motion: Floats) -> Flags:
        """Marks the points that the set must leave out, which include those beyond the uniform samples."""
        sampler = self._sampler
        is_fine = sampler.contains(points) & np.isfinite(motion).all(axis=1)
        if sampler.system.discrete:
            is_fine &= sampler.contains(points + motion)
        on_a_face = ((points <= sampler.lower) | (points >= sampler.upper))[:, : sampler.states]
        is_beyond = np.abs(points[:, : sampler.states]) >= _ROOM * self._extent
        return np.asarray(~is_fine | (on_a_face | is_beyond).any(axis=1))


def _normalised(rows: _SampleRows, fit: Floats) -> tuple[Floats, float]:
    """Scales the fit so that the samples allow the level 1, and counts those inside, smoothly at the edge."""
    levels = rows.values @ fit
    level = levels[(rows.signs @ fit <= 0).any(axis=1)].min(initial=levels.max())
    if not level > 0:
        return fit, 0.0
    return fit / level, float((1 - np.tanh((levels[:_POINTS] / level - 1) * 20)).sum())


def _half_planes(rows: _SampleRows, fit: Floats) -> tuple[Floats, Floats]:
    """Returns a h + b s >= margin, twice for each sample, as the rows of `matrix @ c >= floors`."""
    size, levels = np.linalg.norm(fit), (rows.values @ fit)[:, None]
    lengths = np.linalg.norm(rows.values, axis=1, keepdims=True)
    h, s = (levels - 1) / lengths, rows.signs @ fit
    a, b = np.maximum(h, 0) + 1e-9 * size * (s <= 0), np.maximum(s, 0)  # at the quadrant's corner, h decides
    room = np.hypot(a, b)
    a, b = a / room, b / room
    matrix = (a / lengths)[..., None] * rows.values[:, None] + b[..., None] * rows.signs
    margins = (np.abs(levels - 1) > 1 / 2) * np.minimum(_MARGIN * size, room)  # free, far from the edge
    return matrix.reshape(-1, len(fit)), (a / lengths + margins).ravel() - 1e-8 * size


def _lowered(rows: _SampleRows, fit: Floats, step: float) -> tuple[Floats, Floats]:
    """Solves the linear program. Returns its coefficients, and the points that hold them back.

    Few half-planes matter, so it starts with the tightest, and adds those that its solution violates.
    """
    from scipy.optimize import linprog

    size, uniform, (matrix, floors) = np.linalg.norm(fit), rows.values[:_POINTS], _half_planes(rows, fit)
    edge = np.exp(-(((uniform @ fit - 1) / _EDGE) ** 2)) @ uniform
    bounds = fit[:, None] + step * size / np.sqrt(len(fit)) * np.array([-1, 1])
    chosen, trial = np.empty(0, np.intp), fit
    for _ in deadline.paced(range(_ROUNDS_OF_ROWS)):
        room = matrix @ trial - floors
        if len(chosen) and room.min() > -1e-6 * size:
            break
        chosen = np.union1d(chosen, np.argsort(room)[:_ROWS_A_ROUND])
        if not (found := linprog(edge, -matrix[chosen], -floors[chosen], bounds=bounds)).success:
            break
        trial = found.x
    tightest = chosen[np.argsort(matrix[chosen] @ trial - floors[chosen])[: 2 * len(fit)]]
    return trial, rows.points[tightest // 2]
