"""Decides whether there is a plan within a limit on its cost, by one race of all the methods.

Each number of steps has its own planner, norms, graph and formula, and the clock speaks for all numbers. A
method returns a witness, or the numbers of steps that it has ruled out, or None if it gives up.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

import polyar as pa
from polyar.control.common.solving import checking
from polyar.control.switching.prove.clock import refuting_by_clock
from polyar.control.switching.prove.encoding import Encoding, Instant
from polyar.control.switching.prove.norms import refuting_by_norms
from polyar.control.switching.prove.outline import Outline, outlining
from polyar.control.switching.prove.reach_avoid import ReachAvoid
from polyar.control.switching.prove.reachability import refuting_by_graph
from polyar.control.switching.prove.schedule import Cost, Plan, Schedule
from polyar.control.switching.prove.verification import succeeds
from polyar.control.switching.suggest.planner import Planner
from polyar.control.switching.suggest.retiming import Retiming, worst_instant
from polyar.runtime import deadline
from polyar.runtime.searches import Search, SharedSearch, Steps, answers, finish

# Shares of the time and delays in seconds, within one number of steps.
_PLANNER_SHARE, _PROOF_SHARE = 1 / 3, 2 / 3
_FORMULA_SHARE, _FORMULA_DELAY = 1.0, 0.2  # with the user's constraints, or in discrete time
_SPARE_FORMULA_SHARE, _SPARE_FORMULA_DELAY = 0.2, 1.0  # otherwise
_CLOCK_SHARE, _CLOCK_DELAY = 0.4, 0.15
_DELAY_PER_STEP = 0.02  # so that the shorter of two easy plans is found
_PATIENCE = 10.0  # seconds for the clock and a spare formula, which may never end, if there is no timeout

_SERIES_TOLERANCES = (1e-5, 1e-7, 1e-9)
_MOST_INSTANTS = 40


class Witness(NamedTuple):
    """A plan that is proved to succeed, with values for all the variables of the user's constraints."""

    plan: Plan
    model: pa.Model


Finding = Witness | set[int]


class PlanSearch:
    """The search for plans of one task. It keeps its outlines and its refutations from limit to limit."""

    def __init__(self, task: ReachAvoid, schedules: Sequence[Schedule]) -> None:
        self._task, self._schedules = task, {schedule.steps: schedule for schedule in schedules}
        self._outlines = {schedule.steps: SharedSearch(outlining(schedule)) for schedule in schedules}
        self._refuted: dict[int, list[Cost]] = {steps: [] for steps in self._schedules}
        self.least_time = schedules[0].steps * schedules[0].shortest

    def deciding(self, limit: Cost) -> Steps[Witness | pa.Status]:
        """Runs the methods in turns. Returns a witness, or else unsat, or unknown if they all give up."""
        left = [steps for steps, limits in self._refuted.items() if not any(map(limit.is_within, limits))]
        patience = _PATIENCE if deadline.remaining() == math.inf else math.inf
        racing = {
            steps: self._methods(steps, limit).searches(rank * _DELAY_PER_STEP, patience)
            for rank, steps in enumerate(left)
        }
        clock = Search(self._by_clock(limit), _CLOCK_SHARE, _CLOCK_DELAY / max(len(left), 1), patience)
        for finding in answers([*(search for own in racing.values() for search in own), clock]):
            if isinstance(finding, Witness):
                return finding
            for steps in racing.keys() & (finding or ()):
                self._refuted[steps].append(limit)
                for search in racing.pop(steps):
                    search.close()
            if not racing:
                return pa.Status.UNSAT
            clock.share = _CLOCK_SHARE * len(racing)
            yield
        return pa.Status.UNKNOWN

    def retimed(self, witness: Witness) -> Witness:
        """Returns a witness in the same modes that takes less time, or else the same one."""
        (modes, times), limit = witness.plan, Cost(witness.plan.cost.time)
        retiming = Retiming(self._task, finish(self._outlines[len(modes)].waiting()), modes)
        plans = retiming.fastest(np.array(times, float))
        return self._methods(len(modes), limit).first_proved(plans) or witness

    def _methods(self, steps: int, limit: Cost) -> "_Methods":
        return _Methods(self._task, self._schedules[steps], self._outlines[steps], limit)

    def _by_clock(self, limit: Cost) -> Steps[Finding | None]:
        applies = limit.time < math.inf and not self._task.is_discrete
        is_refuted = applies and (yield from refuting_by_clock(self._task, Fraction(limit.time)))
        return set(self._schedules) if is_refuted else None


class _Methods:
    """The methods that find or rule out a plan with one number of steps, within one limit."""

    def __init__(
        self, task: ReachAvoid, schedule: Schedule, outline: SharedSearch[Outline], limit: Cost
    ) -> None:
        self._task, self._schedule, self._limit = task, schedule, limit
        self._outline = SharedSearch(self._limited(outline))

    def searches(self, delay: float, patience: float) -> list[Search[Finding]]:
        return [
            Search(self._by_planner(), _PLANNER_SHARE, delay),
            Search(self._by_proof(refuting_by_norms), _PROOF_SHARE, delay),
            Search(self._by_proof(refuting_by_graph), _PROOF_SHARE, delay),
            Search(self._by_formula(), _FORMULA_SHARE, delay + _FORMULA_DELAY)
            if self._schedule.rules or self._task.is_discrete
            else Search(self._by_formula(), _SPARE_FORMULA_SHARE, delay + _SPARE_FORMULA_DELAY, patience),
        ]

    def first_proved(self, plans: Iterable[Plan]) -> Witness | None:
        """Returns the first of the suggested plans that passes every rigorous check."""
        for plan in plans:
            is_good = plan.cost.is_within(self._limit) and succeeds(self._task, plan)
            if is_good and (model := self._schedule.model_of(plan)) is not None:
                return Witness(plan, model)
        return None

    def _limited(self, outline: SharedSearch[Outline]) -> Steps[Outline]:
        return (yield from outline.waiting()).within(self._limit, self._schedule)

    def _by_planner(self) -> Steps[Finding | None]:
        outline = yield from self._outline.waiting()
        for plans in () if outline.is_empty else Planner(self._task, self._schedule, outline).turns():
            if (witness := self.first_proved(plans)) is not None:
                return witness
            yield
        return None

    def _by_proof(
        self, refuting: Callable[[ReachAvoid, Schedule, Outline], Steps[bool]]
    ) -> Steps[Finding | None]:
        outline = yield from self._outline.waiting()
        is_refuted = outline.is_empty or (yield from refuting(self._task, self._schedule, outline))
        return {self._schedule.steps} if is_refuted else None

    def _by_formula(self) -> Steps[Finding | None]:
        """Solves the formula, and adds the instant at which each model's path fails to those that it tests.

        Where there is no such new instant, the series' error is to blame, and a finer formula takes over.
        """
        instants: list[Instant] = []
        with suppress(OverflowError, pa.LimitError):
            for tolerance in _SERIES_TOLERANCES[: 1 if self._task.is_discrete else None]:
                encoding = Encoding(self._task, self._schedule, self._limit, tolerance)
                yield from encoding.building(instants)
                while (result := (yield from checking(encoding.solver))).status == pa.Status.SAT:
                    plan = self._schedule.plan_in(result.model)
                    if (witness := self.first_proved([plan])) is not None:
                        return witness
                    worst = worst_instant(self._task, plan)
                    if worst is None or worst in instants or len(instants) == _MOST_INSTANTS:
                        break
                    instants.append(worst)
                    encoding.watch(worst)
                else:
                    return {self._schedule.steps} if result.status == pa.Status.UNSAT else None
        return None
