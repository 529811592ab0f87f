"""Floating-point search for a switching plan. Its plans are only suggestions.

A beam of states is carried forward step by step, over every mode and a grid of dwell times, and
thinned so that it stays spread over all that is reachable. The ends nearest the goal then have
their dwell times corrected by least squares.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from fractions import Fraction

import numpy as np

from polyar.control.common.inputs import Flags, Floats, Indices
from polyar.control.switching.prove.enclosures import Intervals
from polyar.control.switching.prove.outline import DEAD, Outline
from polyar.control.switching.prove.reach_avoid import ReachAvoid
from polyar.control.switching.prove.schedule import Plan, Schedule
from polyar.control.switching.suggest.retiming import Retiming
from polyar.runtime import deadline

_ROUNDS = 12
_FIRST_WIDTH, _FIRST_GRID, _MAX_GRID = 100, 12, 400
# Coordinates held at once in one step; it bounds the memory and the time between looks at the clock.
_MAX_COORDINATES = 600_000
_CELL_RESIZINGS = 12
_CORRECTED_ENDS, _ACCELERATED_ENDS = 12, 3


@dataclass(frozen=True)
class _Beam:
    """The states that are kept after one step, each with the last step of its plan."""

    states: Floats  # by entry, corner of the starts and coordinate
    nodes: Indices  # of the outline
    elapsed: Floats
    parents: Indices
    modes: Indices
    times: Floats

    def __getitem__(self, chosen: Indices) -> "_Beam":
        return _Beam(*(getattr(self, field.name)[chosen] for field in fields(self)))


class Planner:
    """A beam search for plans of one length, in rounds of growing effort."""

    def __init__(self, task: ReachAvoid, schedule: Schedule, outline: Outline) -> None:
        self._task, self._schedule, self._outline = task, schedule, outline
        self._rng = np.random.default_rng(0)
        self._is_short_of_time = outline.latest < schedule.steps * schedule.longest

    def turns(self) -> Iterator[Iterable[Plan]]:
        """Yields, after each short piece of work, the plans from it that seem to end in the goal."""
        for effort in range(_ROUNDS):
            beams = []
            for beam in self._search(effort):
                beams.append(beam)
                yield ()
            if len(beams) == self._schedule.steps:
                yield from self._best_plans(beams, effort)

    def _best_plans(self, beams: list[_Beam], effort: int) -> Iterator[Iterable[Plan]]:
        misses = self._task.goal.values(beams[-1].states).max(axis=(1, 2))
        ends = np.lexsort((misses, beams[-1].elapsed * self._is_short_of_time, np.maximum(misses, 0)))
        for rank, (modes, times) in enumerate(_varied(beams, ends, _CORRECTED_ENDS << min(effort, 4))):
            if not self._task.is_discrete:
                yield self._retimed(modes, times, rank < _ACCELERATED_ENDS * (1 + effort))
            elif rank < _CORRECTED_ENDS and misses[ends[0]] <= 0:
                yield [Plan(modes, [Fraction(1)] * len(modes))]

    def _retimed(self, modes: list[int], times: Floats, may_accelerate: bool) -> Iterator[Plan]:
        retiming = Retiming(self._task, self._outline, modes)
        for corrected in retiming.corrected(times):
            yield from retiming.rounded(corrected)
            if may_accelerate and corrected.sum() > self._outline.latest:
                yield from retiming.fastest(corrected)

    def _search(self, effort: int) -> Iterator[_Beam]:
        """Yields the beam after each step, for as long as any state is left."""
        task, outline = self._task, self._outline
        grid = 1 if task.is_discrete else min(int(_FIRST_GRID * 1.5**effort) + effort, _MAX_GRID)
        room = _MAX_COORDINATES // (grid * len(task.flows) * task.corners.size)
        width = max(1, min(_FIRST_WIDTH * 3**effort * max(map(len, outline.orders)), room))
        times, is_dwell, transitions = self._time_grid(grid)
        slack = float(self._schedule.longest - self._schedule.shortest) / grid + 1e-9 * times[-1]
        shortest, longest = outline.shortest.astype(float), outline.longest.astype(float)
        soonest = shortest.min(axis=1)
        latest_ends = float(outline.latest) + slack - (soonest.sum() - np.cumsum(soonest))
        states, nodes, elapsed = task.corners.astype(float)[None], np.zeros(1, np.intp), np.zeros(1)
        for step, layer in enumerate(outline.orders):
            parts = []
            for mode, maps in enumerate(deadline.paced(transitions)):
                parents = np.flatnonzero(layer[nodes, mode] != DEAD)
                paths = np.einsum("tij,pcj->ptci", maps[..., :-1], states[parents]) + maps[:, None, :, -1]
                usable = (times > shortest[step, mode] - slack / 2) & (
                    times < longest[step, mode] + slack / 2
                )
                is_in_time = elapsed[parents, None] + times <= latest_ends[step]
                rows, samples = np.nonzero(self._reached(paths, effort) & is_dwell & usable & is_in_time)
                own, taken, modes = parents[rows], times[samples], np.full(len(rows), mode)
                ends = paths[rows, samples]
                parts.append((ends, layer[nodes[own], mode], elapsed[own] + taken, own, modes, taken))
            beam = _Beam(*map(np.concatenate, zip(*parts, strict=True)))
            if not len(beam.states):
                return
            if step < self._schedule.steps - 1:
                beam = beam[self._spread(beam, width, effort)]
            yield beam
            states, nodes, elapsed = beam.states, beam.nodes, beam.elapsed

    def _time_grid(self, grid: int) -> tuple[Floats, Flags, list[Floats]]:
        """Returns times from zero on, which of them are dwell times, and each mode's maps over them."""
        shortest = self._schedule.shortest
        longest = Fraction(max(shortest, min(self._schedule.longest, self._outline.latest)))
        early = math.ceil(grid * shortest / longest) if shortest and not self._task.is_discrete else 0
        late = 1 if shortest == longest else grid + 1
        runs = [(Fraction(0), shortest / max(early, 1), np.arange(early))]
        runs.append((shortest, (longest - shortest) / grid, np.arange(late)))
        times = np.concatenate([float(first) + float(spacing) * counts for first, spacing, counts in runs])
        flows = deadline.paced(self._task.flows)
        transitions = [np.vstack([flow.transitions(*run).centre[:, :-1] for run in runs]) for flow in flows]
        return times, np.arange(early + late) >= early, transitions

    def _reached(self, paths: Floats, effort: int) -> Flags:
        """Says which samples come before the path meets an obstacle or leaves the domain.

        Boxes around neighbouring samples catch thin obstacles too. At every other effort they take in all
        corners, between which an obstacle could pass.
        """
        fine = np.asarray(np.isfinite(paths).all(axis=(2, 3)))
        if not self._task.is_open_space:
            boxes = Intervals(paths, paths)
            if effort % 2 == 0:
                boxes = Intervals(paths.min(axis=2, keepdims=True), paths.max(axis=2, keepdims=True))
            if self._task.is_discrete:
                return fine & self._task.clear(boxes).all(axis=2)
            fine[:, 1:] &= self._task.clear(boxes[:, :-1].hull(boxes[:, 1:])).all(axis=2)
        return np.logical_and.accumulate(fine, axis=1)

    def _spread(self, beam: _Beam, width: int, effort: int) -> Indices:
        """Picks one state from each of about `width` cells, which for linear modes grow with the norm.

        It is the earliest if time is short, and otherwise the nearest to the goal or any, in turn.
        """
        order = self._rng.permutation(len(beam.states))
        if len(order) <= width:
            return order
        if self._is_short_of_time:
            order = order[np.argsort(beam.elapsed[order], kind="stable")]
        elif effort % 2 == 0:
            misses = np.maximum(self._task.goal.values(beam.states[order]), 0).sum(axis=(1, 2))
            order = order[np.argsort(misses)]
        features = centres = beam.states[order].mean(axis=1)
        spans = np.ptp(centres, axis=0)
        if not any(flow.matrix[:, -1].any() for flow in self._task.flows):
            scaled = centres / (np.abs(centres).max(axis=0) + 1e-300)
            norms = np.linalg.norm(scaled, axis=1, keepdims=True) + 1e-300
            features = np.hstack([scaled / norms, np.log(norms)])
            spans = np.ptp(features, axis=0).max()
        features = (features - features.min(axis=0)) / (spans + 1e-300)
        mixers = self._rng.integers(1, 2**40, features.shape[1])
        tags = beam.nodes[order]
        cells = max(2.0, width ** (1 / self._task.states) / 2)
        for _ in deadline.paced(range(_CELL_RESIZINGS)):
            firsts = np.unique((features * cells).astype(np.intp) @ mixers + tags, return_index=True)[1]
            if len(firsts) >= 0.7 * width:
                break
            cells *= float(np.clip((width / len(firsts)) ** (1 / self._task.states), 1.2, 4))
        chosen: Indices = order[self._rng.permutation(firsts)[:width]]
        return chosen


def _varied(beams: list[_Beam], ends: Indices, count: int) -> list[tuple[list[int], Floats]]:
    """Returns the plans of the first ends, at most two for each order of modes."""
    plans: list[tuple[list[int], Floats]] = []
    for index in deadline.paced(ends[: 20 * count]):
        modes, times = [0] * len(beams), np.empty(len(beams))
        for step, beam in reversed(list(enumerate(beams))):
            modes[step], times[step], index = int(beam.modes[index]), beam.times[index], beam.parents[index]
        if sum(modes == other for other, _ in plans) < 2:
            plans.append((modes, times))
        if len(plans) == count:
            break
    return plans
