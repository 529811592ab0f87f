"""Hands out pieces of the problem as tasks, and takes back what each task leaves open.

Every piece is, at all times, waiting, in a task or refuted. A task that is lost returns its pieces to
the queue. The local methods go on meanwhile, so an executor that fails, stalls or cannot help costs
the check little.
"""

import logging
import pickle
import uuid
from functools import partial
from math import inf
from typing import Any

from polyar.caching import cached_property
from polyar.distributed.courier import Courier
from polyar.distributed.pieces import Boxes, Cubes, Pieces
from polyar.distributed.task import Report, pack_problem
from polyar.engine import policy
from polyar.engine.goal import Goal
from polyar.engine.methods.threads import RemoteWork
from polyar.engine.outcome import UNSAT, Outcome, Status, found
from polyar.runtime import deadline

_log = logging.getLogger(__name__)
_MOST_FAILURES = 8  # in a row
_TASKS_A_WORKER = 2  # the second hides the round trip
_GROWTH, _GROWTH_WITHOUT_HEADWAY = 1.2, 2.0  # of the tasks' seconds
_FIRST_SUBMISSION_SECONDS = 0.25


def methods_for(executor: Any) -> policy.Methods:
    """Returns the methods that join a check when it has that executor."""
    return policy.for_executor(partial(_Coordinator, executor))


class _Coordinator(RemoteWork):
    """The method that deals cubes, or else boxes. Its tasks' seconds grow from the first to the longest."""

    phase, needs_core = "executor", False

    def __init__(
        self, executor: Any, goal: Goal, deals_cubes: bool, first_seconds: float, longest_seconds: float
    ) -> None:
        self._kind: type[Boxes | Cubes] = Cubes if deals_cubes else Boxes
        self._goal, self._space, self._courier = goal, goal.space, Courier(executor, self._kind.solve)
        self._seconds, self._longest_seconds = first_seconds, longest_seconds
        self._key, self._problem = uuid.uuid4().hex, b""
        self._tasks: dict[int, tuple[list[Any], float]] = {}  # by ticket: the pieces and the seconds
        self._sent = self._failures = 0
        self._copies_owed = 0  # tasks that should carry the problem, beyond the first for each worker
        self._is_retired = False

    @cached_property
    def _pieces(self) -> Pieces[Any]:
        return self._kind(self._space)

    def has_work(self) -> bool:
        return not self._is_retired and (self._kind is Cubes or bool(self._space.compiled.domain))

    def can_decide(self) -> bool:
        return False  # a task can do nothing that the local methods have given up on

    def step(self, seconds: float) -> Outcome | None:
        if not self._problem:
            self._problem = pack_problem(self._space)
            self._courier.start()
        for ticket, result in self._courier.answers():
            if not self._is_retired and (outcome := self._take_back(ticket, result)) is not None:
                return outcome
        if self._is_retired:
            return None
        unsettled = [
            *self._pieces.waiting,
            *(piece for pieces, _ in self._tasks.values() for piece in pieces),
        ]
        if not unsettled:
            return UNSAT
        if self._goal.space.options.progress:
            self.open_share = self._pieces.share_of(unsettled)
        if (workers := self._courier.workers) is not None:
            self._deal(workers)
        return None

    def _deal(self, workers: int) -> None:
        is_first = not self._sent
        while self._pieces.waiting and len(self._tasks) < _TASKS_A_WORKER * workers:
            (pieces, argument), seconds = self._pieces.take(workers), min(self._seconds, deadline.remaining())
            self._sent += 1
            self._tasks[self._sent] = pieces, seconds
            problem = self._problem if self._sent <= workers or self._copies_owed else None
            self._copies_owed = max(0, self._copies_owed - 1)
            self._courier.send(self._sent, self._key, problem, pickle.dumps(argument), seconds, self._sent)
        if is_first:
            self._courier.await_first_submission(min(_FIRST_SUBMISSION_SECONDS, deadline.remaining()))

    def _take_back(self, ticket: int, result: bytes | Exception | None) -> Outcome | None:
        pieces, seconds = self._tasks.pop(ticket)
        if isinstance(result, bytes):
            self._failures = 0
            return self._absorb(pickle.loads(result), pieces, seconds)
        self._pieces.waiting += pieces
        self._copies_owed += 1
        if result is not None:
            self._failures += 1
            _log.warning("a task was lost (%r)", result)
            if self._failures == _MOST_FAILURES:
                self._retire(logging.WARNING, "its tasks are lost")
        return None

    def _absorb(self, report: Report, pieces: list[Any], seconds: float) -> Outcome | None:
        goal = self._goal
        goal.stats._absorb(report.stats)
        goal.stats.task_seconds.append(report.stats.total_seconds)
        if report.status == Status.SAT:
            model = self._space.problem.checked_values(report.values, report.zero_quotients)
            if model is None:
                self._retire(logging.WARNING, "a task's model fails the exact check")
            return found(model)
        may_lengthen = self._pieces.absorb(pieces, report, self._courier.workers or 1)
        has_headway = self._pieces.has_headway(pieces, report)
        if report.gave_up or (not has_headway and seconds >= self._longest_seconds):
            self._retire(logging.INFO, "some pieces defeat its tasks")
        elif not has_headway:
            self._lengthen_tasks(_GROWTH_WITHOUT_HEADWAY)
        else:
            self.headway_at = goal.age
            if may_lengthen:
                self._lengthen_tasks(_GROWTH)
        return None

    def _lengthen_tasks(self, factor: float) -> None:
        self._seconds = min(factor * self._seconds, self._longest_seconds)

    def _retire(self, level: int, why: str) -> None:
        _log.log(level, "going on without the executor: %s", why)
        self._is_retired = True
        self.headway_at, self.open_share = -inf, 1.0
        self._courier.close()

    def close(self) -> None:
        self._courier.close()
