"""A box of columns, with what its last linear program found."""

from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Basis = Any  # an object of HiGHS


class Errors(NamedTuple):
    """The errors of each product and power at a solution."""

    sizes: Floats  # how far it is from its true value, in a direction that matters
    losses: Floats  # what that costs the bound, to the first order
    is_tangible: Mask  # whether a tangent removes it


@dataclass
class Cell:
    """A node of the tree: a range for each column, and its last linear program's solution and basis."""

    box: Floats  # a row for each column
    anchors: Floats  # of each curve's tangents
    point: Floats  # the last solution, perhaps an ancestor's
    basis: Basis | None = None
    is_empty: bool = False
    errors: Errors | None = None  # None unless the point solves this cell's program

    def copy(self) -> "Cell":
        return Cell(self.box.copy(), self.anchors.copy(), self.point, self.basis, self.is_empty)

    @property
    def widths(self) -> Floats:
        return self.box[:, 1] - self.box[:, 0]

    def keep(self, column: int, lo: float, hi: float) -> None:
        lo, hi = max(lo, self.box[column, 0]), min(hi, self.box[column, 1])
        if lo > hi:
            self.is_empty = True
        else:
            self.box[column] = lo, hi

    def keep_within(self, other: "Cell") -> None:
        lo, hi = np.maximum(self.box[:, 0], other.box[:, 0]), np.minimum(self.box[:, 1], other.box[:, 1])
        if other.is_empty or (lo > hi).any():
            self.is_empty = True
        else:
            self.box[:, 0], self.box[:, 1] = lo, hi

    def shares_of(self, box: Floats) -> Floats:
        """Returns how much of each of that box's sides is left. Gaining an end counts as keeping nothing."""
        before = box[:, 1] - box[:, 0]
        shares = np.divide(self.widths, before, out=np.ones(len(box)), where=(before > 0) & (before < inf))
        return np.where((np.isinf(box) & np.isfinite(self.box)).any(axis=1), 0.0, shares)
