"""Floating-point search for a stabilising gain. It only suggests: `GainProblem.accepts` decides.

Descent on the spectral abscissa settles most plants. It stalls where several poles meet, so later
attempts first fit the characteristic polynomial, which is smooth in the gain, to a stable one.
"""

from collections.abc import Callable
from contextlib import suppress
from itertools import islice

import numpy as np

from polyar.control.common.budget import Budget
from polyar.control.common.descent import Residuals, levenberg_marquardt, nonsmooth_bfgs
from polyar.control.common.inputs import Flags, Floats, floats_within, round_significant
from polyar.control.common.stable_region import Complexes
from polyar.control.feedback.problem import GainProblem

_DESCENT_STEPS = 100
_STEPS_ONCE_STABLE = 15
_FIT_TARGETS, _FIT_STEPS = 4, 40
# Descent ends at this distance from the boundary, as a share of a typical open-loop pole's size.
_WANTED_MARGIN = 0.05
# Closer to the boundary than this share of the matrix's norm, rounding decides the computed side.
_NOISE = 1e-14
# Just right of the imaginary axis, where no pole of a stable target can be.
_SAMPLE_RAY = np.exp(1.5j)

Barrier = Callable[[Floats], bool]


class GainSearch:
    def __init__(self, problem: GainProblem, budget: Budget, seed: int = 0) -> None:
        self._loop, self._region, self._budget = problem.loop, problem.region, budget
        self._lower, self._upper = floats_within(problem.lower, problem.upper)
        self.rng = np.random.default_rng(seed)
        self.smallest = np.clip(0.0, self._lower, self._upper)
        budget.check()
        poles = np.linalg.eigvals(self._loop.A).astype(complex)
        sizes = np.abs(self._region.to_half_plane(poles))
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        self._frequencies = sizes[sizes > 1e-6 * sizes.max()] if sizes.size else np.ones(1)
        typical = float(np.median(self._frequencies))
        self.margin = _WANTED_MARGIN * (min(typical, 1.0) if self._region.discrete else typical)

    def excess(self, gain: Floats) -> float:
        """How far the worst pole lies outside the region; negative if none does."""
        self._budget.check()
        try:
            return float(self._region.excess(self._poles(gain)).max())
        except np.linalg.LinAlgError:
            return np.inf

    def is_stable(self, gain: Floats) -> bool:
        return bool(self.excess(gain) < -_NOISE * np.abs(self._loop.closed(gain)).max())

    def attempt(self, number: int, base: Floats, movable: Flags, barrier: Barrier | None = None) -> Floats:
        """One local search, which leaves `base` as it is outside `movable`. The number picks the method."""
        if number == 0 or barrier is not None or not movable.any():
            return self.descend(base, movable, barrier=barrier)
        frequency = self._random_frequency()
        scale = self._gain_scale(frequency) if number % 4 < 3 else np.ones(base.shape)
        start = np.where(movable, self.random_gain(scale), base)
        if number > 2 and number % 3:
            with suppress(np.linalg.LinAlgError):
                start = self._fit_poles(start, movable, scale, frequency)
            return self.descend(start, movable, scale, steps=_DESCENT_STEPS // 5)
        return self.descend(start, movable, scale)

    def random_gain(self, scale: Floats | None = None) -> Floats:
        if scale is None:
            scale = self._gain_scale(self._random_frequency())
        spread = self.rng.normal(size=scale.shape) * scale * 10 ** self.rng.uniform(-1, 1)
        gain: Floats = self.smallest + spread
        mirrored = np.where((gain < self._lower) | (gain > self._upper), self.smallest - spread, gain)
        anywhere = self._lower + self.rng.random(scale.shape) * (self._upper - self._lower)
        return np.where((mirrored < self._lower) | (mirrored > self._upper), anywhere, mirrored)

    def descend(
        self,
        start: Floats,
        movable: Flags,
        scale: Floats | None = None,
        barrier: Barrier | None = None,
        steps: int = _DESCENT_STEPS,
        to_the_end: bool = False,
    ) -> Floats:
        """Push the worst pole inward until it has a margin, or `to_the_end` of the steps."""
        if not movable.any():
            return start
        if scale is None:
            scale = self._gain_scale(float(np.median(self._frequencies)))
        chart = _Chart(start, movable, scale, self._lower, self._upper)
        unit = self.margin / _WANTED_MARGIN
        floor = -np.inf if to_the_end else -self.margin

        def objective(x: Floats) -> tuple[float, Floats]:
            gain = chart.gain(x)
            allowed = barrier is None or barrier(gain)
            excess, slope = self._excess_and_slope(gain) if allowed else (np.inf, np.zeros(gain.shape))
            return max(excess, floor) / unit, chart.slope(slope) * (excess > floor) / unit

        stable_steps = 0
        for x, value in islice(nonsmooth_bfgs(objective, chart.start, chart.lower, chart.upper), steps):
            start, stable_steps = chart.gain(x), stable_steps + (value < 0)
            if stable_steps > _STEPS_ONCE_STABLE and not to_the_end:
                break
        return start

    def shortened(self, gain: Floats) -> list[Floats]:
        """The gain with as few digits as keep most of its margin, and then in full."""
        enough = 0.8 * max(self.excess(gain), -self.margin)
        for digits in range(2, 16):
            short = np.clip(round_significant(gain, digits), self._lower, self._upper)
            if self.excess(short) <= enough:
                return [short, gain + 0.0]
        return [gain + 0.0]

    def _poles(self, gain: Floats) -> Complexes:
        return np.linalg.eigvals(self._loop.closed(gain)).astype(complex)

    def _excess_and_slope(self, gain: Floats) -> tuple[float, Floats]:
        self._budget.check()
        try:
            poles, vectors = np.linalg.eig(self._loop.closed(gain))
        except np.linalg.LinAlgError:
            return np.inf, np.zeros(gain.shape)
        excess = self._region.excess(poles.astype(complex))
        worst = excess.argmax()
        try:
            motion = np.outer(np.linalg.solve(vectors, self._loop.B)[worst], self._loop.C @ vectors[:, worst])
        except np.linalg.LinAlgError:  # a defective eigenvalue has no derivative
            return float(excess[worst]), np.zeros(gain.shape)
        outward = np.exp(-1j * np.angle(poles[worst])) if self._region.discrete else 1.0
        return float(excess[worst]), (motion * outward).real

    def _random_frequency(self) -> float:
        low, high = np.log(self._frequencies.min()), np.log(self._frequencies.max())
        return float(np.exp(self.rng.uniform(low - 0.5, high + 0.5)))

    def _response(self, points: Complexes) -> tuple[Complexes, Complexes]:
        """The transfer matrix and the log of the open-loop characteristic polynomial at each point."""
        responses, logs = [], []
        for point in points:
            self._budget.check()
            shifted = point * np.eye(self._loop.states) - self._loop.A
            phase, size = np.linalg.slogdet(shifted)
            responses.append(self._loop.C @ np.linalg.solve(shifted, self._loop.B))
            logs.append(np.log(phase) + size)
        return np.array(responses), np.array(logs)

    def _gain_scale(self, frequency: float) -> Floats:
        """Gains of this size give a loop gain near 1 at the frequency, whatever the signals' units."""
        scale = np.ones(self._loop.gain_shape)
        with suppress(np.linalg.LinAlgError):
            point = self._region.from_half_plane(np.array([frequency * (1 + 1.1j)]))
            size = np.abs(self._response(point)[0][0]).T
            size += 1e-6 * size.max()
            inputs = np.linalg.norm(size, axis=1, keepdims=True)
            scale = 1 / (inputs * np.linalg.norm(size / inputs, axis=0, keepdims=True))
        scale = np.where(np.isfinite(scale) & (scale > 0), scale, 1.0)
        return np.minimum(scale, np.where(self._upper > self._lower, self._upper - self._lower, 1.0))

    def _fit_poles(self, gain: Floats, movable: Flags, scale: Floats, frequency: float) -> Floats:
        """Aim at the present poles mirrored into the region, a few times over."""
        count = self._loop.states // 2 + 1
        heights = frequency * np.tan((np.arange(count) + 0.5) / count * np.pi / 2)
        points = self._region.from_half_plane(heights * _SAMPLE_RAY)
        responses, open_loop = self._response(points)
        shift = frequency * 10 ** self.rng.uniform(-2.5, -1)
        for _ in range(_FIT_TARGETS):
            poles = self._region.to_half_plane(self._poles(gain))
            if poles.real.max() < 0:
                break
            targets = self._region.from_half_plane(-np.abs(poles.real) - shift + 1j * poles.imag)
            weights = np.exp(open_loop - np.log(points[:, None] - targets).sum(axis=1))
            chart = _Chart(gain, movable, scale, self._lower, self._upper)
            misfit = self._misfit(chart, responses, weights)
            for x, cost in islice(
                levenberg_marquardt(misfit, chart.start, chart.lower, chart.upper), _FIT_STEPS
            ):
                gain = chart.gain(x)
                if cost < 1e-6:
                    break
        return gain

    def _misfit(self, chart: "_Chart", responses: Complexes, weights: Complexes) -> Residuals:
        """det(sI - A - BKC) = det(sI - A) det(I - K G(s)), over the target's value, less 1."""
        identity = np.eye(self._loop.gain_shape[0])

        def residuals(x: Floats) -> tuple[Floats, Floats]:
            self._budget.check()
            return_difference = identity - chart.gain(x) @ responses
            ratios = weights * np.linalg.det(return_difference)
            log_slopes = -(responses @ np.linalg.inv(return_difference)).transpose(0, 2, 1)
            slopes = chart.slope(log_slopes) * ratios[:, None]
            return np.concatenate([ratios.real - 1, ratios.imag]), np.vstack([slopes.real, slopes.imag])

        return residuals


class _Chart:
    """The movable entries of a gain as a vector, each in its own unit."""

    def __init__(self, base: Floats, movable: Flags, scale: Floats, lower: Floats, upper: Floats) -> None:
        self._base, self._movable = base, movable
        # Powers of two convert without rounding, so a gain at its bound stays there.
        self._units = np.exp2(np.round(np.log2(scale[movable])))
        self.start, self.lower, self.upper = (array[movable] / self._units for array in (base, lower, upper))

    def gain(self, x: Floats) -> Floats:
        gain = self._base.copy()
        gain[self._movable] = x * self._units
        return gain

    def slope(self, by_gain: Floats) -> Floats:
        return by_gain[..., self._movable] * self._units
