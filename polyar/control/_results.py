"""What the functions of `polyar.control` return."""

import os
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NoReturn

import polyar as pa
from polyar.control import _plots
from polyar.control._gain_problem import GainProblem
from polyar.control._inputs import Floats
from polyar.control._reach_avoid import ReachAvoid
from polyar.control._stability import Complexes

_Path = str | os.PathLike[str] | None


class Verdict(StrEnum):
    """The answer to a claim about every state or parameter."""

    PROVED = "proved"
    REFUTED = "refuted"
    UNKNOWN = "unknown"

    def __repr__(self) -> str:
        return repr(self.value)


class _ThreeValued:
    def __bool__(self) -> NoReturn:
        raise pa.PolyARError("a result can be unknown, so it has no truth value: compare its `.status`")


@dataclass(frozen=True, eq=False)
class FeedbackResult(_ThreeValued):
    """`K` and the closed-loop `poles` are None unless `status` is sat. `reason` explains unknown."""

    status: pa.Status
    K: Floats | None = None
    poles: Complexes | None = None
    reason: str | None = None
    _problem: GainProblem = field(kw_only=True, repr=False)

    def plot(self, path: _Path = None, *, ax: Any = None) -> Any:
        """Draw the poles before and after feedback, save to `path` if given, and return the axes."""
        with _plots.drawing(ax, path) as axes:
            _plots.draw_poles(axes, self._problem, self.poles)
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


@dataclass(frozen=True, eq=False)
class SwitchingResult(_ThreeValued):
    """Run mode `modes[i]` for `times[i]`. The plan's fields are None unless `status` is sat.

    `states` holds x0 and the state after each step; `trajectory` holds the state at each of
    `trajectory_times`.
    """

    status: pa.Status
    modes: list[int] | None = None
    times: list[float] | None = None
    states: Floats | None = field(default=None, repr=False)
    trajectory: Floats | None = field(default=None, repr=False)
    trajectory_times: Floats | None = field(default=None, repr=False)
    reason: str | None = None
    _task: ReachAvoid = field(kw_only=True, repr=False)

    def plot(self, path: _Path = None, *, ax: Any = None, coordinates: tuple[int, int] = (0, 1)) -> Any:
        """Draw the path among the sets, save to `path` if given, and return the axes.

        With more than two states, boxes are projected on the two `coordinates`, and other sets are
        cut through the end of the path.
        """
        with _plots.drawing(ax, path) as axes:
            _plots.draw_switching(axes, self._task, self.modes or [], self.trajectory, coordinates)
        return axes


@dataclass(frozen=True, eq=False)
class LyapunovResult(_ThreeValued):
    """If refuted, `condition` fails at the state `counterexample`; `model` holds it exactly."""

    status: Verdict
    condition: str | None = None
    counterexample: Floats | None = None
    model: pa.Model | None = field(default=None, repr=False)
    reason: str | None = None


@dataclass(frozen=True, eq=False)
class RobustnessResult(_ThreeValued):
    """If refuted, `counterexample` maps each parameter's name to a value that gives the `poles`.

    `model` holds those values exactly.
    """

    status: Verdict
    counterexample: dict[str, float] | None = None
    poles: Complexes | None = None
    model: pa.Model | None = field(default=None, repr=False)
    reason: str | None = None
