"""Where a path can be, given that it has met no obstacle and has not left the domain so far.

Testing instants alone would let the abstraction step over a thin wall, and no proof could rest on
one. But a path that stays within a box's other faces cannot get from one side of it to the other.
"""

from fractions import Fraction

import numpy as np

from polyar.control.common.inputs import Flags, Floats, Indices
from polyar.control.switching.enclosures import Intervals
from polyar.control.switching.flow import Flow
from polyar.control.switching.reach_avoid import ReachAvoid
from polyar.control.switching.state_sets import Box

# Outweighs the rounding of a quotient of times.
_TIME_SLACK = 1e-12


class Corridor:
    """Limits on the state for each of some start boxes, during each of `periods` parts of a dwell."""

    def __init__(
        self, task: ReachAvoid, flow: Flow, starts: Intervals, longest: Fraction, periods: int
    ) -> None:
        spacing = longest / periods
        points = flow.transitions(Fraction(0), spacing, np.arange(periods + 1))[None].move(starts[:, None])
        sweeps = flow.sweep(points[:, :-1], points[:, 1:], spacing)
        limits = Intervals(np.full(sweeps.lower.shape, -np.inf), np.full(sweeps.lower.shape, np.inf))
        for obstacle in task.obstacles:
            if isinstance(obstacle, Box):
                _keep_sides(limits, obstacle, points[:, :-1], sweeps)
        # The start of a period is also the end of the one before.
        stopped = task.blocked(points[:, :-1])
        stopped[:, 1:] |= points[:, 1:-1].meet(limits[:, :-1]).is_empty
        stopped = np.logical_or.accumulate(stopped, axis=1)
        limits.lower[stopped], limits.upper[stopped] = np.inf, -np.inf
        self._limits, self._spacing, self._last = limits, float(spacing), periods - 1

    def during(self, starts: Indices, begins: Floats, duration: float) -> Intervals:
        """Limits for the given start boxes from each of `begins` on. Empty where no path gets that far."""
        first = np.minimum((begins / self._spacing * (1 - _TIME_SLACK)).astype(np.intp), self._last)
        last = np.minimum(
            ((begins + duration) / self._spacing * (1 + _TIME_SLACK)).astype(np.intp), self._last
        )
        limits = self._limits[starts, first]
        for offset in range(1, int((last - first).max()) + 1):
            limits = limits.hull(self._limits[starts, np.minimum(first + offset, last)])
        return limits


def _keep_sides(limits: Intervals, box: Box, points: Intervals, sweeps: Intervals) -> None:
    within = (sweeps.lower >= box.lower) & (sweeps.upper <= box.upper)
    for axis in range(len(box.lower)):
        facing = np.asarray(np.delete(within, axis, axis=-1).all(axis=-1))
        if not facing.any():
            continue
        below = _ever_since(points.upper[..., axis] <= box.upper[axis], facing)
        above = _ever_since(points.lower[..., axis] >= box.lower[axis], facing)
        # An open side gives NaN here, which fmin and fmax pass over.
        near, far = Intervals.around(box.lower[axis]).upper, Intervals.around(box.upper[axis]).lower
        limits.upper[below, axis] = np.fmin(limits.upper[below, axis], near)
        limits.lower[above, axis] = np.fmax(limits.lower[above, axis], far)


def _ever_since(event: Flags, condition: Flags) -> Flags:
    """Whether the condition has held in every period since one that began with the event."""
    periods = np.arange(event.shape[1])
    last_event = np.maximum.accumulate(np.where(event, periods, -1), axis=1)
    last_lapse = np.maximum.accumulate(np.where(condition, -1, periods), axis=1)
    return last_event > last_lapse
