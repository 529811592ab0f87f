"""Pictures of pavings."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from polyar.errors import PolyARError, shown
from polyar.exact.numbers import nearest_float, rational
from polyar.figures import drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Boxes = NDArray[np.float64]

INCHES = (6.0, 5.0)
# Later ones are drawn on top, which makes the picture of a projection true.
_COLOURS = {"outside": "#dde2e9", "ambiguous": "#e69f00", "inside": "#2b7bba"}


def plot_paving(
    names: list[str],
    domain: Boxes,
    boxes_by_kind: Mapping[str, Boxes],
    axes: tuple[object, object],
    at: Mapping[Any, float],
    ax: "Axes | None",
) -> "Axes":
    """Draws the boxes in the plane of two variables. `at` fixes others, and the rest are projected away."""
    fixed = _fixed_values(at, names, domain)
    given = [None if key is None else _place(key, names) for key in axes]
    spare = iter(place for place in range(len(names)) if place not in fixed and place not in given)
    across, up = (next(spare, None) if place is None else place for place in given)
    if across is None or up is None or across == up or fixed.keys() & {across, up}:
        raise PolyARError("a plot needs two different variables that `at` does not fix")
    hidden = [name for place, name in enumerate(names) if place not in (across, up, *fixed)]
    notes = [f"{names[place]} = {value:g}" for place, value in fixed.items()]
    with drawing(ax, None, INCHES) as ax:
        for kind in _COLOURS:
            boxes = boxes_by_kind[kind]
            for place, value in fixed.items():
                boxes = boxes[(boxes[:, place, 0] <= value) & (value <= boxes[:, place, 1])]
            _draw_boxes(ax, np.unique(boxes[:, [across, up]], axis=0), kind, np.ptp(domain[across]))
        ax.set(xlim=domain[across], ylim=domain[up])
        ax.set_xlabel(names[across], parse_math=False)
        ax.set_ylabel(names[up], parse_math=False)
        ax.set_title(", ".join(notes + [f"some {name}" for name in hidden]), parse_math=False)
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, frameon=False, reverse=True)
    return ax


def _draw_boxes(ax: "Axes", sides: Boxes, kind: str, full_width: float) -> None:
    from matplotlib.collections import PolyCollection

    corners = np.stack([sides[:, 0, [0, 1, 1, 0]], sides[:, 1, [0, 0, 1, 1]]], axis=-1)
    colour = _COLOURS[kind]
    if kind == "ambiguous":  # these can be thinner than a pixel, so they get a line of their own colour
        edge, widths = colour, np.full(1, 1.2)
    else:
        edge, widths = "white", 0.35 * (np.ptp(sides[:, 0], axis=1) > full_width / 300)
    ax.add_collection(
        PolyCollection(list(corners), facecolors=colour, edgecolors=edge, linewidths=widths, label=kind)
    )


def _fixed_values(at: object, names: list[str], domain: Boxes) -> dict[int, float]:
    """Returns the values of `at` by the places of their variables, each within the paved range."""
    if not isinstance(at, Mapping):
        raise PolyARError(f"at must map variables to numbers, not {shown(at)}")
    fixed = {_place(key, names): nearest_float(rational(value, "a value in at")) for key, value in at.items()}
    for place, value in fixed.items():
        fixed[place] = float(np.clip(value, *domain[place]))
        if not math.isclose(fixed[place], value, rel_tol=1e-12):
            raise PolyARError(f"{names[place]} = {value} is outside the paved range {domain[place].tolist()}")
    return fixed


def _place(key: object, names: list[str]) -> int:
    name = getattr(key, "name", key)
    if not isinstance(name, str) or name not in names:
        raise PolyARError(f"{shown(name)} is not one of the paved variables: {', '.join(names)}")
    return names.index(name)
