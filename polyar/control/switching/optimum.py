"""Encloses the least time or the fewest switches, between a plan and a proof that none is cheaper."""

import math
from fractions import Fraction
from typing import Literal

import polyar as pa
from polyar.control.switching.deciding import PlanSearch, Witness
from polyar.control.switching.prove.schedule import Cost
from polyar.runtime.narrowing import Bracket, Level, ProbeRule, narrow
from polyar.runtime.searches import Steps

Objective = Literal["time", "switches"]
_MIDDLE_SHARE, _MIDDLE_DELAY = 0.25, 0.5
_CLOSING_DISTANCE = Fraction(9, 10)  # of the gap, below the best plan's cost


class LeastCost(Bracket):
    """Bounds on the least cost of a plan. `best` costs `upper`. A whole-number cost has a `gap` of zero."""

    lower: Fraction
    upper: Fraction

    def __init__(self, search: PlanSearch, objective: Objective, gap: Fraction, first: Witness) -> None:
        self._search, self._gap, self.objective, self.best = search, gap, objective, first
        super().__init__(search.least_time * (objective == "time"), getattr(first.plan.cost, objective))

    @property
    def is_closed(self) -> bool:
        return self.upper - self.lower <= self._gap * self.upper

    def close(self) -> None:
        """Narrows the bounds by probes just below the best cost, and by easier ones in the middle."""
        self._improve(self.best)
        narrow(self, ProbeRule(self._closing_level), ProbeRule(self._middle, _MIDDLE_SHARE, _MIDDLE_DELAY))

    def probing(self, level: Level) -> Steps[str | None]:
        found = yield from self._search.deciding(Cost(**{self.objective: level}))
        if isinstance(found, Witness):
            self._improve(found)
        elif found == pa.Status.UNSAT:
            self.lower = Fraction(level) + (not self._gap)
        return "every method gave up" if found == pa.Status.UNKNOWN else None

    def _improve(self, witness: Witness) -> None:
        """Keeps the plan, and then a faster one in the same modes if that helps and there is one."""
        self._keep(witness)
        if self._gap and not self.is_closed:
            self._keep(self._search.retimed(witness))

    def _keep(self, witness: Witness) -> None:
        self.best, self.upper = witness, getattr(witness.plan.cost, self.objective)

    def _closing_level(self) -> Fraction:
        return self._rounded(self.upper * (1 - _CLOSING_DISTANCE * self._gap))

    def _middle(self) -> Fraction | None:
        level = self._rounded(Fraction(self.lower + self.upper, 2))
        return level if level < self._closing_level() else None

    def _rounded(self, level: Fraction) -> Fraction:
        """Returns a short decimal near the level, or for a whole-number cost the last one below it."""
        if not self._gap:
            return Fraction(math.ceil(level) - 1)
        unit = Fraction(10) ** math.floor(math.log10(self._gap * self.upper / 100))
        return round(level / unit) * unit
