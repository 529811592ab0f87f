"""What the stability checks return. Results hold only numbers, terms, formulas and models."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import polyar as pa
from polyar.control.common.answers import ThreeValued, Verdict
from polyar.control.common.drawing import ImagePath, drawing
from polyar.control.common.inputs import Floats
from polyar.control.common.stable_region import Complexes
from polyar.control.stability.dynamics import DynamicalSystem
from polyar.control.stability.plots import PhasePlane, draw_barrier, draw_lyapunov, draw_region
from polyar.former_modules import answer_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLOT_SECONDS = 2.0


answer_for("polyar.control.stability.fields", System=DynamicalSystem)


def as_data(system: DynamicalSystem | None) -> dict[str, Any] | None:
    """Returns what a result keeps of its system, so that its pickle names no private class."""
    return None if system is None else dict(vars(system))


def _point(state: Floats) -> str:
    return f"({', '.join(f'{x:.6g}' for x in state)})"


@dataclass(frozen=True, eq=False)
class _CertificateResult(ThreeValued):
    """A result about a function of the state, which keeps its system for the plot."""

    _system: dict[str, Any] | None = field(default=None, kw_only=True, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(system := state.get("_system"), DynamicalSystem):  # as earlier releases stored it
            vars(self)["_system"] = as_data(system)

    def plot(
        self, path: ImagePath = None, *, ax: "Axes | None" = None, coordinates: tuple[int, int] = (0, 1)
    ) -> "Axes":
        """Draws the phase plane with the function's sets, saves it to `path` if given, and returns the axes.

        Other variables are held at the counterexample, or for a barrier at a point of the initial set.
        Without such a point, states are held at zero and parameters at their centres.
        """
        if self._system is None:
            raise pa.PolyARError(
                "this result was stored without its field, so it has no plot: check it again"
            )
        with drawing(ax, path) as axes:
            self._draw(axes, DynamicalSystem(**self._system), coordinates)
        return axes

    def _draw(self, ax: "Axes", system: DynamicalSystem, coordinates: object) -> None:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class LyapunovResult(_CertificateResult):
    """The verdict on a Lyapunov function `V`, which was checked or found.

    If refuted, `condition` fails at the state `counterexample`, and `model` holds that exactly.
    """

    status: Verdict
    condition: str | None = None
    counterexample: Floats | None = None
    model: pa.Model | None = field(default=None, repr=False)
    reason: str | None = None
    V: pa.Term | None = None

    def __repr__(self) -> str:
        if self.counterexample is not None:
            return f"refuted: {self.condition!r} fails at {_point(self.counterexample)}"
        if self.status != Verdict.PROVED:
            return f"unknown: {self.reason}"
        return "proved" if self.V is None else f"proved: V = {self.V!r}"

    def _draw(self, ax: "Axes", system: DynamicalSystem, coordinates: object) -> None:
        draw_lyapunov(PhasePlane(ax, system, coordinates, self.model, self.V), self.V)


@dataclass(frozen=True, eq=False)
class RegionResult(_CertificateResult):
    """A region of attraction, as a sublevel set of `V`.

    If proved, every path from a state of the box with V <= `level` stays so and converges to the origin.
    No level above `upper` would do for this V. `optimal` says that the two are within the gap.
    """

    status: Verdict
    V: pa.Term | None = None
    level: float | None = None
    upper: float | None = None
    optimal: bool = False
    reason: str | None = None

    def __repr__(self) -> str:
        if self.status != Verdict.PROVED:
            return f"{self.status}: {self.reason}"
        ending = "which is the largest" if self.optimal else f"which may not be the largest ({self.reason})"
        return f"proved: V = {self.V!r}\nlevel {self.level!r}, {ending}"

    def _draw(self, ax: "Axes", system: DynamicalSystem, coordinates: object) -> None:
        draw_region(PhasePlane(ax, system, coordinates, None, self.V), self.V, self.level)


@dataclass(frozen=True, eq=False)
class BarrierResult(_CertificateResult):
    """The outcome of the search for a barrier certificate. If proved, that is `B`."""

    status: Verdict
    B: pa.Term | None = None
    reason: str | None = None
    _sets: tuple[pa.Formula, pa.Formula] = field(kw_only=True, repr=False)

    def __repr__(self) -> str:
        return f"unknown: {self.reason}" if self.B is None else f"proved: B = {self.B!r}"

    def _draw(self, ax: "Axes", system: DynamicalSystem, coordinates: object) -> None:
        start = pa.solve(self._sets[0], system.domain, timeout=_PLOT_SECONDS)
        model = start.model if start.status == pa.Status.SAT else None
        draw_barrier(PhasePlane(ax, system, coordinates, model, self._sets), self.B, *self._sets)


@dataclass(frozen=True, eq=False)
class RobustnessResult(ThreeValued):
    """The verdict on stability for all values of some parameters.

    If refuted, `counterexample` maps each parameter's name to a value that gives the `poles`.
    `model` holds those values exactly.
    """

    status: Verdict
    counterexample: dict[str, float] | None = None
    poles: Complexes | None = None
    model: pa.Model | None = field(default=None, repr=False)
    reason: str | None = None

    def __repr__(self) -> str:
        if self.counterexample is None:
            return f"unknown: {self.reason}" if self.reason else "proved: stable for all values"
        values = ", ".join(f"{name} = {value:.6g}" for name, value in self.counterexample.items())
        return f"refuted: not stable{values and ' at '}{values}"


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state at which the field is zero.

    `state` is in floats, and `model` holds it exactly. `poles` are those of the linearisation, in floats.
    `stable` is proved, and None where the linearisation does not decide, as with poles on the axis.
    """

    state: Floats
    stable: bool | None
    poles: Complexes | None = field(repr=False)
    model: pa.Model = field(repr=False)


@dataclass(frozen=True, eq=False)
class Equilibria(Sequence[Equilibrium]):
    """A sequence of `Equilibrium`. It is proved `complete`, or `reason` says why not."""

    points: tuple[Equilibrium, ...]
    complete: bool
    reason: str | None

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: Any) -> Any:
        return self.points[index]

    def __repr__(self) -> str:
        words = {True: "stable", False: "unstable", None: "undecided"}
        ending = "and no other" if self.complete else f"and perhaps others: {self.reason}"
        rows = (f"  {_point(point.state)}: {words[point.stable]}" for point in self)
        return "\n".join(
            [f"{len(self)} {'equilibrium' if len(self) == 1 else 'equilibria'}, {ending}", *rows]
        )


@dataclass(frozen=True, eq=False)
class MarginResult(ThreeValued):
    """Proved bounds on a stability margin.

    The box of parameters is stable when grown by the factor `lower`, and not when grown by `upper`.
    `status` is the verdict on the box as it was given. The other fields are those of `RobustnessResult`, for
    values within the factor `upper`. `poles` is None if an entry has no value there.
    """

    status: Verdict
    lower: float
    upper: float
    optimal: bool
    counterexample: dict[str, float] | None = None
    poles: Complexes | None = None
    model: pa.Model | None = None
    reason: str | None = None

    def __repr__(self) -> str:
        ending = "which is tight" if self.optimal else f"which may not be tight ({self.reason})"
        return (
            f"{self.status}: the box can grow by a factor in [{self.lower:.7g}, {self.upper:.7g}], {ending}"
        )
