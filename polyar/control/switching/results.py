"""What `switching_signal` returns."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Self

import numpy as np

import polyar as pa
from polyar.control.common.answers import ThreeValued
from polyar.control.common.drawing import ImagePath, drawing
from polyar.control.common.inputs import Floats, float_toward
from polyar.control.switching.plots import draw_over_time, draw_switching
from polyar.control.switching.reach_avoid import ReachAvoid
from polyar.control.switching.schedule import Plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SAMPLES_PER_STEP = 100


@dataclass(frozen=True, eq=False, repr=False)
class SwitchingResult(ThreeValued):
    """Run mode `modes[i]` for `times[i]`. The plan's fields are None unless `status` is sat.

    `states` holds x0, or the centre of its box, and the state after each step; `trajectory` holds the state
    at each of `trajectory_times`. `model` has the exact times, and any other variables of the constraints.
    With `minimize`, the least cost is proved to lie between `lower` and `upper`, which is the plan's.
    """

    status: pa.Status
    modes: list[int] | None = None
    times: list[float] | None = None
    states: Floats | None = None
    trajectory: Floats | None = None
    trajectory_times: Floats | None = None
    reason: str | None = None
    model: pa.Model | None = None
    lower: float | None = None
    upper: float | None = None
    optimal: bool = False
    _task: ReachAvoid = field(kw_only=True)
    _objective: str | None = field(default=None, kw_only=True)

    @classmethod
    def _of(cls, task: ReachAvoid, plan: Plan, model: pa.Model | None) -> Self:
        each = 1 if task.is_discrete else _SAMPLES_PER_STEP
        samples = [np.append((task.lowest_start + task.highest_start) / 2, 1).astype(float)]
        for mode, time in zip(*plan, strict=True):
            transition = task.flows[mode].transition(time / each).centre
            for _ in range(each):
                samples.append(transition @ samples[-1])
        trajectory, times = np.array(samples)[:, :-1], np.array(plan.times, float)
        clock = np.concatenate([[0.0], np.cumsum(np.repeat(times / each, each))])
        states = trajectory[::each].copy()
        return cls(
            pa.Status.SAT, plan.modes, times.tolist(), states, trajectory, clock, model=model, _task=task
        )

    def _with_bounds(self, objective: str, lower: Fraction, upper: Fraction, reason: str | None) -> Self:
        low, high = (
            (float_toward(lower, -1), float_toward(upper, 1))
            if objective == "time"
            else map(int, (lower, upper))
        )
        return replace(
            self, lower=low, upper=high, optimal=reason is None, reason=reason, _objective=objective
        )

    def __repr__(self) -> str:
        if self.times is None:
            return (
                f"{self.status}: {self.reason}" if self.reason else f"{self.status}: no plan reaches the goal"
            )
        times = "" if self._task.is_discrete else f" for [{', '.join(f'{time:.6g}' for time in self.times)}]"
        summary = f"sat: modes {self.modes}{times}"
        if self._objective is None:
            return summary
        cost = "least time" if self._objective == "time" else "fewest switches"
        ending = "which is optimal" if self.optimal else f"not proved optimal ({self.reason})"
        return f"{summary}\n{cost} in [{self.lower:.8g}, {self.upper:.8g}], {ending}"

    def plot(
        self, path: ImagePath = None, *, ax: "Axes | None" = None, coordinates: tuple[int, int] = (0, 1)
    ) -> "Axes":
        """Draw the path among the sets, save to `path` if given, and return the axes.

        With more than two states, boxes are projected on the two `coordinates`, and other sets are
        cut through the end of the path. A single state is drawn against time.
        """
        if self._task.states == 1:
            return self.plot_over_time(path, ax=ax)
        with drawing(ax, path) as axes:
            draw_switching(axes, self._task, self.modes or [], self.trajectory, coordinates)
        return axes

    def plot_over_time(self, path: ImagePath = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each state against time, over a band for each step's mode. Otherwise as `plot`."""
        if self.modes is None or self.trajectory is None or self.trajectory_times is None:
            raise pa.PolyARError(f"there is no plan to draw against time: the status is {self.status}")
        with drawing(ax, path) as axes:
            draw_over_time(axes, self._task, self.modes, self.trajectory, self.trajectory_times)
        return axes
