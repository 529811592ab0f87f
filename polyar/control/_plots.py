"""Pictures of results. Matplotlib is optional, so it is imported on first use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

import polyar as pa
from polyar.control._gain_problem import GainProblem
from polyar.control._inputs import Floats, as_list, whole_number
from polyar.control._reach_avoid import ReachAvoid
from polyar.control._stability import Complexes
from polyar.control._state_sets import Box, StateSet

_GOOD, _BAD = "#b7e1c0", "#b0b0b0"
_MODE_COLOURS = ("C0", "C1", "C4", "C3", "C5", "C6", "C8", "C9")
_RASTER = 400


@contextmanager
def drawing(ax: Any, path: str | os.PathLike[str] | None) -> Iterator[Any]:
    """The axes to draw on. A figure that goes straight to a file stays out of pyplot's windows."""
    if path is not None and not isinstance(path, str | os.PathLike):
        raise pa.PolyARError(f"path must be the path of a file, not {type(path).__name__}; pass axes as ax=")
    if ax is None:
        try:
            from matplotlib.figure import Figure
        except ImportError:
            raise pa.PolyARError("plots need Matplotlib: install PolyAR with its [plot] extra") from None
        new_figure: Any = Figure
        if path is None:
            from matplotlib.pyplot import figure as new_figure
        ax = new_figure(figsize=(6.4, 4.4), layout="constrained").add_subplot()
    yield ax
    if path is not None:
        try:
            ax.figure.savefig(path)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise pa.PolyARError(f"cannot write {os.fspath(path)}: {cause}") from None


def draw_poles(ax: Any, problem: GainProblem, closed_loop: Complexes | None) -> None:
    open_loop = np.linalg.eigvals(problem.loop.A)
    ax.plot(open_loop.real, open_loop.imag, "x", color="C3", markersize=8, label="open loop", zorder=3)
    if closed_loop is not None:
        ax.plot(closed_loop.real, closed_loop.imag, "o", color="C0", label="closed loop")
    decay = float(problem.region.decay)
    if problem.region.discrete:
        circle = (1 - decay) * np.exp(2j * np.pi * np.linspace(0, 1, 200))
        ax.fill(circle.real, circle.imag, color=_GOOD, alpha=0.6, label="required")
        ax.set_aspect("equal", adjustable="datalim")
    else:
        ax.axvline(-decay, color="grey", linewidth=0.8)
        left, right = ax.get_xlim()
        ax.axvspan(left, -decay, color=_GOOD, alpha=0.6, linewidth=0, label="required")
        ax.set_xlim(left, right)
    ax.set(xlabel="real part", ylabel="imaginary part")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def draw_switching(
    ax: Any, task: ReachAvoid, modes: list[int], trajectory: Floats | None, coordinates: object
) -> None:
    axes = _two_axes(coordinates, len(task.start))
    path = task.start.astype(float)[None] if trajectory is None else trajectory
    view = _view(task, path, axes)
    _shade(ax, task.goal, view, axes, path[-1], color=_GOOD, label="goal")
    for index, obstacle in enumerate(task.obstacles):
        _shade(ax, obstacle, view, axes, path[-1], color=_BAD, label=None if index else "obstacle")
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
        raise pa.PolyARError(f"coordinates must be two different indices below {states}, not {coordinates}")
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
