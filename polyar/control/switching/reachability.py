"""Proofs that no switching plan exists, by abstraction refinement.

The abstraction is a layered graph. A node is a box of states after some step, and an edge is a
mode with a slice of the dwell interval. Every real plan follows a path through the graph, so edges
on no path to the goal can go, and a graph without a path is a proof. Refinement halves each
remaining slice and splits each remaining node.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb

import polyar as pa
from polyar.control.common.budget import Budget
from polyar.control.common.inputs import Flags, Indices, from_flint, to_flint
from polyar.control.common.stable_region import StableRegion
from polyar.control.switching.corridor import Corridor
from polyar.control.switching.enclosures import Intervals
from polyar.control.switching.flow import Flow
from polyar.control.switching.reach_avoid import ReachAvoid
from polyar.control.switching.state_sets import state_variables

_MAX_LEVEL = 40
# Coordinates of all the edges of one layer, and matrix entries between two looks at the clock.
_MAX_COORDINATES, _BATCH = 3_000_000, 150_000
_SPLIT_AXES = 3
_MAX_PERIODS = 64
_NORM_PROOF_SECONDS = 1.0


def goal_is_beyond_norms(task: ReachAvoid, budget: Budget) -> bool:
    """Whether the goal lies outside the shell that the modes' rates of growth confine |x| to.

    Boxes lose this over many turns, since the box around a turned box is larger.
    """
    variables = state_variables(len(task.start))
    squared_norm, shell = variables @ variables, []
    for sign in (1, -1):
        rate = max(_growth_rate(flow, sign, budget) for flow in task.flows)
        exponent = rate * task.steps * (task.longest if rate > 0 else task.shortest)
        if abs(exponent) < 200:
            factor = arb(to_flint(exponent)).exp().upper().fmpq()
            limit = (task.start @ task.start) * from_flint(factor) ** sign
            shell.append(squared_norm <= limit if sign == 1 else squared_norm >= limit)
    allowed = [~obstacle.formula for obstacle in task.obstacles]
    allowed += [] if task.domain is None else [task.domain.formula]
    result = pa.solve(task.goal.formula, *shell, *allowed, timeout=budget.seconds(_NORM_PROOF_SECONDS))
    return result.status == pa.Status.UNSAT


def _growth_rate(flow: Flow, sign: int, budget: Budget) -> Fraction:
    """A proved upper bound on the rate of log |x|^2, or of its negative."""
    estimate = np.linalg.eigvalsh(sign * (flow.A + flow.A.T)).max()
    slack = 1e-9 * np.abs(flow.A).max() + 1e-30
    symmetric = (flow.rational + flow.rational.transpose()) * sign
    while True:
        rate = pa.exact(estimate + slack)
        if StableRegion(decay=-rate).holds_eigenvalues(symmetric, budget):
            return rate
        slack *= 1000


@dataclass(frozen=True)
class _Edges:
    """One layer, in the order of its sources."""

    sources: Indices
    modes: Indices
    slices: Indices
    targets: Indices

    def __getitem__(self, chosen: Indices | Flags) -> "_Edges":
        return _Edges(self.sources[chosen], self.modes[chosen], self.slices[chosen], self.targets[chosen])

    def __len__(self) -> int:
        return len(self.sources)


class ReachGraph:
    def __init__(self, task: ReachAvoid, budget: Budget) -> None:
        self._task, self._budget = task, budget
        self._level = 0
        self._pieces = 1 if task.shortest == task.longest else 2
        self.can_refine = True
        # Nodes tell the last mode apart only where that limits the next one.
        follow = task.may_follow
        node_of_mode = np.unique(follow, axis=0, return_inverse=True)[1].ravel()
        successors = np.unique(follow, axis=0)
        self._layers = []
        for step in range(task.steps):
            sources, modes = np.nonzero(successors if step else np.ones((1, len(follow)), bool))
            self._layers.append(_Edges(sources, modes, np.zeros_like(modes), node_of_mode[modes]))

    def refine(self) -> bool:
        """Whether the finer graph has no path to the goal."""
        self._level += 1
        boxes, origins, layers = self._task.start_box, np.zeros(1, np.intp), []
        for step, coarse in enumerate(self._layers):
            edges = self._halved(coarse, origins)
            if edges is None:
                self.can_refine = False
                return False
            is_last = step == self._task.steps - 1
            edges, ends = self._follow(edges, boxes, is_last) if len(edges) else (edges, boxes)
            if not len(edges):
                return True
            if not is_last:
                edges, boxes, origins = self._gather(edges, ends)
            layers.append(edges)
        for step in reversed(range(len(layers) - 1)):
            self._budget.check()
            layers[step] = layers[step][np.isin(layers[step].targets, layers[step + 1].sources)]
        self._layers, self.can_refine = layers, self._level < _MAX_LEVEL
        return False

    def _halved(self, coarse: _Edges, origins: Indices) -> _Edges | None:
        """For each node, both halves of each edge of the node that it came from; None if too many."""
        firsts = np.searchsorted(coarse.sources, origins)
        counts = np.searchsorted(coarse.sources, origins, side="right") - firsts
        if counts.sum() * self._pieces * len(self._task.start) > _MAX_COORDINATES:
            return None
        inherited = np.repeat(firsts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
        edges = coarse[np.repeat(inherited, self._pieces)]
        slices = edges.slices * self._pieces + np.arange(len(edges)) % self._pieces
        return _Edges(
            np.repeat(np.arange(len(origins)), counts * self._pieces), edges.modes, slices, edges.targets
        )

    def _follow(self, edges: _Edges, boxes: Intervals, is_last: bool) -> tuple[_Edges, Intervals]:
        """The edges that a plan might take, and boxes around their ends."""
        task, states = self._task, len(self._task.start)
        ends = Intervals(np.empty((len(edges), states)), np.empty((len(edges), states)))
        possible = np.zeros(len(edges), bool)
        for mode, flow in enumerate(task.flows):
            for batch in self._batches(edges, mode):
                sweeps = self._ends(flow, edges[batch], boxes)
                ends.lower[batch], ends.upper[batch] = sweeps.lower, sweeps.upper
                ruled_out = sweeps.is_empty | task.blocked(sweeps) | (is_last and task.goal.misses(sweeps))
                possible[batch] = ~ruled_out
        return edges[possible], ends[possible]

    def _ends(self, flow: Flow, edges: _Edges, boxes: Intervals) -> Intervals:
        task, starts = self._task, boxes[edges.sources]
        width = (task.longest - task.shortest) / 2**self._level
        transitions = flow.transitions(task.shortest, width, np.concatenate([edges.slices, edges.slices + 1]))
        early, late = transitions[: len(edges)], transitions[len(edges) :]
        sweeps = flow.sweep(early.apply(starts), late.apply(starts), width)
        if task.is_open_space:
            return sweeps
        sources, places = np.unique(edges.sources, return_inverse=True)
        corridor = Corridor(task, flow, boxes[sources], self._periods)
        begins = float(task.shortest) + edges.slices * float(width)
        return sweeps.meet(corridor.during(places, begins, float(width)))

    @property
    def _periods(self) -> int:
        return 0 if self._task.is_open_space else min(4 << self._level, _MAX_PERIODS)

    def _batches(self, edges: _Edges, mode: int) -> Iterator[Indices]:
        """The edges of a mode, in parts that take about equally long. Each source costs a corridor."""
        own = np.flatnonzero(edges.modes == mode)
        new_source = np.diff(edges.sources[own], prepend=-1) > 0
        costs = (1 + new_source * self._periods * (1 + len(self._task.obstacles) // 4)) * len(
            self._task.start
        ) ** 2
        for batch in np.split(own, np.flatnonzero(np.diff(np.cumsum(costs) // _BATCH)) + 1):
            self._budget.check()
            if len(batch):
                yield batch

    def _gather(self, edges: _Edges, ends: Intervals) -> tuple[_Edges, Intervals, Indices]:
        """Split each target in two along a few axes. Gives the edges, the new nodes and their origins."""
        states, centres = len(self._task.start), np.nan_to_num(ends.centre)
        axes = min(states, _SPLIT_AXES)
        cells = edges.targets
        for axis in [(self._level * axes + turn) % states for turn in range(axes)]:
            self._budget.check()
            span = _hulls(Intervals(centres[:, axis], centres[:, axis]), edges.targets)
            cells = 2 * cells + (centres[:, axis] > span.centre[edges.targets])
        occupied = np.bincount(cells) > 0
        targets = (np.cumsum(occupied) - 1)[cells]
        hulls = []
        for axis in range(states):
            self._budget.check()
            hulls.append(_hulls(ends[:, axis], targets)[None])
        columns = Intervals.joined(hulls)
        nodes = Intervals(columns.lower.T.copy(), columns.upper.T.copy())
        return (
            _Edges(edges.sources, edges.modes, edges.slices, targets),
            nodes,
            np.flatnonzero(occupied) >> axes,
        )


def _hulls(intervals: Intervals, groups: Indices) -> Intervals:
    lower, upper = (np.full(groups.max() + 1, side) for side in (np.inf, -np.inf))
    np.minimum.at(lower, groups, intervals.lower)
    np.maximum.at(upper, groups, intervals.upper)
    return Intervals(lower, upper)
