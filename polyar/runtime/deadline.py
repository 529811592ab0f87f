"""The deadline of the running call. Every loop that can be long calls `check`.

It lives in a context variable, so each thread has its own and no signature has to carry it. A generator must
not yield inside `after` or `attempt`, since whatever runs next would then have its deadline.
"""

import gc
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from math import inf
from time import monotonic
from typing import TypeVar

_NEVER = 2**30
_Item = TypeVar("_Item")
_end: ContextVar[float] = ContextVar("polyar_deadline", default=inf)
_start: ContextVar[float] = ContextVar("polyar_start", default=inf)
_usual_thresholds: list[int] = []


class Expired(Exception):
    """The deadline passed. Public calls turn this into `unknown`."""


@contextmanager
def after(seconds: float | None) -> Iterator[None]:
    """Shortens the deadline inside the block. An earlier one stays in force."""
    now, seconds = monotonic(), inf if seconds is None else seconds
    start, end = _start.set(min(_start.get(), now)), _end.set(min(_end.get(), now + seconds))
    try:
        with nullcontext() if seconds == inf else _without_full_collections():
            yield
    finally:
        _end.reset(end)
        _start.reset(start)


@contextmanager
def attempt(seconds: float) -> Iterator[None]:
    """Leaves the block quietly after that long. It raises `Expired` only if the enclosing deadline passed."""
    with suppress(Expired), after(seconds):
        yield
        return
    check()


@contextmanager
def grace(seconds: float = 0.1) -> Iterator[None]:
    """Gives the block at least that long, so that even a call with no time reports its bad arguments."""
    end = _end.set(max(_end.get(), monotonic() + seconds))
    try:
        yield
    finally:
        _end.reset(end)


@contextmanager
def _without_full_collections() -> Iterator[None]:
    """With millions of terms alive, one full garbage collection outlasts a deadline's margin."""
    young, middle, old = gc.get_threshold()
    try:
        if old != _NEVER:
            _usual_thresholds[:] = young, middle, old
            gc.set_threshold(young, middle, _NEVER)
        yield
    finally:
        if old != _NEVER:  # else an enclosing call, or another thread's, restores it
            gc.set_threshold(young, middle, old)


def _collect_again() -> None:
    """A child that is forked during another thread's call never sees that call end."""
    if gc.get_threshold()[2] == _NEVER and _usual_thresholds:
        gc.set_threshold(*_usual_thresholds)


os.register_at_fork(after_in_child=_collect_again)


def elapsed() -> float:
    """Returns the seconds since the outermost `after` began, which is the age of the user's call."""
    return max(0.0, monotonic() - _start.get())


def remaining() -> float:
    """Returns the seconds that are left, which are infinite if there is no deadline."""
    return _end.get() - monotonic()


def check() -> None:
    """Raises `Expired` if the deadline has passed."""
    if monotonic() >= _end.get():
        raise Expired


def paced(items: Iterable[_Item]) -> Iterator[_Item]:
    """Yields the items, and checks the deadline before each."""
    end = _end.get()
    return iter(items) if end == inf else _until(end, items)


def _until(end: float, items: Iterable[_Item]) -> Iterator[_Item]:
    for item in items:  # each one, since a single operation on the largest numbers takes a tenth of a second
        if monotonic() >= end:
            raise Expired
        yield item
