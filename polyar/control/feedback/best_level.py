"""Encloses the best level of a specification, between a gain that reaches one and a proof that none does."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from itertools import islice
from typing import Any

import polyar as pa
from polyar.caching import cached_property
from polyar.control.common.inputs import Floats, relative_gap
from polyar.control.feedback.design import Design
from polyar.control.feedback.prove.problem import GainProblem
from polyar.control.feedback.prove.request import Request
from polyar.control.feedback.suggest.search import GainSearch
from polyar.runtime.narrowing import Bracket, Level, ProbeRule, narrow
from polyar.runtime.searches import Steps

_RANDOM_STARTS, _MOST_DIGITS = 4, 7
_MIDDLE_SHARE, _MIDDLE_DELAY_SECONDS = 1 / 3, 0.5
_FIRST_STRIDE = 0.9  # of the gap
_NEGLIGIBLE = 1e-12  # a level, for the tolerance's sake


class LevelDesign(Design, Bracket):
    """A design that minimises a real cost. That of `gain` is below `upper`, and none is below `lower`."""

    lower: float
    upper: float

    def __init__(self, request: Request, gap: object, lower: float, upper: float) -> None:
        super().__init__(request)
        Bracket.__init__(self, lower, upper)
        self._gap, self._stride, self._was_possible = float(relative_gap(gap)), _FIRST_STRIDE, False

    @cached_property
    def _search(self) -> GainSearch:
        return GainSearch(self.problem)

    @abstractmethod
    def _at(self, level: float) -> GainProblem:
        """Returns the problem of a cost below that level."""

    @abstractmethod
    def _descents(self, start: Floats) -> Iterable[tuple[Floats, float]]:
        """Returns gains that local descent reaches, each with its cost in floats."""

    def _cheap_bound(self) -> float:
        """Returns a proved lower bound that needs no solver."""
        return self.lower

    @property
    def is_closed(self) -> bool:
        size = max(abs(self.upper), abs(self.lower))
        return self.gain is not None and size < math.inf and self.upper - self.lower <= self._gap * size

    def obstacle(self) -> str | None:
        if self.upper == math.inf:
            return "no bound could be proved for the gain"
        if max(abs(self.upper), abs(self.lower)) < _NEGLIGIBLE:
            return f"both bounds are within {_NEGLIGIBLE} of zero"
        is_endless = self.upper < -1 / _NEGLIGIBLE and self.lower == -math.inf
        return "there seems to be no limit" if is_endless else None

    def _improve(self, gain: Floats) -> None:
        self._descend(gain)
        self.lower = self._cheap_bound()
        for _ in range(_RANDOM_STARTS):
            self._descend(self._search.random_gain())
        # Refuting a level just below the best ends the work. The easier middle gets a small share meanwhile.
        middle = ProbeRule(self._middle, _MIDDLE_SHARE, _MIDDLE_DELAY_SECONDS)
        self.reason = narrow(self, ProbeRule(self._near), middle)
        if self.gain is not None and self.upper < math.inf:
            roundings = islice(self._search.roundings(self.gain), _MOST_DIGITS)
            self.gain = next(filter(self._at(self.upper).accepts, roundings), self.gain)

    def _near(self) -> float:
        """Returns a level just below the best. While such levels keep proving possible, the stride grows."""
        self._stride = 2 * self._stride if self._was_possible else _FIRST_STRIDE
        tolerance = self._gap * max(abs(self.upper), _NEGLIGIBLE)
        return max(self._short(self.upper - self._stride * tolerance), self._middle())

    def _middle(self) -> float:
        return self._short((self.upper + self.lower) / 2 if self.lower > -math.inf else 2 * self.upper - 1)

    def probing(self, level: Level) -> Steps[str | None]:
        status, gain, reason = yield from self._deciding(self._at(float(level)))
        self._was_possible = gain is not None
        if gain is not None:
            self.gain, self.upper = gain, float(level)
            self._descend(gain)
        elif status == pa.Status.UNSAT:
            self.lower = float(level)
        return reason if status == pa.Status.UNKNOWN else None

    def _descend(self, start: Floats) -> None:
        """Keeps what descent finds, if it provably beats the best so far."""
        for gain, seeming in self._descents(start):
            # Clustered poles are computed with few correct digits, so the claim may need to back off.
            for slack in (0.01, 0.3, 10) if math.isfinite(seeming) else ():
                level = self._short(seeming + slack * self._gap * abs(seeming) + _NEGLIGIBLE / 2)
                if self.lower < level < self.upper and self._at(level).accepts(gain):
                    self.gain, self.upper = gain + 0.0, level

    def _short(self, level: float) -> float:
        return float(f"{level:.{max(3, 3 - math.floor(math.log10(self._gap)))}e}")

    def fields(self) -> dict[str, Any]:
        interval = {} if self.gain is None else {"lower": self.lower, "upper": self.upper}
        return super().fields() | interval | ({"optimal": True, "reason": None} if self.is_closed else {})
