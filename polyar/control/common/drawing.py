"""What the plots of results share: their figure, their colours, and sets shaded in a plane."""

from typing import TYPE_CHECKING

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Floats, as_list, whole_number
from polyar.errors import shown
from polyar.figures import ImagePath as ImagePath
from polyar.figures import drawing as drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WANTED_COLOUR, AVOIDED_COLOUR = "#b7e1c0", "#b0b0b0"
OUTSIDE_COLOUR = "#e8e8e8"
_RASTER = 400


def two_axes(coordinates: object, states: int) -> list[int]:
    """Checks the `coordinates` argument of a plot, and returns the two indices."""
    axes = [whole_number(axis, "a coordinate", 0) for axis in as_list(coordinates, "coordinates", "a pair")]
    if len(axes) != 2 or axes[0] == axes[1] or max(axes) >= states:
        raise pa.PolyARError(
            f"coordinates must be two different indices below {states}, not {shown(coordinates)}"
        )
    return axes


def plane_grid(view: Floats, axes: list[int], through: Floats) -> Floats:
    """Returns a grid on the plane of two axes through a point, between the view's two corners."""
    points = np.tile(through, (_RASTER, _RASTER, 1))
    points[..., axes] = np.stack(np.meshgrid(*np.linspace(view[0], view[1], _RASTER).T), axis=-1)
    return points


def shade(ax: "Axes", plane: Floats, level: Floats, color: str, label: str | None) -> None:
    """Fills the part of the plane in which the level is negative."""
    if (level < 0).any():
        ax.contourf(plane[..., 0], plane[..., 1], level, levels=[-np.inf, 0], colors=[color])
        ax.fill([], [], color=color, label=label)
