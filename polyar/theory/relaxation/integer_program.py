"""The relaxation of a cell as a mixed-integer program. Its solutions only suggest assignments."""

from collections.abc import Sequence
from math import inf

import numpy as np

from polyar.theory.relaxation.bounding import Relaxation
from polyar.theory.relaxation.cell import Cell, Floats

_GRIDS = 3  # of evenly spaced tangents, each shifted against the others
_MOST_MARGIN = 1e3


class IntegerProgram:
    """The rows of a cell, with tangents along each curve's range and at the `earlier` points.

    It minimises the `objective` column. If there is none, it has one more column and maximises that: a margin
    on the nonlinear inequalities, since its tangents are too generous.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, relaxation: Relaxation, cell: Cell, earlier: Sequence[Floats], objective: int | None = None
    ) -> None:
        self._relaxation, self._box, self._objective = relaxation, cell.box.copy(), objective
        self._starts = [0]
        self._columns: list[int] = []
        self._entries: list[float] = []
        self._ranges: list[list[float]] = []
        self._seen: set[tuple[bytes, ...]] = set()
        self._is_nonlinear = np.zeros(relaxation.size, bool)
        self._is_nonlinear[relaxation.relations.results] = True
        bases, count = relaxation.relations.bases, cell.anchors.shape[1]
        lows, widths = cell.box[bases, :1], cell.widths[bases, None]
        grids = [lows + widths * (np.arange(count) + (k + 0.5) / _GRIDS) / count for k in range(_GRIDS)]
        followers = [
            np.repeat(relaxation.relations.places(point)[:, None], count, axis=1) for point in earlier
        ]
        self._add_rows(cell.anchors.copy(), with_constraints=True)
        for anchors in (*grids, *followers) if len(bases) else ():
            self._add_rows(anchors, with_constraints=False)

    def _add_rows(self, anchors: Floats, with_constraints: bool) -> None:
        lifting = self._relaxation.lifting
        rows = lifting.relaxer.linearise(self._box, np.where(np.isfinite(anchors), anchors, np.nan))
        ends, all_columns, all_entries = rows.starts, rows.columns, rows.coefficients[:, 0]
        first = len(ends) - 1 - len(lifting.constraints)
        for k, limits in enumerate(rows.ranges[: None if with_constraints else first]):
            columns, entries = all_columns[ends[k] : ends[k + 1]], all_entries[ends[k] : ends[k + 1]]
            if (key := (columns.tobytes(), entries.tobytes(), limits.tobytes())) in self._seen:
                continue
            self._seen.add(key)
            self._add_row(columns.tolist(), entries.tolist(), limits.tolist())
            if self._objective is None and k >= first and self._is_nonlinear[columns].any():
                stated = lifting.constraints[k - first]
                if stated.sources and not stated.guard and np.isinf(limits).sum() == 1:
                    self._columns.append(self._relaxation.size)
                    self._entries.append(np.abs(entries).max() * (1 if np.isinf(limits[0]) else -1))
                    self._starts[-1] += 1

    def _add_row(self, columns: list[int], entries: list[float], limits: list[float]) -> None:
        self._columns += columns
        self._entries += entries
        self._starts.append(len(self._columns))
        self._ranges.append(limits)

    def exclude(self, bits: list[int], point: Floats) -> None:
        """Rules out the values that a point has in those 0-1 columns."""
        signs = [-1.0 if point[column] > 0.5 else 1.0 for column in bits]
        self._add_row(bits, signs, [1.0 - signs.count(-1.0), inf])

    def with_options(self, **options: float) -> dict[str, object]:
        """Returns the input for HiGHS's process."""
        size, sides = self._relaxation.size, self._box
        if self._objective is None:
            sides = np.vstack([sides, [-_MOST_MARGIN, _MOST_MARGIN]])
        costs, is_whole = np.zeros(len(sides)), np.zeros(len(sides), int)
        column, cost = (size, -1) if self._objective is None else (self._objective, 1)
        costs[column], is_whole[self._relaxation.integer_columns] = cost, 1
        return {
            "options": options,
            "costs": costs.tolist(),
            "sides": sides.T.tolist(),
            "ranges": np.reshape(self._ranges, (-1, 2)).T.tolist(),
            "matrix": [self._starts, self._columns, self._entries],
            "is_whole": is_whole.tolist(),
        }
