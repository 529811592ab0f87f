"""A reach-avoid task for a switched affine system."""

from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from itertools import product

import numpy as np

import polyar as pa
from polyar.caching import cached_property
from polyar.control.common.inputs import Exact, Flags, Scalars
from polyar.control.switching.prove.enclosures import Intervals
from polyar.control.switching.prove.flow import Flow, Jump
from polyar.control.switching.prove.state_sets import StateSet
from polyar.runtime import deadline

_MOST_CORNERS = 8


@dataclass(frozen=True, eq=False)
class ReachAvoid:
    """The modes, the box of starts and the sets of a task, in the form that the methods use."""

    flows: list[Flow]
    lowest_start: Exact
    highest_start: Exact
    goal: StateSet
    obstacles: list[StateSet]
    domain: StateSet

    @property
    def states(self) -> int:
        return len(self.lowest_start)

    @property
    def is_discrete(self) -> bool:
        return isinstance(self.flows[0], Jump)

    @property
    def is_open_space(self) -> bool:
        return not self.obstacles and self.domain.is_everything

    @property
    def start_box(self) -> Intervals:
        return Intervals.outward(self.lowest_start, self.highest_start)

    @property
    def start_variables(self) -> Scalars:
        variables: Scalars = pa.matrix("x", (self.states,), self.lowest_start, self.highest_start)
        return variables

    @cached_property
    def corners(self) -> Exact:
        """The corners of the starts, one a row: all, or some opposite pairs. A single start has one."""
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
        """Returns the formula that a state of terms is in the domain and in no obstacle."""
        outside = [~obstacle.holds(state) for obstacle in deadline.paced(self.obstacles)]
        return pa.all_of(self.domain.holds(state), outside)

    def clear(self, boxes: Intervals) -> Flags:
        """Says which boxes certainly lie in the domain and touch no obstacle."""
        return self.domain.covers(boxes) & self.avoids_obstacles(boxes)

    def avoids_obstacles(self, boxes: Intervals) -> Flags:
        """Says which boxes certainly touch no obstacle."""
        misses = (obstacle.misses(boxes) for obstacle in deadline.paced(self.obstacles))
        return reduce(np.logical_and, misses, np.ones(boxes.lower.shape[:-1], bool))

    def blocked(self, boxes: Intervals) -> Flags:
        """Says which boxes certainly lie outside the domain or inside an obstacle."""
        covers = (obstacle.covers(boxes) for obstacle in deadline.paced(self.obstacles))
        return reduce(np.logical_or, covers, self.domain.misses(boxes))

    def reach(self, box: Intervals, first: Fraction, last: Fraction) -> Intervals:
        """Returns a box around the states in the domain that any one mode leads to in such a time."""
        reached = (flow.reach(box, first, last) for flow in deadline.paced(self.flows))
        return reduce(Intervals.hull, reached).meet(self.domain.enclosure)
