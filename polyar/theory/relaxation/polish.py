"""Local optimisation by successive linear programs, after Griffith and Stewart. It only suggests points.

Each variable has a limit on its moves, which shrinks when it turns back. A step leaves errors of the second
order, so the points become feasible as they settle.
"""

from collections.abc import Generator
from math import inf

import numpy as np

from polyar.expr.nodes import is_internal
from polyar.kernel import Point
from polyar.rewrite import polynomial as poly
from polyar.theory.relaxation.bounding import Relaxation
from polyar.theory.relaxation.cell import Cell, Floats

_FREE_STEPS, _MOST_STEPS, _MOST_RETRIES = 30, 50, 3
_FIRST_REACH, _USUAL_SIZE = 0.3, 10.0  # the first limit over a variable's size, which is at least that
_TURN, _GO_ON, _SETTLE, _RETRY = 0.4, 1.6, 0.2, 3.0  # factors on a limit
_OPTIMISM = 10  # how many times its last change the cost may yet fall
_FEASIBLE = 1e-11  # the relative error of the products


class Polisher:
    """Lowers an objective column from a given point, by linear programs within move limits."""

    def __init__(self, relaxation: Relaxation, objective: int) -> None:
        self._relaxation, self._objective, self._columns = relaxation, objective, relaxation.lifting.columns
        self.was_infeasible = False  # whether the last search ended for want of a feasible step
        below = set(relaxation.factors.tolist())
        for column, form in reversed(self._columns.sums.items()):
            below |= poly.symbols(form) if column in below else set()
        # The user's variables in nonlinear terms, and presolve's own in powers. All others follow them.
        bases = {base for base, exponent in self._columns.powers.values() if exponent > 1}
        reals = [(s, v) for s, v in enumerate(self._columns.circuit.reals) if s in below and v is not None]
        self._curved = np.array([s for s, v in reals if s in bases or not is_internal(v)], np.intp)

    def polish(
        self, start: Cell, point: Point, precision: float, goal: float
    ) -> Generator[None, None, Point | None]:
        """Returns a point in `start` that seems locally optimal, or None once `goal` seems out of reach."""
        cell, curved, x = start.copy(), self._curved, np.array(self._columns.values(point))
        self.was_infeasible = False
        widths = start.widths[curved]
        reach = _FIRST_REACH * np.minimum(widths, np.abs(x[curved]) + _USUAL_SIZE)
        costs, last_step, retries = [inf, inf], np.zeros(len(curved)), 0
        for turn in range(_MOST_STEPS):
            yield
            if not self._step(cell, x, reach):
                reach, retries = _RETRY * reach, retries + 1
                if retries > _MOST_RETRIES:
                    self.was_infeasible = True
                    return None
                continue
            step, point = cell.point[curved] - x[curved], cell.point[: len(point)].tolist()
            x = np.array(self._columns.values(point))
            costs.append(point[self._objective])
            change = max(abs(costs[-1] - costs[-2]), abs(costs[-2] - costs[-3]))
            if costs[-1] - _OPTIMISM * change > goal:
                return None
            if not len(curved) or turn > _FREE_STEPS or change < precision:
                if self._is_feasible(cell.point):
                    break
                reach *= _SETTLE
            else:
                goes_on = (np.abs(step) > 0.9 * reach) & (step * last_step > 0)
                reach *= np.where(step * last_step < 0, _TURN, np.where(goes_on, _GO_ON, 1.0))
            last_step = step
        return point

    def _step(self, cell: Cell, x: Floats, reach: Floats) -> bool:
        """Solves one linear program around x.

        On a box that is a point, the envelopes are the linearisation there.
        """
        relaxation, curved = self._relaxation, self._curved
        if not np.isfinite(x.sum()):
            return False
        pinned, box, costs = cell.box.copy(), cell.box.copy(), np.zeros(len(x))
        pinned[relaxation.factors], costs[self._objective] = x[relaxation.factors, None], 1
        region = np.stack([x[curved] - reach, x[curved] + reach], axis=1)
        box[curved] = np.clip(region, box[curved, :1], box[curved, 1:])
        box[relaxation.relations.results] = box[self._objective] = (
            -inf,
            inf,
        )  # a tangent leaves its curve's range
        rows = relaxation.lifting.relaxer.linearise(pinned, cell.anchors)
        # Away from the solutions, two linearisations of one equality contradict each other.
        is_implied = np.array([row.is_implied for row in relaxation.lifting.constraints], bool)
        relaxation.highs.load(rows, box, x, cell.basis, is_implied)
        if (found := relaxation.highs.minimise(costs)) is None or found.point is None:
            return False
        cell.point, cell.basis = found.point, relaxation.highs.basis()
        return True

    def _is_feasible(self, point: Floats) -> bool:
        relations = self._relaxation.relations
        return bool(
            (
                np.abs(relations.shortfalls(point)) < _FEASIBLE * (1e-3 + np.abs(point[relations.results]))
            ).all()
        )
