"""Least squares on the shortfalls of linear inequalities.

SciPy's `least_squares` and L-BFGS-B take four times as long for these fits, and cannot be interrupted.
"""

from collections.abc import Callable

import numpy as np

from polyar.control.common.inputs import Floats
from polyar.runtime import deadline

_STEPS, _HALVINGS, _RIDGE = 30, 15, 1e-8


def hinge_fit(rows_at: Callable[[Floats], Floats], x: Floats) -> Floats:
    """Returns a short x whose product with each row is about 1 or more, by damped Newton steps.

    The rows may depend on x, as long as the products are continuous in it.
    """

    def cost(at: Floats) -> tuple[float, Floats]:
        rows = rows_at(at)
        shortfalls = np.maximum(1 - rows @ at, 0)
        return float(shortfalls @ shortfalls + _RIDGE * at @ at), rows[shortfalls > 0]

    value, short = cost(x)
    for _ in deadline.paced(range(_STEPS)):
        step = np.linalg.solve(short.T @ short + _RIDGE * np.eye(len(x)), short.sum(axis=0)) - x
        for halvings in range(_HALVINGS):
            if (trial := cost(x + step / 2**halvings))[0] < value:
                break
        else:
            break
        x, gain, (value, short) = x + step / 2**halvings, 1 - trial[0] / value, trial
        if gain < 1e-3:
            break
    return x
