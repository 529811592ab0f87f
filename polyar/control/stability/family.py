"""A matrix or a polynomial with parameters, and the search for values that make it unstable."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq_poly

import polyar as pa
from polyar.control.common.answers import Verdict
from polyar.control.common.hurwitz_terms import MAX_ORDER, berkowitz, in_half_plane, leading_minors
from polyar.control.common.inputs import (
    Scalar,
    Scalars,
    flint_matrix,
    map_entries,
    smooth_entry,
    square,
    to_flint,
    unused_name,
)
from polyar.control.common.parameters import bounded_parameters, samples_of, where_undefined
from polyar.control.common.solving import checking, solve
from polyar.control.common.stable_region import Complexes, StableRegion
from polyar.control.common.transfer import coefficients_of
from polyar.control.common.turns import Turns, answers_of
from polyar.control.stability.conditions import Finding
from polyar.control.stability.criterion import is_stable
from polyar.runtime import deadline

_QUICK_SAMPLES, _SAMPLES_WITHOUT_PROOF = 8, 500
_SMALL_MINORS = 4  # up to this order they go first. Past it they outgrow the test by frequency


def family_entries(A: object) -> Scalars:
    """A square matrix, or the flat coefficients. One number is a matrix."""
    entries = map_entries(smooth_entry, A, "A")
    if entries.ndim != 1 or entries.size < 2:
        return square(entries, "A")
    if len(coefficients := coefficients_of(entries, "A")) < 2:
        raise pa.PolyARError("A is a constant polynomial, which has no poles")
    return np.array(coefficients, object)


class Family:
    def __init__(self, entries: Scalars, region: StableRegion) -> None:
        self._entries, self._region = entries, region
        self.parameters = bounded_parameters(entries, "A")
        self._has_integers = any(isinstance(parameter, pa.Int) for parameter in self.parameters)
        self._order = len(entries) - (entries.ndim == 1)

    def find_instability(self) -> Finding:
        """Its `condition` is "defined" if an entry has no value there."""
        gaps = solve(where_undefined(self._entries))
        if gaps.status != pa.Status.UNSAT:
            return _finding(gaps, "defined")
        provable = self._order <= MAX_ORDER or (self._entries.ndim == 1 and not self._has_integers)
        count = 1 if not self.parameters else _QUICK_SAMPLES if provable else _SAMPLES_WITHOUT_PROOF
        centre, *others = samples_of(self.parameters, count)
        # The proof rests on the centre, so floats must not wave that one through.
        if (is_sound := self._is_stable_at(centre)) is False:
            return Finding(Verdict.REFUTED, "stable", centre)
        for model in others:
            deadline.check()
            if not self._seems_stable_at(model) and self._is_stable_at(model) is False:
                return Finding(Verdict.REFUTED, "stable", model)
        if is_sound is None:
            return Finding(
                Verdict.UNKNOWN, reason="the centre has irrational entries that leave its stability open"
            )
        if not self.parameters:
            return Finding(Verdict.PROVED)
        if not provable:
            reason = f"no sample was unstable, and a proof needs at most {MAX_ORDER} states"
            return Finding(Verdict.UNKNOWN, reason=reason)
        return self._find_crossing(centre)

    def poles_at(self, model: pa.Model) -> Complexes | None:
        """None if floats cannot hold them."""
        with suppress(OverflowError, np.linalg.LinAlgError, pa.LimitError):
            values = model[self._entries].astype(float)
            poles: Any = np.roots(values) if values.ndim == 1 else np.linalg.eigvals(values)
            return np.asarray(np.sort_complex(poles))
        return None

    def _seems_stable_at(self, model: pa.Model) -> bool:
        poles = self.poles_at(model)
        return poles is None or (len(poles) == self._order and bool(self._region.excess(poles).max() < 0))

    def _is_stable_at(self, model: pa.Model) -> bool | None:
        values = model[self._entries]
        if not all(isinstance(entry, Fraction | int) for entry in values.flat):
            with suppress(pa.PolyARError):
                return bool(model[self._stability()])
            return None
        if values.ndim == 2:
            return self._region.holds_eigenvalues(flint_matrix(values))
        polynomial = fmpq_poly(list(map(to_flint, values[::-1])))
        return bool(values[0]) and self._region.holds_roots(polynomial)

    def _stability(self) -> pa.Formula:
        return is_stable(self._entries, self._region.decay, self._region.discrete)

    def _find_crossing(self, centre: pa.Model) -> Finding:
        """The centre is stable and poles move continuously, so only a crossing of the boundary is left.

        A real pole crosses where the first or last coefficient vanishes. A pair crosses where the last but
        one Hurwitz minor does (Frazer and Duncan), and where the even and odd parts share an imaginary root.
        """
        if self._has_integers:  # which move in jumps
            return _finding(solve(~self._stability()), "stable")
        listed = list(self._entries) if self._entries.ndim == 1 else berkowitz(self._entries)
        moved = in_half_plane(listed, self._region)
        moved = moved if centre[moved[0]] > 0 else [-coefficient for coefficient in moved]
        rivals = [Turns(self._asking(self._by_frequency, moved), bill=0.5 * (self._order <= _SMALL_MINORS))]
        if self._order <= MAX_ORDER:
            rivals.append(
                Turns(self._asking(self._by_minor, moved), 1 if self._order <= _SMALL_MINORS else 3)
            )
        for finding in filter(None, answers_of(rivals)):
            if finding.status != Verdict.UNKNOWN:
                break
        if finding.model is not None and self._is_stable_at(
            finding.model
        ):  # every coefficient has changed sign
            crossing = solve(moved[0] == 0)
            assert crossing.status != pa.Status.UNSAT
            return _finding(crossing, "stable")
        return finding

    def _asking(
        self, crossing: Callable[[list[Scalar]], object], coefficients: list[Scalar]
    ) -> Iterator[Finding | None]:
        solver = pa.Solver()
        solver.add(pa.any_of(coefficients[0] <= 0, coefficients[-1] <= 0, crossing(coefficients)))
        yield _finding((yield from checking(solver)), "stable")

    def _by_minor(self, coefficients: list[Scalar]) -> pa.Formula | bool:
        return leading_minors(coefficients, [self._order - 1])[0] <= 0

    def _by_frequency(self, coefficients: list[Scalar]) -> pa.Formula:
        """The squared frequency goes up to 1, and then its inverse does."""
        square = pa.Real(unused_name("frequency", self._entries), 0, 1)
        return pa.any_of(
            pa.all_of(
                sum(c * (-square) ** k for k, c in enumerate(rising[first::2])) == 0 for first in (0, 1)
            )
            for rising in (coefficients[::-1], coefficients)
        )


def _finding(result: pa.Result, condition: str) -> Finding:
    if result.status == pa.Status.SAT:
        return Finding(Verdict.REFUTED, condition, result.model)
    return Finding(
        Verdict.PROVED if result.status == pa.Status.UNSAT else Verdict.UNKNOWN, reason=result.reason
    )
