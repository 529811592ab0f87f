"""The settings under which floating-point searches run."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

# BLAS keeps to one thread on smaller matrices by itself.
_THREADED_STATES = 30


@contextmanager
def numerics(states: int) -> Iterator[None]:
    """Silence overflow, which wild trial points cause, and keep BLAS to one thread.

    On a busy machine its threads wait for each other, and one eigenvalue call outlasts a timeout.
    """
    with np.errstate(all="ignore"), ExitStack() as stack:
        if states > _THREADED_STATES:
            from threadpoolctl import threadpool_limits

            stack.enter_context(threadpool_limits(limits=1, user_api="blas"))
        yield
