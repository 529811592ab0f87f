"""Convex sets by their supports: upper bounds on d . x for a fixed fan of directions d.

A box that is turned and boxed again grows by a share of its size at every step. These grow far less. The
support in any other direction is bounded by writing it as a sum of nearby ones.
docs/rounding.md counts the roundings.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from polyar.control.common.inputs import Flags, Floats, Indices
from polyar.control.switching.prove.enclosures import UNDERFLOW_LOSS, Intervals, rounded_up

# The directions are the whole points on a cube of this half-width, by dimension. Past these, only the axes.
_FINENESS = {1: 1, 2: 4, 3: 2, 4: 1}
_MAX_EXPONENT = 340  # of a scale, so that no direction is subnormal or infinite
_WHOLE = np.zeros(1, np.intp)


class _Decomposition(NamedTuple):
    """Directions as weighted sums of some of the fan's, off by at most `errors` in each coordinate."""

    places: Indices
    weights: Floats
    errors: Floats


class Fan:
    """The directions, for sets whose usual widths are `sizes`. Supports lie along an array's last axis."""

    def __init__(self, sizes: Floats) -> None:
        self._dimension, self._fineness = len(sizes), _FINENESS.get(len(sizes), 0)
        exponents = np.clip(np.frexp(sizes * np.sqrt(0.5))[1], -_MAX_EXPONENT, _MAX_EXPONENT)
        self._scales = np.ldexp(1.0, exponents)  # the nearest powers of two, which keep directions exact
        reach = max(self._fineness, 1)
        points = reach * np.vstack([np.eye(len(sizes), dtype=int), -np.eye(len(sizes), dtype=int)])
        if self._fineness:
            cube = np.array(list(product(range(-reach, reach + 1), repeat=len(sizes))))
            is_oblique = (np.abs(cube).max(axis=1) == reach) & (np.abs(cube).sum(axis=1) > reach)
            points = np.vstack([points, cube[is_oblique]])
            self._places = np.zeros((2 * reach + 1,) * len(sizes), np.intp)
            self._places[tuple((points + reach).T)] = np.arange(len(points))
        self.directions: Floats = points / (reach * self._scales)
        self._exact = Intervals(self.directions, self.directions)

    def of_boxes(self, boxes: Intervals) -> Floats:
        """Returns the supports of boxes, which may have open sides."""
        ends = np.where(self.directions > 0, boxes.upper[..., None, :], boxes.lower[..., None, :])
        terms = self.directions * np.where(self.directions == 0, 0, ends)
        return rounded_up(terms.sum(axis=-1), self._dimension, np.abs(terms).sum(axis=-1))

    def boxes(self, supports: Floats) -> Intervals:
        """Returns boxes around the sets."""
        size = self._dimension
        lower, upper = -supports[..., size : 2 * size], supports[..., :size]
        return Intervals.outward(lower * self._scales, upper * self._scales)

    def misses(self, supports: Floats, box: Intervals) -> Flags:
        """Says which sets a direction separates from the box."""
        return np.asarray((supports < -self.of_boxes(-box)).any(axis=-1))

    def moved(self, supports: Floats, maps: Intervals, chosen: Indices) -> Floats:
        """Returns the image of each set under its chosen one of a stack of affine maps."""
        pulled = self._exact @ maps[:, :-1]
        return self._bounded(
            supports, self._decomposed(pulled[..., :-1]), chosen, pulled.upper[chosen, :, -1]
        )

    def widened(self, supports: Floats, radius: Floats) -> Floats:
        """Returns the sets with every point moved by up to `radius` in each coordinate."""
        growth = radius @ np.abs(self.directions.T)
        return rounded_up(supports + growth, self._dimension + 1, np.abs(supports) + growth)

    def cut(self, supports: Floats, boxes: Intervals) -> Floats:
        """Cuts each set by its box. Only the axes' directions learn of that, until the set is `tightened`."""
        faces = rounded_up(np.hstack([boxes.upper / self._scales, -boxes.lower / self._scales]))
        axial, oblique = np.hsplit(supports, [2 * self._dimension])
        return np.hstack([np.minimum(axial, faces), oblique])

    def tightened(self, supports: Floats) -> Floats:
        """Lets every direction gain from a face of the box that was cut back: d is (d - k e) + k e."""
        for face in range(2 * self._dimension if self._dimension > 1 else 0):
            for share in np.arange(1, self._fineness + 1) / max(self._fineness, 1):
                rest = self.directions - share * self.directions[face]
                parts = self._decomposed(Intervals(rest, rest)[None])
                bounds = self._bounded(supports, parts, _WHOLE, share * supports[:, face, None])
                supports = np.minimum(supports, bounds)
        return supports

    def _bounded(self, supports: Floats, parts: _Decomposition, chosen: Indices, offsets: Floats) -> Floats:
        """Bounds each set's supports in the directions of its chosen decomposition, plus the offsets."""
        errors = (parts.errors.max(axis=1)[chosen] * self.boxes(supports).magnitude).sum(
            axis=1, keepdims=True
        )
        sums, sizes = offsets + errors, np.abs(offsets) + errors
        starts = np.arange(len(supports))[:, None] * len(self.directions)
        for axis in range(self._dimension):
            terms = supports.ravel()[starts + parts.places[chosen, :, axis]] * parts.weights[chosen, :, axis]
            sums, sizes = sums + terms, sizes + np.abs(terms)
        return rounded_up(sums, 2 * self._dimension + 1, sizes)

    def _decomposed(self, wanted: Intervals) -> _Decomposition:
        """Guesses weights from the simplex around each direction, in Freudenthal's triangulation of the cube.

        Any weights are sound that are not negative, since the errors are enclosed afterwards.
        """
        scaled = np.nan_to_num(wanted.centre * self._scales)
        if reach := self._fineness:
            length = np.abs(scaled).max(axis=-1, keepdims=True) + UNDERFLOW_LOSS
            base, fractions = np.divmod(scaled / length * reach, 1)
            ranks = np.argsort(np.argsort(-fractions, axis=-1), axis=-1)
            corners = base[..., None, :] + (ranks[..., None, :] < np.arange(self._dimension)[:, None])
            corners = np.clip(corners, -reach, reach).astype(np.intp) + reach
            places = self._places[tuple(np.moveaxis(corners, -1, 0))]
            weights = rounded_up(np.abs(np.diff(-np.sort(-fractions, axis=-1), axis=-1, prepend=1)) * length)
            made = (Intervals(weights, weights)[..., None, :] @ self._exact[places])[..., 0, :]
        else:
            places = np.arange(self._dimension) + self._dimension * (scaled < 0)
            weights = rounded_up(np.abs(scaled))
            made = Intervals.around(np.where(scaled < 0, -weights, weights) / self._scales)
        return _Decomposition(places, weights, (wanted + -made).magnitude)
