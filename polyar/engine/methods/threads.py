"""What the other cores do: refine boxes, for which the kernel releases the GIL, rest, or work remotely."""

import threading
from collections.abc import Callable
from math import inf

from polyar.engine.outcome import Outcome
from polyar.runtime.scheduler import Elsewhere
from polyar.theory.boxes.refinement import UNLIMITED, Refinement

_SHIFT = 0.05  # seconds between looks at the orders, each of which needs the GIL


class BoxThread(Elsewhere[Outcome]):
    """A thread that works on whichever search `target` names. Its owner reports the result."""

    phase = "box threads"

    def __init__(self, target: Callable[[], Refinement]) -> None:
        self._target = target
        self._thread: threading.Thread | None = None
        self._changed = threading.Condition()
        self._ordered: Refinement | None = None
        self._taken: Refinement | None = None
        self._is_dismissed = False
        self._failure: BaseException | None = None

    def has_work(self) -> bool:
        return self._target().can_split

    def can_decide(self) -> bool:
        return False

    def set_running(self, running: bool) -> None:
        if self._failure is not None:
            raise self._failure
        with self._changed:
            self._ordered = self._target() if running else None
            self._changed.notify()
        if running and self._thread is None:
            self._thread = threading.Thread(target=self._work, name="polyar-boxes", daemon=True)
            self._thread.start()

    def _work(self) -> None:
        try:
            while (search := self._next_search()) is not None:
                search.run(_SHIFT, UNLIMITED, False)
        except BaseException as error:  # such as running out of memory
            self._failure = error

    def _next_search(self) -> Refinement | None:
        with self._changed:
            while not self._is_dismissed:
                search = self._ordered
                if search is not None and search.can_split and not search.halted:
                    self._taken = search
                    return search
                self._changed.wait()
        return None

    def close(self) -> None:
        with self._changed:
            self._is_dismissed = True
            self._changed.notify()
        if self._taken is not None:
            self._taken.halted = True
        if self._thread is not None and self._thread.is_alive():
            self._thread.join()
        if self._taken is not None:
            self._taken.halted = False


class IdleCore(Elsewhere[Outcome]):
    """Keeps a core from the other activities."""

    def __init__(self, phase: str) -> None:
        self.phase = phase

    def can_decide(self) -> bool:
        return False


class RemoteWork(Elsewhere[Outcome]):
    """Work on an executor, as the policy and the progress line see it."""

    headway_at = -inf  # the check's age when a task last got somewhere
    open_share = 1.0  # of the volume
