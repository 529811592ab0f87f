"""Switching signals that steer a switched affine system to a goal, around obstacles."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

import polyar as pa
from polyar.control.common.inputs import as_list, flag, float_toward, relative_gap, seconds
from polyar.control.common.numerics import numerics
from polyar.control.switching.arguments import scene_of, schedules_of, starts_are_clear, task_of
from polyar.control.switching.deciding import PlanSearch, Witness
from polyar.control.switching.optimum import LeastCost, Objective
from polyar.control.switching.prove.reach_avoid import ReachAvoid
from polyar.control.switching.prove.schedule import Constraints, Cost
from polyar.control.switching.results import SwitchingResult
from polyar.control.switching.scene import Scene
from polyar.errors import shown
from polyar.runtime import deadline
from polyar.runtime.searches import finish

_NO_METHOD_LEFT = "no {} was found, and neither the solver nor the finest abstraction can rule one out"
_DOUBTFUL_START = "x0 may touch an obstacle or the domain's edge"
_SAMPLES_PER_STEP = 100


def switching_signal(
    modes: object,
    x0: object,
    goal: object,
    obstacles: Iterable[object] = (),
    steps: int | tuple[int, int] = 3,
    dwell: tuple[object, object] | None = None,
    timeout: float | None = None,
    *,
    domain: object = None,
    forbidden: Iterable[tuple[int, int]] = (),
    constraints: Constraints | None = None,
    discrete: bool = False,
    minimize: Objective | None = None,
    gap: object = 5e-4,
) -> SwitchingResult:
    """Chooses modes and durations that take x' = A x + b, or x+ = A x + b, from `x0` into `goal`.

    A mode is a matrix A or a pair (A, b), `x0` a state or a box of them, and `steps` a number or a pair
    (fewest, most). A set is a closed box (lower corner, upper corner) or a map from the state to a formula.
    The whole path misses the `obstacles` and stays in the `domain`. Each duration lies within `dwell`, by
    default (0, 1), and mode j never follows mode i for a pair `(i, j)` in `forbidden`. `constraints` maps the
    Booleans `on[step, mode]` and the reals `times[step]` to formulas. `minimize` is "time", to a relative
    `gap`, or "switches". Every answer holds for the real system, not for a truncated series.
    """
    listed = as_list(modes, "modes", "a list of square matrices, or of pairs (A, b)")
    scene = scene_of(listed, x0, goal, obstacles, domain, flag(discrete, "discrete"))
    if not isinstance(minimize, str | None) or minimize not in (None, "time", "switches"):
        raise pa.PolyARError(f'minimize must be "time" or "switches", not {shown(minimize)}')
    tolerance = relative_gap(gap) * (minimize == "time" and not discrete)
    found: Witness | pa.Status = pa.Status.UNKNOWN
    least, reason = None, "timeout"
    with suppress(deadline.Expired), deadline.after(seconds(timeout)), numerics(scene.states):
        with deadline.grace():
            schedules = schedules_of(len(listed), discrete, steps, dwell, forbidden, constraints)
            task = task_of(listed, scene)
            if not starts_are_clear(task):
                return SwitchingResult(pa.Status.UNKNOWN, reason=_DOUBTFUL_START, _scene=scene)
        search = PlanSearch(task, schedules)
        found = finish(search.deciding(Cost()))
        if isinstance(found, Witness) and minimize is not None:
            least = LeastCost(search, minimize, tolerance, found)
            least.close()
        reason = _NO_METHOD_LEFT.format("plan" if least is None else "better plan")
    if not isinstance(found, Witness):
        return SwitchingResult(found, reason=reason if found == pa.Status.UNKNOWN else None, _scene=scene)
    if least is None:
        return _result_of(found, task, scene)
    return _with_bounds(_result_of(least.best, task, scene), least, None if least.is_closed else reason)


def _result_of(witness: Witness, task: ReachAvoid, scene: Scene) -> SwitchingResult:
    """Returns the plan with samples of its path from the centre of the starts."""
    plan, each = witness.plan, 1 if task.is_discrete else _SAMPLES_PER_STEP
    samples = [np.append((task.lowest_start + task.highest_start) / 2, 1).astype(float)]
    with numerics(task.states):
        for mode, time in zip(*plan, strict=True):
            transition = task.flows[mode].transition(time / each).centre
            for _ in range(each):
                samples.append(transition @ samples[-1])
    path, times = np.array(samples)[:, :-1], np.array(plan.times, float)
    instants = np.append(0.0, np.cumsum(np.repeat(times / each, each)))
    fields = plan.modes, times.tolist(), path[::each].copy(), path, instants
    return SwitchingResult(pa.Status.SAT, *fields, model=witness.model, _scene=scene)


def _with_bounds(result: SwitchingResult, least: LeastCost, reason: str | None) -> SwitchingResult:
    lower, upper = float_toward(least.lower, -1), float_toward(least.upper, 1)
    if least.objective == "switches":
        lower, upper = int(lower), int(upper)
    bounded = replace(result, lower=lower, upper=upper, _objective=least.objective)
    return replace(bounded, optimal=reason is None, reason=reason)
