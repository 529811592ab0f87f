"""Arrays of intervals that contain the true values despite rounding.

Overflow gives infinities or NaN. Every conclusion drawn from an enclosure is a comparison that
must come out true, so a NaN proves nothing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb_mat

from polyar.control.common.inputs import Exact, Flags, Floats

# Twice the unit roundoff, and a floor that covers underflow.
EPSILON, TINY = 2.0**-52, 1e-290


@dataclass(frozen=True)
class Intervals:
    lower: Floats
    upper: Floats

    @classmethod
    def rounded(cls, lower: Any, upper: Floats) -> "Intervals":
        """The intervals between two results that were each rounded once, at most two ulps off."""
        return cls(lower - (np.abs(lower) * 4 * EPSILON + TINY), upper + (np.abs(upper) * 4 * EPSILON + TINY))

    @classmethod
    def around(cls, centre: Any, radius: Any = 0.0) -> "Intervals":
        return cls.rounded(centre - radius, centre + radius)

    @classmethod
    def of_balls(cls, matrix: arb_mat) -> "Intervals":
        entries, shape = matrix.entries(), (matrix.nrows(), matrix.ncols())
        lower = np.array([float(entry.lower()) for entry in entries]).reshape(shape)
        upper = np.array([float(entry.upper()) for entry in entries]).reshape(shape)
        return cls.rounded(lower, upper)

    @classmethod
    def joined(cls, parts: "list[Intervals]") -> "Intervals":
        return cls(
            np.concatenate([part.lower for part in parts]), np.concatenate([part.upper for part in parts])
        )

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
        return Intervals(np.fmax(self.lower, other.lower), np.fmin(self.upper, other.upper))

    @property
    def is_empty(self) -> Flags:
        """For boxes along the last axis."""
        return np.asarray((self.lower > self.upper).any(axis=-1))

    def widened(self, radius: Floats) -> "Intervals":
        return Intervals.rounded(self.lower - radius, self.upper + radius)

    def __neg__(self) -> "Intervals":
        return Intervals(-self.upper, -self.lower)

    def __add__(self, other: "Intervals") -> "Intervals":
        return Intervals.rounded(self.lower + other.lower, self.upper + other.upper)

    def __mul__(self, other: "Intervals") -> "Intervals":
        corners = [a * b for a in (self.lower, self.upper) for b in (other.lower, other.upper)]
        return Intervals.rounded(np.minimum.reduce(corners), np.maximum.reduce(corners))

    def __abs__(self) -> "Intervals":
        return Intervals(np.maximum(0.0, np.maximum(self.lower, -self.upper)), self.magnitude)

    def __pow__(self, exponent: int) -> "Intervals":
        if exponent == 1:
            return self
        half = abs(self) ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def __matmul__(self, other: "Intervals") -> "Intervals":
        """Stacks of matrices, as in NumPy."""
        return self._product(other, np.matmul)

    def apply(self, vectors: "Intervals") -> "Intervals":
        """This matrix times each row of `vectors`; or each matrix of this stack times its own row."""
        if self.lower.ndim == 2:
            return self._product(vectors, lambda matrix, rows: np.einsum("ij,...j->...i", matrix, rows))
        return self._product(vectors, lambda matrices, rows: np.einsum("...ij,...j->...i", matrices, rows))

    def move(self, states: "Intervals") -> "Intervals":
        """As `apply`, for affine maps, whose last column is the offset."""
        return self[..., :-1, :-1].apply(states) + self[..., :-1, -1]

    def _product(self, other: "Intervals", multiply: Callable[[Floats, Floats], Floats]) -> "Intervals":
        # Rump's midpoint-radius product. The slack bounds the error of a dot product in any order.
        slack = (self.lower.shape[-1] + 4) * EPSILON
        (left, left_radius), (right, right_radius) = self._balls(), other._balls()
        radius = multiply(np.abs(left), right_radius + slack * np.abs(right))
        radius += multiply(left_radius, np.abs(right) + right_radius)
        return Intervals.around(multiply(left, right), radius * (1 + 2 * slack))

    def _balls(self) -> tuple[Floats, Floats]:
        centre = self.centre
        return centre, np.maximum(self.upper - centre, centre - self.lower)


def short_bounds(box: Intervals) -> tuple[Exact, Exact]:
    """Short decimals just outside a finite box."""
    sizes = np.maximum(box.upper - box.lower, 1e-9 * box.magnitude) + 1e-100
    units = np.array([Fraction(10) ** (math.floor(math.log10(size)) - 2) for size in sizes], object)
    lower, upper = (np.array(list(map(Fraction, side)), object) // units for side in (box.lower, box.upper))
    return lower * units, (upper + 1) * units
