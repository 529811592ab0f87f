"""Encloses the least time or the fewest switches, between a plan and a proof that none is cheaper."""

import math
from fractions import Fraction
from typing import Literal, NamedTuple

import polyar as pa
from polyar.control.common.turns import Turns, first_to_finish
from polyar.control.switching.deciding import UNSURE, Answer, Decider
from polyar.control.switching.schedule import Cost

Objective = Literal["time", "switches"]
_MIDDLE_PRICE, _MIDDLE_WAITS = 4, 0.5
_STRIDE = Fraction(9, 10)  # of the gap


class _Question(NamedTuple):
    level: Fraction
    turns: Turns[Answer]


class Bracket:
    """`best` costs `upper`, and no plan costs less than `lower`. A whole cost has a `gap` of zero."""

    def __init__(
        self, decider: Decider, objective: Objective, gap: Fraction, least: Fraction, first: Answer
    ) -> None:
        self._decider, self._objective, self._gap = decider, objective, gap
        self.lower, self.best = least, first

    @property
    def upper(self) -> Fraction:
        assert self.best.plan is not None
        return Fraction(getattr(self.best.plan.cost, self._objective))

    @property
    def is_closed(self) -> bool:
        return self.upper - self.lower <= self._gap * self.upper

    def close(self) -> None:
        """Ruling out a level just below the best ends it. The easier middle one gets a share of the time."""
        self._keep(self.best)
        near: _Question | None = None
        middle: _Question | None = None
        while not self.is_closed:
            if near is None or not self.lower <= near.level < self.upper:
                near = self._question(
                    self.upper * (1 - _STRIDE * self._gap), 1, near.turns.bill if near else 0
                )
            if middle is None or not self.lower <= middle.level < self.upper:
                bill = middle.turns.bill if middle else _MIDDLE_WAITS
                middle = self._question((self.lower + self.upper) / 2, _MIDDLE_PRICE, bill)
            if middle.level >= near.level:
                middle.turns.bill = math.inf
            place, answer = first_to_finish(near.turns, middle.turns)
            if answer is UNSURE and not place:
                return
            if answer is UNSURE:
                middle.turns.bill = math.inf
            elif answer.status == pa.Status.SAT:
                self._keep(answer)
            else:
                self.lower = (near, middle)[place].level + (not self._gap)
                middle = middle._replace(level=Fraction(-1)) if place else middle

    def _keep(self, answer: Answer) -> None:
        self.best = answer
        if self._objective == "time" and not self.is_closed:
            self.best = self._decider.hurried(answer)

    def _question(self, level: Fraction, price: float, bill: float) -> _Question:
        if self._gap:
            unit = Fraction(10) ** math.floor(math.log10(self._gap * self.upper / 100))
            level = round(level / unit) * unit
        else:
            level = Fraction(math.ceil(level) - 1)
        return _Question(level, Turns(self._decider.asking(Cost(**{self._objective: level})), price, bill))
