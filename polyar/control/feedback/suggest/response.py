"""A closed loop's frequency response, in floating point. In discrete time a frequency is an angle."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from polyar.control.common.inputs import Floats
from polyar.control.common.stable_region import Complexes
from polyar.control.feedback.suggest.float_loop import FloatLoop
from polyar.runtime import deadline

_GRID_POINTS, _POINTS_A_DECADE = 30, 6  # the larger number counts
_BEYOND, _INFINITY = 10.0, 1e5  # how far the grid reaches past the poles, and its last point
_WORST_MODES = 1e6  # the condition of the eigenvectors, past which each frequency gets its own solve
_WORK_BETWEEN_CHECKS = 5 * 10**6  # frequencies, times the cube of the largest matrix's side
_SOFT = 10.0  # a sharpness
_SUMMITS, _ZOOMS, _ZOOM_POINTS = 3, 5, 9
_Values = TypeVar("_Values", Floats, Complexes)


class Response:
    """The response from w, and a disturbance v of u, to z and y. A wild gain raises `LinAlgError`."""

    def __init__(self, loop: FloatLoop, name: str, gain: Floats) -> None:
        B, C, D, (into, out, D11, D12, D21) = loop.B, loop.C, loop.D, loop.channels[name]
        left, right = loop.resolvents(gain)
        F, self._is_discrete = left @ gain, loop.discrete
        self._A, (self._z, self._w) = loop.closed(gain), D11.shape
        self._B = np.hstack([into + B @ F @ D21, B @ left])
        self._C = np.vstack([out + D12 @ F @ C, right @ C])
        upper, lower = [D11 + D12 @ F @ D21, D12 @ left], [right @ D21, D @ left]
        self._D = np.vstack([np.hstack(upper), np.hstack(lower)])
        poles, vectors = np.linalg.eig(self._A)
        self.poles: Complexes = poles.astype(complex)
        self._modes = None
        if np.linalg.cond(vectors, 1) < _WORST_MODES * len(poles):
            self._modes = self._C @ vectors, np.linalg.solve(vectors, self._B)

    def _in_pieces(self, function: Callable[[Floats], _Values], frequencies: Floats) -> _Values:
        """Applies the function to so few frequencies at a time that a large loop keeps the deadline."""
        length = 1 + _WORK_BETWEEN_CHECKS // max(len(self._A), *self._D.shape) ** 3
        starts = deadline.paced(range(0, len(frequencies), length))
        return np.concatenate([function(frequencies[start : start + length]) for start in starts])

    def at(self, frequencies: Floats) -> Complexes:
        return self._in_pieces(self._at, frequencies)

    def _at(self, frequencies: Floats) -> Complexes:
        points = np.exp(1j * frequencies) if self._is_discrete else 1j * frequencies
        if self._modes is None:
            shifted = points[:, None, None] * np.eye(len(self._A)) - self._A
            states = self._C @ np.linalg.solve(shifted, self._B[None])
        else:
            states = (self._modes[0] / (points[:, None, None] - self.poles)) @ self._modes[1]
        response: Complexes = states + self._D
        return response

    def channel(self, frequencies: Floats) -> Complexes:
        return self._at(frequencies)[:, : self._z, : self._w]

    def around_gain(self, frequencies: Floats) -> Complexes:
        """Returns the part from v to y, which is what an error in the gain closes a loop around."""
        return self._at(frequencies)[:, self._z :, self._w :]

    @property
    def resonances(self) -> Floats:
        return np.abs(np.angle(self.poles) if self._is_discrete else self.poles.imag)

    def grid(self) -> Floats:
        sizes = np.abs(np.log(self.poles[self.poles != 0]) if self._is_discrete else self.poles)
        sizes = np.append(sizes[sizes > 0], [1.0] if self._is_discrete or not sizes.any() else [])
        low, high = sizes.min() / _BEYOND, np.pi if self._is_discrete else sizes.max() * _BEYOND
        count = max(_GRID_POINTS, min(int(_POINTS_A_DECADE * np.log10(high / low)), 4 * _GRID_POINTS))
        last = np.linspace(0.1, np.pi, _GRID_POINTS // 2) if self._is_discrete else [high * _INFINITY]
        return np.concatenate([[0.0], np.geomspace(low, high, count), last])

    def summit(self, height: Callable[[Floats], Floats]) -> tuple[float, float]:
        """Returns the greatest value of a function of frequency, and where. Narrow peaks lie near poles."""
        widths = np.abs(np.abs(self.poles) - 1 if self._is_discrete else self.poles.real)
        near = np.abs(self.resonances + np.outer([-1, 0, 1], widths)).ravel()
        grid = np.union1d(self.grid(), np.minimum(near, np.pi) if self._is_discrete else near)
        grid = grid[np.append(True, np.diff(grid) > 1e-12 * grid[1:])]
        values = self._in_pieces(height, grid)
        padded = np.concatenate([[-np.inf], values, [-np.inf]])
        is_top = (values >= padded[:-2]) & (values >= padded[2:])
        tops = np.argsort(np.where(is_top, -values, np.inf))[:_SUMMITS]
        low, high = grid[np.maximum(tops - 1, 0)], grid[np.minimum(tops + 1, len(grid) - 1)]
        best = float(values.max()), float(grid[values.argmax()])
        for _ in range(_ZOOMS):
            points = np.linspace(low, high, _ZOOM_POINTS, axis=1)
            values = self._in_pieces(height, points.ravel()).reshape(points.shape)
            best = max(best, (float(values.max()), float(points.flat[values.argmax()])))
            each, places = np.arange(len(tops)), values.argmax(axis=1)
            low, high = (points[each, np.clip(places + step, 0, _ZOOM_POINTS - 1)] for step in (-1, 1))
        return best

    def norm(self) -> tuple[float, float]:
        """Returns the channel's greatest gain, and its frequency."""
        return self.summit(lambda frequencies: largest_gains(self.channel(frequencies)))

    def smooth_log_norm(self, response: Complexes, sharpness: float) -> tuple[float, Floats]:
        """Returns the log of the `sharpness`-norm of the channel's singular values, and its slope in K."""
        z, w = self._z, self._w
        left, sizes, right = np.linalg.svd(response[:, :z, :w], full_matrices=False)
        value, weights = _log_norm(sizes, sharpness)
        direction = (left * weights[:, None, :]) @ right
        slopes = response[:, z:, :w] @ direction.conj().transpose(0, 2, 1) @ response[:, :z, w:]
        return value, slopes.sum(axis=0).real.T

    def smooth_log_fragility(self, response: Complexes, gain: Floats) -> tuple[float, Floats]:
        """Does the same for the sum of each gain's effect on its own loop, which bounds what errors do."""
        around = response[:, self._z :, self._w :]
        back = around.transpose(0, 2, 1)
        value, weights = _log_norm((np.abs(gain) * np.abs(back)).sum(axis=(1, 2)), _SOFT)
        through = around @ (np.abs(gain) * np.exp(-1j * np.angle(back))) @ around
        slopes = np.sign(gain) * np.abs(back) + through.real.transpose(0, 2, 1)
        return value, np.tensordot(weights, slopes, 1)


def _log_norm(sizes: Floats, sharpness: float) -> tuple[float, Floats]:
    """Returns the log of the sizes' `sharpness`-norm, and its slope in each size."""
    largest = max(float(sizes.max()), 1e-300)
    weights = (sizes / largest) ** (sharpness - 1)
    total = max(float((weights * sizes).sum()) / largest, 1.0)
    return np.log(largest) + np.log(total) / sharpness, weights / (largest * total)


def largest_gains(matrices: Complexes) -> Floats:
    if 1 in matrices.shape[1:]:
        sizes: Floats = np.linalg.norm(matrices, axis=(1, 2))
        return sizes
    return np.linalg.svd(matrices, compute_uv=False)[:, 0].astype(float)
