"""Local changes to the times of a plan whose modes stay. They only suggest plans."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import islice

import numpy as np

import polyar as pa
from polyar.control.common.descent import levenberg_marquardt
from polyar.control.common.inputs import Floats, floats_within, round_significant
from polyar.control.switching.outline import Outline
from polyar.control.switching.reach_avoid import ReachAvoid
from polyar.control.switching.schedule import Plan
from polyar.runtime import deadline

_CORRECTION_STEPS, _HURRYING_STEPS = 12, 60
_KEPT_MARGINS = (1e-5, 1e-3, 0.03, 0.3)  # by a hurried plan, in turn
_PATH_SAMPLES, _LEAST_LEG_SAMPLES = 2048, 32


class Retiming:
    def __init__(self, task: ReachAvoid, outline: Outline, modes: list[int]) -> None:
        self._task, self._modes = task, modes
        self._windows = [
            bounds[np.arange(len(modes)), modes] for bounds in (outline.shortest, outline.longest)
        ]
        self._shortest, self._longest = floats_within(*self._windows)
        self._starts = np.column_stack([task.corners.astype(float), np.ones(len(task.corners))])

    def plan(self, times: Floats) -> Plan:
        exact = zip(map(pa.exact, times), *self._windows, strict=True)
        return Plan(self._modes, [min(max(time, shortest), longest) for time, shortest, longest in exact])

    def corrected(self, times: Floats) -> Iterator[Floats]:
        """Times near the given ones that end in the goal: deep in it first, then ever less so."""
        times = np.clip(times, self._shortest, self._longest)
        if (miss := self._miss(times)) < 0:
            yield times
            return
        for depth in (miss, miss / 30):

            def residuals(trial: Floats, depth: float = depth) -> tuple[Floats, Floats]:
                values, slopes = self._goal_values_and_slopes(trial)
                return np.maximum(values + depth, 0), slopes * (values + depth > 0)[:, None]

            previous = np.inf
            steps = levenberg_marquardt(residuals, times, self._shortest, self._longest)
            for better, cost in islice(steps, _CORRECTION_STEPS):
                if cost > 0.99 * previous:
                    break
                times, previous = better, cost
            if self._miss(times) < 0:
                yield times

    def shortened(self, times: Floats) -> Iterator[Plan]:
        """With as few digits as keep the end well in the goal, and then in full."""
        enough = self._miss(times) / 2
        for digits in range(3, 16):
            short = np.clip(round_significant(times, digits), self._shortest, self._longest)
            if self._miss(short) <= enough:
                yield self.plan(short)
                break
        yield self.plan(times)

    def hurried(self, times: Floats) -> Iterator[Plan]:
        """Of locally least total time: with next to no margin first, and then with more."""
        from scipy.optimize import Bounds, minimize

        margins, total = self._margins(times), times.sum()
        units = np.abs(margins) + np.abs(margins).mean() + 1e-300
        for share in _KEPT_MARGINS if total and np.isfinite(margins).all() else ():
            least = share * np.abs(margins)
            found = minimize(
                lambda shares: (shares.sum(), np.ones(len(times))),
                times / total,
                jac=True,
                method="SLSQP",
                bounds=Bounds(self._shortest / total, self._longest / total),
                constraints={
                    "type": "ineq",
                    "fun": lambda shares, least=least: (self._margins(shares * total) - least) / units,
                },
                options={"maxiter": _HURRYING_STEPS, "ftol": 1e-9},
            )
            if (
                np.isfinite(found.x).all()
                and self._miss(best := (found.x * total).round(12 - int(np.log10(total)))) < 0
            ):
                yield from self.shortened(best)

    def worst_instant(self, times: Floats) -> tuple[int, Fraction] | None:
        """The step, and the share of it, at which a path seems deepest in trouble."""
        if self._task.is_open_space:
            return None
        room = self._room(self._paths(times)).min(axis=(2, 3))
        step, sample = map(int, np.unravel_index(np.nan_to_num(room).argmin(), room.shape))
        return (step, Fraction(sample + 1, room.shape[1])) if room[step, sample] <= 0 else None

    def _margins(self, times: Floats) -> Floats:
        """All are positive for a plan that works."""
        paths = self._paths(times)
        room = [] if self._task.is_open_space else [self._room(paths).min(axis=(1, 2)).ravel()]
        return np.concatenate([-self._task.goal.values(paths[-1, -1]).ravel(), *room])

    def _room(self, paths: Floats) -> Floats:
        domain = [] if self._task.domain is None else [-self._task.domain.values(paths)]
        obstacles = [obstacle.values(paths).max(axis=-1, keepdims=True) for obstacle in self._task.obstacles]
        return np.concatenate([*domain, *obstacles], axis=-1)

    def _paths(self, times: Floats) -> Floats:
        """By step, sample, corner and coordinate. Each step's last sample is its end."""
        from scipy.linalg import expm

        deadline.check()
        samples = max(_LEAST_LEG_SAMPLES, _PATH_SAMPLES // len(times) // len(self._starts))
        doublings = 0 if self._task.is_open_space else samples.bit_length() - 1
        rates = np.array([self._task.flows[mode].matrix for mode in self._modes])
        maps = expm(rates * (times / 2**doublings)[:, None, None])[:, None]
        for _ in range(doublings):
            maps = np.concatenate([maps, maps @ maps[:, -1:]], axis=1)
        starts = [self._starts.T]
        for whole in maps[:-1, -1]:
            starts.append(whole @ starts[-1])
        paths: Floats = (maps[:, :, :-1] @ np.array(starts)[:, None]).swapaxes(2, 3)
        return paths

    def _miss(self, times: Floats) -> float:
        return float(self._goal_values_and_slopes(times)[0].max())

    def _goal_values_and_slopes(self, times: Floats) -> tuple[Floats, Floats]:
        states, slopes = self._starts, np.zeros((len(times), *self._starts.shape))
        for step, (mode, time) in enumerate(zip(self._modes, times, strict=True)):
            deadline.check()
            flow = self._task.flows[mode]
            transition = flow.transition(Fraction(time)).centre.T
            states, slopes = states @ transition, slopes @ transition
            slopes[step] = states @ flow.matrix.T
        nudge = 1e-7 * float(self._longest.max()) + 1e-300
        points = np.concatenate([states[None], states + nudge * slopes, states - nudge * slopes])
        values = self._task.goal.values(points[..., :-1]).reshape(len(points), -1)
        later, earlier = np.split(values[1:], 2)
        return values[0], (later - earlier).T / (2 * nudge)
