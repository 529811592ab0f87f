"""The rigorous check of a plan: from every start, the real system ends in the goal and is clear all along."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Flags, Indices
from polyar.control.common.solving import solve
from polyar.control.switching.prove.enclosures import Intervals
from polyar.control.switching.prove.flow import Flow
from polyar.control.switching.prove.reach_avoid import ReachAvoid
from polyar.control.switching.prove.schedule import Plan
from polyar.control.switching.prove.state_sets import Box
from polyar.runtime import deadline

# A path that needs more pieces than this to be told from an obstacle is passed over.
_MAX_HALVINGS, _MAX_PIECES = 48, 20_000
_EXACT_SECONDS = 2.0

Test = Callable[[Intervals], Flags]


def succeeds(task: ReachAvoid, plan: Plan) -> bool:
    """Says whether the plan is proved to succeed.

    The maps from the start are composed first, so that a box of starts is not boxed again at each step.
    """
    legs = [(task.flows[mode], time) for mode, time in zip(*plan, strict=True) if time]
    maps = [Intervals.around(np.eye(task.states + 1))]
    for flow, duration in deadline.paced(legs):
        maps.append(flow.transition(duration) @ maps[-1])
    is_proved = _all_pass(task, maps[-1], task.goal.covers, task.goal.misses)
    if task.is_discrete:
        is_proved = is_proved and all(_all_pass(task, own, task.clear, task.blocked) for own in maps[1:])
        return is_proved or _succeeds_exactly(task, plan)
    return is_proved and all(
        _leg_is_clear(task, flow, duration, maps[leg], leg == 0) for leg, (flow, duration) in enumerate(legs)
    )


def _all_pass(task: ReachAvoid, transition: Intervals, passes: Test, fails: Test) -> bool:
    """Says whether the map takes every start to a state that passes, by halving the box of starts."""
    starts = task.start_box[None]
    for _ in deadline.paced(range(_MAX_HALVINGS)):
        ends = transition.move(starts)
        if not len(starts := starts[~passes(ends)]):
            return True
        if len(task.corners) == 1 or len(starts) > _MAX_PIECES or fails(ends).any():
            break
        starts, _ = _halved(starts, np.ones(len(starts), bool), transition)
    return False


def _leg_is_clear(
    task: ReachAvoid, flow: Flow, duration: Fraction, transition: Intervals, is_first: bool
) -> bool:
    """Says whether all paths of one step are proved clear.

    A piece is a box of starts, and the map to where its time begins. Each one in doubt is halved.
    """
    starts, maps, leaves_start = task.start_box[None], transition[None], np.array([is_first])
    for _ in deadline.paced(range(_MAX_HALVINGS)):
        early, late = maps.move(starts), (flow.transition(duration) @ maps).move(starts)
        sweeps = tested = flow.sweep(early, late, duration)
        if leaves_start.any() and isinstance(task.domain, Box):
            tested = _trimmed(sweeps, task.domain, flow.velocities(early, duration), leaves_start[:, None])
        if not len(doubtful := np.flatnonzero(~(task.domain.covers(tested) & task.avoids_obstacles(sweeps)))):
            return True
        if len(doubtful) > _MAX_PIECES or task.blocked(late).any():
            return False
        is_too_wide = ~task.clear(late[doubtful]) & (len(task.corners) > 1)
        starts, origins = _halved(starts[doubtful], is_too_wide, transition)
        maps, leaves_start, duration = maps[doubtful[origins]], leaves_start[doubtful[origins]], duration / 2
        starts = Intervals.joined([starts, starts])
        maps = Intervals.joined([maps, flow.transition(duration) @ maps])
        leaves_start = np.concatenate([leaves_start, np.zeros_like(leaves_start)])
    return False


def _trimmed(sweeps: Intervals, domain: Box, velocities: Intervals, leaves_start: Flags) -> Intervals:
    """Moves the sides of the sweeps that need no test against the domain to within it.

    Every start is in the domain, perhaps on a face. A coordinate that only rises stays above that face.
    """
    rises, falls = leaves_start & (velocities.lower > 0), leaves_start & (velocities.upper < 0)
    inner = domain.interior
    return Intervals(np.where(rises, inner.lower, sweeps.lower), np.where(falls, inner.upper, sweeps.upper))


def _halved(boxes: Intervals, chosen: Flags, transition: Intervals) -> tuple[Intervals, Indices]:
    """Cuts the chosen boxes where the map stretches them most. Returns all boxes, and their origins."""
    rows, origins = np.flatnonzero(chosen), np.concatenate([np.arange(len(boxes)), np.flatnonzero(chosen)])
    axes = ((boxes.upper - boxes.lower)[rows] * transition.magnitude[:-1, :-1].sum(axis=0)).argmax(axis=1)
    parts, middles = boxes[origins], boxes.centre[rows, axes]
    parts.upper[rows, axes] = parts.lower[len(boxes) + np.arange(len(rows)), axes] = middles
    return parts, origins


def _succeeds_exactly(task: ReachAvoid, plan: Plan) -> bool:
    """Asks the solver about a discrete plan, whose rational states may lie on the very edge of a set."""
    with suppress(pa.LimitError):
        start = task.start_variables
        gain, offset, demands = np.eye(task.states, dtype=int).astype(object), 0 * task.lowest_start, []
        for mode in deadline.paced(plan.modes):
            A, b = task.flows[mode].exact
            gain, offset = A @ gain, A @ offset + b
            demands.append(task.allows(gain @ start + offset))
        failure = ~pa.all_of(demands, task.goal.holds(gain @ start + offset))
        return solve(failure, seconds=_EXACT_SECONDS).status == pa.Status.UNSAT
    return False
