"""Where a path can be, given that it has met no obstacle and has not left the domain so far.

Testing instants alone would let the abstraction step over a thin wall, and no proof could rest on
one. But a path that stays within a box's other faces cannot get from one side of it to the other.
"""

from fractions import Fraction

import numpy as np

from polyar.control.common.inputs import Flags, Indices
from polyar.control.switching.prove.enclosures import Intervals
from polyar.control.switching.prove.flow import Flow
from polyar.control.switching.prove.reach_avoid import ReachAvoid
from polyar.control.switching.prove.state_sets import Box
from polyar.runtime import deadline


class Corridor:
    """Limits on the state for each of some start boxes, during each of `periods` parts of a dwell."""

    def __init__(
        self, task: ReachAvoid, flow: Flow, starts: Intervals, longest: Fraction, periods: int
    ) -> None:
        spacing = longest / periods
        points = flow.transitions(Fraction(0), spacing, np.arange(periods + 1))[None].move(starts[:, None])
        sweeps = flow.sweep(points[:, :-1], points[:, 1:], spacing)
        limits = Intervals(np.full(sweeps.lower.shape, -np.inf), np.full(sweeps.lower.shape, np.inf))
        for obstacle in deadline.paced(task.obstacles):
            if isinstance(obstacle, Box):
                _keep_sides(limits, obstacle, points[:, :-1], sweeps)
        # The start of a period is also the end of the one before.
        stopped = task.blocked(points[:, :-1])
        stopped[:, 1:] |= points[:, 1:-1].meet(limits[:, :-1]).is_empty
        stopped = np.logical_or.accumulate(stopped, axis=1)
        limits.lower[stopped], limits.upper[stopped] = np.inf, -np.inf
        self._limits, self._spacing, self._last = limits, spacing, periods - 1

    def during(self, starts: Indices, slices: Indices, begin: Fraction, width: Fraction) -> Intervals:
        """Returns limits for each start box over its slice of time, empty where no path gets that far.

        Slice k lasts from begin + k width to begin + (k + 1) width.
        """
        shifts = Intervals.outward(slices, slices + 1) * Intervals.around(width / self._spacing)
        periods = shifts + Intervals.around(begin / self._spacing)
        first, last = np.clip([periods.lower, periods.upper], 0, self._last).astype(np.intp)
        limits = self._limits[starts, first]
        for offset in range(1, int((last - first).max()) + 1):
            limits = limits.hull(self._limits[starts, np.minimum(first + offset, last)])
        return limits


def _keep_sides(limits: Intervals, box: Box, points: Intervals, sweeps: Intervals) -> None:
    """Narrows the limits where a path faces the obstacle, and so must stay on the side where it was."""
    near, far = box.interior.lower, box.interior.upper
    within = (sweeps.lower >= near) & (sweeps.upper <= far)
    for axis in range(len(near)):
        facing = np.asarray(np.delete(within, axis, axis=-1).all(axis=-1))
        if facing.any():
            below = _ever_since(points.upper[..., axis] <= far[axis], facing)
            above = _ever_since(points.lower[..., axis] >= near[axis], facing)
            limits.upper[below, axis] = np.minimum(limits.upper[below, axis], near[axis])
            limits.lower[above, axis] = np.maximum(limits.lower[above, axis], far[axis])


def _ever_since(event: Flags, condition: Flags) -> Flags:
    """Says whether the condition has held in every period since one that began with the event."""
    periods = np.arange(event.shape[1])
    last_event = np.maximum.accumulate(np.where(event, periods, -1), axis=1)
    last_lapse = np.maximum.accumulate(np.where(condition, -1, periods), axis=1)
    return last_event > last_lapse
