"""Local changes to the times of a plan whose modes stay. They only suggest plans."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Floats, floats_within, round_significant
from polyar.control.switching.prove.outline import Outline
from polyar.control.switching.prove.reach_avoid import ReachAvoid
from polyar.control.switching.prove.schedule import Plan
from polyar.runtime import deadline

_FITTING_STEPS, _SLSQP_STEPS = 20, 60
_LEAST_GAIN = 0.01  # the share of its cost that a step of the fit must remove
_KEPT_MARGINS = (1e-5, 1e-3, 0.03, 0.3)  # the shares of its margins that a faster plan keeps, in turn
_PATH_SAMPLES, _LEAST_LEG_SAMPLES = 2048, 32


class Retiming:
    """Local searches over the times of one order of modes."""

    def __init__(self, task: ReachAvoid, outline: Outline, modes: list[int]) -> None:
        self._task, self._modes = task, modes
        places = np.arange(len(modes)), modes
        self._windows = outline.shortest[places], outline.longest[places]
        self._shortest, self._longest = floats_within(*self._windows)
        self._starts = _starts(task)

    def _plan(self, times: Floats) -> Plan:
        exact = zip(map(pa.exact, times), *self._windows, strict=True)
        return Plan(self._modes, [min(max(time, shortest), longest) for time, shortest, longest in exact])

    def corrected(self, times: Floats) -> Iterator[Floats]:
        """Yields times near the given ones that end in the goal: deep in it first, then ever less so."""
        times = np.clip(times, self._shortest, self._longest)
        if (miss := self._miss(times)) < 0:
            yield times
            return
        for depth in (miss, miss / 30):
            with suppress(ValueError):  # SciPy refuses what has overflowed
                times = self._fitted(times, depth)
            if self._miss(times) < 0:
                yield times

    def _fitted(self, times: Floats, depth: float) -> Floats:
        """Returns times that bring the goal's levels down to -depth, or as near as least squares can."""
        from scipy.optimize import least_squares

        def shortfalls(trial: Floats) -> Floats:
            return np.maximum(self._goal_values_and_slopes(trial)[0] / depth + 1, 0)

        def jacobian(trial: Floats) -> Floats:
            values, slopes = self._goal_values_and_slopes(trial)
            return slopes / depth * np.outer(values > -depth, self._shortest < self._longest)

        bounds = self._shortest, np.nextafter(self._longest, np.inf)  # which must differ
        stops = {"ftol": _LEAST_GAIN, "xtol": 1e-15, "gtol": 1e-15, "max_nfev": _FITTING_STEPS}
        fitted: Floats = least_squares(shortfalls, times, jacobian, bounds, "dogbox", **stops).x
        return np.minimum(fitted, self._longest)

    def rounded(self, times: Floats) -> Iterator[Plan]:
        """Yields the plan with as few digits as keep the end well in the goal, and then in full."""
        enough = self._miss(times) / 2
        for digits in range(3, 16):
            short = np.clip(round_significant(times, digits), self._shortest, self._longest)
            if self._miss(short) <= enough:
                yield self._plan(short)
                break
        yield self._plan(times)

    def fastest(self, times: Floats) -> Iterator[Plan]:
        """Yields plans of locally least total time: with next to no margin first, and then with more."""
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
                options={"maxiter": _SLSQP_STEPS, "ftol": 1e-9},
            )
            best = (found.x * total).round(12 - int(np.log10(total)))
            if np.isfinite(best).all() and self._miss(best) < 0:
                yield from self.rounded(best)

    def _margins(self, times: Floats) -> Floats:
        """Returns numbers that are all positive for a plan that works."""
        paths = _paths(self._task, self._modes, times)
        room = [] if self._task.is_open_space else [_room(self._task, paths).min(axis=(1, 2)).ravel()]
        return np.concatenate([-self._task.goal.values(paths[-1, -1]).ravel(), *room])

    def _miss(self, times: Floats) -> float:
        return float(self._goal_values_and_slopes(times)[0].max())

    def _goal_values_and_slopes(self, times: Floats) -> tuple[Floats, Floats]:
        """Returns the goal's levels at the paths' ends, and their derivatives by the times."""
        states, slopes = self._starts, np.zeros((len(times), *self._starts.shape))
        for step, (mode, time) in deadline.paced(enumerate(zip(self._modes, times, strict=True))):
            flow = self._task.flows[mode]
            transition = flow.transition(Fraction(time)).centre.T
            states, slopes = states @ transition, slopes @ transition
            slopes[step] = states @ flow.matrix.T
        nudge = 1e-7 * float(self._longest.max()) + 1e-300
        points = np.concatenate([states[None], states + nudge * slopes, states - nudge * slopes])
        values = self._task.goal.values(points[..., :-1]).reshape(len(points), -1)
        later, earlier = np.split(values[1:], 2)
        return values[0], (later - earlier).T / (2 * nudge)


def worst_instant(task: ReachAvoid, plan: Plan) -> tuple[int, Fraction] | None:
    """Returns the step, and the share of it, at which a path seems least clear.

    It returns None if the path seems clear, or worst at a step's end, which the formula tests already.
    """
    if task.is_open_space or task.is_discrete:
        return None
    room = _room(task, _paths(task, plan.modes, np.array(plan.times, float))).min(axis=(2, 3))
    step, sample = map(int, np.unravel_index(np.nan_to_num(room).argmin(), room.shape))
    share = Fraction(sample + 1, room.shape[1])
    return (step, share) if room[step, sample] <= 0 and share < 1 else None


def _room(task: ReachAvoid, paths: Floats) -> Floats:
    """Returns numbers along the last axis that are all positive where a state is clear."""
    domain = [] if task.domain.is_everything else [-task.domain.values(paths)]
    obstacles = [own.values(paths).max(axis=-1, keepdims=True) for own in deadline.paced(task.obstacles)]
    return np.concatenate([*domain, *obstacles], axis=-1)


def _paths(task: ReachAvoid, modes: list[int], times: Floats) -> Floats:
    """Returns states by step, sample, corner and coordinate. Each step's last sample is its end."""
    from scipy.linalg import expm

    deadline.check()
    samples = max(_LEAST_LEG_SAMPLES, _PATH_SAMPLES // len(times) // len(task.corners))
    doublings = 0 if task.is_open_space else samples.bit_length() - 1
    rates = np.array([task.flows[mode].matrix for mode in modes])
    maps = expm(rates * (times / 2**doublings)[:, None, None])[:, None]
    for _ in range(doublings):
        maps = np.concatenate([maps, maps @ maps[:, -1:]], axis=1)
    starts = [_starts(task).T]
    for whole in maps[:-1, -1]:
        starts.append(whole @ starts[-1])
    paths: Floats = (maps[:, :, :-1] @ np.array(starts)[:, None]).swapaxes(2, 3)
    return paths


def _starts(task: ReachAvoid) -> Floats:
    return np.column_stack([task.corners.astype(float), np.ones(len(task.corners))])
