"""What the feedback designs return."""

from dataclasses import dataclass, field
from typing import Any

import polyar as pa
from polyar.control.common.answers import ThreeValued
from polyar.control.common.drawing import ImagePath, drawing
from polyar.control.common.inputs import Floats
from polyar.control.common.stable_region import Complexes
from polyar.control.feedback.plots import draw_poles
from polyar.control.feedback.problem import GainProblem


@dataclass(frozen=True, eq=False)
class FeedbackResult(ThreeValued):
    """`K` and the closed-loop `poles` are None unless `status` is sat. `reason` explains unknown."""

    status: pa.Status
    K: Floats | None = None
    poles: Complexes | None = None
    reason: str | None = None
    _problem: GainProblem = field(kw_only=True, repr=False)

    def plot(self, path: ImagePath = None, *, ax: Any = None) -> Any:
        """Draw the poles before and after feedback, save to `path` if given, and return the axes."""
        with drawing(ax, path) as axes:
            draw_poles(axes, self._problem, self.poles)
        return axes


@dataclass(frozen=True, eq=False, kw_only=True)
class SparsestGainResult(FeedbackResult):
    """Every admissible gain has at least `lower` non-zero entries, and `K` has `upper`."""

    lower: int = 0
    upper: int | None = None

    @property
    def optimal(self) -> bool:
        return self.lower == self.upper


@dataclass(frozen=True, eq=False, kw_only=True)
class DecayRateResult(FeedbackResult):
    """`K` decays faster than `lower`, and no admissible gain decays faster than `upper`."""

    lower: float | None = None
    upper: float | None = None
    optimal: bool = False
