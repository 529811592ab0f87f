"""Arrays of intervals that contain the true values despite rounding.

Every allowance for rounding in this package is made by `rounded_up`, which docs/rounding.md derives under
"Switching". An end that overflows or has no value becomes infinite, and so bounds nothing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from flint import arb_mat
from numpy.typing import ArrayLike

from polyar.control.common.inputs import Exact, Flags, Floats

ULP = 2.0**-52  # the relative error of one operation, in any rounding mode
UNDERFLOW_LOSS = 1e-290  # more than all the underflows of one sum lose, even if they are flushed to zero
MAX_SIZE = 1e300  # a smaller sum of magnitudes shows that nothing overflowed


def rounded_up(sums: Floats, roundings: int = 1, sizes: Floats | None = None) -> Floats:
    """Returns upper bounds on exact sums of products, from the computed sums.

    Each term may have met that many roundings, in any order. `sizes` are the computed sums of the terms'
    magnitudes. They can be left out for a single operation, or for terms of one sign.
    """
    sizes = np.abs(sums) if sizes is None else sizes
    return np.where(sizes < MAX_SIZE, sums + (sizes * ((roundings + 2) * ULP) + UNDERFLOW_LOSS), np.inf)


@dataclass(frozen=True)
class Intervals:
    """An array of closed intervals. Along the last axis they make up a box, or a matrix's row."""

    lower: Floats
    upper: Floats

    @classmethod
    def outward(cls, lower: ArrayLike, upper: ArrayLike) -> "Intervals":
        """Encloses the intervals between ends that are exact numbers, or floats after one rounding."""
        return cls(-rounded_up(-np.asarray(lower, float)), rounded_up(np.asarray(upper, float)))

    @classmethod
    def around(cls, values: ArrayLike | Fraction) -> "Intervals":
        """Encloses exact numbers, or those that one rounding has made these floats of."""
        floats = np.asarray(values, float)
        return cls.outward(floats, floats)

    @classmethod
    def of_balls(cls, matrix: arb_mat) -> "Intervals":
        entries, shape = matrix.entries(), (matrix.nrows(), matrix.ncols())
        lower = np.reshape([float(entry.lower()) for entry in entries], shape)
        return cls.outward(lower, np.reshape([float(entry.upper()) for entry in entries], shape))

    @classmethod
    def joined(cls, parts: "list[Intervals]") -> "Intervals":
        lower = np.concatenate([part.lower for part in parts])
        return cls(lower, np.concatenate([part.upper for part in parts]))

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, index: Any) -> "Intervals":
        return Intervals(self.lower[index], self.upper[index])

    @property
    def centre(self) -> Floats:
        return (self.lower + self.upper) / 2

    @property
    def magnitude(self) -> Floats:
        return np.maximum(np.abs(self.lower), np.abs(self.upper))

    def hull(self, other: "Intervals") -> "Intervals":
        return Intervals(np.minimum(self.lower, other.lower), np.maximum(self.upper, other.upper))

    def meet(self, other: "Intervals") -> "Intervals":
        return Intervals(np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper))

    @property
    def is_empty(self) -> Flags:
        """Says which boxes hold no point."""
        return np.asarray((self.lower > self.upper).any(axis=-1))

    def widened(self, radius: Floats) -> "Intervals":
        return Intervals.outward(self.lower - radius, self.upper + radius)

    def __neg__(self) -> "Intervals":
        return Intervals(-self.upper, -self.lower)

    def __add__(self, other: "Intervals") -> "Intervals":
        return Intervals.outward(self.lower + other.lower, self.upper + other.upper)

    def __mul__(self, other: "Intervals") -> "Intervals":
        corners = [a * b for a in (self.lower, self.upper) for b in (other.lower, other.upper)]
        return Intervals.outward(np.minimum.reduce(corners), np.maximum.reduce(corners))

    def __abs__(self) -> "Intervals":
        return Intervals(np.maximum(0.0, np.maximum(self.lower, -self.upper)), self.magnitude)

    def __pow__(self, exponent: int) -> "Intervals":
        if exponent == 1:
            return self
        half = abs(self) ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def __matmul__(self, other: "Intervals") -> "Intervals":
        """Multiplies stacks of matrices, as NumPy does."""
        return self._product(other, np.matmul)

    def apply(self, vectors: "Intervals") -> "Intervals":
        """Multiplies each row of `vectors` by this matrix, or by its own matrix of this stack."""
        return self._product(vectors, partial(np.einsum, "...ij,...j->...i"))

    def move(self, states: "Intervals") -> "Intervals":
        """Applies affine maps, whose last column is the offset, as `apply` does matrices."""
        return self[..., :-1, :-1].apply(states) + self[..., :-1, -1]

    def _product(self, other: "Intervals", multiply: Callable[[Floats, Floats], Floats]) -> "Intervals":
        """Returns Rump's midpoint-radius product, with the radius as a difference of two products."""
        left, right = self.centre, other.centre
        centre = multiply(left, right)
        size = multiply(rounded_up(self.magnitude), rounded_up(other.magnitude))
        radius = size - multiply(np.abs(left), np.abs(right))
        roundings, sizes = self.lower.shape[-1] + 4, 3 * size
        lower = -rounded_up(radius - centre, roundings, sizes)
        return Intervals(lower, rounded_up(radius + centre, roundings, sizes))


def short_bounds(box: Intervals) -> tuple[Exact, Exact]:
    """Returns short decimals just outside a finite box. The sizes only choose how short."""
    sizes = np.maximum(box.upper - box.lower, 1e-9 * box.magnitude) + 1e-100
    units = np.array([Fraction(10) ** (math.floor(math.log10(size)) - 2) for size in sizes], object)
    lower, upper = (np.array(list(map(Fraction, side)), object) // units for side in (box.lower, box.upper))
    return lower * units, (upper + 1) * units
