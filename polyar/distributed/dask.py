"""Connects to a Dask scheduler, on a thread, since one that accepts and then stalls never times out."""

import logging
import threading
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any

from polyar.errors import PolyARError

_log = logging.getLogger(__name__)
_CONNECT_SECONDS, _CLOSE_SECONDS = 3, 0.1
_PATIENCE_SECONDS, _PATIENCE_PART = 5, 0.2  # of the timeout


class Connection:
    """An executor whose calls wait until the client is connected."""

    def __init__(self, address: str, timeout: float | None) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise PolyARError("--scheduler needs Dask: install PolyAR with its [dask] extra") from None
        if not address.strip():
            raise PolyARError("the Dask scheduler's address is empty")
        self._client: Future[Any] = Future()

        def connect() -> None:
            try:
                self._client.set_result(Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))
            except Exception as error:
                self._client.set_exception(
                    PolyARError(f"cannot reach the Dask scheduler at {address}: {error}")
                )

        threading.Thread(target=connect, name="polyar-connection", daemon=True).start()
        patience = _PATIENCE_SECONDS if timeout is None else min(_PATIENCE_SECONDS, _PATIENCE_PART * timeout)
        if wait([self._client], patience).done:
            self._client.result()
        else:
            _log.warning("the Dask scheduler at %s has not answered yet; going on locally", address)

    def submit(self, *arguments: object) -> Any:
        return self._client.result().submit(*arguments)

    def nthreads(self) -> Any:
        return self._client.result().nthreads()

    def close(self) -> None:
        if self._client.done():
            with suppress(PolyARError, TimeoutError):
                self._client.result().close(timeout=_CLOSE_SECONDS)
