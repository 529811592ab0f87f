"""Products, powers and functions as arrays: how far a point is from them, and where tangents should go."""

from math import inf

import numpy as np

from polyar.exact.elementary import EXP, LOG, Function
from polyar.kernel import ANCHORS, Polyhedron
from polyar.theory.compiled import kernel_function
from polyar.theory.relaxation.cell import Cell, Errors, Floats, Mask
from polyar.theory.relaxation.lifting import Lifting

_NEGLIGIBLE, _NOISE = 1e-10, 1e-14  # errors that earn no tangent: over a curve's value, and outright
_VAST, _LEAST_SHARE = 1e100, 1e-6


class Relations:
    """The nonlinear definitions of the columns, as arrays.

    Each result is left * right if its exponent is 1, a function of left if it is 0, and else a power.
    """

    def __init__(self, lifting: Lifting) -> None:
        table = [(w, a, b, 1) for w, (a, b) in lifting.columns.products.items()]
        table += [(w, a, a, k) for w, (a, k) in lifting.columns.powers.items()]
        arcs = lifting.columns.arcs
        self._functions = [(k, kernel_function(f)) for k, (_, f) in enumerate(arcs.values(), len(table))]
        self._bends = np.array([0] * len(table) + [_bend(f) for _, f in arcs.values()], np.intp)
        table += [(w, a, a, 0) for w, (a, _) in arcs.items()]
        self.results, self.left, self.right, self._exponents = np.array(table, np.intp).reshape(-1, 4).T
        self._needs_below = np.array([1 in lifting.signs[w] for w, *_ in table], bool)
        self._needs_above = np.array([-1 in lifting.signs[w] for w, *_ in table], bool)
        place = {w: k for k, (w, *_) in enumerate(table)}
        curves = [(place[w], sign) for w, sign in lifting.curves]
        self._curves, self._signs = np.array(curves, np.intp).reshape(-1, 2).T
        self.bases = self.left[self._curves]
        switches = [(place[w], *switch) for w, switch in lifting.switches.items()]
        self._switched, self._guards, self._on_values = np.array(switches, np.intp).reshape(-1, 3).T
        is_convex = (self._exponents > 1) & (self._exponents % 2 == 0) & ~self._needs_above
        self.nonconvex_factors = np.union1d(self.left[~is_convex], self.right[~is_convex])

    def _arguments(self, point: Floats) -> tuple[Floats, Floats]:
        """Returns each left factor as it is where its switch is on, and how far on the switched ones are."""
        left, guards = point[self.left], point[self._guards]
        shares = np.maximum(np.where(self._on_values, guards, 1 - guards), _LEAST_SHARE)
        left[self._switched] /= shares
        return left, shares

    def places(self, point: Floats) -> Floats:
        """Returns where each curve's tangent cuts off most at the point."""
        return self._arguments(point)[0][self._curves] if len(self._switched) else point[self.bases]

    def no_anchors(self) -> Floats:
        return np.full((len(self._curves), ANCHORS), np.nan)

    def shortfalls(self, point: Floats) -> Floats:
        """Returns how far each result is below its true value, or above it, where that matters."""
        left, shares = self._arguments(point)
        values = np.where(self._exponents == 1, left * point[self.right], left**self._exponents)
        values[self._switched] *= shares
        for k, function in self._functions:
            values[k] = function.estimate(left[k])
        shortfalls = np.fmax(np.fmin(values - point[self.results], _VAST), -_VAST)
        return np.where(np.where(shortfalls > 0, self._needs_below, self._needs_above), shortfalls, 0.0)

    def errors(self, cell: Cell, rows: Polyhedron, multipliers: Floats) -> Errors:
        shortfalls = self.shortfalls(cell.point)
        sizes, prices = np.abs(shortfalls), _prices(rows, multipliers, len(cell.point))
        return Errors(sizes, sizes * np.fmin(prices[self.results], _VAST), self._tangible(cell, shortfalls))

    def _tangible(self, cell: Cell, shortfalls: Floats) -> Mask:
        found = np.zeros(len(shortfalls), bool)
        if len(curves := self._curves):
            signs, exponents, x = self._signs, self._exponents[curves], cell.point[self.bases]
            # An odd power's tangent must clear the concave part.
            nearest = np.where(signs > 0, cell.box[self.bases, 0], -cell.box[self.bases, 1])
            is_clear = (nearest >= 0) | ((exponents > 0) & (signs * x >= -nearest))
            is_convex = np.where(exponents % 2, is_clear, signs > 0)
            is_convex = np.where(exponents == 0, self._bends[curves] == signs, is_convex)
            least = _NEGLIGIBLE * np.abs(cell.point[self.results[curves]]) + _NOISE
            found[curves[is_convex & (signs * shortfalls[curves] > least)]] = True
        return found

    def add_tangents(self, cell: Cell) -> bool:
        """Adds tangents at the solution, each in place of a far one.

        Returns False if none would cut it off.
        """
        if cell.errors is None or not len(moved := np.flatnonzero(cell.errors.is_tangible[self._curves])):
            return False
        places, each = self.places(cell.point)[moved], np.arange(len(moved))
        offsets = np.fmin(cell.anchors[moved] - places[:, None], _VAST)
        distances = np.abs(offsets)
        for side in (offsets < 0, offsets > 0):  # the nearest one on each side holds the bound up
            nearest = np.where(side, distances, inf).argmin(axis=1)
            distances[each, nearest] *= ~side[each, nearest]
        cell.anchors[moved, distances.argmax(axis=1)] = places
        return True


def _bend(function: Function) -> int:
    """Returns the sign of its second derivative, if that has one."""
    if function.name == "power":
        return -1 if 0 < function.exponent < 1 else 1
    return {EXP: 1, LOG: -1}.get(function, 0)


def _prices(rows: Polyhedron, multipliers: Floats, size: int) -> Floats:
    """Returns the size of each column's reduced cost, without its own envelope."""
    starts, columns = rows.starts, rows.columns
    counts = starts[1:] - starts[:-1]
    terms = multipliers.repeat(counts) * rows.coefficients[:, 0]
    terms[rows.owners.repeat(counts) == columns] = 0
    return np.abs(np.bincount(columns, terms, size)).astype(float, copy=False)
