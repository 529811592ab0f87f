"""Encloses the best level of a specification, between a gain that reaches one and a proof that none does."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import polyar as pa
from polyar.control.common.inputs import Floats, relative_gap
from polyar.control.common.numerics import numerics
from polyar.control.common.turns import Turns, first_to_finish
from polyar.control.feedback.conflict import conflict
from polyar.control.feedback.design import Decision, decide, deciding
from polyar.control.feedback.problem import GainProblem
from polyar.control.feedback.request import Request
from polyar.control.feedback.search import GainSearch
from polyar.runtime import deadline

_RANDOM_STARTS, _MOST_DIGITS = 4, 7
_MIDDLE_PRICE, _HEAD_START_SECONDS = 3, 0.5
_NEGLIGIBLE = 1e-12  # a level, for the tolerance's sake


class _Question(NamedTuple):
    level: float
    turns: Turns[Decision]


class Bracket(ABC):
    """A higher level is better. `gain` passes the level `reached`, and no gain passes `ruled_out`."""

    reached: float
    ruled_out: float

    def __init__(self, request: Request, gap: object) -> None:
        self._request, self.problem = request, request.problem()
        self._gap = float(relative_gap(gap))
        self.status = pa.Status.UNKNOWN
        self.gain: Floats | None = None

    @abstractmethod
    def at(self, level: float) -> GainProblem: ...

    @abstractmethod
    def _improved(self, search: GainSearch, start: Floats) -> Iterable[tuple[Floats, float]]:
        """Gains that local descent reaches, each with its level in floats."""

    def _first_limit(self) -> float:
        """A level that is ruled out at little cost."""
        return self.ruled_out

    @property
    def is_closed(self) -> bool:
        size = max(abs(self.reached), abs(self.ruled_out))
        return self.gain is not None and size < math.inf and self.ruled_out - self.reached <= self._gap * size

    @property
    def _tolerance(self) -> float:
        return self._gap * max(abs(self.reached), _NEGLIGIBLE)

    def close(self) -> str | None:
        """Narrow the interval to the gap, or say why that cannot be done."""
        with numerics(self.problem.states):
            try:
                reason = self._narrow()
                self._shorten()
            except deadline.Expired:
                reason = "timeout"
            if self.status == pa.Status.UNSAT:
                return reason or conflict(self._request)
        return None if self.is_closed else reason

    def _narrow(self) -> str | None:
        decision = decide(self.problem)
        self.status = decision.status
        if decision.gain is None:
            return decision.reason
        self.gain, search = decision.gain, GainSearch(self.problem)
        self._improve(search, self.gain)
        self.ruled_out = self._first_limit()
        for _ in range(_RANDOM_STARTS):
            self._improve(search, search.random_gain())
        if not math.isfinite(self.reached):
            return "no bound could be proved for the gain"
        # Ruling out a level just above the best one ends the search. While such levels keep proving
        # possible, the stride grows. Meanwhile the easier middle level gets a small share of the time.
        stride = 0.9
        near = self._question(self.reached + stride * self._tolerance)
        middle = self._question(math.inf, _MIDDLE_PRICE, _HEAD_START_SECONDS)
        while not self.is_closed:
            if max(abs(self.reached), abs(self.ruled_out)) < _NEGLIGIBLE:
                return f"both bounds are within {_NEGLIGIBLE} of zero"
            if self.reached > 1 / _NEGLIGIBLE and self.ruled_out == math.inf:
                return "there seems to be no limit"
            place, decision = first_to_finish(near.turns, middle.turns)
            level = (near, middle)[place].level
            if decision.gain is not None:
                self.gain, self.reached = decision.gain, level
                self._improve(search, decision.gain)
            elif decision.status == pa.Status.UNSAT:
                self.ruled_out = level
            else:
                return decision.reason
            if not self.reached < near.level < self.ruled_out:
                stride = 0.9 if decision.gain is None else 2 * stride
                near = self._question(self.reached + stride * self._tolerance, bill=near.turns.bill)
            if not self.reached < middle.level < self.ruled_out:
                middle = self._question(math.inf, _MIDDLE_PRICE, middle.turns.bill)
        return None

    def _shorten(self) -> None:
        if self.gain is not None and math.isfinite(self.reached):
            roundings = islice(GainSearch(self.problem).roundings(self.gain), _MOST_DIGITS)
            shorts = (short for short in roundings if self.at(self.reached).accepts(short))
            self.gain = next(shorts, self.gain)

    def _question(self, level: float, price: float = 1.0, bill: float = 0.0) -> _Question:
        """Whether the level is possible; or the middle of the interval, if that is less."""
        middle = (self.reached + self.ruled_out) / 2 if self.ruled_out < math.inf else 2 * self.reached + 1
        level = self._short(min(level, middle))
        return _Question(level, Turns(deciding(self.at(level)), price, bill))

    def _improve(self, search: GainSearch, start: Floats) -> None:
        """Keep what descent finds, if it provably beats the best so far."""
        for gain, seeming in self._improved(search, start):
            # Clustered poles are computed with few correct digits, so the claim may need to back off.
            for slack in (0.01, 0.3, 10) if math.isfinite(seeming) else ():
                level = self._short(seeming - slack * self._gap * abs(seeming) - _NEGLIGIBLE / 2)
                if self.reached < level < self.ruled_out and self.at(level).accepts(gain):
                    self.gain, self.reached = gain + 0.0, level

    def _short(self, level: float) -> float:
        return float(f"{level:.{max(3, 3 - math.floor(math.log10(self._gap)))}e}")
