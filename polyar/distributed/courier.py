"""Makes every call on the executor, from a thread of its own.

Any of them may block for as long as a scheduler stalls, and the check must keep its deadline.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any, NamedTuple

_POLL = 0.005  # seconds
_RECOUNT_SECONDS = 2.0  # workers come and go
_FAREWELL_SECONDS = 0.1  # for cancelling; a stalled executor is left behind


class Delivery(NamedTuple):
    """What came back for one task: its result, or the error by which it was lost."""

    ticket: int
    result: bytes | Exception | None


class Courier:
    """The thread that submits calls of one function to the executor, and collects their results."""

    def __init__(self, executor: Any, function: Callable[..., bytes | None]) -> None:
        self._executor, self._function = executor, function
        self.workers: int | None = None  # until the executor has said
        self._outbox: SimpleQueue[tuple[int, tuple[object, ...]] | None] = SimpleQueue()
        self._inbox: SimpleQueue[Delivery] = SimpleQueue()
        self._futures: dict[int, Any] = {}
        self._has_submitted = threading.Event()
        self._is_closed = False
        self._thread = threading.Thread(target=self._serve, name="polyar-courier", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def send(self, ticket: int, *arguments: object) -> None:
        self._outbox.put((ticket, arguments))

    def await_first_submission(self, seconds: float) -> None:
        """Waits until the first task is submitted.

        A process pool forks then, and would inherit any lock that the caller held, as for an import.
        """
        self._has_submitted.wait(seconds)

    def answers(self) -> Iterator[Delivery]:
        while not self._inbox.empty():
            yield self._inbox.get()

    def close(self) -> None:
        self._is_closed = True
        self._outbox.put(None)
        if self._thread.is_alive():
            self._thread.join(_FAREWELL_SECONDS)

    def _serve(self) -> None:
        recount_at = 0.0
        while not self._is_closed:
            if monotonic() >= recount_at:
                self.workers, recount_at = self._count_workers(), monotonic() + _RECOUNT_SECONDS
            with suppress(Empty):
                if (order := self._outbox.get(timeout=_POLL)) is not None and not self._is_closed:
                    self._submit(*order)
            for ticket in list(self._futures):
                self._collect(ticket)
        for future in self._futures.values():
            with suppress(Exception):
                future.cancel()

    def _count_workers(self) -> int:
        """Counts the workers.

        A cluster without workers counts as one, so that tasks wait for the first to join.
        """
        if hasattr(self._executor, "nthreads"):
            with suppress(Exception):  # a cluster that is down shows when tasks are submitted
                return max(1, sum(self._executor.nthreads().values()))
        return int(getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1)

    def _submit(self, ticket: int, arguments: tuple[object, ...]) -> None:
        try:
            self._futures[ticket] = self._executor.submit(self._function, *arguments)
        except Exception as error:
            self._inbox.put(Delivery(ticket, error))
        self._has_submitted.set()

    def _collect(self, ticket: int) -> None:
        future = self._futures[ticket]
        try:
            if not future.done():
                return
            result = future.result()
        except BaseException as error:  # the cancellation of a future need not be an Exception
            result = error if isinstance(error, Exception) else RuntimeError(repr(error))
        del self._futures[ticket]
        self._inbox.put(Delivery(ticket, result))
