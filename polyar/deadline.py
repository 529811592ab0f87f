"""The deadline of the running call. Every loop that can be long calls `check`.

It lives in a context variable, so each thread has its own and no signature has to carry it.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from time import monotonic
from typing import TypeVar

_Item = TypeVar("_Item")
_end: ContextVar[float] = ContextVar("polyar_deadline", default=inf)


class Expired(Exception):
    """The deadline passed. Public calls turn this into `unknown`."""


@contextmanager
def after(seconds: float | None) -> Iterator[None]:
    """Shorten the deadline inside the block; an earlier one stays in force."""
    token = _end.set(_end.get() if seconds is None else min(_end.get(), monotonic() + seconds))
    try:
        yield
    finally:
        _end.reset(token)


def remaining() -> float:
    return _end.get() - monotonic()


def check() -> None:
    if monotonic() >= _end.get():
        raise Expired


def paced(items: Iterable[_Item]) -> Iterator[_Item]:
    """The items, with the deadline checked as they go by."""
    for count, item in enumerate(items, 1):
        if not count & 63:
            check()
        yield item
