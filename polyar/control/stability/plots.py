"""The phase plane of a system, with the sets of a certificate."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import polyar as pa
from polyar.control.common.drawing import (
    AVOIDED_COLOUR,
    OUTSIDE_COLOUR,
    WANTED_COLOUR,
    plane_grid,
    shade,
    two_axes,
)
from polyar.control.common.inputs import Floats, nearest_floats
from polyar.control.stability.dynamics import DynamicalSystem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAR = 5  # in the place of a missing bound
_GROWING_COLOUR, _ARROW_COLOUR = "#f4c7c3", "#9aa7b8"
_ARROWS_APART = 20  # points of the grid


class PhasePlane:
    """The plane of two states through the model's point. A single state is drawn against its rate."""

    def __init__(
        self, ax: "Axes", system: DynamicalSystem, coordinates: object, model: pa.Model | None, others: object
    ) -> None:
        self.ax, self.system, self.is_line = ax, system, len(system.state) == 1
        pair = two_axes(coordinates, max(2, len(system.state)))
        self._axes = [0] if self.is_line else pair
        parameters = system.parameters(others)
        self._variables = [*system.state, *parameters]
        sides = ((p, p.lower, p.upper) for p in parameters if type(p) is pa.Real)
        centres = {
            p: (lower + upper) / 2 for p, lower, upper in sides if lower is not None and upper is not None
        }
        self._through = nearest_floats(np.array((model or pa.Model(centres))[self._variables], object))
        self.marked = None if model is None else np.append(self._through[self._axes], 0)[:2]
        self._box = np.array(system.sides(_FAR), float).T[:, self._axes]
        self.frame(self._box)

    def frame(self, view: Floats) -> None:
        if self.is_line:
            self._grid = plane_grid(np.column_stack([view, [-1, 1]]), [0, -1], np.append(self._through, 0))
            self._plane, self._grid = self._grid[..., [0, -1]], self._grid[..., :-1]
            self._plane[..., 1] *= 1.1 * np.nanmax(np.abs(self._motion()), initial=1e-300)
        else:
            self._grid = plane_grid(view, self._axes, self._through)
            self._plane = self._grid[..., self._axes]

    def focus(self, formula: pa.Formula) -> None:
        """Narrows the view to the model and a set, if that is much smaller than the box."""
        points = self._grid[self.values(formula)][:, self._axes]
        if len(points) > 1:
            points = np.vstack([points, self._through[self._axes]])
            room = 0.6 * np.ptp(points, axis=0) + 0.01 * np.ptp(self._box, axis=0)
            self.frame(np.clip([points.min(axis=0) - room, points.max(axis=0) + room], *self._box))

    def values(self, item: object) -> Any:
        return pa.to_numpy(item, self._variables)(self._grid)

    def fill(self, formula: pa.Formula, color: str, label: str) -> None:
        shade(self.ax, self._plane, 0.5 - self.values(formula), color, label)

    def contour(self, term: pa.Term, levels: Sequence[float] | Floats, color: str, label: str) -> None:
        values = self.values(term)
        if len(
            levels := [level for level in np.unique(levels) if np.nanmin(values) < level < np.nanmax(values)]
        ):
            self.ax.contour(*np.moveaxis(self._plane, -1, 0), values, levels, colors=color, linewidths=1.2)
            self.ax.plot([], [], color=color, label=label)

    def finish(self) -> None:
        """Adds the domain, the motion and the labels."""
        ax, motion, (x, y) = self.ax, self._motion(), np.moveaxis(self._plane, -1, 0)
        names = [self.system.state[axis].name for axis in self._axes]
        self.fill(~self.system.domain, OUTSIDE_COLOUR, "outside the domain")
        if self.is_line:
            ax.plot(x[0], motion[0, :, 0], color="black")
            ax.axhline(0, color=_ARROW_COLOUR, linewidth=0.6)
            names.append("change over a step" if self.system.discrete else "rate")
        elif self.system.discrete:
            few = np.s_[_ARROWS_APART // 2 :: _ARROWS_APART, _ARROWS_APART // 2 :: _ARROWS_APART]
            ax.quiver(x[few], y[few], *np.moveaxis(motion[few], -1, 0), color=_ARROW_COLOUR, angles="xy")
        elif np.ptp(x) and np.ptp(y):
            ax.streamplot(
                x, y, motion[..., 0], motion[..., 1], color=_ARROW_COLOUR, linewidth=0.6, arrowsize=0.7
            )
        ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
        ax.set_xlabel(names[0], parse_math=False)
        ax.set_ylabel(names[1], parse_math=False)
        if ax.get_legend_handles_labels()[0]:
            ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)

    def _motion(self) -> Floats:
        motion = (
            self.values(self.system.rates)[..., self._axes]
            - self.system.discrete * self._grid[..., self._axes]
        )
        return np.where(np.isfinite(motion), motion, np.nan)


def draw_lyapunov(plane: PhasePlane, V: pa.Term | None) -> None:
    if V is not None:
        if plane.marked is not None:
            plane.fill(plane.system.change(V) > 0, _GROWING_COLOUR, "V grows")
            plane.ax.plot(*plane.marked, "kx", label="counterexample", zorder=3, clip_on=False)
        plane.contour(V, np.nanquantile(plane.values(V), np.linspace(0.1, 0.9, 6) ** 2), "C0", "levels of V")
    plane.finish()


def draw_region(plane: PhasePlane, V: pa.Term | None, level: float | None) -> None:
    if V is not None and level is not None:
        plane.focus(level >= V)
        plane.fill(level >= V, WANTED_COLOUR, "proved to converge")
        plane.contour(V, [level], "C2", "V = level")
    plane.finish()


def draw_barrier(plane: PhasePlane, B: pa.Term | None, initial: pa.Formula, unsafe: pa.Formula) -> None:
    plane.focus(initial | unsafe)
    plane.fill(initial, WANTED_COLOUR, "initial")
    plane.fill(unsafe, AVOIDED_COLOUR, "unsafe")
    if plane.marked is not None and plane.values(initial).mean() < 1e-3:
        plane.ax.plot(*plane.marked, "s", color="C2", label="an initial state")
    if B is not None:
        plane.contour(B, [0], "C3", "B = 0")
    plane.finish()
