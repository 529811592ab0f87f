"""The relaxation of a cell as a mixed-integer program. Its solutions only suggest assignments."""

import json
import sys
from collections.abc import Sequence

import numpy as np

from polyar.theory.relaxation.bounding import Relaxation
from polyar.theory.relaxation.cell import Cell, Floats

_GRIDS = 3  # of evenly spaced tangents, each shifted against the others
_MOST_MARGIN = 1e3


@np.errstate(all="ignore")
def integer_program(relaxation: Relaxation, cell: Cell, earlier: Sequence[Floats], seed: int) -> str:
    """Returns the input for HiGHS's process. Curves have tangents along their range and at `earlier` points.

    The program maximises a margin on the nonlinear inequalities, since its tangents are too generous.
    """
    relaxer, bases = relaxation.lifting.relaxer, relaxation.relations.bases
    count, lows, widths = cell.anchors.shape[1], cell.box[bases, :1], cell.widths[bases, None]
    grids = [lows + widths * (np.arange(count) + (k + 0.5) / _GRIDS) / count for k in range(_GRIDS)]
    followers = [np.repeat(point[bases, None], count, axis=1) for point in earlier]
    starts, columns, entries, ranges = [0], [], [], []
    seen: set[tuple[bytes, ...]] = set()
    is_nonlinear = np.zeros(relaxation.size, bool)
    is_nonlinear[relaxation.relations.results] = True
    for anchors in (cell.anchors.copy(), *grids, *followers):
        rows = relaxer.linearise(cell.box, np.where(np.isfinite(anchors), anchors, np.nan))
        ends, all_columns, all_entries = rows.starts, rows.columns, rows.coefficients[:, 0]
        first = len(ends) - 1 - len(constraints := relaxation.lifting.constraints)
        for k, limits in enumerate(rows.ranges[: first if seen else None]):
            own, factors = all_columns[ends[k] : ends[k + 1]], all_entries[ends[k] : ends[k + 1]]
            if (key := (own.tobytes(), factors.tobytes(), limits.tobytes())) in seen:
                continue
            seen.add(key)
            columns += own.tolist()
            entries += factors.tolist()
            is_stated = k >= first and constraints[k - first].sources and not constraints[k - first].guard
            if is_stated and np.isinf(limits).sum() == 1 and is_nonlinear[own].any():
                columns.append(relaxation.size)
                entries.append(np.abs(factors).max() * (1 if np.isinf(limits[0]) else -1))
            starts.append(len(columns))
            ranges.append(limits)
    is_whole = np.zeros(relaxation.size + 1, int)
    is_whole[relaxation.integer_columns] = 1
    return json.dumps(
        {
            "path": [str(entry) for entry in sys.path],
            "seed": seed,
            "sides": np.vstack([cell.box, [-_MOST_MARGIN, _MOST_MARGIN]]).T.tolist(),
            "ranges": np.reshape(ranges, (-1, 2)).T.tolist(),
            "matrix": [starts, columns, entries],
            "is_whole": is_whole.tolist(),
        }
    )
