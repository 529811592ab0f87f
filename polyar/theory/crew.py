"""Threads that refine boxes beside the calling thread. The kernel releases the GIL for them."""

import threading

from polyar.theory.refinement import Refinement

_SHIFT = 0.05  # seconds between looks at the orders, each of which needs the GIL


class Crew:
    def __init__(self) -> None:
        self._threads: list[threading.Thread] = []
        self._changed = threading.Condition()
        self._search: Refinement | None = None
        self._busy: dict[int, Refinement] = {}  # what each thread last took up
        self._working = 0
        self._dismissed = False
        self._failure: BaseException | None = None

    def assign(self, search: Refinement | None, count: int) -> None:
        """From their next shift on, `count` threads work on the search and the others rest."""
        if self._failure is not None:
            raise self._failure
        with self._changed:
            self._search, self._working = search, count if search is not None else 0
            self._changed.notify_all()
        while len(self._threads) < self._working:
            thread = threading.Thread(
                target=self._work, args=(len(self._threads),), name="polyar-boxes", daemon=True
            )
            thread.start()
            self._threads.append(thread)

    def _work(self, number: int) -> None:
        try:
            while (search := self._next_search(number)) is not None:
                search.run(_SHIFT, 2**62, False)
        except BaseException as error:  # such as running out of memory
            self._failure = error

    def _next_search(self, number: int) -> Refinement | None:
        with self._changed:
            while not self._dismissed:
                search = self._search
                if number < self._working and search is not None and search.can_split and not search.halted:
                    self._busy[number] = search
                    return search
                self._changed.wait()
        return None

    def dismiss(self) -> None:
        with self._changed:
            self._dismissed = True
            self._changed.notify_all()
        for search in self._busy.values():
            search.halted = True
        for thread in self._threads:
            thread.join()
        for search in self._busy.values():
            search.halted = False
