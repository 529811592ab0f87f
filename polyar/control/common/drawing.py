"""The figure that a result draws itself on."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

import polyar as pa
from polyar import figures
from polyar.control.common.inputs import Floats, as_list, whole_number
from polyar.errors import shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ImagePath = str | os.PathLike[str] | None

WANTED_COLOUR, AVOIDED_COLOUR = "#b7e1c0", "#b0b0b0"
OUTSIDE_COLOUR = "#e8e8e8"
_INCHES, _RASTER = (6.4, 4.4), 400


@contextmanager
def drawing(ax: "Axes | None", path: ImagePath) -> Iterator["Axes"]:
    """The axes to draw on. A figure that goes straight to a file stays out of pyplot's windows."""
    if path is not None and not isinstance(path, str | os.PathLike):
        raise pa.PolyARError(f"path must be the path of a file, not {type(path).__name__}; pass axes as ax=")
    axes = figures.new_axes(_INCHES, in_window=path is None) if ax is None else ax
    yield axes
    if path is not None:
        figures.save(axes.figure, path)


def two_axes(coordinates: object, states: int) -> list[int]:
    axes = [whole_number(axis, "a coordinate", 0) for axis in as_list(coordinates, "coordinates", "a pair")]
    if len(axes) != 2 or axes[0] == axes[1] or max(axes) >= states:
        raise pa.PolyARError(
            f"coordinates must be two different indices below {states}, not {shown(coordinates)}"
        )
    return axes


def plane_grid(view: Floats, axes: list[int], through: Floats) -> Floats:
    """Points of the plane of two axes through a point, between the view's lower and upper corner."""
    points = np.tile(through, (_RASTER, _RASTER, 1))
    points[..., axes] = np.stack(np.meshgrid(*np.linspace(view[0], view[1], _RASTER).T), axis=-1)
    return points


def shade(ax: "Axes", plane: Floats, level: Floats, color: str, label: str | None) -> None:
    """Where the level is negative."""
    if (level < 0).any():
        ax.contourf(plane[..., 0], plane[..., 1], level, levels=[-np.inf, 0], colors=[color])
        ax.fill([], [], color=color, label=label)
