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
from polyar.control.switching.reach_avoid import ReachAvoid
from polyar.control.switching.state_sets import Box, StateSet

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MODE_COLOURS = ("C0", "C1", "C4", "C3", "C5", "C6", "C8", "C9")
_START_COLOUR = "#fde3a7"
_LINES = ("-", "--", ":", "-.")


def draw_switching(
    ax: "Axes", task: ReachAvoid, modes: list[int], trajectory: Floats | None, coordinates: object
) -> None:
    axes = two_axes(coordinates, task.states)
    path = task.start_box.centre[None] if trajectory is None else trajectory
    view = _view(task, path, axes)
    if task.domain is not None:
        _shade(ax, task.domain, view, axes, path[-1], OUTSIDE_COLOUR, "outside the domain", is_inverse=True)
    _shade(ax, task.goal, view, axes, path[-1], WANTED_COLOUR, "goal")
    for index, obstacle in enumerate(task.obstacles):
        _shade(ax, obstacle, view, axes, path[-1], AVOIDED_COLOUR, None if index else "obstacle")
    if len(task.corners) > 1:
        _shade(ax, Box(task.lowest_start, task.highest_start), view, axes, path[-1], _START_COLOUR, "starts")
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


def draw_over_time(ax: "Axes", task: ReachAvoid, modes: list[int], trajectory: Floats, clock: Floats) -> None:
    ends = clock[:: (len(clock) - 1) // len(modes)]
    for mode in sorted(set(modes)):
        for number, step in enumerate(step for step, used in enumerate(modes) if used == mode):
            label = None if number else f"mode {mode}"
            ax.axvspan(*ends[step : step + 2], color=_colour(mode), alpha=0.2, linewidth=0, label=label)
    for axis, values in enumerate(trajectory.T):
        line, grey = _LINES[axis % len(_LINES)], str(0.3 * (axis // len(_LINES) % 3))
        marker = "." if task.is_discrete else None
        ax.plot(clock, values, color=grey, label=f"x[{axis}]", linestyle=line, marker=marker)
        if isinstance(task.goal, Box) and np.isfinite([task.goal.lower[axis], task.goal.upper[axis]]).all():
            sides = task.goal.lower[axis], task.goal.upper[axis]
            ax.plot([clock[-1]] * 2, sides, "_-", color="C2", linewidth=3, label=None if axis else "goal")
    ax.set(xlabel="step" if task.is_discrete else "time", ylabel="state")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _colour(mode: int) -> str:
    return _MODE_COLOURS[mode % len(_MODE_COLOURS)]


def _view(task: ReachAvoid, path: Floats, axes: list[int]) -> Floats:
    """Corners that take in the path, the starts, the goal, and those faces of other boxes that are near."""

    def corners(sets: list[StateSet | None]) -> Floats:
        faces = [corner for box in sets if isinstance(box, Box) for corner in (box.lower, box.upper)]
        return np.vstack([path[:1], *faces])[:, axes]

    wanted = np.vstack([path[:, axes], task.corners.astype(float)[:, axes], corners([task.goal])])
    wanted = np.where(np.isfinite(wanted), wanted, wanted[0])
    others = corners([task.domain, *task.obstacles])
    is_near = (
        np.abs(others - np.clip(others, wanted.min(axis=0), wanted.max(axis=0))) <= np.ptp(wanted, axis=0) / 2
    )
    points = np.vstack([wanted, np.where(is_near, others, wanted[0])])
    room = np.where(np.ptp(points, axis=0) > 0, 0.1 * np.ptp(points, axis=0), 1.0)
    return np.array([points.min(axis=0) - room, points.max(axis=0) + room])


def _shade(
    ax: "Axes",
    shape: StateSet,
    view: Floats,
    axes: list[int],
    through: Floats,
    color: str,
    label: str | None,
    is_inverse: bool = False,
) -> None:
    if isinstance(shape, Box):
        inner = np.clip([shape.lower[axes], shape.upper[axes]], *view)
        if not is_inverse:
            ax.fill(*_outline(inner).T, color=color, label=label)
        elif (inner != view).any():
            ax.fill(
                *np.vstack([_outline(view), _outline(inner)[::-1]]).T, color=color, linewidth=0, label=label
            )
        return
    grid = plane_grid(view, axes, through)
    level = shape.values(grid).max(axis=-1)
    shade(ax, grid[..., axes], -level if is_inverse else level, color, label)


def _outline(corners: Floats) -> Floats:
    (left, bottom), (right, top) = corners
    return np.array([[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]])
