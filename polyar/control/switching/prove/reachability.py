"""Proofs that no switching plan exists, by abstraction refinement.

The abstraction is a layered graph. A node is a polytope of states after some step, and an edge is a
mode with a slice of the dwell interval. Every real plan follows a path through the graph, so edges
on no path to the goal can go, and a graph without a path is a proof. Refinement halves each
remaining slice and splits each remaining node.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from polyar.control.common.inputs import Flags, Floats, Indices
from polyar.control.switching.prove.outline import DEAD, Outline
from polyar.control.switching.prove.reach_avoid import ReachAvoid
from polyar.control.switching.prove.schedule import Schedule
from polyar.control.switching.prove.successors import Successors
from polyar.runtime import deadline
from polyar.runtime.searches import Steps

_MAX_LEVEL = 40
# Supports of all the edges of one layer, and matrix entries between two looks at the clock.
_MAX_SUPPORTS, _BATCH = 12_000_000, 150_000
_SPLIT_AXES = 3
_MAX_PERIODS = 64


def refuting_by_graph(task: ReachAvoid, schedule: Schedule, outline: Outline) -> Steps[bool]:
    """Refines the graph for as long as memory allows. Says whether it came to have no path to the goal."""
    graph = ReachGraph(task, schedule, outline)
    while graph.can_refine:
        if (yield from graph.refining()):
            return True
    return False


@dataclass(frozen=True)
class _Edges:
    """The edges of one layer, in the order of their sources."""

    sources: Indices
    modes: Indices
    slices: Indices
    targets: Indices

    def __getitem__(self, chosen: Indices | Flags) -> "_Edges":
        return _Edges(self.sources[chosen], self.modes[chosen], self.slices[chosen], self.targets[chosen])

    def __len__(self) -> int:
        return len(self.sources)


class ReachGraph:
    """The layered graph. One plan must serve all corners of the starts, so a node has a polytope for each."""

    def __init__(self, task: ReachAvoid, schedule: Schedule, outline: Outline) -> None:
        self._task, self._outline = task, outline
        self._shortest = schedule.shortest
        self._longest = Fraction(max(self._shortest, min(schedule.longest, outline.latest)))
        latest = Fraction(outline.latest) if outline.latest < schedule.steps * schedule.longest else None
        self._successors = Successors(task, self._shortest, self._longest, latest)
        self._starts, self._level = self._successors.starts, 0
        self._fills_steps = schedule.can_shift_time
        self._pieces = 1 if self._shortest == self._longest else 2
        self.can_refine = True
        self._layers = []
        for layer in deadline.paced(outline.orders):
            sources, modes = np.nonzero(layer != DEAD)
            self._layers.append(_Edges(sources, modes, np.zeros_like(modes), layer[sources, modes]))

    @property
    def _width(self) -> Fraction:
        return (self._longest - self._shortest) / (1 << self._level)

    def refining(self) -> Steps[bool]:
        """Refines once, and says whether the finer graph has no path to the goal."""
        self._level += 1
        nodes, origins, layers = self._starts[None], np.zeros(1, np.intp), []
        unfilled = np.array([DEAD])
        for step, coarse in enumerate(self._layers):
            if (edges := self._halved(coarse, origins)) is None:
                self.can_refine = False
                return False
            edges = edges[(edges.modes != unfilled[edges.sources]) | (edges.slices == 0)]
            edges, ends = yield from self._following(step, self._in_windows(step, edges), nodes)
            if not len(edges):
                return True
            if step < len(self._layers) - 1:
                edges, nodes, origins = self._gather(edges, ends)
                unfilled = np.empty(len(nodes), np.intp)
                unfilled[edges.targets] = self._unfilled(edges)
            layers.append(edges)
        self._layers, self.can_refine = self._on_timely_paths(layers), self._level < _MAX_LEVEL
        return not len(self._layers[0])

    def _unfilled(self, edges: _Edges) -> Indices:
        """Returns the mode of each edge that ends before the longest dwell, and otherwise `DEAD`.

        Time can be moved from a repeat of that mode into this step, so only the shortest repeat is needed.
        """
        return np.where((edges.slices < 2**self._level - 1) & self._fills_steps, edges.modes, DEAD)

    def _in_windows(self, step: int, edges: _Edges) -> _Edges:
        if not self._width:
            return edges
        windows = (
            np.array([min(max(end, self._shortest), self._longest) for end in ends[step]], object)
            for ends in (self._outline.shortest, self._outline.longest)
        )
        first, last = (((ends - self._shortest) // self._width).astype(np.intp) for ends in windows)
        first = np.minimum(first, 2**self._level - 1)
        return edges[(first[edges.modes] <= edges.slices) & (edges.slices <= last[edges.modes])]

    def _on_timely_paths(self, layers: list[_Edges]) -> list[_Edges]:
        """Returns the edges on paths to the goal that may end in time. Sums of slices are exact."""
        spare = self._outline.latest - len(layers) * self._shortest
        slices = math.floor(min(spare / self._width if self._width else math.inf, 2**52))
        earliest: list[Floats] = [np.zeros(1)]
        for edges in deadline.paced(layers):
            earliest.append(_least(earliest[-1][edges.sources] + edges.slices, edges.targets))
        kept, remaining = [], np.zeros(len(earliest.pop()))
        for edges, before in deadline.paced(zip(reversed(layers), reversed(earliest), strict=True)):
            onward = edges.slices + remaining[edges.targets]
            is_timely = before[edges.sources] + onward <= slices
            kept.append(edges[is_timely])
            remaining = _least(onward[is_timely], kept[-1].sources, len(before))
        return kept[::-1]

    def _halved(self, coarse: _Edges, origins: Indices) -> _Edges | None:
        """Gives each node both halves of each edge of its origin. Returns None if they are too many."""
        firsts = np.searchsorted(coarse.sources, origins)
        counts = np.searchsorted(coarse.sources, origins, side="right") - firsts
        if counts.sum() * self._pieces * self._starts.size > _MAX_SUPPORTS:
            return None
        inherited = np.repeat(firsts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
        edges = coarse[np.repeat(inherited, self._pieces)]
        slices = edges.slices * self._pieces + np.arange(len(edges)) % self._pieces
        sources = np.repeat(np.arange(len(origins)), counts * self._pieces)
        return _Edges(sources, edges.modes, slices, edges.targets)

    def _following(self, step: int, edges: _Edges, nodes: Floats) -> Steps[tuple[_Edges, Floats]]:
        """Returns the edges that a plan might take, and their ends."""
        ends, possible = np.empty((len(edges), *nodes.shape[1:])), np.ones(len(edges), bool)
        for mode in range(len(self._task.flows)):
            for batch in self._batches(edges, mode):
                for corner in range(nodes.shape[1]):
                    own = nodes[:, corner], edges.sources[batch], edges.slices[batch]
                    supports, ruled_out = self._successors.ends(mode, *own, self._width, self._periods)
                    if step == len(self._layers) - 1:
                        ruled_out |= self._successors.miss_the_goal(supports)
                    ends[batch, corner] = supports
                    possible[batch] &= ~ruled_out
                yield
        return edges[possible], ends[possible]

    @property
    def _periods(self) -> int:
        is_needless = self._task.is_open_space or self._task.is_discrete or not self._longest
        return 0 if is_needless else min(4 << self._level, _MAX_PERIODS)

    def _batches(self, edges: _Edges, mode: int) -> Iterator[Indices]:
        """Returns a mode's edges in parts that take about equally long. Each source costs a corridor."""
        own = np.flatnonzero(edges.modes == mode)
        new_source = np.diff(edges.sources[own], prepend=-1) > 0
        corridors = new_source * self._periods * (1 + len(self._task.obstacles) // 4) * self._task.states**2
        costs = corridors + self._successors.fan.directions.size
        batches = np.split(own, np.flatnonzero(np.diff(np.cumsum(costs) // _BATCH)) + 1)
        return deadline.paced(filter(len, batches))

    def _gather(self, edges: _Edges, ends: Floats) -> tuple[_Edges, Floats, Indices]:
        """Halves each target along a few axes. Returns the edges, the new nodes and their origins."""
        states, centres = self._task.states, np.nan_to_num(self._successors.boxes(ends[:, 0]).centre)
        axes, cells = min(states, _SPLIT_AXES), edges.targets
        for axis in deadline.paced((self._level * axes + turn) % states for turn in range(axes)):
            middles = (_least(centres[:, axis], edges.targets) - _least(-centres[:, axis], edges.targets)) / 2
            cells = 2 * cells + (centres[:, axis] > middles[edges.targets])
        kinds = len(self._task.flows) + 1
        cells = cells * kinds + self._unfilled(edges) + 1
        order = np.argsort(cells)
        occupied, firsts = np.unique(cells[order], return_index=True)
        hulls = np.maximum.reduceat(ends[order], firsts)
        batches = np.array_split(hulls.reshape(-1, hulls.shape[-1]), 1 + hulls.size // _BATCH)
        parts = [self._successors.fan.tightened(batch) for batch in deadline.paced(batches)]
        nodes = np.concatenate(parts).reshape(hulls.shape)
        return replace(edges, targets=np.searchsorted(occupied, cells)), nodes, occupied // kinds >> axes


def _least(values: Floats, groups: Indices, size: int | None = None) -> Floats:
    least = np.full(groups.max() + 1 if size is None else size, np.inf)
    np.minimum.at(least, groups, values)
    return least
