"""Enclosures of the motion of one mode. A map x -> M x + c is the matrix [[M, c], [0, 1]]."""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from math import factorial

import numpy as np
from flint import arb_mat, fmpq_mat

from polyar.control.common.inputs import Exact, Floats, Indices, flint_matrix, round_significant, to_flint
from polyar.control.switching.prove.enclosures import Intervals
from polyar.runtime import deadline

_CACHED_TIMES, _SWEEPS = 256, 32
_HIGHEST_DEGREE, _SERIES_DIGITS = 14, 11


class Flow:
    """A mode x' = A x + b. Arb bounds the remainder of the exponential series."""

    def __init__(self, A: Exact, b: Exact) -> None:
        self.exact = A, b
        self.matrix: Floats = _bordered(A, b).astype(float)
        rates = flint_matrix(_bordered(A, b))
        self._velocity = Intervals.around(self.matrix)
        self._acceleration = Intervals.of_balls(arb_mat(rates**2))
        # |exp(A t)| <= exp(M t) entry by entry, and as M >= 0, that grows with t.
        self.majorant = np.abs(A)
        np.fill_diagonal(self.majorant, np.maximum(A.diagonal(), 0))
        self._growth = _exponentials(flint_matrix(self.majorant))
        self._exponential = _exponentials(rates)

    def transition(self, time: Fraction) -> Intervals:
        """Returns the map from a state to that after the time."""
        return self._exponential(time)

    def transitions(self, first: Fraction, spacing: Fraction, counts: Indices) -> Intervals:
        """Returns the maps for first + count * spacing, from one exponential per binary digit."""
        distinct, places = np.unique(counts, return_inverse=True)
        start = self.transition(first)[None]
        stack = start[np.zeros(len(distinct), np.intp)]
        for digit in range(int(distinct.max(initial=0)).bit_length()):
            chosen = np.flatnonzero(distinct >> digit & 1)
            moved = stack[chosen] @ self.transition(spacing * 2**digit)
            stack.lower[chosen], stack.upper[chosen] = moved.lower, moved.upper
        return stack[places]

    def bend(self, start: Intervals, duration: Fraction) -> Floats:
        """Returns how far a path can leave its chord: duration^2 / 8 times its largest acceleration."""
        peak = self._peak(self._acceleration.move(start), duration)
        return (peak * Intervals.around(duration**2 / 8)).upper

    def sweep(self, start: Intervals, end: Intervals, duration: Fraction) -> Intervals:
        """Returns boxes around the whole paths from `start` to `end`."""
        return start.hull(end).widened(self.bend(start, duration))

    def reach(self, box: Intervals, first: Fraction, last: Fraction) -> Intervals:
        """Returns a box around the states at all times from the first to the last."""
        spacing = (last - first) / _SWEEPS
        points = self.transitions(first, spacing, np.arange(_SWEEPS + 1)).move(box[None])
        sweeps = self.sweep(points[:-1], points[1:], spacing)
        return Intervals(sweeps.lower.min(axis=0), sweeps.upper.max(axis=0))

    def with_elapsed_time(self) -> "Flow":
        """Returns the same mode with the elapsed time as one more state."""
        A, b = self.exact
        return Flow(_bordered(A, 0 * b), np.append(b, 1))

    def velocities(self, start: Intervals, duration: Fraction) -> Intervals:
        """Encloses all the velocities along the paths from `start`."""
        change = self._peak(self._acceleration.move(start), duration) * Intervals.around(duration)
        return self._velocity.move(start).widened(change.upper)

    def series(
        self, middle: Fraction, reach: Fraction, box: Intervals, tolerance: Floats
    ) -> tuple[Floats, Floats]:
        """Returns maps by power of (time - middle), and how far off their sum is for a state in the box.

        It holds for times within `reach` of the middle. The degree is the lowest that meets the tolerance.
        """
        maps, error = [], Intervals.around(np.zeros(len(tolerance)))
        power, earliest = self.transition(middle), self._velocity @ self.transition(middle - reach)
        for degree in deadline.paced(range(_HIGHEST_DEGREE + 1)):
            exact = power * Intervals.around(Fraction(1, factorial(degree)))
            is_noise = (exact.lower <= 0) & (exact.upper >= 0)
            maps.append(np.where(is_noise, 0.0, round_significant(exact.centre, _SERIES_DIGITS)))
            rounding = abs((exact + Intervals.around(-maps[-1])).move(box))
            error += rounding * Intervals.around(reach**degree)
            weight = Intervals.around(reach ** (degree + 1) / factorial(degree + 1))
            total = error + self._peak(earliest.move(box), 2 * reach) * weight
            if (total.upper <= tolerance).all():
                break
            power, earliest = self._velocity @ power, self._velocity @ earliest
        return np.array(maps)[:, :-1], total.upper

    def _peak(self, derivative: Intervals, duration: Fraction) -> Intervals:
        """Bounds the size that a derivative of the state gets to. Each one obeys v' = A v."""
        return self._growth(duration).apply(abs(derivative))


class Jump(Flow):
    """A mode x+ = A x + b. Time is 0 or 1, and nothing lies between two samples."""

    def transition(self, time: Fraction) -> Intervals:
        step = np.eye(len(self.matrix))
        if time:
            step[:-1] = self.matrix[:-1]
        return Intervals.around(step)


def _bordered(A: Exact, b: Exact) -> Exact:
    """Returns the matrix [[A, b], [0, 0]]."""
    matrix = np.zeros((len(A) + 1, len(A) + 1), object)
    matrix[:-1, :-1], matrix[:-1, -1] = A, b
    return matrix


def _exponentials(matrix: fmpq_mat) -> Callable[[Fraction], Intervals]:
    """Returns the function t -> exp(matrix t), with a cache."""

    @lru_cache(_CACHED_TIMES)
    def exponential(time: Fraction) -> Intervals:
        deadline.check()
        return Intervals.of_balls(arb_mat(matrix * to_flint(time)).exp())

    return exponential
