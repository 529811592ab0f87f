"""Switching signals that steer a switched linear system to a goal, around obstacles."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

import polyar as pa
from polyar.control.common.budget import Budget, OutOfTime
from polyar.control.common.inputs import (
    Flags,
    Floats,
    as_list,
    exact_array,
    exact_bounds,
    fit_shape,
    square,
    whole_number,
)
from polyar.control.common.numerics import numerics
from polyar.control.common.turns import Turns, first_to_finish
from polyar.control.switching.flow import Flow
from polyar.control.switching.planner import ROUNDS, Plan, Planner
from polyar.control.switching.reach_avoid import ReachAvoid
from polyar.control.switching.reachability import ReachGraph, goal_is_beyond_norms
from polyar.control.switching.results import SwitchingResult
from polyar.control.switching.state_sets import state_set, state_variables
from polyar.errors import shown

_SAMPLES_PER_STEP = 100
_MAX_STEPS = 1000


def switching_signal(
    modes: Any,
    x0: Any,
    goal: Any,
    obstacles: Iterable[Any] = (),
    steps: int = 3,
    dwell: tuple[Any, Any] = (0, 1),
    timeout: float | None = None,
    *,
    domain: Any = None,
    forbidden: Iterable[tuple[int, int]] = (),
) -> SwitchingResult:
    """Choose `steps` modes and durations that take x' = modes[i] x from `x0` into `goal`.

    A set is a closed box `(lower corner, upper corner)` or a function from the state to a formula.
    The whole path misses the `obstacles` and stays in the `domain`. Each duration lies within
    `dwell`, and mode j never follows mode i for a pair `(i, j)` in `forbidden`. Both `sat` and
    `unsat` hold for the real system, not for a truncated series.
    """
    budget = Budget(timeout)
    task = _task(modes, x0, goal, obstacles, steps, dwell, domain, forbidden)
    try:
        with numerics(len(task.start)):
            return _decide(task, budget)
    except OutOfTime:
        return SwitchingResult(pa.Status.UNKNOWN, reason="timeout", _task=task)


def _decide(task: ReachAvoid, budget: Budget) -> SwitchingResult:
    # The next refinement takes several times as long as the last one, hence its price.
    rivals = [Turns(_planning(task, budget)), Turns(_proving(task, budget), price=3)]
    while rivals:
        place, result = first_to_finish(*rivals)
        if result.status != pa.Status.UNKNOWN:
            return result
        del rivals[place]
    reason = "no plan was found, and the finest abstraction that fits in memory cannot rule one out"
    return SwitchingResult(pa.Status.UNKNOWN, reason=reason, _task=task)


def _planning(task: ReachAvoid, budget: Budget) -> Iterator[SwitchingResult | None]:
    planner = Planner(task, budget)
    for effort in range(ROUNDS):
        yield next(
            (_described(task, plan) for plan in planner.plans(effort) if task.accepts(*plan, budget)), None
        )
    yield SwitchingResult(pa.Status.UNKNOWN, _task=task)


def _proving(task: ReachAvoid, budget: Budget) -> Iterator[SwitchingResult | None]:
    graph, is_proved = ReachGraph(task, budget), goal_is_beyond_norms(task, budget)
    while graph.can_refine and not is_proved:
        yield None
        is_proved = graph.refine()
    yield SwitchingResult(pa.Status.UNSAT if is_proved else pa.Status.UNKNOWN, _task=task)


def _described(task: ReachAvoid, plan: Plan) -> SwitchingResult:
    modes, times = plan
    samples: list[Floats] = [task.start.astype(float)]
    for mode, time in zip(modes, times, strict=True):
        transition = task.flows[mode].transition(pa.exact(time) / _SAMPLES_PER_STEP).centre
        for _ in range(_SAMPLES_PER_STEP):
            samples.append(transition @ samples[-1])
    trajectory = np.array(samples)
    clock = np.concatenate([[0.0], np.cumsum(np.repeat(times / _SAMPLES_PER_STEP, _SAMPLES_PER_STEP))])
    states = trajectory[::_SAMPLES_PER_STEP].copy()
    return SwitchingResult(pa.Status.SAT, modes, times.tolist(), states, trajectory, clock, _task=task)


def _task(
    modes: Any, x0: Any, goal: Any, obstacles: Any, steps: object, dwell: Any, domain: Any, forbidden: Any
) -> ReachAvoid:
    flows = _flows(modes)
    states = len(flows[0].A)
    start = exact_array(x0, "x0")
    start = fit_shape(start if start.ndim else start[None], (states,), "x0")
    listed = as_list(obstacles, "obstacles", "a list of sets")
    if len(listed) == 2 and states > 1 and all(_is_point(item, states) for item in listed):
        raise pa.PolyARError("obstacles must be a list of sets: write [(lower, upper)] for a single box")
    if (count := whole_number(steps, "steps", 1)) > _MAX_STEPS:
        raise pa.PolyARError(f"steps is above the limit of {_MAX_STEPS}")
    task = ReachAvoid(
        flows,
        start,
        state_set(goal, states, "goal"),
        [state_set(obstacle, states, f"obstacles[{index}]") for index, obstacle in enumerate(listed)],
        None if domain is None else state_set(domain, states, "domain"),
        count,
        *_dwell(dwell),
        _may_follow(forbidden, len(flows)),
    )
    at_start = pa.Model(dict(zip(state_variables(states), start, strict=True)))
    for index, obstacle in enumerate(task.obstacles):
        if at_start[obstacle.formula]:
            raise pa.PolyARError(f"x0 is inside obstacles[{index}]")
    if task.domain is not None and not at_start[task.domain.formula]:
        raise pa.PolyARError("x0 is outside the domain")
    return task


def _is_point(item: Any, states: int) -> bool:
    return (
        isinstance(item, list | tuple | np.ndarray)
        and [np.isscalar(entry) for entry in item] == [True] * states
    )


def _flows(modes: object) -> list[Flow]:
    listed = as_list(modes, "modes", "a list of square matrices")
    if not listed:
        raise pa.PolyARError("modes is empty")
    matrices = [square(exact_array(mode, f"modes[{i}]"), f"modes[{i}]") for i, mode in enumerate(listed)]
    for index, matrix in enumerate(matrices):
        if matrix.shape != matrices[0].shape:
            raise pa.PolyARError(
                f"modes[{index}] has shape {matrix.shape}, but modes[0] has {matrices[0].shape}"
            )
    return [Flow(matrix) for matrix in matrices]


def _dwell(dwell: object) -> tuple[Fraction, Fraction]:
    shortest, longest = (bound.item() for bound in exact_bounds(dwell, (), "dwell"))
    if shortest < 0 or not 0 < longest < np.inf:
        raise pa.PolyARError(
            f"dwell needs a lower bound of 0 or more and a finite, positive upper one: {shown(dwell)}"
        )
    return shortest, longest


def _may_follow(forbidden: object, modes: int) -> Flags:
    allowed = np.ones((modes, modes), bool)
    for index, pair in enumerate(as_list(forbidden, "forbidden", "a list of (mode, next mode) pairs")):
        name = f"forbidden[{index}]"
        ends = [
            whole_number(end, f"a mode in {name}", 0)
            for end in as_list(pair, name, "a (mode, next mode) pair")
        ]
        if len(ends) != 2 or max(ends) >= modes:
            raise pa.PolyARError(
                f"{name} must be a pair of mode indices from 0 to {modes - 1}, not {shown(pair)}"
            )
        allowed[ends[0], ends[1]] = False
    return allowed
