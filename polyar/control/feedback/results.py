"""What the feedback designs return. It is plain data, so a pickle names nothing private."""

from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

import polyar as pa
from polyar.caching import cached_property
from polyar.control.common.answers import ThreeValued
from polyar.control.common.drawing import ImagePath, drawing
from polyar.control.common.inputs import Flags, Floats
from polyar.control.common.numerics import numerics
from polyar.control.common.stable_region import Complexes, StableRegion
from polyar.control.feedback.margins import Margins, cautions, margins_of
from polyar.control.feedback.migration import migrated
from polyar.control.feedback.plots import draw_poles
from polyar.control.feedback.suggest.float_loop import FloatLoop

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SHOWN = 40  # entries of K in a summary


@dataclass(frozen=True, eq=False, repr=False)
class FeedbackResult(ThreeValued):
    """A verified gain, a proof that none exists, or neither.

    `K`, the closed-loop `poles`, `margins` and `controller` are None unless `status` is sat. `reason`
    explains unknown, and names the cause of unsat.
    """

    status: pa.Status
    K: Floats | None = None
    poles: Complexes | None = None
    reason: str | None = None
    _: KW_ONLY
    _plants: tuple[tuple[Floats, ...], ...] = ()  # A, B, C and D of each sample, with the controller's states
    _region: tuple[bool, Fraction, Fraction] = (False, Fraction(0), Fraction(0))  # discrete, decay, damping
    _is_adjustable: Flags | bool = True  # the entries of K that are not mere wires
    _order: int = 0
    _lag: float = 0.0  # of a PID controller's filter
    _dt: Fraction | None = None
    _doubts: tuple[str, ...] = ()  # why the answer may hang on rounding

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(migrated(state))

    def _loops(self) -> list[FloatLoop]:
        return [FloatLoop(own, own[1].shape[1] - self._order, self._region[0]) for own in self._plants]

    @cached_property
    def margins(self) -> Margins | None:
        """How much the design tolerates."""
        if self.K is None:
            return None
        with numerics(max(len(own[0]) for own in self._plants)):
            return margins_of(self._loops(), self.K, self._is_adjustable)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Why the design is fragile, or the verdict may hang on rounding, if either is so."""
        if self.K is None or self.margins is None:
            return self._doubts
        return self._doubts + cautions(self._loops(), self.K, self.margins)

    @property
    def controller(self) -> Any:
        """A python-control system from y to u. That of `pid` is for negative feedback, and all others add."""
        time_base = (float(self._dt) if self._dt else True) if self._region[0] else 0
        return None if self.K is None else self._system(self.K, time_base)

    def _system(self, gain: Floats, time_base: float) -> Any:
        import control

        m, p = (size - self._order for size in gain.shape)
        return control.ss(gain[m:, p:], gain[m:, :p], gain[:m, p:], gain[:m, :p], time_base)

    def plot(self, path: ImagePath = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draws the poles before and after feedback, saves to `path` if given, and returns the axes."""
        if not self._plants:
            raise pa.PolyARError("there is nothing to draw: the time ran out while the plant was read")
        with drawing(ax, path) as axes:
            draw_poles(axes, self._loops(), StableRegion(*self._region), self.K)
        return axes

    def _gain_text(self, gain: Floats) -> str:
        if gain.size <= _MOST_SHOWN:
            return f"K = {gain.tolist()}"
        return f"K is {len(gain)} x {gain.shape[1]}, up to {np.abs(gain).max():.3g}"

    def _optimum_text(self) -> str | None:
        return None

    def __repr__(self) -> str:
        lines: list[str | None] = [f"{self.status}: {self.reason}" if self.reason else str(self.status)]
        if self.K is not None:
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

    def _system(self, gain: Floats, time_base: float) -> Any:
        import control

        s, period = control.tf([1, 0], 1, time_base), float(time_base)
        terms = [period / (s - 1), (s - 1) / (period * s)] if period else [1 / s, s / (self._lag * s + 1)]
        kp, *others = gain[0].tolist()
        return sum((k * term for k, term in zip(others, terms, strict=True) if k), kp * s**0)

    def _gain_text(self, gain: Floats) -> str:
        return f"kp = {self.kp}, ki = {self.ki}, kd = {self.kd}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SparsestGainResult(FeedbackResult):
    """The sparsest gain found. It has `upper` non-zero entries, and none has fewer than `lower`."""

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
    """The fastest gain found. It decays faster than `lower`, and none decays faster than `upper`."""

    lower: float | None = None
    upper: float | None = None
    optimal: bool = False

    def _optimum_text(self) -> str:
        return f"best decay in [{self.lower}, {self.upper}], {self._proof_text(self.optimal)}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HinfResult(FeedbackResult):
    """The gain of least H-infinity norm found. Its norm is below `upper`, and none is below `lower`."""

    lower: float | None = None
    upper: float | None = None
    optimal: bool = False

    def _optimum_text(self) -> str:
        return f"best H-infinity norm in [{self.lower}, {self.upper}], {self._proof_text(self.optimal)}"
