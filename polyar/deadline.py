"""The deadline of the running call. Every loop that can be long calls `check`.

It lives in a context variable, so each thread has its own and no signature has to carry it.
"""

import gc
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from math import inf
from time import monotonic
from typing import TypeVar

_NEVER = 2**30
_Item = TypeVar("_Item")
_end: ContextVar[float] = ContextVar("polyar_deadline", default=inf)
_usual_thresholds: list[int] = []


class Expired(Exception):
    """The deadline passed. Public calls turn this into `unknown`."""


@contextmanager
def after(seconds: float | None) -> Iterator[None]:
    """Shorten the deadline inside the block; an earlier one stays in force."""
    token = _end.set(_end.get() if seconds is None else min(_end.get(), monotonic() + seconds))
    try:
        with nullcontext() if seconds is None else _without_full_collections():
            yield
    finally:
        _end.reset(token)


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


def remaining() -> float:
    return _end.get() - monotonic()


def check() -> None:
    if monotonic() >= _end.get():
        raise Expired


def paced(items: Iterable[_Item]) -> Iterator[_Item]:
    """The items, with the deadline checked as they go by."""
    end = _end.get()
    return iter(items) if end == inf else _until(end, items)


def _until(end: float, items: Iterable[_Item]) -> Iterator[_Item]:
    for item in items:  # each one, since a single operation on the largest numbers takes a tenth of a second
        if monotonic() >= end:
            raise Expired
        yield item
