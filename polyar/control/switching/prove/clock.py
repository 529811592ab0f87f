"""A proof that the goal is too far for the time, however often the modes are switched.

The solver's for-all loop seeks a polynomial that is negative at a start and above 1 in the goal, and gains
less than 1 in that time: a subsolution of the Hamilton-Jacobi equation for the least time.
"""

from fractions import Fraction

import numpy as np

import polyar as pa
from polyar.control.common.inputs import LARGEST
from polyar.control.common.solving import checking
from polyar.control.common.templates import monomial_count, monomials
from polyar.control.switching.prove.enclosures import Intervals, short_bounds
from polyar.control.switching.prove.flow import Flow
from polyar.control.switching.prove.reach_avoid import ReachAvoid
from polyar.runtime import deadline
from polyar.runtime.searches import Steps

_DEGREES, _MOST_MONOMIALS, _LARGEST_COEFFICIENT = (1, 2, 4, 6), 40, 1000


def refuting_by_clock(task: ReachAvoid, latest: Fraction) -> Steps[bool]:
    """Says whether some polynomial proves that no plan ends by that time."""
    box = _farthest(task, latest).meet(task.domain.enclosure)
    if not (box.magnitude < LARGEST).all():
        return False
    lower, upper = short_bounds(box)
    centre, radius = (lower + upper) / 2, (upper - lower) / 2
    unit = pa.matrix("x", (task.states,), -1, 1)
    state = centre + radius * unit
    is_free, starts = task.allows(state), (task.corners - centre) / radius
    for degree in (degree for degree in _DEGREES if monomial_count(task.states, degree) <= _MOST_MONOMIALS):
        basis = monomials(list(unit), 0, degree)
        clock = pa.matrix("c", (len(basis),), -_LARGEST_COEFFICIENT, _LARGEST_COEFFICIENT) @ basis
        slopes = np.array([clock.diff(u) for u in unit]) / radius
        solver = pa.Solver()
        solver.add(pa.any_of(pa.substitute(clock, dict(zip(unit, x, strict=True))) < 0 for x in starts))
        solver.add(pa.for_all(unit, pa.implies(is_free & task.goal.holds(state), clock > 1)))
        for A, b in deadline.paced(flow.exact for flow in task.flows):
            solver.add(pa.for_all(unit, pa.implies(is_free, latest * (slopes @ (A @ state + b)) < 1)))
        if (yield from checking(solver)).status == pa.Status.SAT:
            return True
    return False


def _farthest(task: ReachAvoid, latest: Fraction) -> Intervals:
    """Returns a box around all paths. The distance d from a start obeys d' <= M d + v, entry by entry."""
    majorant = np.max([flow.majorant for flow in task.flows], axis=0)
    centre = (task.highest_start + task.lowest_start) / 2
    radius, modes = task.highest_start - centre, deadline.paced(flow.exact for flow in task.flows)
    speeds = [abs(A @ centre + b) + abs(A) @ radius for A, b in modes]
    distances = Flow(majorant, np.max(speeds, axis=0)).transition(latest).upper[:-1, -1]
    return task.start_box.widened(distances)
