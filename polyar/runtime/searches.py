"""Resumable searches, and races between them.

A search is a generator. It yields after each short piece of work, and returns its answer, or None if it gives
up. So it reads straight through and still shares its thread. A race is itself such a generator.
"""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from math import inf
from time import perf_counter
from typing import Generic

from polyar.runtime import deadline
from polyar.runtime.scheduler import Activity, Answer, Scheduler

Steps = Generator[None, None, Answer]

_FIRST_TURN_SECONDS, _TURN_GROWTH = 0.15, 1.4


class Search(Activity[Answer]):
    """A generator as an activity of the scheduler.

    It starts once a rival with a share of 1 has run for `delay` seconds, and it gives up after `patience`
    seconds of its own.
    """

    def __init__(
        self, steps: Steps[Answer | None], share: float = 1.0, delay: float = 0.0, patience: float = inf
    ) -> None:
        self._steps, self._patience, self._is_over = steps, patience, False
        self.share, self.clock = share, delay

    def has_work(self) -> bool:
        return not self._is_over and self.seconds_run < self._patience

    def step(self, seconds: float) -> Answer | None:
        end = perf_counter() + seconds
        try:
            while self.needs_caller():
                next(self._steps)
                if perf_counter() >= end:
                    break
        except StopIteration as stop:
            self._is_over = True
            answer: Answer | None = stop.value
            return answer
        return None

    def close(self) -> None:
        self._steps.close()


def answers(searches: Iterable[Activity[Answer]]) -> Iterator[Answer | None]:
    """Runs the searches in turns until all have ended. After each turn it yields the answer, or None."""
    scheduler = Scheduler(searches)
    while scheduler.is_alive:
        answered = scheduler.tick()
        yield None if answered is None else answered[1]


def race(*searches: Activity[Answer]) -> Steps[Answer | None]:
    """Runs the searches in turns until one answers. Returns None if all of them give up."""
    for answer in answers(searches):
        if answer is not None:
            return answer
        yield
    return None


def finish(steps: Steps[Answer]) -> Answer:
    """Runs a search alone to its end, and returns its answer."""
    try:
        while True:
            next(steps)
    except StopIteration as stop:
        answer: Answer = stop.value
        return answer


def in_turns(
    call: Callable[[], Answer], seconds: float = _FIRST_TURN_SECONDS, growth: float = _TURN_GROWTH
) -> Steps[Answer]:
    """Makes a search of a call that cannot yield, by repeating it under a deadline until it finishes.

    The turns grow, so a call that has to start again each time finishes too.
    """
    while True:
        with deadline.attempt(seconds):
            return call()
        yield
        seconds *= growth


class Stopwatch:
    """A sum of the `seconds` for which some searches ran, without the time between their turns."""

    seconds = 0.0

    def timing(self, steps: Steps[Answer]) -> Steps[Answer]:
        with closing(steps):
            while True:
                begin = perf_counter()
                try:
                    next(steps)
                except StopIteration as stop:
                    answer: Answer = stop.value
                    return answer
                finally:
                    self.seconds += perf_counter() - begin
                yield


class SharedSearch(Generic[Answer]):
    """A search whose answer several others need. It runs once, in the turns of whichever waits for it."""

    def __init__(self, steps: Steps[Answer]) -> None:
        self._steps = steps
        self._answers: list[Answer] = []

    def waiting(self) -> Steps[Answer]:
        while not self._answers:
            try:
                next(self._steps)
            except StopIteration as stop:
                self._answers.append(stop.value)
            else:
                yield
        return self._answers[0]
