"""Candidates for a barrier, fitted to samples by least squares. They only suggest.

B must be negative along paths from the initial set, and positive along paths into the unsafe one. Everywhere
its rise must stay below a multiple of |B|, which leaves its zeros free to move. The multiple starts small.
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Floats
from polyar.control.stability.suggest.hinge import hinge_fit
from polyar.control.stability.suggest.polynomials import PolynomialTemplate, whitening
from polyar.control.stability.suggest.samples import Sampler

_MEMBERS, _PATHS, _PATH_STEPS, _STRIDE = 150, 40, 250, 0.03
_POINTS, _CLOUD, _NEW_ZEROS = 1500, 30, 60
_MULTIPLES = (1, 3, 10, 30, 100, 300, 1000)  # of the speed, over the distance from the initial set
_BEGINNINGS, _ROUNDS, _PROJECTIONS = 3, 10, 5


class BarrierSamples:
    """Points that must be `inside`, where B <= 0, and points that must be `outside`.

    `escapes` says that a path seems to enter the unsafe set, and `is_trivial` that a set seems empty.
    """

    def __init__(self, sampler: Sampler, initial: pa.Formula, unsafe: pa.Formula) -> None:
        self.sampler = sampler
        starts, ends = sampler.members(initial, _MEMBERS), sampler.members(unsafe, _MEMBERS)
        self.is_trivial = not (len(starts) and len(ends))
        if self.is_trivial:
            return
        self._centre = starts.mean(axis=0)
        self._size = float(self._distances(ends).min() + self._distances(starts).max()) / 2 + 1e-12
        ahead = self._along(starts, 1)
        self.escapes = bool(sampler.test_of(unsafe)(ahead).any())
        self.inside = np.vstack([starts, sampler.spread(ahead, 2 * _MEMBERS)])
        behind = ends[:1] if sampler.system.discrete else sampler.spread(self._along(ends, -1), 2 * _MEMBERS)
        self.outside = np.vstack([ends, behind])
        self.sizes = np.abs(np.vstack([starts, ends[self._distances(ends).argmin()]])).max(axis=0)[
            : sampler.states
        ]
        self.sizes = np.maximum(self.sizes, self._size)

    def lengths(self, points: Floats) -> Floats:
        """Returns the size of the details at each point, which are finest near the initial set."""
        return self._size + self._distances(points)

    def points(self) -> Floats:
        near = self.sampler.around(np.vstack([self.inside, self.outside]), _POINTS, 0.5)
        blur = self.sampler.rng.normal(size=(_POINTS, len(self._centre))) * 2 * self._size + self._centre
        return np.vstack([self.sampler.anywhere(_POINTS), near, blur[self.sampler.contains(blur)]])

    def _distances(self, points: Floats) -> Floats:
        return np.asarray(np.linalg.norm((points - self._centre)[:, : self.sampler.states], axis=1))

    def _along(self, points: Floats, direction: int) -> Floats:
        paths = self.sampler.paths(points[:_PATHS], lambda at: direction * _STRIDE * self.lengths(at) / 2)
        visited = np.vstack([points[:1], *islice(paths, _PATH_STEPS)])
        return np.asarray(visited[np.isfinite(visited).all(axis=1)])


class BarrierFit:
    """The linear inequalities that samples put on B's coefficients, in a basis that whitens them."""

    def __init__(self, samples: BarrierSamples, template: PolynomialTemplate) -> None:
        self._samples, self._sampler, self._template = samples, samples.sampler, template
        points = samples.points()
        self._basis = whitening(template.values(np.vstack([points, samples.inside, samples.outside])))
        self._signed = np.vstack([-self._unit_rows(samples.inside), self._unit_rows(samples.outside)])
        self._values, self._changes, self._rates = self._flow_rows(points)

    def candidates(self, attempt: int) -> Iterator[Floats | None]:
        """Yields coefficients that no sample objects to, and None after each fit that falls short."""
        fit = hinge_fit(lambda _: self._signed, np.zeros(len(self._basis)))
        for multiple in _MULTIPLES[attempt % _BEGINNINGS :]:
            for _ in range(_ROUNDS):
                fit = hinge_fit(partial(self._rows, multiple=multiple), fit)
                if (self._signed @ fit).min() > 0 and not len(
                    faults := self._rising_zeros(self._basis @ fit)
                ):
                    yield self._shortened(fit)
                    continue
                yield None
                if (self._rows(fit, multiple) @ fit).min() < 0:
                    break
                self._add(faults)

    def learn(self, condition: str, point: Floats) -> None:
        """Adds a counterexample to that condition to the samples."""
        if condition in ("initial", "unsafe"):
            sign = -1 if condition == "initial" else 1
            self._signed = np.vstack([self._signed, sign * self._unit_rows(point[None])])
        else:
            self._add(np.vstack([point, self._sampler.around(point[None], _CLOUD, 0.1)]))

    def _shortened(self, fit: Floats) -> Floats:
        """Returns the shortest rounding that keeps half of the fit's margin."""
        coefficients = self._basis @ fit
        for short in self._template.roundings(coefficients):
            own = np.linalg.solve(self._basis, short)
            own *= np.linalg.norm(fit) / np.linalg.norm(own)
            if (self._signed @ own).min() > (self._signed @ fit).min() / 2 and not len(
                self._rising_zeros(short)
            ):
                return short
        return coefficients

    def _rows(self, fit: Floats, multiple: float) -> Floats:
        """Returns the rows of the signs, and of B' < multiple * rate * |B| with the signs that B has now."""
        rates = multiple * self._rates
        below = np.minimum(rates, 1) if self._sampler.system.discrete else rates
        return np.vstack(
            [
                self._signed,
                np.where(self._values @ fit > 0, rates, -below)[:, None] * self._values - self._changes,
            ]
        )

    def _rising_zeros(self, coefficients: Floats) -> Floats:
        """Returns points at which the condition on the motion fails. Newton's method finds B's zeros."""
        template, points = self._template, self._samples.points()
        if self._sampler.system.discrete:
            after = template.values(points + self._sampler.motion(points)) @ coefficients
            return np.asarray(
                points[(template.values(points) @ coefficients <= 0) & (after > 0)][:_NEW_ZEROS]
            )
        for _ in range(_PROJECTIONS):
            slopes = template.gradients(points, coefficients)
            moves = slopes * (template.values(points) @ coefficients / (slopes**2).sum(axis=1))[:, None]
            points[:, : self._sampler.states] -= moves
            is_kept = self._sampler.contains(points)
            points, moves = points[is_kept], moves[is_kept]
        points = points[np.linalg.norm(moves, axis=1) < 1e-6 * self._samples.lengths(points)]
        rising = points[template.changes(points, self._sampler.motion(points)) @ coefficients >= 0]
        return np.asarray(self._sampler.rng.permutation(rising)[:_NEW_ZEROS])

    def _unit_rows(self, points: Floats) -> Floats:
        rows = self._template.values(points) @ self._basis
        return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))

    def _flow_rows(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        motion = self._sampler.motion(points)
        values, changes = (
            self._template.values(points) @ self._basis,
            self._template.changes(points, motion) @ self._basis,
        )
        rates = np.linalg.norm(motion, axis=1) / self._samples.lengths(points) + 1e-100
        norms = (np.linalg.norm(changes, axis=1) + rates * np.linalg.norm(values, axis=1))[:, None]
        is_finite = np.isfinite(norms[:, 0])
        return (values / norms)[is_finite], (changes / norms)[is_finite], rates[is_finite]

    def _add(self, points: Floats) -> None:
        old = self._values, self._changes, self._rates
        self._values, self._changes, self._rates = map(
            np.concatenate, zip(old, self._flow_rows(points), strict=True)
        )
