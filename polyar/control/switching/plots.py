"""A plan's path among its goal and obstacles."""

from typing import TYPE_CHECKING

import numpy as np

from polyar.control.common.drawing import (
    AVOIDED_COLOUR,
    OUTSIDE_COLOUR,
    WANTED_COLOUR,
    plane_grid,
    shade,
    two_axes,
)
from polyar.control.common.inputs import Floats
from polyar.control.switching.prove.state_sets import state_set
from polyar.control.switching.scene import Region, Scene

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MODE_COLOURS = ("C0", "C1", "C4", "C3", "C5", "C6", "C8", "C9")
_START_COLOUR = "#fde3a7"
_LINES = ("-", "--", ":", "-.")


def draw_in_plane(
    ax: "Axes", scene: Scene, modes: list[int], trajectory: Floats | None, coordinates: object
) -> None:
    """Draws two coordinates of the sets, and of the path if there is one."""
    axes, starts = two_axes(coordinates, scene.states), np.array(scene.starts, float)
    path = starts.mean(axis=0)[None] if trajectory is None else trajectory
    view = _view(scene, path, axes)
    _shade(ax, scene.domain, view, axes, path[-1], OUTSIDE_COLOUR, "outside the domain", is_inverse=True)
    _shade(ax, scene.goal, view, axes, path[-1], WANTED_COLOUR, "goal")
    for index, obstacle in enumerate(scene.obstacles):
        _shade(ax, obstacle, view, axes, path[-1], AVOIDED_COLOUR, None if index else "obstacle")
    if (starts[0] < starts[1]).any():
        _shade(ax, scene.starts, view, axes, path[-1], _START_COLOUR, "starts")
    samples = (len(path) - 1) // max(len(modes), 1)
    for mode in sorted(set(modes)):
        legs = [
            path[step * samples :][: samples + 1, axes] for step, used in enumerate(modes) if used == mode
        ]
        broken = np.vstack([part for leg in legs for part in (leg, [np.nan, np.nan])])
        ax.plot(*broken.T, color=_colour(mode), label=f"mode {mode}")
    if modes:
        ax.plot(*path[samples::samples, axes].T, ".", color="black", label="end of a step")
    ax.plot(*path[0, axes], "s", color="black", label="start")
    ax.set(xlim=view[:, 0], ylim=view[:, 1], xlabel=f"x[{axes[0]}]", ylabel=f"x[{axes[1]}]")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def draw_over_time(ax: "Axes", scene: Scene, modes: list[int], trajectory: Floats, times: Floats) -> None:
    """Draws each state against time, over a band for each step."""
    ends = times[:: (len(times) - 1) // len(modes)]
    for mode in sorted(set(modes)):
        for number, step in enumerate(step for step, used in enumerate(modes) if used == mode):
            label = None if number else f"mode {mode}"
            ax.axvspan(*ends[step : step + 2], color=_colour(mode), alpha=0.2, linewidth=0, label=label)
    for axis, values in enumerate(trajectory.T):
        line, grey = _LINES[axis % len(_LINES)], str(0.3 * (axis // len(_LINES) % 3))
        marker = "." if scene.is_discrete else None
        ax.plot(times, values, color=grey, label=f"x[{axis}]", linestyle=line, marker=marker)
        if isinstance(scene.goal, tuple) and np.isfinite(sides := np.array(scene.goal, float)[:, axis]).all():
            ax.plot([times[-1]] * 2, sides, "_-", color="C2", linewidth=3, label=None if axis else "goal")
    ax.set(xlabel="step" if scene.is_discrete else "time", ylabel="state")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _colour(mode: int) -> str:
    return _MODE_COLOURS[mode % len(_MODE_COLOURS)]


def _view(scene: Scene, path: Floats, axes: list[int]) -> Floats:
    """Returns corners that take in the path, the starts, the goal, and the near faces of other boxes."""

    def corners(*regions: Region) -> Floats:
        boxes = [np.array(region, float) for region in regions if isinstance(region, tuple)]
        return np.vstack([path[:1], *boxes])[:, axes]

    wanted = np.vstack([path[:, axes], corners(scene.starts, scene.goal)])
    wanted = np.where(np.isfinite(wanted), wanted, wanted[0])
    others = corners(scene.domain, *scene.obstacles)
    distances = np.abs(others - np.clip(others, wanted.min(axis=0), wanted.max(axis=0)))
    is_near = distances <= np.ptp(wanted, axis=0) / 2
    points = np.vstack([wanted, np.where(is_near, others, wanted[0])])
    room = np.where(np.ptp(points, axis=0) > 0, 0.1 * np.ptp(points, axis=0), 1.0)
    return np.array([points.min(axis=0) - room, points.max(axis=0) + room])


def _shade(
    ax: "Axes",
    region: Region,
    view: Floats,
    axes: list[int],
    through: Floats,
    color: str,
    label: str | None,
    is_inverse: bool = False,
) -> None:
    """Fills the region or its outside. A box is projected, and a formula is cut `through` a state."""
    if isinstance(region, tuple):
        inner = np.clip(np.array(region, float)[:, axes], *view)
        if not is_inverse:
            ax.fill(*_outline(inner).T, color=color, label=label)
        elif (inner != view).any():
            frame = np.vstack([_outline(view), _outline(inner)[::-1]])
            ax.fill(*frame.T, color=color, linewidth=0, label=label)
        return
    grid = plane_grid(view, axes, through)
    level = state_set(region, len(through), "a set").values(grid).max(axis=-1)
    shade(ax, grid[..., axes], -level if is_inverse else level, color, label)


def _outline(corners: Floats) -> Floats:
    (left, bottom), (right, top) = corners
    return np.array([[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]])
