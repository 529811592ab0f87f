"""Enclosures of the motion of one mode, x' = A x. Arb bounds the remainder of the exponential series."""

from fractions import Fraction

import numpy as np
from flint import arb_mat, fmpq_mat

from polyar.control.common.inputs import Exact, Floats, Indices, flint_matrix, to_flint
from polyar.control.switching.enclosures import Intervals

_CACHED_TIMES = 256


class Flow:
    def __init__(self, matrix: Exact) -> None:
        self._matrix = matrix
        self.A: Floats = matrix.astype(float)
        self.rational = flint_matrix(matrix)
        self._velocity = Intervals.of_balls(arb_mat(self.rational))
        self._acceleration = Intervals.of_balls(arb_mat(self.rational**2))
        # |exp(A t)| <= exp(M t) entry by entry, and as M >= 0, that grows with t.
        majorant = np.abs(matrix)
        np.fill_diagonal(majorant, np.maximum(matrix.diagonal(), 0))
        self._majorant = flint_matrix(majorant)
        self._transitions: dict[Fraction, Intervals] = {}
        self._growths: dict[Fraction, Intervals] = {}

    def __reduce__(self) -> tuple[type["Flow"], tuple[Exact]]:
        return Flow, (self._matrix,)  # FLINT's matrices cannot be pickled

    def transition(self, time: Fraction) -> Intervals:
        """exp(A time)."""
        return _exponential(self.rational, time, self._transitions)

    def transitions(self, first: Fraction, spacing: Fraction, counts: Indices) -> Intervals:
        """The stack of exp(A (first + count * spacing)), from one exponential per binary digit."""
        distinct, places = np.unique(counts, return_inverse=True)
        start = self.transition(first)[None]
        stack = start[np.zeros(len(distinct), np.intp)]
        for digit in range(int(distinct.max(initial=0)).bit_length()):
            chosen = np.flatnonzero(distinct >> digit & 1)
            moved = stack[chosen] @ self.transition(spacing * 2**digit)
            stack.lower[chosen], stack.upper[chosen] = moved.lower, moved.upper
        return stack[places]

    def sweep(self, start: Intervals, end: Intervals, duration: Fraction) -> Intervals:
        """Boxes around the whole paths from `start` to `end`.

        A path leaves its chord by at most duration^2 / 8 times its largest acceleration.
        """
        bend = self._peak_acceleration(start, duration) * Intervals.around(float(duration**2 / 8))
        return start.hull(end).widened(bend.upper)

    def velocities(self, start: Intervals, duration: Fraction) -> Intervals:
        """All the velocities along the paths from `start`."""
        change = self._peak_acceleration(start, duration) * Intervals.around(float(duration))
        return self._velocity.apply(start).widened(change.upper)

    def _peak_acceleration(self, start: Intervals, duration: Fraction) -> Intervals:
        growth = _exponential(self._majorant, duration, self._growths)
        return growth.apply(abs(self._acceleration.apply(start)))


def _exponential(matrix: fmpq_mat, time: Fraction, known: dict[Fraction, Intervals]) -> Intervals:
    if time not in known:
        if len(known) >= _CACHED_TIMES:
            known.clear()
        known[time] = Intervals.of_balls(arb_mat(matrix * to_flint(time)).exp())
    return known[time]
