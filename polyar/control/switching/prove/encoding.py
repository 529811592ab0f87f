"""A task as one formula, after the paper's: Booleans choose the modes, and the solver finds the times.

Each state lies within a proved distance of a truncated series, and the path is tested at some instants.
So every real plan is a model, and `unsat` holds for the real system. A model is only a suggestion.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from itertools import count, pairwise

import numpy as np

import polyar as pa
from polyar.control.common.inputs import LARGEST, Floats, Scalars, decimals, unused_name
from polyar.control.switching.prove.enclosures import Intervals, short_bounds
from polyar.control.switching.prove.flow import Flow
from polyar.control.switching.prove.reach_avoid import ReachAvoid
from polyar.control.switching.prove.schedule import Cost, Schedule
from polyar.runtime import deadline
from polyar.runtime.searches import Steps

_MOST_PIECES = 16  # of the dwell interval, each with a series of its own
_TURN_OF_A_PIECE = 3.0  # its length times the largest eigenvalue

Instant = tuple[int, Fraction]  # a step, and a share of its time


class Encoding:
    """The formula, in a solver. `tolerance` is the aim for a series' error, over the size of the state.

    It raises `LimitError` where the states or the series would outgrow what the solver can use.
    """

    def __init__(self, task: ReachAvoid, schedule: Schedule, limit: Cost, tolerance: float) -> None:
        self._task, self._schedule, self._tolerance = task, schedule, tolerance
        self._longest = Fraction(min(schedule.longest, max(limit.time, schedule.shortest)))
        stem = unused_name("state", schedule.rules)
        self._names = (f"{stem}{number}" for number in count())
        self.solver = pa.Solver()
        self.solver.add(schedule.formulas(limit))
        for step in deadline.paced(range(1, schedule.steps)) if schedule.can_shift_time else ():
            repeats = pa.any_of(schedule.on[step - 1] & schedule.on[step])
            self.solver.add(pa.implies(repeats, schedule.times[step - 1] == schedule.times[step]))
        # Two opposite corners show most of what a box of starts rules out. Linear equations are cheap.
        starts = task.corners if task.is_discrete or len(task.corners) == 1 else task.corners[[0, -1]]
        self._paths = [[(start, Intervals.around(start))] for start in starts]

    def building(self, instants: Iterable[Instant]) -> Steps[None]:
        """Adds the steps and the goal to the solver, and watches the instants."""
        for step in range(self._schedule.steps):
            for path in self._paths:
                path.append(self._moved(*path[step], (step, Fraction(1))))
            yield
        self.solver.add([self._task.goal.holds(path[-1][0]) for path in self._paths])
        for instant in instants:
            self.watch(instant)

    def watch(self, instant: Instant) -> None:
        """Keeps the paths clear at that instant too."""
        for path in self._paths:
            self._moved(*path[instant[0]], instant)

    def _moved(self, state: Scalars, box: Intervals, instant: Instant) -> tuple[Scalars, Intervals]:
        """Returns new variables for the state at the instant, tied to the step's start, and their box."""
        task, (step, share) = self._task, instant
        first, last = share * self._schedule.shortest, share * self._longest
        reached = task.reach(box, first, last)
        _require_moderate(reached.magnitude)
        reached = Intervals(np.minimum(reached.lower, reached.upper), reached.upper)  # then `allows` fails
        moved = pa.matrix(next(self._names), (task.states,), *short_bounds(reached))
        self.solver.add(task.allows(moved))
        aim = self._tolerance * reached.magnitude
        for flow, is_on in deadline.paced(zip(task.flows, self._schedule.on[step], strict=True)):
            if task.is_discrete:
                self.solver.add(pa.implies(is_on, pa.all_of(moved == flow.exact[0] @ state + flow.exact[1])))
                continue
            time, ends = share * self._schedule.times[step], _pieces(flow, first, last)
            for early, late in deadline.paced(pairwise(ends)):
                middle, reach = (early + late) / 2, (late - early) / 2
                maps, error = flow.series(middle, reach, box, aim)
                _require_moderate(np.append(maps, error))
                series = sum(decimals(own) * (time - middle) ** power for power, own in enumerate(maps))
                miss = moved - series @ np.append(state, 1)
                below, above = short_bounds(Intervals.around(0).widened(np.maximum(error, aim)))
                applies = is_on if len(ends) == 2 else is_on & (early <= time) & (time <= late)
                self.solver.add(pa.implies(applies, pa.all_of(miss >= below, miss <= above)))
        return moved, reached


def _require_moderate(numbers: Floats) -> None:
    if not (np.abs(numbers) < LARGEST).all():
        raise pa.LimitError("the states grow too large for the formula")


def _pieces(flow: Flow, first: Fraction, last: Fraction) -> list[Fraction]:
    turn = float(last - first) * np.abs(np.linalg.eigvals(flow.matrix)).max()
    if (pieces := max(1, math.ceil(turn / _TURN_OF_A_PIECE))) > _MOST_PIECES:
        raise pa.LimitError("a mode turns too fast for its series")
    return [first + (last - first) * k / pieces for k in range(pieces + 1)]
