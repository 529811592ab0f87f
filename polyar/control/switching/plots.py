"""A plan's path among its goal and obstacles."""

from typing import Any

import numpy as np

import polyar as pa
from polyar.control.common.drawing import AVOIDED_COLOUR, WANTED_COLOUR
from polyar.control.common.inputs import Floats, as_list, whole_number
from polyar.control.switching.reach_avoid import ReachAvoid
from polyar.control.switching.state_sets import Box, StateSet
from polyar.errors import shown

_MODE_COLOURS = ("C0", "C1", "C4", "C3", "C5", "C6", "C8", "C9")
_RASTER = 400


def draw_switching(
    ax: Any, task: ReachAvoid, modes: list[int], trajectory: Floats | None, coordinates: object
) -> None:
    axes = _two_axes(coordinates, len(task.start))
    path = task.start.astype(float)[None] if trajectory is None else trajectory
    view = _view(task, path, axes)
    _shade(ax, task.goal, view, axes, path[-1], color=WANTED_COLOUR, label="goal")
    for index, obstacle in enumerate(task.obstacles):
        _shade(ax, obstacle, view, axes, path[-1], color=AVOIDED_COLOUR, label=None if index else "obstacle")
    samples = (len(path) - 1) // max(len(modes), 1)
    for mode in sorted(set(modes)):
        legs = [
            path[step * samples :][: samples + 1, axes] for step, used in enumerate(modes) if used == mode
        ]
        broken = np.vstack([part for leg in legs for part in (leg, [np.nan, np.nan])])
        ax.plot(*broken.T, color=_MODE_COLOURS[mode % len(_MODE_COLOURS)], label=f"mode {mode}")
    if modes:
        ax.plot(*path[samples::samples, axes].T, ".", color="black", label="end of a step")
    ax.plot(*path[0, axes], "s", color="black", label="start")
    ax.set(xlim=view[:, 0], ylim=view[:, 1], xlabel=f"x[{axes[0]}]", ylabel=f"x[{axes[1]}]")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _two_axes(coordinates: object, states: int) -> list[int]:
    axes = [whole_number(axis, "a coordinate", 0) for axis in as_list(coordinates, "coordinates", "a pair")]
    if len(axes) != 2 or axes[0] == axes[1] or max(axes) >= states:
        raise pa.PolyARError(
            f"coordinates must be two different indices below {states}, not {shown(coordinates)}"
        )
    return axes


def _view(task: ReachAvoid, path: Floats, axes: list[int]) -> Floats:
    """Corners that take in the origin, the path and the finite faces of the boxes."""
    boxes = [item for item in (task.goal, *task.obstacles) if isinstance(item, Box)]
    points = np.vstack([path, 0 * path[0], *(corner for box in boxes for corner in (box.lower, box.upper))])
    finite = np.where(np.isfinite(points), points, path[0])[:, axes]
    room = np.where(np.ptp(finite, axis=0) > 0, 0.15 * np.ptp(finite, axis=0), 1.0)
    return np.array([finite.min(axis=0) - room, finite.max(axis=0) + room])


def _shade(
    ax: Any, shape: StateSet, view: Floats, axes: list[int], through: Floats, color: str, label: str | None
) -> None:
    if isinstance(shape, Box):
        (left, bottom), (right, top) = np.clip([shape.lower[axes], shape.upper[axes]], *view)
        ax.fill([left, right, right, left], [bottom, bottom, top, top], color=color, label=label)
        return
    grid = np.meshgrid(*np.linspace(view[0], view[1], _RASTER).T)
    points = np.tile(through, (_RASTER, _RASTER, 1))
    points[..., axes] = np.stack(grid, axis=-1)
    level = shape.values(points).max(axis=-1)
    if level.min() < 0:
        ax.contourf(*grid, level, levels=[level.min(), 0], colors=[color])
    ax.fill([], [], color=color, label=label)
