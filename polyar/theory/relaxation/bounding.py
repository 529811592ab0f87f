"""Shrinks a cell by linear programs. HiGHS suggests multipliers, and the kernel proves what they give."""

from collections.abc import Iterable, Iterator
from math import ceil, floor, inf

import numpy as np

from polyar.kernel import Polyhedron
from polyar.theory.relaxation.cell import Cell, Floats, Indices
from polyar.theory.relaxation.highs import Highs, Suggestion, without_basic_rows
from polyar.theory.relaxation.lifting import Lifting
from polyar.theory.relaxation.relations import Relations

_LEAN = 1e-8  # of the costs, towards a missing end
_AT_AN_END = 1e-4  # of a side's width
_FRACTIONAL = 1e-6
_ROOM_BELOW = 100  # widths of the objective's side


class Relaxation:
    """A method that returns a truth value says whether the cell may still hold a solution."""

    def __init__(self, lifting: Lifting) -> None:
        self.lifting, self.relations, self.highs = lifting, Relations(lifting), Highs()
        self.size = len(lifting.columns.sides)
        self.multipliers = np.zeros(len(lifting.constraints))  # of the constraints, at the last solution
        self.integer_columns = np.array(sorted(lifting.columns.bits | lifting.columns.integers), np.intp)
        factors = {*self.relations.left.tolist(), *self.relations.right.tolist()} - lifting.columns.bits
        self.factors = np.array(sorted(factors), np.intp)
        nodes = [(bit.column, node if bit.value else -node) for node, bit in lifting.bits.items()]
        self._node_columns, self._node_literals = np.array(nodes, np.intp).reshape(-1, 2).T

    def root(self) -> Cell:
        box = np.array(self.lifting.columns.sides, float).reshape(-1, 2)
        self.propagate(cell := Cell(box, self.relations.no_anchors(), np.zeros(self.size)))
        return cell

    def propagate(self, cell: Cell) -> bool:
        cell.is_empty = cell.is_empty or not self.lifting.relaxer.propagate(cell.box)
        return not cell.is_empty

    def bound(self, cell: Cell, objective: int | None) -> bool:
        """Raises the objective's lower end, and cuts off whatever would take it past its upper one."""
        rows = self._rows(cell)
        found = self._narrow(cell, rows, self._load(cell, rows, objective))
        cell.basis, cell.errors = self.highs.basis(), None
        if found is not None and found.point is not None and not cell.is_empty:
            cell.point = found.point
            cell.errors = self.relations.errors(cell, rows, found.multipliers)
            self.multipliers = found.multipliers[len(found.multipliers) - len(self.lifting.constraints) :]
        return not cell.is_empty

    def drop_slack_rows(self, cell: Cell, first: int) -> None:
        """Drops the constraints from `first` on that the basis of the only open cell does not need."""
        lifting = self.lifting
        if cell.basis is not None:
            for k in reversed(without_basic_rows(cell.basis, len(lifting.constraints) - first)):
                lifting.relaxer.drop_constraint(first + k)
                del lifting.constraints[first + k]

    def worth_tightening(self, cell: Cell) -> Indices:
        """Returns the factors of nonconvex terms, and the columns that lack an end."""
        is_chosen = np.isinf(cell.box[:, 0]) | np.isinf(cell.box[:, 1])
        is_chosen[np.intersect1d(self.factors, self.relations.nonconvex_factors)] = True
        return np.flatnonzero(is_chosen)

    def tighten(self, cell: Cell, columns: Indices) -> Iterator[None]:
        """Pushes in both ends of each column, nearest first, and yields after each program.

        An end that some solution reaches needs no program (Gleixner and others). It has a HiGHS of its own,
        which must keep its rows while it waits.
        """
        rows, highs = self._rows(cell), Highs(self.highs.count)
        highs.load(rows, cell.box, cell.point, cell.basis)
        pending = np.zeros((self.size, 2), bool)
        pending[columns] = True
        point = cell.point if cell.errors is not None else np.full(self.size, np.nan)
        while not cell.is_empty:
            widths = cell.widths[:, None]
            gaps = np.fmin(np.abs(cell.box - point[:, None]) / widths, 1.0)
            pending &= ((gaps > _AT_AN_END) | (widths == inf) & (cell.box != point[:, None])) & (widths > 0)
            if not pending.any():
                return
            column, end = divmod(int(np.where(pending, gaps, inf).argmin()), 2)
            costs = np.zeros(self.size)
            pending[column, end], costs[column] = False, 1 - 2 * end
            found = self._narrow(cell, rows, costs, highs)
            point = point if found is None or found.point is None else found.point
            yield

    def trial_gains(self, cell: Cell, objective: int, columns: Indices) -> Floats:
        """Estimates how far the objective rises if each column is rounded down, and if it is rounded up."""
        if not len(columns):
            return np.zeros((0, 2))
        costs = self._load(cell, self._rows(cell), objective)
        values, gains = cell.point[columns].tolist(), np.zeros((len(columns), 2))
        for k, (column, value) in enumerate(zip(columns.tolist(), values, strict=True)):
            for part, side in enumerate([(-inf, floor(value)), (ceil(value), inf)]):
                gains[k, part] = self.highs.trial(costs, column, side, objective)
        gains[:] = np.fmin(gains, cell.box[objective, 1]) - cell.point[objective]
        return gains

    def _load(self, cell: Cell, rows: Polyhedron, objective: int | None) -> Floats:
        """Gives HiGHS the cell's program, and returns its costs."""
        box, costs = cell.box.copy(), np.zeros(self.size)
        if objective is not None:  # resting on an older bound, the solution would say nothing
            lo, hi = box[objective].tolist()
            box[objective, 0], costs[objective] = lo - _ROOM_BELOW * min(hi - lo, max(1.0, abs(lo))), 1
        self.highs.load(rows, box, cell.point, cell.basis)
        return costs

    def _rows(self, cell: Cell) -> Polyhedron:
        return self.lifting.relaxer.linearise(cell.box, cell.anchors)

    def _narrow(
        self, cell: Cell, rows: Polyhedron, costs: Floats, highs: Highs | None = None
    ) -> Suggestion | None:
        """Solves for the costs, and shrinks the cell by what the multipliers prove.

        Where a side has no end, a reduced cost of the wrong sign ruins the bound, however small it is.

        So the costs lean towards that end, which leaves each reduced cost a margin (Jansson).
        """
        is_missing = np.isinf(cell.box)
        lean = _LEAN * is_missing[:, 0] - _LEAN * is_missing[:, 1]
        found = (highs or self.highs).minimise(costs + lean)
        if found is not None and not rows.narrow(found.multipliers, cell.box):
            cell.is_empty = True
        return found

    def fractional(self, cell: Cell) -> Indices:
        """Returns the integer columns whose values in the cell's solution are not whole."""
        values = cell.point[self.integer_columns]
        return self.integer_columns[np.abs(values - values.round()) > _FRACTIONAL]

    def decide(self, cell: Cell, literals: Iterable[int]) -> bool:
        """Assumes those of the literals that have a column."""
        for literal in literals:
            if (bit := self.lifting.bits.get(abs(literal))) is not None:
                value = float(bit.value == (literal > 0))
                cell.keep(bit.column, value, value)
        return self.propagate(cell)

    def decided_literals(self, cell: Cell) -> list[int]:
        lo, hi = cell.box[self._node_columns].T
        literals: list[int] = np.where(lo > 0, self._node_literals, -self._node_literals)[lo == hi].tolist()
        return literals

    def rounded_literals(self, point: Floats) -> list[int]:
        is_true = point[self._node_columns] > 0.5
        literals: list[int] = np.where(is_true, self._node_literals, -self._node_literals).tolist()
        return literals
