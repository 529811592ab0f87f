"""Floating-point search for a stabilising gain. It only suggests: `GainProblem.accepts` decides.

Descent on the spectral abscissa settles most plants. It stalls where several poles meet, so later
attempts first fit the characteristic polynomial, which is smooth in the gain, to a stable one, or follow
a barrier.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from polyar.control.common.descent import Residuals, levenberg_marquardt, nonsmooth_bfgs
from polyar.control.common.inputs import Flags, Floats, floats_within, round_significant
from polyar.control.common.stable_region import Complexes
from polyar.control.feedback.barrier import receded
from polyar.control.feedback.chart import Chart
from polyar.control.feedback.loop import Loop
from polyar.control.feedback.problem import GainProblem
from polyar.runtime import deadline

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
    def __init__(self, problem: GainProblem, seed: int = 0) -> None:
        self._problem, self._loop, self._region = problem, problem.loop, problem.region
        self._lower, self._upper = floats_within(problem.lower, problem.upper)
        self.rng = np.random.default_rng(seed)
        self.smallest = np.clip(0.0, self._lower, self._upper)
        deadline.check()
        # A controller's fixed wiring counts as part of the plant, where units are concerned.
        self._wired = self._loop.closed(self.smallest * problem.is_canonical)
        poles = np.linalg.eigvals(self._loop.floats[0]).astype(complex)
        sizes = np.abs(self._region.to_half_plane(poles))
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        self._frequencies = sizes[sizes > 1e-6 * sizes.max()] if sizes.size else np.ones(1)
        typical = float(np.median(self._frequencies))
        self.margin = _WANTED_MARGIN * (min(typical, 1.0) if self._region.discrete else typical)
        self.usual_scale = self._gain_scale(typical)

    def chart(self, start: Floats, movable: Flags, scale: Floats) -> Chart:
        return Chart(start, movable, scale, self._lower, self._upper)

    def excess(self, gain: Floats) -> float:
        """How far the worst pole lies outside the region; negative if none does."""
        return max(self._excess_of(loop, gain) for loop in self._problem.loops)

    def _excess_of(self, loop: Loop, gain: Floats) -> float:
        deadline.check()
        try:
            return float(self._region.excess(_poles(loop, gain)).max())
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
        if number % 6 == 3:
            return self.recede(start, movable, scale)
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
        chart = self.chart(start, movable, self.usual_scale if scale is None else scale)
        unit = self.margin / _WANTED_MARGIN
        floor = -np.inf if to_the_end else -self.margin

        def objective(x: Floats) -> tuple[float, Floats]:
            gain = chart.gain(x)
            allowed = barrier is None or barrier(gain)
            excess, slope = self.excess_and_slope(gain) if allowed else (np.inf, np.zeros(gain.shape))
            return max(excess, floor) / unit, chart.slope(slope) * (excess > floor) / unit

        stable_steps = 0
        for x, value in islice(nonsmooth_bfgs(objective, chart.start, chart.lower, chart.upper), steps):
            start, stable_steps = chart.gain(x), stable_steps + (value < 0)
            if stable_steps > _STEPS_ONCE_STABLE and not to_the_end:
                break
        return start

    def recede(
        self, start: Floats, movable: Flags, scale: Floats | None = None, to_the_end: bool = False
    ) -> Floats:
        """Like `descend`, behind a barrier. It is slower, and goes on where poles meet."""
        frequency = self._random_frequency() if scale is None else float(np.median(self._frequencies))
        chart = self.chart(start, movable, self.usual_scale if scale is None else scale)
        enough = -np.inf if to_the_end else -self.margin
        return receded(self._problem, chart, frequency, enough) if movable.any() else start

    def roundings(self, gain: Floats) -> Iterator[Floats]:
        return (np.clip(round_significant(gain, digits), self._lower, self._upper) for digits in range(2, 16))

    def shortened(self, gain: Floats) -> list[Floats]:
        """The gain with as few digits as keep most of its margin, and then in full."""
        enough = 0.8 * max(self.excess(gain), -self.margin)
        return [
            *islice((short for short in self.roundings(gain) if self.excess(short) <= enough), 1),
            gain + 0.0,
        ]

    def excess_and_slope(self, gain: Floats) -> tuple[float, Floats]:
        loops = self._problem.loops
        loop = loops[0] if len(loops) == 1 else max(loops, key=lambda loop: self._excess_of(loop, gain))
        deadline.check()
        try:
            poles, vectors = np.linalg.eig(loop.closed(gain))
        except np.linalg.LinAlgError:
            return np.inf, np.zeros(gain.shape)
        excess, (into, out) = self._region.excess(poles.astype(complex)), loop.ports(gain)
        worst = excess.argmax()
        try:
            motion = np.outer(np.linalg.solve(vectors, into)[worst], out @ vectors[:, worst])
        except np.linalg.LinAlgError:  # a defective eigenvalue has no derivative
            return float(excess[worst]), np.zeros(gain.shape)
        return float(excess[worst]), (motion * self._region.outward(complex(poles[worst]))).real

    def _random_frequency(self) -> float:
        low, high = np.log(self._frequencies.min()), np.log(self._frequencies.max())
        return float(np.exp(self.rng.uniform(low - 0.5, high + 0.5)))

    def _response(self, points: Complexes, A: Floats) -> tuple[Complexes, Complexes]:
        """The transfer matrix and the log of the open-loop characteristic polynomial at each point."""
        responses, logs, (_, B, C, D) = [], [], self._loop.floats
        for point in points:
            deadline.check()
            shifted = point * np.eye(len(A)) - A
            phase, size = np.linalg.slogdet(shifted)
            responses.append(C @ np.linalg.solve(shifted, B) + D)
            logs.append(np.log(phase) + size)
        return np.array(responses), np.array(logs)

    def _gain_scale(self, frequency: float) -> Floats:
        """Gains of this size give a loop gain near 1 at the frequency, whatever the signals' units."""
        scale = np.ones(self._loop.gain_shape)
        with suppress(np.linalg.LinAlgError):
            point = self._region.from_half_plane(np.array([frequency * (1 + 1.1j)]))
            size = np.abs(self._response(point, self._wired)[0][0]).T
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
        responses, open_loop = self._response(points, self._loop.floats[0])
        shift = frequency * 10 ** self.rng.uniform(-2.5, -1)
        for _ in range(_FIT_TARGETS):
            poles = self._region.to_half_plane(_poles(self._loop, gain))
            if poles.real.max() < 0:
                break
            targets = self._region.from_half_plane(-np.abs(poles.real) - shift + 1j * poles.imag)
            weights = np.exp(open_loop - np.log(points[:, None] - targets).sum(axis=1))
            chart = self.chart(gain, movable, scale)
            misfit = self._misfit(chart, responses, weights)
            for x, cost in islice(
                levenberg_marquardt(misfit, chart.start, chart.lower, chart.upper), _FIT_STEPS
            ):
                gain = chart.gain(x)
                if cost < 1e-6:
                    break
        return gain

    def _misfit(self, chart: Chart, responses: Complexes, weights: Complexes) -> Residuals:
        """det(sI - A) det(I - K G(s)) / det(I - K D) is the closed loop's. Here over the target's, less 1."""
        identity = np.eye(self._loop.gain_shape[0])
        responses = np.concatenate([responses, self._loop.floats[3][None]])

        def residuals(x: Floats) -> tuple[Floats, Floats]:
            deadline.check()
            return_difference = identity - chart.gain(x) @ responses
            determinants = np.linalg.det(return_difference)
            ratios = weights * determinants[:-1] / determinants[-1]
            log_slopes = -(responses @ np.linalg.inv(return_difference)).transpose(0, 2, 1)
            slopes = chart.slope(log_slopes[:-1] - log_slopes[-1]) * ratios[:, None]
            return np.concatenate([ratios.real - 1, ratios.imag]), np.vstack([slopes.real, slopes.imag])

        return residuals


def _poles(loop: Loop, gain: Floats) -> Complexes:
    return np.linalg.eigvals(loop.closed(gain)).astype(complex)
