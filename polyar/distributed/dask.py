"""Connects to a Dask scheduler."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from polyar.errors import PolyARError

_CONNECT_SECONDS, _CLOSE_SECONDS = 3, 0.1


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
        yield client
    finally:
        with suppress(TimeoutError):
            client.close(timeout=_CLOSE_SECONDS)
