"""Connects to a Dask scheduler."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from polyar.errors import PolyARError

_CONNECT_SECONDS = 3


@contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise PolyARError("--scheduler needs Dask: install PolyAR with its [dask] extra") from None
    if not address.strip():
        raise PolyARError("the Dask scheduler's address is empty")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise PolyARError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    try:
        if not client.nthreads():
            raise PolyARError(f"the Dask scheduler at {address} has no workers")
        yield client
    finally:
        client.close()
