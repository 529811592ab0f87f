"""Whether there is a plan within a limit: the planner, the graph and the solver take turns."""

import math
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

import polyar as pa
from polyar.control.common.solving import checking
from polyar.control.common.turns import Shared, Turns, answers_of
from polyar.control.switching.clock import finding_a_clock
from polyar.control.switching.encoding import Encoding, Instant, TooWild
from polyar.control.switching.norms import goal_is_beyond_norms
from polyar.control.switching.outline import Outline, outlining
from polyar.control.switching.planner import ROUNDS, Planner
from polyar.control.switching.reach_avoid import ReachAvoid
from polyar.control.switching.reachability import ReachGraph
from polyar.control.switching.retiming import Retiming
from polyar.control.switching.schedule import Cost, Plan, Schedule
from polyar.control.switching.verification import succeeds
from polyar.runtime import deadline

_GRAPH_PRICE, _CLOCK_PRICE = 0.5, 3  # of a second, against the planner's
_SOLVER_PRICE, _SOLVER_WAITS = 5, 1.0  # where the user gave it no constraints to decide
_FIRST_LOOK = 0.2  # seconds that the planner and the graph have before the solver otherwise
_LONGER_WAITS = 0.02  # seconds for each further step, so that the shorter of two easy plans is found
_PATIENCE = 10.0  # seconds of a method that may never end, if there is no timeout and it is only a rival
_TOLERANCES = (1e-5, 1e-7, 1e-9)
_MOST_INSTANTS = 40


class Answer(NamedTuple):
    status: pa.Status
    plan: Plan | None = None
    model: pa.Model | None = None


NO, UNSURE = Answer(pa.Status.UNSAT), Answer(pa.Status.UNKNOWN)
Asking = Iterator[Answer | None]


class Decider:
    def __init__(self, task: ReachAvoid, schedules: Sequence[Schedule]) -> None:
        self._task = task
        self._schedules = {schedule.steps: schedule for schedule in schedules}
        self._outlines = {schedule.steps: Shared(outlining(schedule)) for schedule in schedules}
        self._ruled_out: dict[int, list[Cost]] = {steps: [] for steps in self._schedules}

    def asking(self, limit: Cost) -> Asking:
        rivals = [Turns(self._by_steps(limit))]
        if limit.time < math.inf and not self._task.is_discrete:
            rivals.append(
                Turns(self._patiently(self._by_clock(Fraction(limit.time))), _CLOCK_PRICE, _FIRST_LOOK)
            )
        return _first_sure(rivals)

    def _by_clock(self, latest: Fraction) -> Asking:
        yield NO if (yield from finding_a_clock(self._task, latest)) else UNSURE

    def _by_steps(self, limit: Cost) -> Asking:
        ruled_out = {steps for steps, limits in self._ruled_out.items() if any(map(limit.is_within, limits))}
        left = [schedule for steps, schedule in self._schedules.items() if steps not in ruled_out]
        rivals = [Turns(self._in_steps(own, limit), bill=k * _LONGER_WAITS) for k, own in enumerate(left)]
        verdict = NO
        for answer in answers_of(rivals):
            verdict = UNSURE if answer is UNSURE else verdict
            yield answer if answer is not None and answer.plan is not None else None
        yield verdict

    def hurried(self, answer: Answer) -> Answer:
        """A plan in the same modes that takes less time, or the same one."""
        assert answer.plan is not None
        modes, times = answer.plan
        if self._task.is_discrete:
            return answer
        retiming = Retiming(self._task, self._outlines[len(modes)].result(), modes)
        plans = retiming.hurried(np.array(times, float))
        return self._first_good(plans, Cost(answer.plan.cost.time)) or answer

    def _first_good(self, plans: Iterable[Plan], limit: Cost) -> Answer | None:
        for plan in plans:
            if plan.cost.is_within(limit) and succeeds(self._task, plan):
                model = self._schedules[len(plan.modes)].model_of(plan)
                if model is not None:
                    return Answer(pa.Status.SAT, plan, model)
        return None

    def _in_steps(self, schedule: Schedule, limit: Cost) -> Asking:
        deadline.check()
        if schedule.rules or self._task.is_discrete:
            solving = Turns(self._by_solver(schedule, limit), bill=_FIRST_LOOK)
        else:
            solving = Turns(self._patiently(self._by_solver(schedule, limit)), _SOLVER_PRICE, _SOLVER_WAITS)
        for answer in _first_sure([Turns(self._by_outline(schedule, limit)), solving]):
            self._ruled_out[schedule.steps] += [limit] if answer is NO else []
            yield answer

    def _by_outline(self, schedule: Schedule, limit: Cost) -> Asking:
        outline = (yield from self._outlines[schedule.steps].waiting()).within(limit, schedule)
        if outline.is_empty:
            yield NO
        planning, proving = self._by_planner(schedule, outline, limit), self._by_graph(schedule, outline)
        yield from _first_sure([Turns(planning), Turns(proving, _GRAPH_PRICE)])

    def _by_planner(self, schedule: Schedule, outline: Outline, limit: Cost) -> Asking:
        planner = Planner(self._task, schedule, outline)
        for effort in range(ROUNDS):
            for plans in planner.plans(effort):
                yield self._first_good(plans, limit)
        yield UNSURE

    def _by_graph(self, schedule: Schedule, outline: Outline) -> Asking:
        latest = Fraction(min(outline.latest, schedule.steps * schedule.longest))
        if goal_is_beyond_norms(self._task, schedule.steps * schedule.shortest, latest):
            yield NO
        graph = ReachGraph(self._task, schedule, outline)
        while graph.can_refine:
            if (yield from graph.refining()):
                yield NO
        yield UNSURE

    def _by_solver(self, schedule: Schedule, limit: Cost) -> Asking:
        instants: list[Instant] = []
        with suppress(TooWild, OverflowError, pa.LimitError):
            for tolerance in _TOLERANCES:
                encoding = Encoding(self._task, schedule, limit, tolerance)
                yield from encoding.building()
                if (answer := (yield from self._watching(encoding, schedule, limit, instants))) is not None:
                    yield answer
        yield UNSURE

    def _watching(
        self, encoding: Encoding, schedule: Schedule, limit: Cost, instants: list[Instant]
    ) -> Generator[None, None, Answer | None]:
        """Adds the instant at which each model's path fails. None if one fails by less than the tolerance."""
        for instant in instants:
            encoding.watch(instant)
        while True:
            result = yield from checking(encoding.solver)
            if result.status != pa.Status.SAT:
                return NO if result.status == pa.Status.UNSAT else UNSURE
            plan = schedule.plan_in(result.model)
            if (answer := self._first_good([plan], limit)) is not None or self._task.is_discrete:
                return answer or UNSURE
            outline = yield from self._outlines[schedule.steps].waiting()
            worst = Retiming(self._task, outline, plan.modes).worst_instant(np.array(plan.times, float))
            if worst is None or worst[1] == 1 or worst in instants or len(instants) == _MOST_INSTANTS:
                return None
            instants.append(worst)
            encoding.watch(worst)

    def _patiently(self, asking: Asking) -> Asking:
        turns = Turns(asking)
        while turns.bill < _PATIENCE or deadline.remaining() < math.inf:
            yield turns.take()
        yield UNSURE


def _first_sure(rivals: list[Turns[Answer]]) -> Asking:
    for answer in answers_of(rivals):
        yield None if answer is UNSURE else answer
    yield UNSURE
