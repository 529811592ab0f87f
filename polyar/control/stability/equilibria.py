"""All equilibria of a field, and which of them are stable."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Scalar, nearest_floats, seconds
from polyar.control.common.numerics import numerics
from polyar.control.stability.dynamics import jacobian_of, vector_field
from polyar.control.stability.prove.poles import has_poles_left_of
from polyar.control.stability.results import Equilibria, Equilibrium
from polyar.runtime import deadline


def equilibria(field: object, state: Sequence[pa.Real], timeout: float | None = None) -> Equilibria:
    """Lists the states within their bounds at which x' = field is zero, in increasing order.

    `complete` is a proof that there are no others. Each has `stable`: True if every pole of its
    linearisation is proved to have Re s < 0, False if one is proved to have Re s > 0, and otherwise None.
    """
    found: list[Equilibrium] = []
    reason: str | None = "timeout"
    with suppress(deadline.Expired), deadline.after(seconds(timeout)):
        with deadline.grace():
            rates, variables = vector_field(field, state)
            for stray in set(pa.variables(rates)).difference(variables):
                raise pa.PolyARError(
                    f"field uses {stray.name!r}, which is not in state: give a parameter a value"
                )
        solver = pa.Solver()
        solver.add([rate == 0 for rate in rates], [x == x for x in variables])  # the field may leave one out
        solutions = solver.solutions()
        with numerics(len(variables)):
            # Unlike iteration, `_next` gives no warning: the result has the reason.
            while (model := solutions._next()) is not None:
                found.append(_classified(model, rates, variables))
        reason = solutions.reason
    return Equilibria(tuple(sorted(found, key=lambda point: point.state.tolist())), reason is None, reason)


def _classified(model: pa.Model, rates: list[Scalar], variables: list[pa.Real]) -> Equilibrium:
    """Adds the poles and their verdict to a point, as far as the linearisation and the deadline allow."""
    limit = pa.exact(sys.float_info.max)
    state = np.array([float(max(-limit, min(value, limit))) for value in model[variables]])
    poles, stable = None, None
    with suppress(deadline.Expired, pa.PolyARError):
        places, slopes = jacobian_of(rates, variables)
        exact, floats = np.full((len(state), len(state)), Fraction(0)), np.zeros((len(state), len(state)))
        exact[places] = model[slopes]
        floats[places] = nearest_floats(exact[places])
        deadline.check()
        poles = np.sort_complex(np.linalg.eigvals(floats)).astype(complex)
        # A pole is right of the axis if not all are left of a line beyond it. Floats only suggest the line.
        rightmost = float(poles.real.max())
        if has_poles_left_of(Fraction(0), exact):
            stable = True
        elif 0 < rightmost < np.inf and has_poles_left_of(pa.exact(rightmost) / 2, exact) is False:
            stable = False
    return Equilibrium(state, stable, poles, model)
