"""The working precision of FLINT's balls, which is one setting for the whole process."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from flint import ctx

_lock = threading.RLock()


def _renew_lock() -> None:
    """The thread that held it at a fork does not exist in the child."""
    global _lock
    _lock = threading.RLock()


os.register_at_fork(after_in_child=_renew_lock)


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Sets the precision inside the block. Any is sound, but threads must restore it in turn.

    Other threads wait for the block to end, so it must be short.
    """
    with _lock, ctx.workprec(bits):
        yield
