"""Floating-point search for a stabilising gain. It only suggests: `GainProblem.accepts` decides.

Descent on the spectral abscissa settles most plants. It stalls where several poles meet, so later
attempts first fit the characteristic polynomial, which is smooth in the gain, to a stable one, or descend
on an interior penalty.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from polyar.control.common.descent import Residuals, levenberg_marquardt
from polyar.control.common.inputs import Flags, Floats, floats_within, round_significant
from polyar.control.common.stable_region import Complexes
from polyar.control.feedback.prove.problem import GainProblem
from polyar.control.feedback.suggest.coordinates import Coordinates, GainTest
from polyar.control.feedback.suggest.float_loop import FloatLoop, in_floats
from polyar.control.feedback.suggest.penalty import penalty_descent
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


class GainSearch:
    """Local searches on one problem, with the scales of its frequencies and gains."""

    def __init__(self, problem: GainProblem, seed: int = 0) -> None:
        self._problem, self._loop, self._region = problem, in_floats(problem.nominal)[0], problem.region
        self._lower, self._upper = floats_within(problem.lower, problem.upper)
        self.rng = np.random.default_rng(seed)
        self.smallest = np.clip(0.0, self._lower, self._upper)
        deadline.check()
        # A controller's fixed wiring counts as part of the plant, where units are concerned.
        self._wired = self._loop.closed(self.smallest * problem.is_canonical)
        poles = np.linalg.eigvals(self._loop.A).astype(complex)
        sizes = np.abs(self._region.to_half_plane(poles))
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        self._frequencies = sizes[sizes > 1e-6 * sizes.max()] if sizes.size else np.ones(1)
        typical = float(np.median(self._frequencies))
        self.margin = _WANTED_MARGIN * (min(typical, 1.0) if self._region.discrete else typical)
        self.usual_scale = self._gain_scale(typical)

    @property
    def loops(self) -> list[FloatLoop]:
        return in_floats(self._problem.loops)

    def coordinates(self, start: Floats, movable: Flags, scale: Floats) -> Coordinates:
        return Coordinates(start, movable, scale, self._lower, self._upper)

    def excess(self, gain: Floats) -> float:
        """Returns how far the worst pole lies outside the region, which is negative if none does."""
        return max(self._excess_of(loop, gain) for loop in self.loops)

    def _excess_of(self, loop: FloatLoop, gain: Floats) -> float:
        deadline.check()
        try:
            return float(self._region.excess(loop.poles(gain)).max())
        except np.linalg.LinAlgError:
            return np.inf

    def is_stable(self, gain: Floats) -> bool:
        return bool(self.excess(gain) < -_NOISE * np.abs(self._loop.closed(gain)).max())

    def attempt(self, number: int, base: Floats, movable: Flags, allows: GainTest | None = None) -> Floats:
        """Runs one local search, which keeps `base` outside `movable`. The number picks the method."""
        if number == 0 or allows is not None or not movable.any():
            return self.descend(base, movable, allows=allows)
        frequency = self._random_frequency()
        scale = self._gain_scale(frequency) if number % 4 < 3 else np.ones(base.shape)
        start = np.where(movable, self.random_gain(scale), base)
        if number > 2 and number % 3:
            with suppress(np.linalg.LinAlgError):
                start = self._fit_poles(start, movable, scale, frequency)
            return self.descend(start, movable, scale, steps=_DESCENT_STEPS // 5)
        if number % 6 == 3:
            return self.descend_smoothly(start, movable, scale)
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
        allows: GainTest | None = None,
        steps: int = _DESCENT_STEPS,
        to_the_end: bool = False,
    ) -> Floats:
        """Pushes the worst pole inward until it has a margin, or `to_the_end` of the steps."""
        coordinates = self.coordinates(start, movable, self.usual_scale if scale is None else scale)
        unit = self.margin / _WANTED_MARGIN
        floor = -np.inf if to_the_end else -self.margin

        def objective(gain: Floats) -> tuple[float, Floats]:
            excess, slope = self.excess_and_slope(gain)
            return max(excess, floor) / unit, slope * (excess > floor) / unit

        stable_steps = 0
        for gain, value in islice(coordinates.descent(objective, allows), steps):
            start, stable_steps = gain, stable_steps + (value < 0)
            if stable_steps > _STEPS_ONCE_STABLE and not to_the_end:
                break
        return start

    def descend_smoothly(
        self, start: Floats, movable: Flags, scale: Floats | None = None, to_the_end: bool = False
    ) -> Floats:
        """Descends on the interior penalty. That is slower than `descend`, and goes on where poles meet."""
        frequency = self._random_frequency() if scale is None else float(np.median(self._frequencies))
        coordinates = self.coordinates(start, movable, self.usual_scale if scale is None else scale)
        enough = -np.inf if to_the_end else -self.margin
        return penalty_descent(self.loops, self._region, coordinates, frequency, enough)

    def roundings(self, gain: Floats) -> Iterator[Floats]:
        return (np.clip(round_significant(gain, digits), self._lower, self._upper) for digits in range(2, 16))

    def shortened(self, gain: Floats) -> list[Floats]:
        """Returns the gain with as few digits as keep most of its margin, and then in full."""
        enough = 0.8 * max(self.excess(gain), -self.margin)
        shorts = (short for short in self.roundings(gain) if self.excess(short) <= enough)
        return [*islice(shorts, 1), gain + 0.0]

    def excess_and_slope(self, gain: Floats) -> tuple[float, Floats]:
        loops = self.loops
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
        """Returns the transfer matrix and the log of det(sI - A) at each point."""
        responses, logs, loop = [], [], self._loop
        for point in deadline.paced(points):
            shifted = point * np.eye(len(A)) - A
            phase, size = np.linalg.slogdet(shifted)
            responses.append(loop.C @ np.linalg.solve(shifted, loop.B) + loop.D)
            logs.append(np.log(phase) + size)
        return np.array(responses), np.array(logs)

    def _gain_scale(self, frequency: float) -> Floats:
        """Returns the sizes of gains that give a loop gain near 1 at the frequency, in any units."""
        scale = np.ones(self.smallest.shape)
        with suppress(np.linalg.LinAlgError):
            point = self._region.from_half_plane(np.array([frequency * (1 + 1.1j)]))
            size = np.abs(self._response(point, self._wired)[0][0]).T
            size += 1e-6 * size.max()
            inputs = np.linalg.norm(size, axis=1, keepdims=True)
            scale = 1 / (inputs * np.linalg.norm(size / inputs, axis=0, keepdims=True))
        scale = np.where(np.isfinite(scale) & (scale > 0), scale, 1.0)
        return np.minimum(scale, np.where(self._upper > self._lower, self._upper - self._lower, 1.0))

    def _fit_poles(self, gain: Floats, movable: Flags, scale: Floats, frequency: float) -> Floats:
        """Aims at the present poles mirrored into the region, a few times over."""
        count = len(self._loop.A) // 2 + 1
        heights = frequency * np.tan((np.arange(count) + 0.5) / count * np.pi / 2)
        points = self._region.from_half_plane(heights * _SAMPLE_RAY)
        responses, open_loop = self._response(points, self._loop.A)
        shift = frequency * 10 ** self.rng.uniform(-2.5, -1)
        for _ in range(_FIT_TARGETS):
            poles = self._region.to_half_plane(self._loop.poles(gain))
            if poles.real.max() < 0:
                break
            targets = self._region.from_half_plane(-np.abs(poles.real) - shift + 1j * poles.imag)
            weights = np.exp(open_loop - np.log(points[:, None] - targets).sum(axis=1))
            coordinates = self.coordinates(gain, movable, scale)
            misfit = self._misfit(coordinates, responses, weights)
            fit = levenberg_marquardt(misfit, coordinates.point, coordinates.lower, coordinates.upper)
            for x, cost in islice(fit, _FIT_STEPS):
                gain = coordinates.gain(x)
                if cost < 1e-6:
                    break
        return gain

    def _misfit(self, coordinates: Coordinates, responses: Complexes, weights: Complexes) -> Residuals:
        """Returns the relative errors of det(sI - A) det(I - K G(s)) / det(I - K D) against the target."""
        identity = np.eye(len(self.smallest))
        responses = np.concatenate([responses, self._loop.D[None]])

        def residuals(x: Floats) -> tuple[Floats, Floats]:
            deadline.check()
            return_difference = identity - coordinates.gain(x) @ responses
            determinants = np.linalg.det(return_difference)
            ratios = weights * determinants[:-1] / determinants[-1]
            log_slopes = -(responses @ np.linalg.inv(return_difference)).transpose(0, 2, 1)
            slopes = coordinates.slope(log_slopes[:-1] - log_slopes[-1]) * ratios[:, None]
            return np.concatenate([ratios.real - 1, ratios.imag]), np.vstack([slopes.real, slopes.imag])

        return residuals
