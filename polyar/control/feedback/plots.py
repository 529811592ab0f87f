"""The poles before and after feedback."""

from typing import TYPE_CHECKING

import numpy as np

from polyar.control.common.drawing import WANTED_COLOUR
from polyar.control.common.inputs import Floats
from polyar.control.common.stable_region import Complexes, StableRegion
from polyar.control.feedback.suggest.float_loop import FloatLoop

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDE = 30  # the fastest pole over the dominant one, past which the axes turn logarithmic


def draw_poles(ax: "Axes", loops: list[FloatLoop], region: StableRegion, gain: Floats | None) -> None:
    """Draws the poles of every loop, and the region where they should lie."""
    open_loop = np.concatenate([np.linalg.eigvals(loop.A) for loop in loops]).astype(complex)
    ax.plot(open_loop.real, open_loop.imag, "x", color="C3", markersize=8, label="open loop", zorder=3)
    shown = open_loop
    if gain is not None:
        shown = np.concatenate([loop.poles(gain) for loop in loops])
        ax.plot(shown.real, shown.imag, "o", color="C0", label="closed loop")
    if region.discrete:
        _draw_disc(ax, region)
    else:
        _spread(ax, np.concatenate([open_loop, shown]), shown, float(region.decay))
        _draw_sector(ax, region)
    ax.set(xlabel="real part", ylabel="imaginary part")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _spread(ax: "Axes", poles: Complexes, deciding: Complexes, decay: float) -> None:
    """Keeps the axes linear around the dominant poles only, if others are far faster."""
    sizes = np.abs(poles)
    visible = np.abs(deciding.real)[np.abs(deciding.real) > 1e-9 * sizes.max()]
    unit = 10 ** np.floor(np.log10(visible.min() if visible.size else sizes.max() or 1.0))
    heights = np.abs(poles.imag)[poles.imag != 0]
    ax.update_datalim([(-decay, 0), (0, 0)])
    if np.abs(poles.real).max() > _WIDE * unit:
        ax.set_xscale("symlog", linthresh=unit)
        ax.locator_params(axis="x", numticks=8)
    if heights.size and heights.max() > _WIDE * max(heights.min(), unit):
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(max(heights.min(), unit))))
    ax.autoscale_view()


def _draw_disc(ax: "Axes", region: StableRegion) -> None:
    angles, ratio = np.linspace(-np.pi, np.pi, 401), min(float(region.damping), 1 - 1e-12)
    radii = np.minimum(float(1 - region.decay), np.exp(-np.abs(angles) * ratio / np.sqrt(1 - ratio**2)))
    ax.fill(radii * np.cos(angles), radii * np.sin(angles), color=WANTED_COLOUR, alpha=0.6, label="required")
    ax.set_aspect("equal", adjustable="datalim")


def _draw_sector(ax: "Axes", region: StableRegion) -> None:
    (left, right), (bottom, top), ratio = ax.get_xlim(), ax.get_ylim(), float(region.damping)
    edge, reach = -float(region.decay), max(abs(bottom), abs(top))
    xs = edge - np.append(0, np.geomspace(1e-9, 1, 400)) * max(edge - left, 0)
    heights = np.minimum(-xs * np.sqrt(1 - ratio**2) / ratio, reach) if ratio else np.full(len(xs), reach)
    ax.fill_between(xs, -heights, heights, color=WANTED_COLOUR, alpha=0.6, linewidth=0, label="required")
    ax.axvline(0, color="grey", linewidth=0.8)
    ax.set(xlim=(left, right), ylim=(bottom, top))
