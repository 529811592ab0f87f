"""The rigorous check of a plan: from every start, the real system ends in the goal and is clear all along."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Flags, Indices
from polyar.control.common.solving import solve
from polyar.control.switching.enclosures import Intervals
from polyar.control.switching.flow import Flow
from polyar.control.switching.reach_avoid import ReachAvoid
from polyar.control.switching.schedule import Plan
from polyar.control.switching.state_sets import Box
from polyar.runtime import deadline

# A path that needs more pieces than this to be told from an obstacle is passed over.
_MAX_HALVINGS, _MAX_PIECES = 48, 20_000
_EXACT_SECONDS = 2.0

Test = Callable[[Intervals], Flags]


def succeeds(task: ReachAvoid, plan: Plan) -> bool:
    """The maps from the start are composed first, so that a box of starts is not boxed again each step."""
    legs = [(task.flows[mode], time) for mode, time in zip(*plan, strict=True) if time]
    maps = [Intervals.around(np.eye(task.states + 1))]
    for flow, duration in legs:
        maps.append(flow.transition(duration) @ maps[-1])
    is_proved = _all_pass(task, maps[-1], task.goal.covers, task.goal.misses)
    if task.is_discrete:
        is_proved = is_proved and all(_all_pass(task, own, task.clear, task.blocked) for own in maps[1:])
        return is_proved or _succeeds_exactly(task, plan)
    return is_proved and all(
        _leg_is_clear(task, flow, duration, maps[leg], leg == 0) for leg, (flow, duration) in enumerate(legs)
    )


def _all_pass(task: ReachAvoid, transition: Intervals, passes: Test, fails: Test) -> bool:
    starts = task.start_box[None]
    for _ in range(_MAX_HALVINGS):
        deadline.check()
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
    """A piece is a box of starts, and the map to where its time begins. Each one in doubt is halved."""
    starts, maps, leaves_start = task.start_box[None], transition[None], np.array([is_first])
    for _ in range(_MAX_HALVINGS):
        deadline.check()
        early, late = maps.move(starts), (flow.transition(duration) @ maps).move(starts)
        sweeps = flow.sweep(early, late, duration)
        if leaves_start.any() and isinstance(task.domain, Box):
            _trim_at_start(task.domain, sweeps, flow.velocities(early, duration), leaves_start)
        if not len(doubtful := np.flatnonzero(~task.clear(sweeps))):
            return True
        if len(doubtful) > _MAX_PIECES or task.blocked(late).any():
            return False
        is_too_wide = ~task.clear(late[doubtful]) & (len(task.corners) > 1)
        starts, origins = _halved(starts[doubtful], is_too_wide, transition)
        maps, leaves_start, duration = maps[doubtful[origins]], leaves_start[doubtful[origins]], duration / 2
        starts, maps = (
            Intervals.joined([starts, starts]),
            Intervals.joined([maps, flow.transition(duration) @ maps]),
        )
        leaves_start = np.concatenate([leaves_start, np.zeros_like(leaves_start)])
    return False


def _trim_at_start(domain: Box, sweeps: Intervals, velocities: Intervals, leaves_start: Flags) -> None:
    """Every start is in the domain, perhaps on a face. A coordinate that only rises stays above that face."""
    np.maximum(
        sweeps.lower, domain.lower, out=sweeps.lower, where=leaves_start[:, None] & (velocities.lower > 0)
    )
    np.minimum(
        sweeps.upper, domain.upper, out=sweeps.upper, where=leaves_start[:, None] & (velocities.upper < 0)
    )


def _halved(boxes: Intervals, chosen: Flags, transition: Intervals) -> tuple[Intervals, Indices]:
    """The chosen boxes are cut where the map stretches them most. Gives the origin of each box too."""
    rows, origins = np.flatnonzero(chosen), np.concatenate([np.arange(len(boxes)), np.flatnonzero(chosen)])
    axes = ((boxes.upper - boxes.lower)[rows] * transition.magnitude[:-1, :-1].sum(axis=0)).argmax(axis=1)
    parts, middles = boxes[origins], boxes.centre[rows, axes]
    parts.upper[rows, axes] = parts.lower[len(boxes) + np.arange(len(rows)), axes] = middles
    return parts, origins


def _succeeds_exactly(task: ReachAvoid, plan: Plan) -> bool:
    """In discrete time every state is rational, so it may lie on the very edge of a set."""
    with suppress(pa.LimitError):
        start = pa.matrix("x", (task.states,), task.lowest_start, task.highest_start)
        gain, offset, demands = np.eye(task.states, dtype=int).astype(object), 0 * task.lowest_start, []
        for mode in plan.modes:
            deadline.check()
            A, b = task.flows[mode].exact
            gain, offset = A @ gain, A @ offset + b
            demands.append(task.allows(gain @ start + offset))
        failure = ~pa.all_of(demands, task.goal.holds(gain @ start + offset))
        return solve(failure, seconds=_EXACT_SECONDS).status == pa.Status.UNSAT
    return False
