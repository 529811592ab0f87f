"""What is asked of a plan's modes and times, whatever the state does."""

import math
from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Flags, Scalars, formula_of
from polyar.control.common.solving import solve
from polyar.runtime import deadline

Constraints = Callable[[Scalars, Scalars], object]
_AUXILIARY_SECONDS = 2.0  # to find the user's own variables for one plan


class Plan(NamedTuple):
    """Each step's mode and exact duration."""

    modes: list[int]
    times: list[Fraction]

    @property
    def cost(self) -> "Cost":
        return Cost(sum(self.times, Fraction(0)), sum(a != b for a, b in pairwise(self.modes)))


class Cost(NamedTuple):
    """The total time and the switches of a plan, or the most that one may have."""

    time: Fraction | float = math.inf
    switches: Fraction | float = math.inf

    def is_within(self, limit: "Cost") -> bool:
        return self.time <= limit.time and self.switches <= limit.switches


class Schedule:
    """The demands on a plan of one length. `rules` are the user's constraints on `on` and `times`."""

    def __init__(
        self, steps: int, dwell: tuple[Fraction, Fraction], may_follow: Flags, constraints: Constraints | None
    ) -> None:
        self.steps, self.may_follow = steps, may_follow  # [mode, next mode]
        self.shortest, self.longest = dwell
        self.on = mode_flags("on", steps, len(may_follow))
        self.times = pa.matrix("times", (steps,), *dwell)
        self.rules: list[pa.Formula] = []
        if constraints is not None:
            formula = formula_of(lambda on: constraints(on, self.times.copy()), self.on, "constraints")
            pa.variables(formula, self.on, self.times)  # which refuses namesakes
            self.rules = list(formula.conjuncts)

    @property
    def can_shift_time(self) -> bool:
        """Says whether two steps in one mode can trade time. Then proofs need only one way to share it."""
        return self.shortest < self.longest and set(self.times).isdisjoint(pa.variables(self.rules))

    def formulas(self, limit: Cost) -> list[pa.Formula]:
        """Returns all the demands, and the limit, as formulas."""
        pairs, forbidden = list(pairwise(self.on)), deadline.paced(np.argwhere(~self.may_follow))
        formulas = [*self.rules, *(pa.exactly(1, row) for row in deadline.paced(self.on))]
        formulas += [~(now[i] & then[j]) for i, j in forbidden for now, then in pairs]
        if limit.time < math.inf:
            formulas.append(self.times.sum() <= limit.time)
        if limit.switches < math.inf:
            formulas.append(pa.at_most(limit.switches, [~pa.any_of(now & then) for now, then in pairs]))
        return formulas

    def plan_in(self, model: pa.Model) -> Plan:
        """Returns the model's plan, with any irrational time rounded."""
        times = [t if isinstance(t, Fraction) else pa.exact(float(t)) for t in model[self.times]]
        return Plan([list(row).index(True) for row in model[self.on]], times)

    def model_of(self, plan: Plan) -> pa.Model | None:
        """Returns values of all the variables that meet the demands with the plan, or None."""
        if not all(self.shortest <= time <= self.longest for time in plan.times):
            return None
        if not self.may_follow[plan.modes[:-1], plan.modes[1:]].all():
            return None
        values: dict[Any, Any] = dict(zip(self.times, plan.times, strict=True))
        values |= {flag: plan.modes[step] == mode for (step, mode), flag in np.ndenumerate(self.on)}
        if not self.rules:
            return pa.Model(values)
        pinned = [variable == value for variable, value in values.items()]
        result = solve(self.rules, pinned, seconds=_AUXILIARY_SECONDS)
        return result.model if result.status == pa.Status.SAT else None


def mode_flags(name: str, steps: int, modes: int) -> Scalars:
    """Returns a Boolean for each step and mode."""
    flags = [
        [pa.Bool(f"{name}_{step}_{mode}") for mode in range(modes)] for step in deadline.paced(range(steps))
    ]
    return np.array(flags, object)
