"""What `switching_signal` returns."""

from dataclasses import dataclass, field
from typing import Any

import polyar as pa
from polyar.control.common.answers import ThreeValued
from polyar.control.common.drawing import ImagePath, drawing
from polyar.control.common.inputs import Floats
from polyar.control.switching.plots import draw_switching
from polyar.control.switching.reach_avoid import ReachAvoid


@dataclass(frozen=True, eq=False)
class SwitchingResult(ThreeValued):
    """Run mode `modes[i]` for `times[i]`. The plan's fields are None unless `status` is sat.

    `states` holds x0 and the state after each step; `trajectory` holds the state at each of
    `trajectory_times`.
    """

    status: pa.Status
    modes: list[int] | None = None
    times: list[float] | None = None
    states: Floats | None = field(default=None, repr=False)
    trajectory: Floats | None = field(default=None, repr=False)
    trajectory_times: Floats | None = field(default=None, repr=False)
    reason: str | None = None
    _task: ReachAvoid = field(kw_only=True, repr=False)

    def plot(self, path: ImagePath = None, *, ax: Any = None, coordinates: tuple[int, int] = (0, 1)) -> Any:
        """Draw the path among the sets, save to `path` if given, and return the axes.

        With more than two states, boxes are projected on the two `coordinates`, and other sets are
        cut through the end of the path.
        """
        with drawing(ax, path) as axes:
            draw_switching(axes, self._task, self.modes or [], self.trajectory, coordinates)
        return axes
