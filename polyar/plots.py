"""Pictures of pavings."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from polyar import figures
from polyar.errors import PolyARError, shown
from polyar.exact.numbers import exact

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
    fixed = {_place(key, names): float(exact(value)) for key, value in at.items()}
    for place, value in fixed.items():
        if not domain[place, 0] - 1e-12 * abs(value) <= value <= domain[place, 1] + 1e-12 * abs(value):
            raise PolyARError(f"{names[place]} = {value} is outside the paved range {domain[place].tolist()}")
    given = [None if key is None else _place(key, names) for key in axes]
    spare = iter(place for place in range(len(names)) if place not in fixed and place not in given)
    across, up = (next(spare, None) if place is None else place for place in given)
    if across is None or up is None or across == up or fixed.keys() & {across, up}:
        raise PolyARError("a plot needs two different variables that `at` does not fix")
    ax = figures.new_axes(INCHES, in_window=True) if ax is None else ax
    from matplotlib.collections import PolyCollection

    for kind, colour in _COLOURS.items():
        boxes = boxes_by_kind[kind]
        for place, value in fixed.items():
            level = np.clip(value, *domain[place])
            boxes = boxes[(boxes[:, place, 0] <= level) & (level <= boxes[:, place, 1])]
        sides = np.unique(boxes[:, [across, up]], axis=0)
        corners = np.stack([sides[:, 0, [0, 1, 1, 0]], sides[:, 1, [0, 0, 1, 1]]], axis=-1)
        # Ambiguous boxes can be thinner than a pixel, so they get a line of their own colour.
        edge, width = (colour, 1.2) if kind == "ambiguous" else ("white", 0.35)
        widths = (
            width
            if kind == "ambiguous"
            else width * (np.ptp(sides[:, 0], axis=1) > np.ptp(domain[across]) / 300)
        )
        ax.add_collection(
            PolyCollection(list(corners), facecolors=colour, edgecolors=edge, linewidths=widths, label=kind)
        )
    ax.set(xlim=domain[across], ylim=domain[up])
    ax.set_xlabel(names[across], parse_math=False)
    ax.set_ylabel(names[up], parse_math=False)
    hidden = [name for place, name in enumerate(names) if place not in (across, up, *fixed)]
    notes = [f"{names[place]} = {value:g}" for place, value in fixed.items()]
    ax.set_title(", ".join(notes + [f"some {name}" for name in hidden]), parse_math=False)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, frameon=False, reverse=True)
    return ax


def _place(key: object, names: list[str]) -> int:
    name = getattr(key, "name", key)
    if not isinstance(name, str) or name not in names:
        raise PolyARError(f"{shown(name)} is not one of the paved variables: {', '.join(names)}")
    return names.index(name)
