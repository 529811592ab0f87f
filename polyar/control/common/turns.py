"""Computations that share one thread, each in short turns."""

from collections.abc import Iterator
from time import monotonic
from typing import Generic, TypeVar

Answer = TypeVar("Answer")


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
