"""Points and simulated paths of a system, in floats. They only guide the search for a certificate."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Flags, Floats, nearest_floats
from polyar.control.common.parameters import bounded_parameters
from polyar.control.common.solving import solve
from polyar.control.stability.dynamics import FAR, DynamicalSystem
from polyar.runtime import deadline

_SEED_SECONDS, _GROWTH_ROUNDS = 1.0, 4
_FINEST_SPREAD = 1e-4
_LEAST_ALIGNMENT = 0.97  # of the headings at both ends of a step, which is otherwise tried again shorter


class Sampler:
    """A seeded source of points of a system. A point is a row with the state and then the parameters."""

    def __init__(self, system: DynamicalSystem, *sets: pa.Formula) -> None:
        self.system, self.states = system, len(system.state)
        parameters = bounded_parameters(system.parameters(sets), "the field or a set")
        self.variables = [*system.state, *parameters]
        sides: list[Any] = [*system.sides(FAR), *((p.lower, p.upper) for p in parameters)]
        self.lower, self.upper = np.array(sides, float).T
        self._is_whole = np.array([isinstance(variable, pa.Int) for variable in self.variables])
        self._rates = pa.to_numpy(system.rates, self.variables)
        self._in_domain = self.test_of(system.domain)
        self.rng = np.random.default_rng(0)

    def test_of(self, formula: pa.Formula) -> Callable[[Floats], Flags]:
        return pa.to_numpy(formula, self.variables)

    def point_of(self, model: pa.Model) -> Floats:
        return nearest_floats(np.array(model[self.variables], object))

    def contains(self, points: Floats) -> Flags:
        return np.asarray(
            ((self.lower <= points) & (points <= self.upper)).all(axis=-1) & self._in_domain(points)
        )

    def motion(self, points: Floats) -> Floats:
        """Returns the velocity, or the change over a step. That of a parameter is zero."""
        deadline.check()
        change = self._rates(points) - (points[..., : self.states] if self.system.discrete else 0)
        return np.concatenate([change, np.zeros_like(points[..., self.states :])], axis=-1)

    def anywhere(self, count: int) -> Floats:
        """Returns up to that many uniform points of the domain."""
        return self._kept(self.near_origin(np.full(self.states, np.inf), count))

    def near_origin(self, extent: Floats, count: int) -> Floats:
        """Returns uniform points of that part of the box, in the domain or not. Some lie on its faces."""
        reach = np.append(extent, np.full(len(self.lower) - self.states, np.inf))
        lower, upper = np.maximum(self.lower, -reach), np.minimum(self.upper, reach)
        return self._in_box(lower + (upper - lower) * self.rng.uniform(-0.03, 1.03, (count, len(lower))))

    def blurred(self, centres: Floats, count: int, widest: float = 1.0) -> Floats:
        """Returns points of the box at all distances from the centres, up to that share of its width."""
        spreads = widest * _FINEST_SPREAD ** self.rng.random((count, 1)) * np.ones(len(self.lower))
        spreads[:, self.states :] = widest
        offsets = self.rng.uniform(-1, 1, spreads.shape) * spreads * (self.upper - self.lower)
        return self._in_box(centres[self.rng.integers(len(centres), size=count)] + offsets)

    def around(self, centres: Floats, count: int, widest: float = 1.0) -> Floats:
        """Returns the points of `blurred` that are in the domain."""
        return self._kept(self.blurred(centres, count, widest))

    def members(self, formula: pa.Formula, count: int) -> Floats:
        """Returns points of a set within the domain. The solver supplies one, however small the set is."""
        seed = solve(formula, self.system.domain, seconds=_SEED_SECONDS)
        holds, points = self.test_of(formula), self.anywhere(4 * count)
        found = np.vstack(
            [*([self.point_of(seed.model)] if seed.status == pa.Status.SAT else []), points[holds(points)]]
        )
        for _ in range(_GROWTH_ROUNDS if len(found) else 0):
            points = self.around(found, 4 * count)
            found = self.spread(np.vstack([found, points[holds(points)]]), count)
        return found

    def spread(self, points: Floats, count: int) -> Floats:
        """Chooses the first point, and then always the one farthest from those chosen."""
        scaled, chosen = points / (np.ptp(points, axis=0) + 1e-300), [0]
        distances = np.full(len(points), np.inf)
        for _ in deadline.paced(range(min(count, len(points)) - 1)):
            distances = np.minimum(distances, ((scaled - scaled[chosen[-1]]) ** 2).sum(axis=1))
            chosen.append(int(distances.argmax()))
        return points[chosen]

    def paths(self, points: Floats, stride: Callable[[Floats], Floats]) -> Iterator[Floats]:
        """Yields the points after each step of at most the stride. A path that left the domain is NaN."""

        def heading(at: Floats) -> Floats:
            velocity = self.motion(at)
            return np.asarray(velocity / (np.linalg.norm(velocity, axis=1, keepdims=True) + 1e-300))

        shares = np.ones((len(points), 1))
        while True:
            if self.system.discrete:
                points = points + self.motion(points)
            else:
                first, length = heading(points), shares * stride(points)[:, None]
                move = length * heading(points + length / 2 * first)
                is_gentle = (heading(points + move) * first).sum(axis=1, keepdims=True) > _LEAST_ALIGNMENT
                points, shares = (
                    points + is_gentle * move,
                    np.where(is_gentle, np.minimum(1.5 * shares, 1), shares / 3),
                )
            points = np.where(self.contains(points)[:, None], points, np.nan)
            yield points

    def _in_box(self, points: Floats) -> Floats:
        return np.clip(np.where(self._is_whole, points.round(), points), self.lower, self.upper)

    def _kept(self, points: Floats) -> Floats:
        kept: Floats = points[self._in_domain(points) & np.isfinite(self.motion(points)).all(axis=1)]
        return kept
