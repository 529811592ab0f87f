"""What `switching_signal` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import polyar as pa
from polyar.control.common.answers import ThreeValued
from polyar.control.common.drawing import ImagePath, drawing
from polyar.control.common.inputs import Floats
from polyar.control.switching.former_tasks import scene_of_former
from polyar.control.switching.plots import draw_in_plane, draw_over_time
from polyar.control.switching.scene import Scene

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class SwitchingResult(ThreeValued):
    """A plan that runs mode `modes[i]` for `times[i]`. The plan's fields are None unless `status` is sat.

    `states` holds x0, or the centre of its box, and the state after each step; `trajectory` holds the state
    at each of `trajectory_times`. `model` has the exact times, and any other variables of the constraints.
    With `minimize`, the least cost is proved to lie between `lower` and `upper`, which is the plan's.
    """

    status: pa.Status
    modes: list[int] | None = None
    times: list[float] | None = None
    states: Floats | None = None
    trajectory: Floats | None = None
    trajectory_times: Floats | None = None
    reason: str | None = None
    model: pa.Model | None = None
    lower: float | None = None
    upper: float | None = None
    optimal: bool = False
    _scene: Scene = field(kw_only=True)
    _objective: str | None = field(default=None, kw_only=True)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        vars(self).update(fields)
        if "_task" in fields:
            vars(self)["_scene"] = scene_of_former(vars(self).pop("_task"))

    def __repr__(self) -> str:
        if self.times is None:
            return (
                f"{self.status}: {self.reason}" if self.reason else f"{self.status}: no plan reaches the goal"
            )
        times = "" if self._scene.is_discrete else f" for [{', '.join(f'{time:.6g}' for time in self.times)}]"
        summary = f"sat: modes {self.modes}{times}"
        if self._objective is None:
            return summary
        cost = "least time" if self._objective == "time" else "fewest switches"
        ending = "which is optimal" if self.optimal else f"not proved optimal ({self.reason})"
        return f"{summary}\n{cost} in [{self.lower:.8g}, {self.upper:.8g}], {ending}"

    def plot(
        self, path: ImagePath = None, *, ax: "Axes | None" = None, coordinates: tuple[int, int] = (0, 1)
    ) -> "Axes":
        """Draws the path among the sets, saves it to `path` if that is given, and returns the axes.

        With more than two states, boxes are projected on the two `coordinates`, and other sets are
        cut through the end of the path. A single state is drawn against time.
        """
        if self._scene.states == 1:
            return self.plot_over_time(path, ax=ax)
        with drawing(ax, path) as axes:
            draw_in_plane(axes, self._scene, self.modes or [], self.trajectory, coordinates)
        return axes

    def plot_over_time(self, path: ImagePath = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draws each state against time, over a band for each step's mode. It saves and returns as `plot`."""
        if self.modes is None or self.trajectory is None or self.trajectory_times is None:
            raise pa.PolyARError(f"there is no plan to draw against time: the status is {self.status}")
        with drawing(ax, path) as axes:
            draw_over_time(axes, self._scene, self.modes, self.trajectory, self.trajectory_times)
        return axes
