"""Where one step can end: from a polytope, in one mode, over a slice of the dwell interval."""

from fractions import Fraction

import numpy as np

from polyar.control.common.inputs import Flags, Floats, Indices
from polyar.control.switching.prove.corridor import Corridor
from polyar.control.switching.prove.enclosures import Intervals
from polyar.control.switching.prove.polytopes import Fan
from polyar.control.switching.prove.reach_avoid import ReachAvoid
from polyar.runtime import deadline

_MOST_TIMED_STATES = 3
_SIZE_RANGE = 1e6  # of the coordinates' usual widths


class Successors:
    """The polytopes in which steps end.

    Where the total time is limited and the states are few, the elapsed time is their last coordinate.
    """

    def __init__(
        self, task: ReachAvoid, shortest: Fraction, longest: Fraction, latest: Fraction | None
    ) -> None:
        self._task, self._shortest, self._longest = task, shortest, longest
        is_timed = latest is not None and shortest < longest and task.states <= _MOST_TIMED_STATES
        self._latest = Intervals.around([float(latest or 0)] * is_timed).upper
        self._flows = [flow.with_elapsed_time() if is_timed else flow for flow in deadline.paced(task.flows)]
        once = task.reach(task.start_box, shortest, longest)
        hull = task.start_box.hull(once).hull(task.reach(once, shortest, longest))
        sizes = np.clip(np.nan_to_num(hull.upper - hull.lower), 1e-50, 1e50)
        sizes = np.maximum(sizes, sizes.max() / _SIZE_RANGE)
        self.fan = Fan(np.append(sizes, [2 * float(longest)] * is_timed))
        self._domain, self._goal = self._timed(task.domain.enclosure), self._timed(task.goal.enclosure)
        # One polytope for each corner of the box of starts.
        self.starts = self.fan.of_boxes(Intervals.around(np.pad(task.corners, ((0, 0), (0, int(is_timed))))))

    def boxes(self, supports: Floats) -> Intervals:
        """Returns boxes around the polytopes' states."""
        return self.fan.boxes(supports)[..., : self._task.states]

    def ends(
        self, mode: int, nodes: Floats, sources: Indices, slices: Indices, width: Fraction, periods: int
    ) -> tuple[Floats, Flags]:
        """Returns where each source ends over its slice, and whether that is ruled out.

        `periods` is the number for a corridor, or 0 for none.
        """
        task, flow, fan, starts = self._task, self._flows[mode], self.fan, nodes[sources]
        counts, places = np.unique(np.concatenate([slices, slices + 1]), return_inverse=True)
        maps = flow.transitions(self._shortest, width, counts)
        ends = fan.moved(starts, maps, places[: len(slices)])
        if width:
            late = fan.moved(starts, maps, places[len(slices) :])
            ends = fan.widened(np.maximum(ends, late), flow.bend(fan.boxes(ends), width))
        is_outside = fan.misses(ends, self._domain)
        boxes = self.boxes(ends).meet(task.domain.enclosure)
        if periods:
            distinct, places = np.unique(sources, return_inverse=True)
            corridor = Corridor(task, task.flows[mode], self.boxes(nodes[distinct]), self._longest, periods)
            boxes = boxes.meet(corridor.during(places, slices, self._shortest, width))
        return fan.cut(ends, self._timed(boxes)), is_outside | boxes.is_empty | task.blocked(boxes)

    def miss_the_goal(self, supports: Floats) -> Flags:
        """Says which polytopes certainly hold no state of the goal in time."""
        return self.fan.misses(supports, self._goal) | self._task.goal.misses(self.boxes(supports))

    def _timed(self, boxes: Intervals) -> Intervals:
        """Returns the boxes with a side for the elapsed time, if the polytopes have one."""
        shape = (*boxes.lower.shape[:-1], len(self._latest))
        lower = np.append(boxes.lower, np.zeros(shape), axis=-1)
        return Intervals(lower, np.append(boxes.upper, np.broadcast_to(self._latest, shape), axis=-1))
