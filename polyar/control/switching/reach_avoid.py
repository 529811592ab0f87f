"""A reach-avoid task for a switched affine system."""

from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from itertools import product

import numpy as np

import polyar as pa
from polyar.caching import cached_property
from polyar.control.common.inputs import Exact, Flags, Scalars
from polyar.control.switching.enclosures import Intervals
from polyar.control.switching.flow import Flow, Jump
from polyar.control.switching.state_sets import Box, StateSet

_MOST_CORNERS = 8


@dataclass(frozen=True, eq=False)
class ReachAvoid:
    flows: list[Flow]
    lowest_start: Exact
    highest_start: Exact
    goal: StateSet
    obstacles: list[StateSet]
    domain: StateSet | None

    @property
    def states(self) -> int:
        return len(self.lowest_start)

    @property
    def is_discrete(self) -> bool:
        return isinstance(self.flows[0], Jump)

    @property
    def is_open_space(self) -> bool:
        return not self.obstacles and self.domain is None

    @property
    def start_box(self) -> Intervals:
        return Intervals.rounded(self.lowest_start.astype(float), self.highest_start.astype(float))

    @cached_property
    def corners(self) -> Exact:
        """Of the box of starts, one a row: all, or some opposite pairs. A single start is its only corner."""
        wide = np.flatnonzero(self.lowest_start < self.highest_start)
        if 2 ** len(wide) <= _MOST_CORNERS:
            choices = np.array(list(product((False, True), repeat=len(wide))), bool)
        else:
            half = np.random.default_rng(0).random((_MOST_CORNERS // 2, len(wide))) < 0.5
            half[0] = False
            choices = np.vstack([half, ~half[::-1]])
        is_high = np.zeros((len(choices), self.states), bool)
        is_high[:, wide] = choices
        return np.where(is_high, self.highest_start, self.lowest_start)

    def allows(self, state: Scalars) -> pa.Formula:
        """That a state of terms is in the domain and in no obstacle."""
        within = [] if self.domain is None else [self.domain.holds(state)]
        return pa.all_of(within, [~obstacle.holds(state) for obstacle in self.obstacles])

    def clear(self, boxes: Intervals) -> Flags:
        """Which boxes certainly lie in the domain and touch no obstacle."""
        clear = np.ones(boxes.lower.shape[:-1], bool) if self.domain is None else self.domain.covers(boxes)
        for obstacle in self.obstacles:
            clear &= obstacle.misses(boxes)
        return clear

    def blocked(self, boxes: Intervals) -> Flags:
        """Which boxes certainly lie outside the domain or inside an obstacle."""
        blocked = np.zeros(boxes.lower.shape[:-1], bool) if self.domain is None else self.domain.misses(boxes)
        for obstacle in self.obstacles:
            blocked |= obstacle.covers(boxes)
        return blocked

    def clipped(self, boxes: Intervals) -> Intervals:
        """Less some of what is outside the domain."""
        return boxes.meet(self.domain.enclosure) if isinstance(self.domain, Box) else boxes

    def reach(self, box: Intervals, first: Fraction, last: Fraction) -> Intervals:
        """A box around the states that any one mode leads to in such a time."""
        return self.clipped(reduce(Intervals.hull, (flow.reach(box, first, last) for flow in self.flows)))
