"""A proof that the goal is too near the origin, or too far from it, however the modes are switched."""

from fractions import Fraction

import numpy as np
from flint import arb

import polyar as pa
from polyar.control.common.inputs import flint_matrix, from_flint, to_flint
from polyar.control.common.solving import solve
from polyar.control.common.stable_region import StableRegion
from polyar.control.switching.prove.flow import Flow
from polyar.control.switching.prove.outline import Outline
from polyar.control.switching.prove.reach_avoid import ReachAvoid
from polyar.control.switching.prove.schedule import Schedule
from polyar.control.switching.scene import state_variables
from polyar.runtime.searches import Steps

_NORM_PROOF_SECONDS = 1.0


def refuting_by_norms(task: ReachAvoid, schedule: Schedule, outline: Outline) -> Steps[bool]:
    """Says whether the goal lies outside the shell that linear modes' rates of growth confine |x| to.

    With many states or many turns, the graph loses this.
    """
    if task.is_discrete or any(flow.exact[1].any() for flow in task.flows):
        return False
    soonest = schedule.steps * schedule.shortest
    latest = Fraction(min(outline.latest, schedule.steps * schedule.longest))
    variables, sizes = state_variables(task.states), [corner @ corner for corner in task.corners]
    factors = {}
    for sign in (1, -1):
        rate = max(_growth_rate(flow, sign) for flow in task.flows)
        if abs(exponent := rate * (latest if rate > 0 else soonest)) < 200:
            factors[sign] = from_flint(arb(to_flint(exponent)).exp().upper().fmpq()) ** sign
    for size in {min(sizes), max(sizes)}:
        shell = [sign * (variables @ variables - size * factor) <= 0 for sign, factor in factors.items()]
        result = solve(task.goal.holds(variables), task.allows(variables), shell, seconds=_NORM_PROOF_SECONDS)
        if result.status == pa.Status.UNSAT:
            return True
        yield
    return False


def _growth_rate(flow: Flow, sign: int) -> Fraction:
    """Returns an upper bound on the rate of log |x|^2, or of its negative: a guess, checked exactly."""
    symmetric = sign * (flow.exact[0] + flow.exact[0].T)
    estimate = np.linalg.eigvalsh(symmetric.astype(float)).max()
    margin = 1e-9 * np.abs(flow.matrix).max() + 1e-30
    while True:
        rate = pa.exact(estimate + margin)
        if StableRegion(decay=-rate).holds_eigenvalues(flint_matrix(symmetric)):
            return rate
        margin *= 1000
