"""Small local optimisers. Those over a box yield every iterate, so the caller owns the stopping rule.

SciPy's are not used, since importing them takes 0.35 s that no deadline can cut short, where most first gains
take 0.02 s. Each routine says how it compares otherwise, on 30 plants of COMPleib.
"""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from polyar.control.common.inputs import Flags, Floats

_SUFFICIENT_DECREASE = 1e-4
_CURVATURE = 0.5
_LINE_SEARCH_STEPS = 30
_DAMPING_RETRIES = 10
_MOST_DENSE_UNKNOWNS, _REMEMBERED_STEPS = 150, 40

Objective = Callable[[Floats], tuple[float, Floats]]
Residuals = Callable[[Floats], tuple[Floats, Floats]]


class InverseHessian:
    """BFGS's estimate: a matrix for few unknowns, and for many only the latest steps (Nocedal's L-BFGS)."""

    def __init__(self, unknowns: int) -> None:
        self._matrix = np.eye(unknowns) if unknowns <= _MOST_DENSE_UNKNOWNS else None
        self._steps: deque[tuple[Floats, Floats, float]] = deque(maxlen=_REMEMBERED_STEPS)

    def update(self, moved: Floats, turned: Floats) -> None:
        """Takes in a step, and the change of the gradient along it."""
        if not (curvature := float(moved @ turned)) > 0:
            return
        if self._matrix is None:
            self._steps.append((moved, turned, curvature))
        else:
            shear = np.eye(len(moved)) - np.outer(moved, turned) / curvature
            self._matrix = shear @ self._matrix @ shear.T + np.outer(moved, moved) / curvature

    def times(self, vector: Floats) -> Floats:
        if self._matrix is not None:
            return self._matrix @ vector
        weights = []
        for moved, turned, curvature in reversed(self._steps):
            weights.append(moved @ vector / curvature)
            vector = vector - weights[-1] * turned
        for moved, turned, curvature in self._steps:
            vector = vector + (weights.pop() - turned @ vector / curvature) * moved
        return vector


def nonsmooth_bfgs(
    objective: Objective, x: Floats, lower: Floats, upper: Floats, inverse_hessian: InverseHessian
) -> Iterator[tuple[Floats, float]]:
    """Runs BFGS with a weak Wolfe line search (Lewis and Overton), which keeps descending along kinks.

    The inverse Hessian is updated in place, so a similar objective can start from it. SciPy's BFGS polishes
    as well, but takes no bounds and needs a square matrix. Its L-BFGS-B leaves higher peaks. Both are slower.
    """
    value, gradient = objective(x)
    yield x, value
    while np.isfinite(value):
        movable = _movable(x, gradient, lower, upper)
        direction = -inverse_hessian.times(gradient * movable) * movable
        if not gradient @ direction < 0:
            return
        step = _weak_wolfe_step(objective, x, value, gradient, direction, lower, upper)
        if step is None:
            return
        moved, turned = step[0] - x, (step[2] - gradient) * movable
        x, value, gradient = step
        yield x, value
        inverse_hessian.update(moved, turned)


def levenberg_marquardt(
    residuals: Residuals, x: Floats, lower: Floats, upper: Floats
) -> Iterator[tuple[Floats, float]]:
    """Reduces the sum of squares. `residuals` returns the values and their Jacobian.

    SciPy's `least_squares` decides as much in the same time, so only its import counts against it.
    """
    values, jacobian = residuals(x)
    damping = 1e-2
    while np.isfinite(jacobian).all() and 0 < (cost := float(values @ values)) < np.inf:
        gradient = jacobian.T @ values
        columns = jacobian * _movable(x, gradient, lower, upper)
        # Both forms give the same step. With many unknowns, the residuals' matrix is the smaller.
        is_wide = len(x) > max(len(values), _MOST_DENSE_UNKNOWNS)
        normal = columns @ columns.T if is_wide else columns.T @ columns
        weights = np.eye(len(normal)) * ((columns**2).sum(axis=0).max() + 1e-300)
        for _ in range(_DAMPING_RETRIES):
            step = np.linalg.solve(normal + damping * weights, values if is_wide else columns.T @ values)
            trial = np.clip(x - (columns.T @ step if is_wide else step), lower, upper)
            trial_values, trial_jacobian = residuals(trial)
            if trial_values @ trial_values < cost:
                break
            damping *= 5
        else:
            return
        x, values, jacobian = trial, trial_values, trial_jacobian
        damping = max(damping / 5, 1e-12)
        yield x, float(values @ values)


def _movable(x: Floats, gradient: Floats, lower: Floats, upper: Floats) -> Flags:
    """Returns the coordinates that descent does not press against a bound."""
    return ~(((x <= lower) & (gradient > 0)) | ((x >= upper) & (gradient < 0)))


def _weak_wolfe_step(
    objective: Objective,
    x: Floats,
    value: float,
    gradient: Floats,
    direction: Floats,
    lower: Floats,
    upper: Floats,
) -> tuple[Floats, float, Floats] | None:
    too_short, too_long, length = 0.0, np.inf, 1.0
    accepted = None
    for _ in range(_LINE_SEARCH_STEPS):
        trial = np.clip(x + length * direction, lower, upper)
        trial_value, trial_gradient = objective(trial)
        slope = float(gradient @ (trial - x))
        if trial_value < value + _SUFFICIENT_DECREASE * min(slope, 0):
            stuck = accepted is not None and np.array_equal(trial, accepted[0])
            accepted = trial, trial_value, trial_gradient
            if stuck or trial_gradient @ (trial - x) >= _CURVATURE * slope:
                break
            too_short = length
        else:
            too_long = length
        length = 2 * length if too_long == np.inf else (too_short + too_long) / 2
    return accepted
