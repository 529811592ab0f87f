"""Computations that share one thread, each in short turns."""

from collections.abc import Generator, Iterable, Iterator
from time import monotonic
from typing import Generic, TypeVar

Answer = TypeVar("Answer")
_FIRST_TURN_SECONDS, _TURN_GROWTH = 0.15, 1.4


class Turns(Generic[Answer]):
    """Wraps an iterator that yields None until it has its answer, and bills it for the time it takes.

    At a `price` of 3 it gets a third of the time of a rival at 1.
    """

    def __init__(self, steps: Iterator[Answer | None], price: float = 1.0, bill: float = 0.0) -> None:
        self._steps, self._price, self.bill = steps, price, bill

    def take(self) -> Answer | None:
        began = monotonic()
        answer = next(self._steps)
        self.bill += self._price * (monotonic() - began)
        return answer


def next_turn(*rivals: Turns[Answer]) -> Answer | None:
    return min(rivals, key=lambda rival: rival.bill).take()


def first_to_finish(*rivals: Turns[Answer]) -> tuple[int, Answer]:
    """Give each turn to the rival with the lowest bill. Returns the winner's place and answer."""
    while True:
        place = min(range(len(rivals)), key=lambda index: rivals[index].bill)
        if (answer := rivals[place].take()) is not None:
            return place, answer


def answers_of(rivals: Iterable[Turns[Answer]]) -> Iterator[Answer | None]:
    """What each turn brings, until every rival has answered."""
    left = list(rivals)
    while left:
        rival = min(left, key=lambda rival: rival.bill)
        if (answer := rival.take()) is not None:
            left.remove(rival)
        yield answer


class Shared(Generic[Answer]):
    """A computation in turns that several rivals need. Whoever waits for it pays."""

    def __init__(self, steps: Generator[None, None, Answer]) -> None:
        self._steps = steps
        self._answers: list[Answer] = []

    def waiting(self) -> Generator[None, None, Answer]:
        while not self._answers:
            try:
                next(self._steps)
            except StopIteration as stop:
                self._answers.append(stop.value)
            else:
                yield None
        return self._answers[0]

    def result(self) -> Answer:
        return finished(self.waiting())


def finished(steps: Generator[None, None, Answer]) -> Answer:
    try:
        while True:
            next(steps)
    except StopIteration as stop:
        answer: Answer = stop.value
        return answer
