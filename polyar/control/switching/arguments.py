"""The arguments of `switching_signal`, with errors that name them."""

from fractions import Fraction

import numpy as np

import polyar as pa
from polyar.control.common.inputs import (
    Exact,
    Flags,
    as_list,
    exact_array,
    exact_bounds,
    fit_shape,
    square,
    whole_number,
)
from polyar.control.common.solving import solve
from polyar.control.switching.flow import Flow, Jump
from polyar.control.switching.reach_avoid import ReachAvoid
from polyar.control.switching.schedule import Constraints, Schedule
from polyar.control.switching.state_sets import state_set
from polyar.errors import shown
from polyar.runtime import deadline

_MAX_STEPS, _MAX_CHOICES_OF_STEPS = 1000, 100
_FINEST = Fraction(1, 10**100)


def task_of(
    modes: object, x0: object, goal: object, obstacles: object, domain: object, discrete: bool
) -> ReachAvoid:
    flows = _flows(modes, discrete)
    states = len(flows[0].majorant)
    starts = _starts(x0, states)
    listed = as_list(obstacles, "obstacles", "a list of sets")
    if len(listed) == 2 and states > 1 and all(_is_point(item, states) for item in listed):
        raise pa.PolyARError("obstacles must be a list of sets: write [(lower, upper)] for a single box")
    return ReachAvoid(
        flows,
        *starts,
        state_set(goal, states, "goal"),
        [state_set(obstacle, states, f"obstacles[{index}]") for index, obstacle in enumerate(listed)],
        None if domain is None else state_set(domain, states, "domain"),
    )


def starts_are_clear(task: ReachAvoid) -> bool:
    """Whether that is proved. A start that is not clear is an error."""
    is_box = len(task.corners) > 1
    start = (
        pa.matrix("x", (task.states,), task.lowest_start, task.highest_start) if is_box else task.corners[0]
    )
    faults = {f"inside obstacles[{index}]": own.holds(start) for index, own in enumerate(task.obstacles)}
    faults |= {} if task.domain is None else {"outside the domain": ~task.domain.holds(start)}
    for place, fault in faults.items():
        status = solve(fault).status if is_box else None
        if status == pa.Status.UNKNOWN:
            return False
        if status == pa.Status.SAT or (not is_box and pa.Model({})[fault]):
            raise pa.PolyARError(f"{'part of ' * is_box}x0 is {place}")
    return True


def schedules_of(
    task: ReachAvoid,
    steps: object,
    dwell: object,
    forbidden: object,
    constraints: Constraints | None,
) -> list[Schedule]:
    if constraints is not None and not callable(constraints):
        raise pa.PolyARError(
            "constraints must be a function from (on, times) to formulas: `lambda on, times: ~on[0, 1]`"
        )
    window, may_follow = _dwell(dwell, task.is_discrete), _may_follow(forbidden, len(task.flows))
    counts, schedules = _counts(steps), []
    for count in counts:
        try:
            schedules.append(Schedule(count, window, may_follow, constraints))
        except pa.PolyARError as error:
            if len(counts) == 1:
                raise
            raise pa.PolyARError(f"{error}. It is called for each number of steps, here {count}") from None
        if count != counts[-1]:
            deadline.check()
    return schedules


def _counts(steps: object) -> range:
    given = steps.tolist() if isinstance(steps, np.ndarray) else steps
    ends = list(given) if isinstance(given, list | tuple) else [given, given]
    if len(ends) != 2:
        raise pa.PolyARError(f"steps must be a whole number or a (fewest, most) pair, not {shown(steps)}")
    fewest, most = (whole_number(end, "steps", 1) for end in ends)
    if fewest > most:
        raise pa.PolyARError(f"steps is reversed: {fewest} > {most}")
    if most > _MAX_STEPS:
        raise pa.LimitError(f"steps is above the limit of {_MAX_STEPS}")
    if most - fewest >= _MAX_CHOICES_OF_STEPS:
        raise pa.LimitError(f"steps spans more than the limit of {_MAX_CHOICES_OF_STEPS} numbers")
    return range(fewest, most + 1)


def _is_point(item: object, states: int) -> bool:
    return (
        isinstance(item, list | tuple | np.ndarray)
        and [entry is None or np.isscalar(entry) for entry in item] == [True] * states
    )


def _starts(x0: object, states: int) -> tuple[Exact, Exact]:
    given = exact_array(x0, "x0")
    if given.size != states and given.shape in ((2,), (2, states)):
        return exact_bounds(given, (states,), "x0")
    point = fit_shape(given if given.ndim else given[None], (states,), "x0")
    return point, point


def _flows(modes: object, discrete: bool) -> list[Flow]:
    listed = as_list(modes, "modes", "a list of square matrices, or of pairs (A, b)")
    if not listed:
        raise pa.PolyARError("modes is empty")
    pairs = [_affine(mode, f"modes[{index}]") for index, mode in enumerate(listed)]
    for index, (A, _) in enumerate(pairs):
        if A.shape != pairs[0][0].shape:
            raise pa.PolyARError(f"modes[{index}] has shape {A.shape}, but modes[0] has {pairs[0][0].shape}")
    return [(Jump if discrete else Flow)(*pair) for pair in pairs]


def _affine(mode: object, name: str) -> tuple[Exact, Exact]:
    """A pair starts with a matrix, or is a tuple for a single state. Two rows of two are a matrix."""
    A, b = mode, 0
    if isinstance(mode, list | tuple) and len(mode) == 2:
        first = exact_array(mode[0], f"{name}[0]")
        if first.ndim == 2 or (first.size == 1 and isinstance(mode, tuple)):
            A, b = mode
    matrix = square(exact_array(A, name), name)
    return matrix, fit_shape(exact_array(b, f"{name}: b"), (len(matrix),), f"{name}: b")


def _dwell(dwell: object, discrete: bool) -> tuple[Fraction, Fraction]:
    given = (int(discrete), 1) if dwell is None else dwell
    shortest, longest = (bound.item() for bound in exact_bounds(given, (), "dwell"))
    if discrete and not shortest == longest == 1:
        raise pa.PolyARError(
            "a discrete step is one sample, so it takes no dwell: hold a mode with constraints"
        )
    if shortest < 0 or not 0 < longest < np.inf:
        raise pa.PolyARError(
            f"dwell needs a lower bound of 0 or more and a finite, positive upper one: {shown(dwell)}"
        )
    if 0 < longest - shortest < _FINEST or longest < _FINEST:
        raise pa.LimitError("dwell is finer than the limit of 1e-100")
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
