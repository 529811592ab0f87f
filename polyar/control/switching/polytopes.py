"""Convex sets by their supports: upper bounds on d . x for a fixed fan of directions d.

A box that is turned and boxed again grows by a share of its size at every step. These grow far less. The
support in any other direction is bounded by writing it as a sum of nearby ones. A NaN bounds nothing.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from polyar.control.common.inputs import Flags, Floats, Indices
from polyar.control.switching.enclosures import EPSILON, TINY, Intervals

# The directions are the whole points on a cube of this half-width, by dimension. Past these, only the axes.
_FINENESS = {1: 1, 2: 4, 3: 2, 4: 1}
_WHOLE = np.zeros(1, np.intp)


class _Recipe(NamedTuple):
    """Each direction is the weighted sum of some of the fan, off by at most `errors` in each coordinate."""

    places: Indices
    weights: Floats
    errors: Floats


class Fan:
    """`sizes` are the sets' usual widths. Supports lie along the last axis of an array."""

    def __init__(self, sizes: Floats) -> None:
        self._dimension, self._fineness = len(sizes), _FINENESS.get(len(sizes), 0)
        self._scales = 2.0 ** np.round(np.log2(sizes))  # so that dividing by them is exact
        reach = max(self._fineness, 1)
        points = reach * np.vstack([np.eye(len(sizes), dtype=int), -np.eye(len(sizes), dtype=int)])
        if self._fineness:
            cube = np.array(list(product(range(-reach, reach + 1), repeat=len(sizes))))
            points = np.vstack(
                [points, cube[(np.abs(cube).max(axis=1) == reach) & (np.abs(cube).sum(axis=1) > reach)]]
            )
            self._places = np.zeros((2 * reach + 1,) * len(sizes), np.intp)
            self._places[tuple((points + reach).T)] = np.arange(len(points))
        self.directions: Floats = points / (reach * self._scales)
        self._exact = Intervals(self.directions, self.directions)
        # Outweighs the rounding of any sum of products below.
        self._slack = (2 * len(sizes) + 8) * EPSILON

    def of_boxes(self, boxes: Intervals) -> Floats:
        supports = np.zeros((*boxes.lower.shape[:-1], len(self.directions)))
        for axis, d in enumerate(self.directions.T):
            ends = np.where(d > 0, boxes.upper[..., axis, None], boxes.lower[..., axis, None])
            supports += self._raised(np.where(d == 0, 0, d * ends))
        return supports

    def boxes(self, supports: Floats) -> Intervals:
        size = self._dimension
        return Intervals(-supports[..., size : 2 * size] * self._scales, supports[..., :size] * self._scales)

    def misses(self, supports: Floats, box: Intervals) -> Flags:
        """Which sets a direction separates from the box."""
        return np.asarray((supports < -self.of_boxes(-box)).any(axis=-1))

    def moved(self, supports: Floats, maps: Intervals, chosen: Indices) -> Floats:
        """Each row, by its chosen one of a stack of affine maps."""
        pulled = self._exact @ maps[:, :-1]
        offsets = self._raised(pulled.upper[..., -1])
        return self._bounded(supports, self._recipe(pulled[..., :-1]), chosen) + offsets[chosen]

    def widened(self, supports: Floats, radius: Floats) -> Floats:
        return self._raised(supports) + self._raised(radius @ np.abs(self.directions.T))

    def cut(self, supports: Floats, boxes: Intervals) -> Floats:
        """By the faces of a box each. Only the axes' directions learn of it, until the set is `tightened`."""
        faces = self._raised(
            np.concatenate([boxes.upper / self._scales, -boxes.lower / self._scales], axis=-1)
        )
        return np.concatenate(
            [np.fmin(supports[..., : faces.shape[-1]], faces), supports[..., faces.shape[-1] :]], axis=-1
        )

    def tightened(self, supports: Floats) -> Floats:
        """Lets every direction gain from a face of the box that was cut back: d is (d - k e) + k e."""
        for face in range(2 * self._dimension if self._dimension > 1 else 0):
            for share in np.arange(1, self._fineness + 1) / max(self._fineness, 1):
                rest = self.directions - share * self.directions[face]
                others = self._bounded(supports, self._recipe(Intervals(rest, rest)[None]), _WHOLE)
                supports = np.fmin(supports, others + self._raised(share * supports[:, face, None]))
        return supports

    def _bounded(self, supports: Floats, recipe: _Recipe, chosen: Indices) -> Floats:
        raised, sizes = self._raised(supports), self._raised(self.boxes(supports).magnitude)
        starts = np.arange(len(supports))[:, None] * len(self.directions)
        total = np.zeros(supports.shape)
        for axis in range(self._dimension):
            total += raised.ravel()[starts + recipe.places[chosen, :, axis]] * recipe.weights[chosen, :, axis]
        errors: Floats = (recipe.errors.max(axis=1)[chosen] * sizes).sum(axis=1, keepdims=True)
        return total + (errors + TINY)

    def _recipe(self, wanted: Intervals) -> _Recipe:
        """From the simplex around each direction, in Freudenthal's triangulation of the cube."""
        scaled = np.nan_to_num(wanted.centre * self._scales)
        if reach := self._fineness:
            length = np.abs(scaled).max(axis=-1, keepdims=True) + TINY
            base, fractions = np.divmod(scaled / length * reach, 1)
            ranks = np.argsort(np.argsort(-fractions, axis=-1), axis=-1)
            corners = base[..., None, :] + (ranks[..., None, :] < np.arange(self._dimension)[:, None])
            places = self._places[
                tuple(np.moveaxis(np.clip(corners, -reach, reach).astype(np.intp) + reach, -1, 0))
            ]
            weights = np.abs(np.diff(-np.sort(-fractions, axis=-1), axis=-1, prepend=1)) * length
            used = self._exact[places]
            made = (Intervals(weights, weights)[..., None, :] @ used)[..., 0, :]
        else:
            places, weights = np.arange(self._dimension) + self._dimension * (scaled < 0), np.abs(scaled)
            made = Intervals.around(scaled / self._scales)
        return _Recipe(places, weights, (wanted + -made).magnitude)

    def _raised(self, values: Floats) -> Floats:
        return values + (np.abs(values) * self._slack + TINY)
