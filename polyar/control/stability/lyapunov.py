"""Proofs that a function is a Lyapunov function on a box."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import polyar as pa
from polyar.control.common.answers import Verdict
from polyar.control.common.budget import Budget, OutOfTime
from polyar.control.common.inputs import exact_number, nearest_floats, polynomial_entry
from polyar.control.stability.fields import refuse_namesakes, vector_field
from polyar.control.stability.results import LyapunovResult
from polyar.errors import shown

_FIRST_TURN_SECONDS = 0.5


def check_lyapunov(
    field: Any, V: Any, state: Sequence[pa.Real], radius: Any, timeout: float | None = None
) -> LyapunovResult:
    """Prove V(0) = 0, and V > 0 and dV/dt < 0 along x' = field, on the box less the ball |x| < radius.

    `state` lists the variables in the order of `field`, and their bounds are the box. Any other
    variable is a constant parameter, and the proof covers all its values. A refutation names its
    `condition`: "zero at the origin", "positive" or "decreasing".
    """
    budget = Budget(timeout)
    rates, variables = vector_field(field, state)
    for index, variable in enumerate(variables):
        if (variable.lower or 0) > 0 or (variable.upper or 0) < 0:
            raise pa.PolyARError(f"the bounds of state[{index}], {variable.name!r}, leave out the origin")
    if not isinstance(V, pa.Term):
        raise pa.PolyARError(f"V must be a term in the state's variables, not {shown(V)}")
    refuse_namesakes(variables, polynomial_entry(V, "V"), "V")
    outside = _outside_ball(variables, radius)
    derivative = sum(V.diff(variable) * rate for variable, rate in zip(variables, rates, strict=True))
    failures = {
        "zero at the origin": pa.all_of([variable == 0 for variable in variables], V != 0),
        "positive": outside & (V <= 0),
        "decreasing": pa.all_of(outside, derivative >= 0),
    }
    try:
        return _find_failure(failures, variables, budget)
    except OutOfTime:
        return LyapunovResult(Verdict.UNKNOWN, reason="timeout")


def _find_failure(
    failures: dict[str, pa.Formula], variables: list[pa.Real], budget: Budget
) -> LyapunovResult:
    """Each condition gets a short turn first, so that a hard proof does not hide an easy counterexample."""
    solvers = {condition: pa.Solver() for condition in failures}
    for condition, solver in solvers.items():
        solver.add(failures[condition])
    reason = None
    for turn in (_FIRST_TURN_SECONDS, np.inf):
        for condition, solver in list(solvers.items()):
            result = solver.check(timeout=budget.seconds(turn))
            if result.status == pa.Status.SAT:
                point = nearest_floats(np.array(result.model[variables], object))
                return LyapunovResult(Verdict.REFUTED, condition, point, result.model)
            if result.status == pa.Status.UNSAT:
                del solvers[condition]
            else:
                reason = result.reason
    return LyapunovResult(Verdict.UNKNOWN, reason=reason) if solvers else LyapunovResult(Verdict.PROVED)


def _outside_ball(variables: list[pa.Real], radius: object) -> pa.Formula:
    size = exact_number(radius, "radius")
    if size < 0:
        raise pa.PolyARError(f"radius must not be negative, but it is {shown(radius)}")
    corners: list[tuple[Any, Any]] = [(variable.lower, variable.upper) for variable in variables]
    if all(None not in pair for pair in corners):
        farthest = sum(max(abs(side or 0) for side in pair) ** 2 for pair in corners)
        if farthest < size**2 or not farthest:
            raise pa.PolyARError(f"radius {shown(radius)} leaves nothing of the box to check")
    squared_norm = sum(variable**2 for variable in variables)
    return pa.all_of(squared_norm >= size**2 if size else squared_norm > 0)
