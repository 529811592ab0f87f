"""What each value of a 0-1 column implies for the others, found by propagation (Savelsbergh).

Every solution lies in the box of one case of each choice, so what holds on all of those boxes is a row.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from polyar.exact.numbers import ONE, ZERO, from_float
from polyar.kernel import Relaxer
from polyar.rewrite import polynomial as poly
from polyar.runtime import deadline
from polyar.theory.relaxation.cell import Floats, Indices
from polyar.theory.relaxation.columns import Bit, Columns, Constraint

_MOST_WORK = 2_000_000  # 0-1 columns times all columns
_NARROW = 1e-6  # of a column's range: a case that leaves no more has settled it


class Probing:
    """The box that propagation leaves for each value of each 0-1 column, unless that value is impossible."""

    @np.errstate(all="ignore")
    def __init__(self, columns: Columns, relaxer: Relaxer) -> None:
        self._columns, self._root = columns, np.array(columns.sides, float).reshape(-1, 2)
        self._boxes: dict[Bit, Floats] = {}
        is_curved = bool(columns.powers) or len(columns.bit_products) < len(columns.products)
        if is_curved and len(columns.bits) * len(self._root) <= _MOST_WORK and relaxer.propagate(self._root):
            for column in deadline.paced(sorted(columns.bits)):
                for value in (False, True) if self._root[column, 0] < self._root[column, 1] else ():
                    box = self._root.copy()
                    box[column] = value
                    if relaxer.propagate(box):
                        self._boxes[Bit(column, value)] = box
        self._cases = list(self._boxes)
        self._sides = np.array(list(self._boxes.values())).reshape(len(self._cases), len(self._root), 2)

    def _cases_with(self, column: int, value: float) -> list[Bit]:
        """Returns the cases in which the column has that value."""
        return [self._cases[k] for k in np.flatnonzero((self._sides[:, column] == value).all(axis=1))]

    def switch_of(self, column: int) -> Bit | None:
        """Returns a condition without which the column is zero, if there is one."""
        cases = self._cases_with(column, 0) if self._root[column].any() else []
        return ~min(cases, key=lambda case: case.value) if cases else None

    def rows(self, constraints: Sequence[Constraint]) -> Iterator[Constraint]:
        """Yields rows that the constraints imply, for the columns of products and powers."""
        # A product equals its other factor if one factor is 1 in some case, and the other is 0 outside it.
        for column, factors in deadline.paced(self._columns.products.items()):
            for switch, other in (factors, factors[::-1]):
                if any(~case in self._cases_with(other, 0) for case in self._cases_with(switch, 1)):
                    yield Constraint({(column,): ONE, (other,): -ONE}, ZERO, ZERO, is_implied=True)
        curved = np.array([*self._columns.powers, *self._columns.arcs], np.intp)
        for cases in deadline.paced(filter(None, map(self._choice, constraints))):
            yield from self._rows_by_case(cases, curved)

    def _choice(self, constraint: Constraint) -> list[Bit] | None:
        """Returns the cases, if the constraint says that exactly one of them holds."""
        p = constraint.polynomial
        if constraint.guard or not constraint.is_equality or any(c != constraint.upper for c in p.values()):
            return None
        cases = [Bit(monomial[0], True) for monomial in p if monomial]
        return cases if len(cases) == len(p) and all(case in self._boxes for case in cases) else None

    def _rows_by_case(self, cases: list[Bit], columns: Indices) -> Iterator[Constraint]:
        """Yields, for each column that every case settles, its value as a sum over the cases."""
        sides = np.array([self._boxes[case][columns] for case in cases])
        lows, highs = sides[:, :, 0], sides[:, :, 1]
        widths, reach = highs - lows, highs.max(axis=0) - lows.min(axis=0)
        for k in np.flatnonzero(np.isfinite(reach) & (widths.max(axis=0) < _NARROW * reach)):
            for end, limits in enumerate([(ZERO, None), (None, ZERO)]):
                terms = [
                    (-from_float(x), case.indicator)
                    for case, x in zip(cases, sides[:, k, end].tolist(), strict=True)
                ]
                yield Constraint(
                    poly.combine([(ONE, poly.symbol(int(columns[k]))), *terms]), *limits, is_implied=True
                )
