"""What a check finds, and what it counts on the way."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import StrEnum
from time import perf_counter
from typing import NamedTuple

from polyar.errors import LimitError
from polyar.expr.model import Model
from polyar.runtime import deadline


class Status(StrEnum):
    """The answer to a check. It equals the strings "sat", "unsat" and "unknown"."""

    SAT = "sat"
    UNSAT = "unsat"
    UNKNOWN = "unknown"

    def __repr__(self) -> str:
        return repr(self.value)


class Outcome(NamedTuple):
    """The end of a check: its status, with the model of a `sat` or the reason for an `unknown`."""

    status: Status
    model: Model | None = None
    reason: str | None = None


UNSAT = Outcome(Status.UNSAT)
TIMEOUT = Outcome(Status.UNKNOWN, reason="timeout")


def found(model: Model | None) -> Outcome | None:
    return None if model is None else Outcome(Status.SAT, model)


def within_limits(decide: Callable[[], Outcome], seconds: float | None) -> Outcome:
    """Makes the call under a deadline. If time runs out or a size limit is passed, it returns `unknown`."""
    try:
        with deadline.after(seconds):
            return decide()
    except deadline.Expired:
        return TIMEOUT
    except LimitError as error:
        return Outcome(Status.UNKNOWN, reason=str(error))


@dataclass
class Stats:
    """The work of one check: boxes, assignments, lemmas, linear programs and seconds by phase."""

    decided_by: str | None = None  # the phase that gave the answer
    boxes: int = 0  # examined, for the shared paving and for single assignments
    paving_boxes: int = 0  # of those, for the shared paving
    paving_reused: bool = False  # whether it came from an earlier check
    assignments: int = 0  # whole ones, that passed the checks inside the SAT search
    lemmas: int = 0  # clauses that the theory gave the SAT search
    leftover_queries: dict[str, int] = field(default_factory=dict)  # regions sent, by back end
    task_seconds: list[float] = field(default_factory=list)  # of each task on an executor
    seconds: dict[str, float] = field(default_factory=dict)  # by phase; phases run side by side
    total_seconds: float = 0.0
    linear_programs: int = 0  # that HiGHS solved for the relaxation
    counterexamples: int = 0  # that the loop for quantifiers found

    def __repr__(self) -> str:
        names = ("boxes", "assignments", "lemmas", "linear_programs", "counterexamples")
        counts = "".join(f", {name}={count}" for name in names if (count := getattr(self, name)))
        return f"Stats(decided_by={self.decided_by!r}, total_seconds={self.total_seconds:.3g}{counts})"

    def _spend(self, phase: str, seconds: float) -> None:
        self.seconds[phase] = self.seconds.get(phase, 0.0) + seconds

    def _absorb(self, other: "Stats") -> None:
        self.decided_by = other.decided_by or self.decided_by
        self.boxes += other.boxes
        self.paving_boxes += other.paving_boxes
        self.assignments += other.assignments
        self.lemmas += other.lemmas
        self.linear_programs += other.linear_programs
        self.counterexamples += other.counterexamples
        self.task_seconds += other.task_seconds
        for backend, count in other.leftover_queries.items():
            self.leftover_queries[backend] = self.leftover_queries.get(backend, 0) + count
        for phase, seconds in other.seconds.items():
            self._spend(phase, seconds)

    @contextmanager
    def _phase(self, phase: str) -> Iterator[None]:
        start = perf_counter()
        try:
            yield
        finally:
            self._spend(phase, perf_counter() - start)
