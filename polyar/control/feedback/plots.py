"""The poles before and after feedback."""

from typing import Any

import numpy as np

from polyar.control.common.drawing import WANTED_COLOUR
from polyar.control.common.stable_region import Complexes
from polyar.control.feedback.problem import GainProblem


def draw_poles(ax: Any, problem: GainProblem, closed_loop: Complexes | None) -> None:
    open_loop = np.linalg.eigvals(problem.loop.A)
    ax.plot(open_loop.real, open_loop.imag, "x", color="C3", markersize=8, label="open loop", zorder=3)
    if closed_loop is not None:
        ax.plot(closed_loop.real, closed_loop.imag, "o", color="C0", label="closed loop")
    decay = float(problem.region.decay)
    if problem.region.discrete:
        circle = (1 - decay) * np.exp(2j * np.pi * np.linspace(0, 1, 200))
        ax.fill(circle.real, circle.imag, color=WANTED_COLOUR, alpha=0.6, label="required")
        ax.set_aspect("equal", adjustable="datalim")
    else:
        ax.axvline(-decay, color="grey", linewidth=0.8)
        left, right = ax.get_xlim()
        ax.axvspan(left, -decay, color=WANTED_COLOUR, alpha=0.6, linewidth=0, label="required")
        ax.set_xlim(left, right)
    ax.set(xlabel="real part", ylabel="imaginary part")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
