"""A matrix or a polynomial with parameters, and the proof that it is stable for all their values."""

from collections.abc import Callable, Iterable
from contextlib import suppress

import polyar as pa
from polyar.control.common.answers import Verdict
from polyar.control.common.hurwitz_terms import MAX_ORDER, in_half_plane, leading_minors
from polyar.control.common.inputs import Scalar, Scalars, unused_name
from polyar.control.common.parameters import bounded_parameters, samples_of, where_undefined, within_bounds
from polyar.control.common.stable_region import StableRegion
from polyar.control.stability.prove.conditions import Finding, deciding
from polyar.control.stability.prove.poles import (
    coefficients_in,
    has_stable_poles,
    is_rational,
    stability_formula,
)
from polyar.errors import Undefined
from polyar.runtime.searches import Search, Steps, answers, race

_SMALL_MINORS = 4  # up to this order they go first. Past it they outgrow the test by frequency
_TURN_GROWTH = 1.4
_DELAY = 0.5  # seconds, of the less promising of two searches
_OPEN_CENTRE = "the centre has irrational entries that leave its stability open"
_TOO_LARGE = f"no sample was unstable, and a proof needs at most {MAX_ORDER} states"


class Family:
    """The matrices, or the polynomials if `entries` is flat, that a box of parameters gives."""

    def __init__(self, entries: Scalars, region: StableRegion) -> None:
        self.entries, self.region = entries, region
        self.parameters = bounded_parameters(entries, "A")
        self.order = len(entries) - (entries.ndim == 1)
        self._has_integers = any(isinstance(parameter, pa.Int) for parameter in self.parameters)
        self.is_provable = self.order <= MAX_ORDER or (entries.ndim == 1 and not self._has_integers)

    def find_instability(self, suspects: Iterable[pa.Model]) -> Steps[Finding]:
        """Tests the centre and the suspects exactly, and then tries for a proof.

        A refutation's `condition` is "defined" if an entry has no value there, and otherwise "stable".
        """
        (centre,) = samples_of(self.parameters, 1)
        defined = deciding("defined", where_undefined(self.entries))
        gaps = yield from race(Search(defined, patience=_DELAY))  # a hard proof waits for the samples
        if gaps is not None and gaps.status == Verdict.REFUTED:
            return gaps
        if (is_centre_stable := self._is_stable_at(centre)) is False:
            return Finding(Verdict.REFUTED, "stable", centre)
        for model in suspects:
            if model[within_bounds(self.parameters)] and self._is_stable_at(model) is False:
                return Finding(Verdict.REFUTED, "stable", model)
        if (gaps := gaps or (yield from defined)).status != Verdict.PROVED:
            return gaps
        if not is_centre_stable or (self.parameters and not self.is_provable):
            return Finding(Verdict.UNKNOWN, reason=_TOO_LARGE if is_centre_stable else _OPEN_CENTRE)
        if not self.parameters:
            return Finding(Verdict.PROVED)
        if self._has_integers:  # which move in jumps
            return (yield from deciding("stable", ~stability_formula(self.entries, self.region)))
        return (yield from self._find_crossing(centre))

    def _is_stable_at(self, model: pa.Model) -> bool | None:
        """Returns None if an entry has no value there, or irrational ones leave the question open."""
        try:
            values = model[self.entries]
        except Undefined:
            return None
        if is_rational(values):
            return has_stable_poles(values, self.region)
        with suppress(pa.PolyARError):
            return bool(model[stability_formula(self.entries, self.region)])
        return None

    def _find_crossing(self, centre: pa.Model) -> Steps[Finding]:
        """Looks for a pole on the boundary. The centre is stable and poles move continuously, so none proves.

        A real pole crosses where the first or last coefficient vanishes. A pair crosses where the last but
        one Hurwitz minor does (Frazer and Duncan), and where the even and odd parts share an imaginary root.
        """
        moved = in_half_plane(coefficients_in(self.entries), self.region)
        moved = moved if centre[moved[0]] > 0 else [-coefficient for coefficient in moved]

        def asking(pair_crosses: Callable[[list[Scalar]], object]) -> Steps[Finding]:
            crossing = pa.any_of(moved[0] <= 0, moved[-1] <= 0, pair_crosses(moved))
            return (yield from deciding("stable", crossing, _TURN_GROWTH))

        is_small = self.order <= _SMALL_MINORS
        searches = [Search(asking(self._by_frequency), delay=_DELAY if is_small else 0)]
        if self.order <= MAX_ORDER:
            searches.append(Search(asking(self._by_minor), share=1 if is_small else 1 / 3))
        finding = Finding(Verdict.UNKNOWN)
        for answer in answers(searches):
            if (finding := answer or finding).status != Verdict.UNKNOWN:
                break
            yield
        if finding.model is not None and self._is_stable_at(finding.model):
            # Every coefficient has changed sign, so the first one vanishes on the way there.
            finding = yield from deciding("stable", pa.all_of(moved[0] == 0))
            assert finding.status != Verdict.PROVED
        return finding

    def _by_minor(self, coefficients: list[Scalar]) -> pa.Formula | bool:
        return leading_minors(coefficients, [self.order - 1])[0] <= 0

    def _by_frequency(self, coefficients: list[Scalar]) -> pa.Formula:
        """Says that a root is imaginary. The squared frequency goes up to 1, and then its inverse does."""
        square = pa.Real(unused_name("frequency", self.entries), 0, 1)
        return pa.any_of(
            pa.all_of(
                sum(c * (-square) ** k for k, c in enumerate(rising[first::2])) == 0 for first in (0, 1)
            )
            for rising in (coefficients[::-1], coefficients)
        )
