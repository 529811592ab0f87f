"""Where one step can end: from a polytope, in one mode, over a slice of the dwell interval."""

from fractions import Fraction

import numpy as np

from polyar.control.common.inputs import Flags, Floats, Indices
from polyar.control.switching.corridor import Corridor
from polyar.control.switching.enclosures import Intervals
from polyar.control.switching.polytopes import Fan
from polyar.control.switching.reach_avoid import ReachAvoid
from polyar.control.switching.state_sets import Box

_MOST_STATES_WITH_CLOCK = 3
_SIZE_RANGE = 1e6  # of the coordinates' usual widths


class Successors:
    """Where the total time is limited and the states are few, it is a last coordinate of the polytopes."""

    def __init__(
        self, task: ReachAvoid, shortest: Fraction, longest: Fraction, latest: Fraction | None
    ) -> None:
        self._task, self._shortest, self._longest = task, shortest, longest
        has_clock = latest is not None and shortest < longest and task.states <= _MOST_STATES_WITH_CLOCK
        self._clock = [float(latest or 0)] * has_clock
        self._flows = [flow.with_clock() if has_clock else flow for flow in task.flows]
        once = task.reach(task.start_box, shortest, longest)
        hull = task.start_box.hull(once).hull(task.reach(once, shortest, longest))
        sizes = np.clip(np.nan_to_num(hull.upper - hull.lower), 1e-50, 1e50)
        self.fan = Fan(
            np.append(np.maximum(sizes, sizes.max() / _SIZE_RANGE), [2 * float(longest)] * has_clock)
        )
        self._domain, self._goal = (self._box_around(own) for own in (task.domain, task.goal))

    @property
    def starts(self) -> Floats:
        """By corner of the box of starts."""
        corners = np.pad(self._task.corners.astype(float), ((0, 0), (0, len(self._clock))))
        return self.fan.of_boxes(Intervals.around(corners))

    def boxes(self, supports: Floats) -> Intervals:
        return self.fan.boxes(supports)[..., : self._task.states]

    def ends(
        self, mode: int, nodes: Floats, sources: Indices, slices: Indices, width: Fraction, periods: int
    ) -> tuple[Floats, Flags]:
        """From each source over its slice, and whether that is ruled out. `periods` are a corridor's."""
        task, flow, fan, starts = self._task, self._flows[mode], self.fan, nodes[sources]
        counts, places = np.unique(np.concatenate([slices, slices + 1]), return_inverse=True)
        maps = flow.transitions(self._shortest, width, counts)
        ends = fan.moved(starts, maps, places[: len(slices)])
        if width:
            late = fan.moved(starts, maps, places[len(slices) :])
            ends = fan.widened(np.maximum(ends, late), flow.bend(fan.boxes(ends), width))
        is_outside = fan.misses(ends, self._domain)
        boxes = task.clipped(self.boxes(ends))
        if periods:
            distinct, places = np.unique(sources, return_inverse=True)
            corridor = Corridor(task, task.flows[mode], self.boxes(nodes[distinct]), self._longest, periods)
            boxes = boxes.meet(
                corridor.during(places, float(self._shortest) + slices * float(width), float(width))
            )
        return fan.cut(ends, self._with_clock(boxes)), is_outside | boxes.is_empty | task.blocked(boxes)

    def miss_the_goal(self, supports: Floats) -> Flags:
        return self.fan.misses(supports, self._goal) | self._task.goal.misses(self.boxes(supports))

    def _box_around(self, states: object) -> Intervals:
        everywhere = np.full(self._task.states, np.inf)
        return self._with_clock(
            states.enclosure if isinstance(states, Box) else Intervals(-everywhere, everywhere)
        )

    def _with_clock(self, boxes: Intervals) -> Intervals:
        times = Intervals.rounded(
            0.0, np.broadcast_to(self._clock, (*boxes.lower.shape[:-1], len(self._clock)))
        )
        return Intervals(
            np.concatenate([boxes.lower, np.zeros_like(times.upper)], axis=-1),
            np.concatenate([boxes.upper, times.upper], axis=-1),
        )
