"""Switching signals that steer a switched affine system to a goal, around obstacles."""

from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction

import polyar as pa
from polyar.control.common.inputs import flag, relative_gap, seconds
from polyar.control.common.numerics import numerics
from polyar.control.common.turns import Turns, first_to_finish
from polyar.control.switching.arguments import schedules_of, starts_are_clear, task_of
from polyar.control.switching.deciding import Decider
from polyar.control.switching.optimum import Bracket, Objective
from polyar.control.switching.reach_avoid import ReachAvoid
from polyar.control.switching.results import SwitchingResult
from polyar.control.switching.schedule import Constraints, Cost, Schedule
from polyar.errors import shown
from polyar.runtime import deadline

_NO_METHOD_LEFT = "no {} was found, and neither the solver nor the finest abstraction can rule one out"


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
    """Choose modes and durations that take x' = A x + b, or x+ = A x + b, from `x0` into `goal`.

    A mode is a matrix A or a pair (A, b), `x0` a state or a box of them, and `steps` a number or a pair
    (fewest, most). A set is a closed box (lower corner, upper corner) or a map from the state to a formula.
    The whole path misses the `obstacles` and stays in the `domain`. Each duration lies within `dwell`, by
    default (0, 1), and mode j never follows mode i for a pair `(i, j)` in `forbidden`. `constraints` maps the
    Booleans `on[step, mode]` and the reals `times[step]` to formulas. `minimize` is "time", to a relative
    `gap`, or "switches". Every answer holds for the real system, not for a truncated series.
    """
    time_limit = seconds(timeout)
    task = task_of(modes, x0, goal, obstacles, domain, flag(discrete, "discrete"))
    if not isinstance(minimize, str | None) or minimize not in (None, "time", "switches"):
        raise pa.PolyARError(f'minimize must be "time" or "switches", not {shown(minimize)}')
    tolerance = relative_gap(gap) * (minimize == "time" and not discrete)
    with suppress(deadline.Expired), deadline.after(time_limit), numerics(task.states):
        schedules = schedules_of(task, steps, dwell, forbidden, constraints)
        if starts_are_clear(task):
            return _decide(task, schedules, minimize, tolerance)
        deadline.check()
        return SwitchingResult(
            pa.Status.UNKNOWN, reason="x0 may touch an obstacle or the domain's edge", _task=task
        )
    return SwitchingResult(pa.Status.UNKNOWN, reason="timeout", _task=task)


def _decide(
    task: ReachAvoid, schedules: list[Schedule], objective: Objective | None, gap: Fraction
) -> SwitchingResult:
    decider = Decider(task, schedules)
    _, answer = first_to_finish(Turns(decider.asking(Cost())))
    if answer.plan is None:
        reason = _NO_METHOD_LEFT.format("plan") if answer.status == pa.Status.UNKNOWN else None
        return SwitchingResult(answer.status, reason=reason, _task=task)
    if objective is None:
        return SwitchingResult._of(task, answer.plan, answer.model)
    least = schedules[0].steps * schedules[0].shortest * (objective == "time")
    bracket, reason = Bracket(decider, objective, gap, least, answer), "timeout"
    with suppress(deadline.Expired):
        bracket.close()
        reason = _NO_METHOD_LEFT.format("better plan")
    assert bracket.best.plan is not None
    result = SwitchingResult._of(task, bracket.best.plan, bracket.best.model)
    return result._with_bounds(objective, bracket.lower, bracket.upper, None if bracket.is_closed else reason)
