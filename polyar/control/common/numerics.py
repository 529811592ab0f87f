"""The settings under which floating-point searches run."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext

import numpy as np

# BLAS keeps to one thread on smaller matrices by itself.
_THREADED_STATES = 30

_lock, _limit = threading.Lock(), ExitStack()
_calls: list[None] = []  # one entry for each call that runs under the limit


@contextmanager
def numerics(states: int) -> Iterator[None]:
    """Silences overflow, which wild trial points cause, and keeps BLAS to one thread.

    On a busy machine its threads wait for each other, and one eigenvalue call outlasts a timeout.
    """
    with np.errstate(all="ignore"), _one_blas_thread() if states > _THREADED_STATES else nullcontext():
        yield


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Holds the limit, which is the whole process's, until the last thread's call has ended."""
    from threadpoolctl import threadpool_limits

    try:
        with _lock:
            _calls.append(None)
            if len(_calls) == 1:
                _limit.enter_context(threadpool_limits(limits=1, user_api="blas"))
        yield
    finally:
        with _lock:
            _calls.pop()
            if not _calls:
                _limit.close()
