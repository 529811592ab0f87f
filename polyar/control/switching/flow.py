"""Enclosures of the motion of one mode. A map x -> M x + c is the matrix [[M, c], [0, 1]]."""

from fractions import Fraction
from math import factorial

import numpy as np
from flint import arb_mat, fmpq_mat

from polyar.control.common.inputs import Exact, Floats, Indices, flint_matrix, round_significant, to_flint
from polyar.control.switching.enclosures import Intervals

_CACHED_TIMES, _SWEEPS = 256, 32
_HIGHEST_DEGREE, _SERIES_DIGITS = 14, 11


class Flow:
    """x' = A x + b. Arb bounds the remainder of the exponential series."""

    def __init__(self, A: Exact, b: Exact) -> None:
        self.exact = A, b
        self.matrix: Floats = bordered(A, b, 0).astype(float)
        self._rational = flint_matrix(bordered(A, b, 0))
        self._velocity = Intervals.of_balls(arb_mat(self._rational))
        self._acceleration = Intervals.of_balls(arb_mat(self._rational**2))
        # |exp(A t)| <= exp(M t) entry by entry, and as M >= 0, that grows with t.
        self.majorant = np.abs(A)
        np.fill_diagonal(self.majorant, np.maximum(A.diagonal(), 0))
        self._majorant = flint_matrix(self.majorant)
        self._transitions: dict[Fraction, Intervals] = {}
        self._growths: dict[Fraction, Intervals] = {}

    def __reduce__(self) -> tuple[type["Flow"], tuple[Exact, Exact]]:
        return type(self), self.exact  # FLINT's matrices cannot be pickled

    def transition(self, time: Fraction) -> Intervals:
        """The map from a state to that after the time."""
        return _exponential(self._rational, time, self._transitions)

    def transitions(self, first: Fraction, spacing: Fraction, counts: Indices) -> Intervals:
        """The stack of maps for first + count * spacing, from one exponential per binary digit."""
        distinct, places = np.unique(counts, return_inverse=True)
        start = self.transition(first)[None]
        stack = start[np.zeros(len(distinct), np.intp)]
        for digit in range(int(distinct.max(initial=0)).bit_length()):
            chosen = np.flatnonzero(distinct >> digit & 1)
            moved = stack[chosen] @ self.transition(spacing * 2**digit)
            stack.lower[chosen], stack.upper[chosen] = moved.lower, moved.upper
        return stack[places]

    def bend(self, start: Intervals, duration: Fraction) -> Floats:
        """How far a path can leave its chord: duration^2 / 8 times its largest acceleration."""
        peak = self._peak(self._acceleration.move(start), duration)
        return (peak * Intervals.around(float(duration**2 / 8))).upper

    def sweep(self, start: Intervals, end: Intervals, duration: Fraction) -> Intervals:
        """Boxes around the whole paths from `start` to `end`."""
        return start.hull(end).widened(self.bend(start, duration))

    def reach(self, box: Intervals, first: Fraction, last: Fraction) -> Intervals:
        """A box around the states at all times from the first to the last."""
        spacing = (last - first) / _SWEEPS
        points = self.transitions(first, spacing, np.arange(_SWEEPS + 1)).move(box[None])
        sweeps = self.sweep(points[:-1], points[1:], spacing)
        return Intervals(sweeps.lower.min(axis=0), sweeps.upper.max(axis=0))

    def with_clock(self) -> "Flow":
        """The elapsed time is one more state."""
        A, b = self.exact
        return Flow(bordered(A, 0 * b, 0), np.append(b, 1))

    def velocities(self, start: Intervals, duration: Fraction) -> Intervals:
        """All the velocities along the paths from `start`."""
        change = self._peak(self._acceleration.move(start), duration) * Intervals.around(float(duration))
        return self._velocity.move(start).widened(change.upper)

    def series(
        self, middle: Fraction, reach: Fraction, box: Intervals, tolerance: Floats
    ) -> tuple[Floats, Floats]:
        """Maps by power of (time - middle), and how far off their sum can be for a state in the box.

        It holds for times within `reach` of the middle. The degree is the lowest that meets the tolerance.
        """
        maps, error = [], Intervals.around(np.zeros(len(tolerance)))
        power, earliest = self.transition(middle), self._velocity @ self.transition(middle - reach)
        for degree in range(_HIGHEST_DEGREE + 1):
            exact = power * Intervals.around(1 / factorial(degree))
            is_noise = (exact.lower <= 0) & (exact.upper >= 0)
            maps.append(np.where(is_noise, 0.0, round_significant(exact.centre, _SERIES_DIGITS)))
            rounding = abs((exact + Intervals.around(-maps[-1])).move(box))
            error += rounding * Intervals.around(float(reach**degree))
            weight = Intervals.around(float(reach ** (degree + 1) / factorial(degree + 1)))
            total = error + self._peak(earliest.move(box), 2 * reach) * weight
            if (total.upper <= tolerance).all():
                break
            power, earliest = self._velocity @ power, self._velocity @ earliest
        return np.array(maps)[:, :-1], total.upper

    def _peak(self, derivative: Intervals, duration: Fraction) -> Intervals:
        """The largest size that a derivative of the state gets to. Each one obeys v' = A v."""
        return _exponential(self._majorant, duration, self._growths).apply(abs(derivative))


class Jump(Flow):
    """x+ = A x + b. Time is 0 or 1, and nothing lies between two samples."""

    def transition(self, time: Fraction) -> Intervals:
        if time not in self._transitions:
            power = flint_matrix(bordered(*self.exact, 1)) ** int(time)
            self._transitions[time] = Intervals.of_balls(arb_mat(power))
        return self._transitions[time]


def bordered(A: Exact, b: Exact, corner: int) -> Exact:
    matrix = np.zeros((len(A) + 1, len(A) + 1), object)
    matrix[:-1, :-1], matrix[:-1, -1], matrix[-1, -1] = A, b, corner
    return matrix


def _exponential(matrix: fmpq_mat, time: Fraction, known: dict[Fraction, Intervals]) -> Intervals:
    if time not in known:
        if len(known) >= _CACHED_TIMES:
            known.clear()
        known[time] = Intervals.of_balls(arb_mat(matrix * to_flint(time)).exp())
    return known[time]
