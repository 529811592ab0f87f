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
    formula_of,
    require_arguments,
    square,
    whole_number,
)
from polyar.control.common.solving import solve
from polyar.control.switching.prove.flow import Flow, Jump
from polyar.control.switching.prove.reach_avoid import ReachAvoid
from polyar.control.switching.prove.schedule import Constraints, Schedule
from polyar.control.switching.prove.state_sets import state_set
from polyar.control.switching.scene import Corners, Region, Scene, state_variables
from polyar.errors import shown
from polyar.runtime import deadline

_MAX_STEPS, _MAX_CHOICES_OF_STEPS = 1000, 100
_FINEST = Fraction(1, 10**100)


def scene_of(
    modes: list[object], x0: object, goal: object, obstacles: object, domain: object, discrete: bool
) -> Scene:
    """Reads the starts and the sets. Of the modes it reads only the first, for the number of states."""
    if not modes:
        raise pa.PolyARError("modes is empty")
    states = len(_affine(modes[0], "modes[0]")[0])
    listed = as_list(obstacles, "obstacles", "a list of sets")
    if len(listed) == 2 and states > 1 and all(_is_point(item, states) for item in listed):
        raise pa.PolyARError("obstacles must be a list of sets: write [(lower, upper)] for a single box")
    return Scene(
        _starts(x0, states),
        _region(goal, states, "goal"),
        [_region(obstacle, states, f"obstacles[{index}]") for index, obstacle in enumerate(listed)],
        _region((None, None) if domain is None else domain, states, "domain"),
        discrete,
    )


def task_of(modes: list[object], scene: Scene) -> ReachAvoid:
    """Reads all the modes, and prepares them and the sets for the search."""
    flows, shape = [], (scene.states, scene.states)
    for index, mode in enumerate(deadline.paced(modes)):
        A, b = _affine(mode, f"modes[{index}]")
        if A.shape != shape:
            raise pa.PolyARError(f"modes[{index}] has shape {A.shape}, but modes[0] has {shape}")
        flows.append((Jump if scene.is_discrete else Flow)(A, b))
    listed = enumerate(deadline.paced(scene.obstacles))
    obstacles = [state_set(obstacle, scene.states, f"obstacles[{index}]") for index, obstacle in listed]
    goal = state_set(scene.goal, scene.states, "goal")
    return ReachAvoid(flows, *scene.starts, goal, obstacles, state_set(scene.domain, scene.states, "domain"))


def starts_are_clear(task: ReachAvoid) -> bool:
    """Says whether every start is proved to be allowed. One that is proved not to be is an error."""
    is_box = len(task.corners) > 1
    start = task.start_variables if is_box else task.corners[0]
    obstacles = enumerate(deadline.paced(task.obstacles))
    faults = {f"inside obstacles[{index}]": obstacle.holds(start) for index, obstacle in obstacles}
    faults["outside the domain"] = ~task.domain.holds(start)
    for place, fault in deadline.paced(faults.items()):
        status = solve(fault).status if is_box else None
        if status == pa.Status.UNKNOWN:
            return False
        if status == pa.Status.SAT or (not is_box and pa.Model({})[fault]):
            raise pa.PolyARError(f"{'part of ' * is_box}x0 is {place}")
    return True


def schedules_of(
    modes: int,
    discrete: bool,
    steps: object,
    dwell: object,
    forbidden: object,
    constraints: Constraints | None,
) -> list[Schedule]:
    """Returns a schedule for each number of steps, the fewest first."""
    if constraints is not None:
        require_arguments(constraints, 2, "constraints")
    counts, window, may_follow = _counts(steps), _dwell(dwell, discrete), _may_follow(forbidden, modes)
    schedules = []
    for count in counts:
        try:
            schedules.append(Schedule(count, window, may_follow, constraints))
        except pa.PolyARError as error:
            if len(counts) == 1:
                raise
            raise pa.PolyARError(f"{error}. It is called for each number of steps, here {count}") from None
    return schedules


def _region(given: object, states: int, name: str) -> Region:
    if not callable(given):
        return exact_bounds(given, (states,), name)
    variables = state_variables(states)
    formula = formula_of(given, variables, name)
    if foreign := sorted(variable.name for variable in set(pa.variables(formula)) - set(variables)):
        raise pa.PolyARError(f"{name} may depend on the state alone, but it uses {foreign[0]!r}")
    if formula.has_division:
        raise pa.PolyARError(f"{name} must be polynomial in the state, but it divides by a variable")
    return formula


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


def _starts(x0: object, states: int) -> Corners:
    given = exact_array(x0, "x0")
    if given.size != states and given.shape in ((2,), (2, states)):
        return exact_bounds(given, (states,), "x0")
    point = fit_shape(given if given.ndim else given[None], (states,), "x0")
    return point, point


def _affine(mode: object, name: str) -> tuple[Exact, Exact]:
    """Returns A and b. A pair starts with a matrix, or is a tuple for one state. Two rows are a matrix."""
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
    pairs = as_list(forbidden, "forbidden", "a list of (mode, next mode) pairs")
    for index, pair in enumerate(deadline.paced(pairs)):
        name = f"forbidden[{index}]"
        given = as_list(pair, name, "a (mode, next mode) pair")
        ends = [whole_number(end, f"a mode in {name}", 0) for end in given]
        if len(ends) != 2 or max(ends) >= modes:
            raise pa.PolyARError(
                f"{name} must be a pair of mode indices from 0 to {modes - 1}, not {shown(pair)}"
            )
        allowed[ends[0], ends[1]] = False
    return allowed
