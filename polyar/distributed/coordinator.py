"""Hands out the open boxes as tasks, and takes back what each task leaves open.

Every box is, at all times, waiting, in a task or refuted. A task that is lost returns its boxes
to the queue. If the executor itself fails, the check goes on locally.
"""

import logging
import os
import pickle
import uuid
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from time import sleep
from typing import Any, NamedTuple

from polyar import deadline
from polyar.distributed.task import Report, pack_problem, solve_boxes
from polyar.engine import schedule
from polyar.engine.check import check
from polyar.engine.exact import Backends, WholeProblem
from polyar.engine.goal import Goal
from polyar.engine.outcome import UNSAT, Outcome, Stats, Status, found
from polyar.engine.progress import ProgressLine
from polyar.engine.schedule import MAJOR
from polyar.engine.workspace import Workspace
from polyar.errors import LimitError
from polyar.expr.nodes import Formula, Variable
from polyar.kernel import Box
from polyar.theory.geometry import is_bounded, volume_share

_log = logging.getLogger(__name__)
_LOCAL_SECONDS = 0.25  # easy checks end before a task could even start
_FIRST_BUDGET, _LONGEST_BUDGET = 0.25, 2.0  # seconds; a running task cannot be cancelled
_FIRST_BOXES = 32
_MOST_BOXES = 4096  # in one task
_MOST_FAILURES = 8  # in a row


def check_on(
    executor: Any,
    space: Workspace,
    assumptions: Sequence[Formula],
    hint: Mapping[Variable, float],
    stats: Stats,
) -> Outcome:
    if assumptions:
        space = Workspace([*space.problem.assertions, *assumptions], space.options)
    with suppress(LimitError), stats._phase("presolve"):
        paving = space.paving
        if not space.compiled.is_empty and not paving.examined:
            paving.run(min(0.1, deadline.remaining()), _FIRST_BOXES, False)
    with suppress(deadline.Expired), deadline.after(_LOCAL_SECONDS):
        deadline.check()
        return check(space, (), hint, stats)
    if space.is_compiled and not space.compiled.is_empty and all(map(is_bounded, space.compiled.domain)):
        outcome = _spread(executor, space, stats)
        if outcome is not None:
            return outcome
    return check(space, (), hint, stats)


def _spread(executor: Any, space: Workspace, stats: Stats) -> Outcome | None:
    goal, progress = Goal(space, (), stats), ProgressLine(space.options.progress)
    with closing(Backends(goal)) as backends, closing(_Coordinator(executor, space, stats)) as coordinator:
        # Equalities often need one long run of a back end, which no task's budget allows.
        circuit = space.compiled.circuit
        names = space.options.backends if circuit.equalities(circuit.roots) else ()
        local = [WholeProblem(backends, name, lambda: MAJOR) for name in names]

        def on_tick() -> None:
            if progress.is_due(goal.age):
                progress.show(goal.age, 1 - coordinator.open_share(), stats.boxes, stats.lemmas)

        try:
            return schedule.run([coordinator, *local], 1 + space.options.workers, stats, on_tick)
        finally:
            progress.clear()


class _Task(NamedTuple):
    future: Any
    boxes: list[Box]


class _Coordinator(schedule.Activity):
    phase = "executor"

    def __init__(self, executor: Any, space: Workspace, stats: Stats) -> None:
        self._executor, self._space, self._stats = executor, space, stats
        self._key, self._problem = uuid.uuid4().hex, pack_problem(space)
        self._waiting = space.paving.open_boxes()
        self._tasks: list[_Task] = []
        self._budget, self._failures, self._submitted = _FIRST_BUDGET, 0, 0
        self._workers = self._count_workers()
        self._copies_owed = self._workers  # tasks that should carry the problem
        self._stuck = False  # some boxes defeated a worker

    def _count_workers(self) -> int:
        if hasattr(self._executor, "nthreads"):
            with suppress(Exception):  # a cluster that is down shows when tasks are submitted
                return max(1, sum(self._executor.nthreads().values()))
        return int(getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1)

    def share(self) -> float:
        is_done = self._failures >= _MOST_FAILURES or (self._stuck and not self._waiting and not self._tasks)
        return 0 if is_done else MAJOR

    def step(self, seconds: float) -> Outcome | None:
        for task in [task for task in self._tasks if task.future.done()]:
            if (outcome := self._collect(task)) is not None:
                return outcome
        if not self._waiting and not self._tasks:
            return None if self._stuck else UNSAT
        # A second task for each worker hides the round trip.
        while self._waiting and len(self._tasks) < 2 * self._workers and self._failures < _MOST_FAILURES:
            self._submit()
        sleep(min(0.005, max(0.0, deadline.remaining())))
        return None

    def _submit(self) -> None:
        stride = max(self._workers, -(-len(self._waiting) // _MOST_BOXES))
        boxes, problem = self._waiting[::stride], self._problem if self._copies_owed else None
        self._submitted += 1
        seconds = min(self._budget, deadline.remaining())
        try:
            future = self._executor.submit(
                solve_boxes, self._key, problem, pickle.dumps(boxes), seconds, self._submitted
            )
        except Exception as error:
            self._fail(error)
            return
        self._tasks.append(_Task(future, boxes))
        del self._waiting[::stride]
        self._copies_owed -= problem is not None

    def _collect(self, task: _Task) -> Outcome | None:
        self._tasks.remove(task)
        try:
            packed = task.future.result()
        except Exception as error:
            self._fail(error)
            packed = None
        if packed is None:
            self._waiting += task.boxes
            self._copies_owed += 1
            return None
        report: Report = pickle.loads(packed)
        self._failures = 0
        self._stats._absorb(report.stats)
        self._stats.task_seconds.append(report.stats.total_seconds)
        if report.status == Status.SAT:
            model = self._space.problem.checked_values(report.values, report.zero_quotients)
            self._stuck |= model is None
            return found(model)
        self._stuck |= report.gave_up
        self._waiting += [] if report.gave_up else report.open_boxes
        if len(self._waiting) > 16 * self._workers or len(report.open_boxes) <= len(task.boxes):
            self._budget = min(1.2 * self._budget, _LONGEST_BUDGET)
        return None

    def _fail(self, error: Exception) -> None:
        self._failures += 1
        last = self._failures == _MOST_FAILURES
        _log.warning("a task was lost (%r)%s", error, "; going on without the executor" if last else "")

    def open_share(self) -> float:
        boxes = [*self._waiting, *(box for task in self._tasks for box in task.boxes)]
        return sum(volume_share(box, self._space.compiled.domain) for box in boxes)

    def close(self) -> None:
        for task in self._tasks:
            with suppress(Exception):
                task.future.cancel()
