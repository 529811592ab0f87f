"""All equilibria of a field, and which of them are stable."""

import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, arb_mat

import polyar as pa
from polyar.control.common.inputs import Scalars, flint_matrix, nearest_floats, seconds, to_flint
from polyar.control.common.numerics import numerics
from polyar.control.common.stable_region import Complexes, StableRegion, is_hurwitz_in_balls
from polyar.control.stability.fields import vector_field
from polyar.control.stability.results import Equilibria, Equilibrium
from polyar.runtime import deadline
from polyar.runtime.precision import precision

_DIGITS = (30, 300)  # of the Jacobian's entries, in turn


def equilibria(field: object, state: Sequence[pa.Real], timeout: float | None = None) -> Equilibria:
    """List the states within their bounds at which x' = field is zero, in increasing order.

    `complete` is a proof that there are no others. Each has `stable`: True if every pole of its
    linearisation is proved to have Re s < 0, False if one is proved to have Re s > 0, and otherwise None.
    """
    time_limit = seconds(timeout)
    rates, variables = vector_field(field, state)
    for variable in set(pa.variables(rates)).difference(variables):
        raise pa.PolyARError(f"field uses {variable.name!r}, which is not in state: give a parameter a value")
    jacobian = np.array(
        [[rate.diff(x) if isinstance(rate, pa.Term) else 0 for x in variables] for rate in rates]
    )
    solver = pa.Solver()
    solver.add([rate == 0 for rate in rates], [x == x for x in variables])  # the field may leave one out
    found: list[Equilibrium] = []
    reason: str | None = "timeout"
    with (
        suppress(deadline.Expired),
        deadline.after(time_limit),
        numerics(len(variables)),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "the list of solutions is incomplete")  # the result says so
        solutions = solver.solutions()
        for model in solutions:
            found.append(_classified(model, variables, jacobian))
            deadline.check()
        reason = solutions.reason
    return Equilibria(tuple(sorted(found, key=lambda point: point.state.tolist())), reason is None, reason)


def _classified(model: pa.Model, variables: list[pa.Real], jacobian: Scalars) -> Equilibrium:
    limit = pa.exact(sys.float_info.max)
    state = np.array([float(max(-limit, min(value, limit))) for value in model[variables]])
    poles, stable = None, None
    with suppress(deadline.Expired, pa.PolyARError):
        matrix = model[jacobian]
        poles = np.sort_complex(np.linalg.eigvals(nearest_floats(matrix))).astype(complex)
        stable = _is_stable(matrix, poles)
    return Equilibrium(state, stable, poles, model)


def _is_stable(matrix: Scalars, poles: Complexes) -> bool | None:
    """A pole is right of the axis if not all are left of a line beyond it. Floats only suggest the line."""
    if _has_poles_left_of(Fraction(0), matrix):
        return True
    rightmost = float(poles.real.max())
    if 0 < rightmost < np.inf and _has_poles_left_of(pa.exact(rightmost) / 2, matrix) is False:
        return False
    return None


def _has_poles_left_of(line: Fraction, matrix: Scalars) -> bool | None:
    """By Hurwitz's criterion, exactly or in balls. None if the balls cannot tell."""
    if all(isinstance(entry, Fraction) for entry in matrix.flat):
        return StableRegion(decay=-line).holds_eigenvalues(flint_matrix(matrix))
    for digits in _DIGITS:
        with precision(4 * digits):
            balls = arb_mat([[_ball(entry, digits) for entry in row] for row in matrix])
            coefficients = (
                (balls - arb_mat(len(matrix), len(matrix), arb(to_flint(line)))).charpoly().coeffs()[::-1]
            )
        if (verdict := is_hurwitz_in_balls(coefficients, 4 * digits)) is not None:
            return verdict
    return None


def _ball(value: Any, digits: int) -> arb:
    low, high = (value, value) if isinstance(value, Fraction) else value.enclosure(digits)
    return arb(to_flint(low)).union(arb(to_flint(high)))
