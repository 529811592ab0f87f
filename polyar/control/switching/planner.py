"""Floating-point search for a switching plan. It only suggests: `ReachAvoid.accepts` decides.

A beam of states is carried forward step by step, over every mode and a grid of dwell times, and
thinned so that it stays spread over all that is reachable. The ends nearest the goal then have
their dwell times corrected by least squares.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice

import numpy as np

from polyar.control.common.budget import Budget
from polyar.control.common.descent import levenberg_marquardt
from polyar.control.common.inputs import Flags, Floats, Indices, floats_within, round_significant
from polyar.control.switching.enclosures import Intervals
from polyar.control.switching.flow import Flow
from polyar.control.switching.reach_avoid import ReachAvoid

Plan = tuple[list[int], Floats]

ROUNDS = 12
_FIRST_WIDTH, _FIRST_GRID, _MAX_GRID = 100, 12, 400
# Coordinates held at once in one step; it bounds the memory and the time between looks at the clock.
_MAX_COORDINATES = 600_000
_CORRECTED_ENDS, _CORRECTION_STEPS = 12, 12


@dataclass(frozen=True)
class _Beam:
    states: Floats
    parents: Indices
    modes: Indices
    times: Floats

    def __getitem__(self, chosen: Indices) -> "_Beam":
        return _Beam(self.states[chosen], self.parents[chosen], self.modes[chosen], self.times[chosen])


class Planner:
    def __init__(self, task: ReachAvoid, budget: Budget) -> None:
        self._task, self._budget = task, budget
        self._rng = np.random.default_rng(0)
        self._start = task.start.astype(float)
        bounds = (np.full(task.steps, bound, object) for bound in (task.shortest, task.longest))
        self._shortest, self._longest = floats_within(*bounds)

    def plans(self, effort: int) -> Iterator[Plan]:
        """Plans that seem to end in the goal. Each effort below ROUNDS searches more finely."""
        beams = self._search(effort)
        if len(beams) < self._task.steps:
            return
        misses = self._task.goal.values(beams[-1].states).max(axis=1)
        for modes, times in self._varied(beams, np.argsort(misses), _CORRECTED_ENDS << min(effort, 4)):
            for corrected in self._corrections(modes, times):
                yield from ((modes, short) for short in self._shortened(modes, corrected))

    def _search(self, effort: int) -> list[_Beam]:
        task = self._task
        grid = min(int(_FIRST_GRID * 1.5**effort) + effort, _MAX_GRID)
        room = _MAX_COORDINATES // (grid * len(task.flows) * len(self._start))
        width = max(1, min(_FIRST_WIDTH * 3**effort, room))
        times, usable, transitions = self._time_grid(grid)
        beams: list[_Beam] = []
        states, allowed = self._start[None], np.ones((1, len(task.flows)), bool)
        for step in range(task.steps):
            parts = []
            for mode, stack in enumerate(transitions):
                self._budget.check()
                parents = np.flatnonzero(allowed[:, mode])
                paths = np.einsum("tij,pj->pti", stack, states[parents])
                rows, samples = np.nonzero(self._reached(paths) & usable)
                parts.append((paths[rows, samples], parents[rows], np.full(len(rows), mode), times[samples]))
            beam = _Beam(*map(np.concatenate, zip(*parts, strict=True)))
            if not len(beam.states):
                break
            if step < task.steps - 1:
                beam = beam[self._spread(beam, width)]
            beams.append(beam)
            states, allowed = beam.states, task.may_follow[beam.modes]
        return beams

    def _time_grid(self, grid: int) -> tuple[Floats, Flags, list[Floats]]:
        """Times from zero on, which of them are dwell times, and each mode's transitions over them."""
        task = self._task
        early = math.ceil(grid * task.shortest / task.longest)
        late = 1 if task.shortest == task.longest else grid + 1
        runs = [(Fraction(0), task.shortest / max(early, 1), np.arange(early))]
        runs.append((task.shortest, (task.longest - task.shortest) / grid, np.arange(late)))
        times = np.concatenate([float(first) + float(spacing) * counts for first, spacing, counts in runs])
        transitions = []
        for flow in task.flows:
            self._budget.check()
            transitions.append(np.concatenate([flow.transitions(*run).centre for run in runs]))
        return times, np.arange(early + late) >= early, transitions

    def _reached(self, paths: Floats) -> Flags:
        """Which samples come before any trouble. Boxes around neighbours catch thin obstacles too."""
        fine = np.asarray(np.isfinite(paths).all(axis=2))
        if not self._task.is_open_space:
            before, after = paths[:, :-1], paths[:, 1:]
            fine[:, 1:] &= self._task.clear(Intervals(np.minimum(before, after), np.maximum(before, after)))
        return np.logical_and.accumulate(fine, axis=1)

    def _spread(self, beam: _Beam, width: int) -> Indices:
        """One state from each of about `width` cells. Motion is linear, so cells grow with the norm."""
        order = self._rng.permutation(len(beam.states))
        if len(order) <= width:
            return order
        scaled = beam.states[order] / (np.abs(beam.states).max(axis=0) + 1e-300)
        norms = np.linalg.norm(scaled, axis=1, keepdims=True) + 1e-300
        features = np.hstack([scaled / norms, np.log(norms)])
        features = (features - features.min(axis=0)) / (np.ptp(features, axis=0).max() + 1e-300)
        mixers = self._rng.integers(1, 2**40, features.shape[1])
        tags = beam.modes[order] * (not self._task.may_follow.all())
        cells = max(2.0, width ** (1 / scaled.shape[1]) / 2)
        for _ in range(12):
            self._budget.check()
            firsts = np.unique((features * cells).astype(np.intp) @ mixers + tags, return_index=True)[1]
            if len(firsts) >= 0.7 * width:
                break
            cells *= float(np.clip((width / len(firsts)) ** (1 / scaled.shape[1]), 1.2, 4))
        chosen: Indices = order[self._rng.permutation(firsts)[:width]]
        return chosen

    def _varied(self, beams: list[_Beam], ends: Indices, count: int) -> list[Plan]:
        """The plans of the first ends, at most two for each order of modes."""
        plans: list[Plan] = []
        for index in ends[: 20 * count]:
            self._budget.check()
            modes, times = [], []
            for beam in reversed(beams):
                modes.append(int(beam.modes[index]))
                times.append(beam.times[index])
                index = beam.parents[index]
            modes.reverse()
            if sum(modes == other for other, _ in plans) < 2:
                plans.append((modes, np.clip(times[::-1], self._shortest, self._longest)))
            if len(plans) == count:
                break
        return plans

    def _corrections(self, modes: list[int], times: Floats) -> Iterator[Floats]:
        """Dwell times near the given ones that end in the goal: deep in it first, then ever less so."""
        flows = [self._task.flows[mode] for mode in modes]
        if (miss := self._miss(flows, times)) < 0:
            yield times
            return
        for depth in (miss, miss / 30):

            def residuals(trial: Floats, depth: float = depth) -> tuple[Floats, Floats]:
                values, slopes = self._goal_values_and_slopes(flows, trial)
                return np.maximum(values + depth, 0), slopes * (values + depth > 0)[:, None]

            previous = np.inf
            steps = levenberg_marquardt(residuals, times, self._shortest, self._longest)
            for better, cost in islice(steps, _CORRECTION_STEPS):
                if cost > 0.99 * previous:
                    break
                times, previous = better, cost
            if self._miss(flows, times) < 0:
                yield times

    def _miss(self, flows: list[Flow], times: Floats) -> float:
        return float(self._goal_values_and_slopes(flows, times)[0].max())

    def _goal_values_and_slopes(self, flows: list[Flow], times: Floats) -> tuple[Floats, Floats]:
        state, slopes = self._start, np.zeros((len(self._start), len(flows)))
        for step, (flow, time) in enumerate(zip(flows, times, strict=True)):
            self._budget.check()
            transition = flow.transition(Fraction(time)).centre
            state, slopes = transition @ state, transition @ slopes
            slopes[:, step] = flow.A @ state
        nudge = 1e-7 * float(self._task.longest)
        values = self._task.goal.values(
            np.vstack([state, state + nudge * slopes.T, state - nudge * slopes.T])
        )
        later, earlier = np.split(values[1:], 2)
        return values[0], (later - earlier).T / (2 * nudge)

    def _shortened(self, modes: list[int], times: Floats) -> Iterator[Floats]:
        """The times with as few digits as keep them well in the goal, and then in full."""
        flows = [self._task.flows[mode] for mode in modes]
        enough = self._miss(flows, times) / 2
        for digits in range(3, 16):
            short = np.clip(round_significant(times, digits), self._shortest, self._longest)
            if self._miss(flows, short) <= enough:
                yield short
                break
        yield times
