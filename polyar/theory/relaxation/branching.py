"""Where to split a cell: where its solution errs most, weighed by what earlier splits there gained."""

from math import floor, inf
from typing import NamedTuple

import numpy as np

from polyar.theory.relaxation.bounding import Relaxation
from polyar.theory.relaxation.cell import Cell, Errors, Floats, Indices

_NARROWEST, _FARTHEST = (
    1e-10,
    1e15,
)  # a side is not split below this width over its size, nor beyond this size
_PULL, _MARGIN = 0.25, 0.1  # of a cut: from the solution towards the middle, and away from the ends
_REACH, _LOPSIDED = 10.0, 1e6  # a side that many reaches wide is cut one reach from zero
_BASE_PRICE = 0.01  # of the largest loss, for errors that do not touch the bound
_TANGIBLE_SAY = 0.1  # the weight of an error that a tangent removes
_NO_ERROR = 1e-12  # relative
_MOST_TRIALS = 8  # columns without pseudo-costs whose gains are measured before a split
_EXACT = 2.0**52  # below it, adding 1 does not round
# Pseudo-costs start from this gain for each unit of loss, or from whole columns' mean with this weight.
_USUAL_RATE, _USUAL_WEIGHT, _HIGHEST_RATE = 0.3, 0.2, 3.0


class Split(NamedTuple):
    """A cut of one column, with the ends that its two parts get."""

    column: int
    ends: tuple[float, float]  # the upper end of the first part, and the lower end of the second
    sizes: tuple[float, float]  # of the error that each part removes


class Brancher:
    """The rule that chooses each split.

    It keeps pseudo-costs, after Benichou and others: the mean gain of the bound for each unit of error.
    Those of a whole column start from trial splits (Achterberg, Koch and Martin).
    """

    def __init__(self, relaxation: Relaxation, root: Cell, objective: int | None) -> None:
        self._relaxation, self._size, self._objective = relaxation, relaxation.size, objective
        self._gains, self._counts = np.zeros((2, self._size, 2))
        self._is_whole = np.zeros(self._size, bool)
        self._is_whole[relaxation.integer_columns] = True
        self.measure_against(root)

    def measure_against(self, root: Cell) -> None:
        self._root_widths = np.maximum(root.widths, 1e-300)

    def learn(self, split: Split, part: int, gain: float) -> None:
        if 0 <= gain < inf and split.sizes[part] > 0:
            rate = gain / split.sizes[part]
            self._gains[split.column, part] += (
                rate if self._is_whole[split.column] else min(rate, _HIGHEST_RATE)
            )
            self._counts[split.column, part] += 1

    def choose(self, cell: Cell) -> Split | None:
        """Returns the split to make, or None if no side is worth splitting."""
        widths, fractional = cell.widths, self._relaxation.fractional(cell)
        fractional = fractional[widths[fractional] > 0]  # reduced costs may have decided one since
        if cell.errors is not None and len(fractional):
            return self._split_integer(cell, fractional)
        sizes = np.maximum(np.maximum(cell.box[:, 0], -cell.box[:, 1]), 1e-3)
        is_wide = (widths > _NARROWEST * sizes) & (sizes < _FARTHEST)
        shares = np.where(is_wide, np.fmin(widths / self._root_widths, 1.0), 0.0)
        blame = None if cell.errors is None else self._blame(cell, cell.errors, shares)
        if blame is None or not blame.max() > 0:
            return self._split_widest(cell, shares)
        rates = (self._gains.sum(axis=1) + _USUAL_RATE) / (self._counts.sum(axis=1) + 1)
        column = int((blame * np.sqrt(np.where(self._is_whole, _USUAL_RATE, rates))).argmax())
        return self._split_at(cell, column, float(blame[column]))

    def _scores(self, fractional: Indices, moves: Floats) -> Floats:
        every = self._relaxation.integer_columns
        usual = (self._gains[every].sum(axis=0) + 1e-9) / (self._counts[every].sum(axis=0) + 1e-9)
        rates = (self._gains[fractional] + _USUAL_WEIGHT * usual) / (self._counts[fractional] + _USUAL_WEIGHT)
        scores: Floats = (np.maximum(rates, 1e-3 * usual.mean()) * moves).prod(axis=1)
        return scores

    def _split_integer(self, cell: Cell, fractional: Indices) -> Split:
        moves = np.abs(cell.point[fractional, None] % 1 - (0, 1))
        scores = self._scores(fractional, moves)
        if self._objective is not None and len(fractional) > 1 and not self._counts[fractional].all():
            ranked = np.argsort(-scores)[:_MOST_TRIALS]
            unsure = ranked[self._counts[fractional[ranked]].min(axis=1) == 0]
            gains = self._relaxation.trial_gains(cell, self._objective, fractional[unsure])
            is_known = np.isfinite(gains)
            self._gains[fractional[unsure]] += np.where(is_known, np.maximum(gains, 0) / moves[unsure], 0)
            self._counts[fractional[unsure]] += 1
            scores = self._scores(fractional, moves)
        best = int(scores.argmax())
        column = int(fractional[best])
        return Split(
            column,
            _whole_ends(cell, column, cell.point[column]),
            (float(moves[best, 0]), float(moves[best, 1])),
        )

    def _blame(self, cell: Cell, errors: Errors, shares: Floats) -> Floats | None:
        """Returns each column's part of the losses.

        A product's loss goes to its factors, and most of it to the one that was split least.
        """
        relations = self._relaxation.relations
        scales = np.minimum(self._root_widths[relations.results], 1 + np.abs(cell.point[relations.results]))
        relative = errors.sizes / np.maximum(scales, 1e-9)
        if not (worst := relative.max(initial=0)) > _NO_ERROR:
            return None
        losses = errors.losses + relative * (_BASE_PRICE * (errors.losses.max() or 1.0) / worst)
        losses[errors.is_tangible] *= _TANGIBLE_SAY
        left, right = shares[relations.left], shares[relations.right] * (relations.left != relations.right)
        widest = np.maximum(np.maximum(left, right), 1e-300)
        blame = np.zeros(self._size)
        np.add.at(blame, relations.left, losses * (left / widest))
        np.add.at(blame, relations.right, losses * (right / widest))
        return blame

    def _split_widest(self, cell: Cell, shares: Floats) -> Split | None:
        """Splits the widest side.

        A column with no end at all spoils every proof, and one cut gives it an end.
        """
        free = np.flatnonzero(np.isinf(cell.box).all(axis=1))
        for columns in (self._relaxation.integer_columns, free, self._relaxation.factors):
            if len(columns) and shares[column := int(columns[shares[columns].argmax()])] > 0:
                return self._split_at(cell, column, 0.0)
        return None

    def _split_at(self, cell: Cell, column: int, size: float) -> Split:
        lo, hi = cell.box[column].tolist()
        cut = _cut(lo, hi, float(cell.point[column]))
        if self._is_whole[column]:
            return Split(column, _whole_ends(cell, column, cut), (0.0, 0.0))
        return Split(column, (cut, cut), (size, size))


def _whole_ends(cell: Cell, column: int, cut: float) -> tuple[float, float]:
    lo, hi = cell.box[column].tolist()
    below = float(floor(max(lo, min(cut, hi - 1))))
    return below, below + 1 if abs(below) < _EXACT else below


def _cut(lo: float, hi: float, solution: float) -> float:
    near = min(max(0.0, lo), hi)
    reach, width = _REACH * max(1.0, abs(near)), hi - lo
    if width < _LOPSIDED * reach:
        cut = solution + _PULL * (lo + width / 2 - solution)
        return min(max(cut, lo + _MARGIN * width), hi - _MARGIN * width)
    if lo < -reach and hi > reach:
        return 0.0
    return near + reach if hi > near + reach else near - reach
