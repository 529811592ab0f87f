"""What the feedback designs return."""

import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np

import polyar as pa
from polyar.caching import cached_property
from polyar.control.common.answers import ThreeValued
from polyar.control.common.drawing import ImagePath, drawing
from polyar.control.common.inputs import Floats
from polyar.control.common.numerics import numerics
from polyar.control.common.stable_region import Complexes
from polyar.control.feedback.margins import Margins, cautions, margins_of
from polyar.control.feedback.plots import draw_poles
from polyar.control.feedback.problem import GainProblem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SHOWN = 40  # entries of K in a summary


@dataclass(frozen=True, eq=False, repr=False)
class FeedbackResult(ThreeValued):
    """`K`, the closed-loop `poles`, `margins` and `controller` are None unless `status` is sat.

    `reason` explains unknown, and names the cause of unsat.
    """

    status: pa.Status
    K: Floats | None = None
    poles: Complexes | None = None
    reason: str | None = None
    _problem: GainProblem = field(kw_only=True)

    @classmethod
    def _of(
        cls, problem: GainProblem, status: pa.Status, gain: Floats | None, reason: str | None, **more: Any
    ) -> Self:
        """It issues its warnings to the caller of the public function."""
        loops = (problem.loop, *problem.others)
        with numerics(problem.states):
            poles = (
                None
                if gain is None
                else np.sort_complex(np.concatenate([loop.poles(gain) for loop in loops]))
            )
        result = cls(status, gain, poles, reason, _problem=problem, **more)
        for message in result.warnings:
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        return result

    @cached_property
    def margins(self) -> Margins | None:
        """How much the design tolerates."""
        return None if self.K is None else margins_of(self._problem, self.K)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Why the design is fragile, or stable only by rounding, if it is."""
        return () if self.K is None or self.margins is None else cautions(self._problem, self.K, self.margins)

    @property
    def controller(self) -> Any:
        """A python-control system from y to u. That of `pid` is for negative feedback, and all others add."""
        return None if self.K is None else self._problem.form.controller(self.K, self._problem.loop)

    def plot(self, path: ImagePath = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the poles before and after feedback, save to `path` if given, and return the axes."""
        with drawing(ax, path) as axes:
            draw_poles(axes, self._problem, self.K)
        return axes

    def _gain_text(self, gain: Floats) -> str:
        shape = " x ".join(map(str, gain.shape))
        return (
            f"K = {gain.tolist()}"
            if gain.size <= _MOST_SHOWN
            else f"K is {shape}, up to {np.abs(gain).max():.3g}"
        )

    def _optimum_text(self) -> str | None:
        return None

    def __repr__(self) -> str:
        if self.K is None:
            return f"{self.status}: {self.reason}" if self.reason else str(self.status)
        lines = [f"{self.status}: {self._gain_text(self.K)}", self._optimum_text(), str(self.margins)]
        return "\n".join([*filter(None, lines), *(f"warning: {message}" for message in self.warnings)])

    def _proof_text(self, optimal: bool) -> str:
        return "which is optimal" if optimal else f"not proved optimal ({self.reason})"


@dataclass(frozen=True, eq=False, repr=False)
class PidResult(FeedbackResult):
    """The gains of C = kp + ki / s + kd s, for negative feedback. `K` is [[kp, ki, kd]]."""

    @property
    def kp(self) -> float | None:
        """The proportional gain."""
        return None if self.K is None else float(self.K[0, 0])

    @property
    def ki(self) -> float | None:
        """The integral gain."""
        return None if self.K is None else float(self.K[0, 1])

    @property
    def kd(self) -> float | None:
        """The derivative gain."""
        return None if self.K is None else float(self.K[0, 2])

    def _gain_text(self, gain: Floats) -> str:
        return f"kp = {self.kp}, ki = {self.ki}, kd = {self.kd}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SparsestGainResult(FeedbackResult):
    """Every admissible gain has at least `lower` non-zero entries, and `K` has `upper`."""

    lower: int = 0
    upper: int | None = None

    @property
    def optimal(self) -> bool:
        """Whether no gain with fewer non-zero entries exists."""
        return self.lower == self.upper

    def _optimum_text(self) -> str:
        return f"{self.upper} non-zero gain(s), of at least {self.lower}, {self._proof_text(self.optimal)}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DecayRateResult(FeedbackResult):
    """`K` decays faster than `lower`, and no admissible gain decays faster than `upper`."""

    lower: float | None = None
    upper: float | None = None
    optimal: bool = False

    def _optimum_text(self) -> str:
        return f"best decay in [{self.lower}, {self.upper}], {self._proof_text(self.optimal)}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HinfResult(FeedbackResult):
    """With `K` the H-infinity norm is below `upper`, and with no admissible gain is it below `lower`."""

    lower: float | None = None
    upper: float | None = None
    optimal: bool = False

    def _optimum_text(self) -> str:
        return f"best H-infinity norm in [{self.lower}, {self.upper}], {self._proof_text(self.optimal)}"
