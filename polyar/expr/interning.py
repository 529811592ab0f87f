"""One object for each variable's name and bounds, for as long as it is in use.

A `WeakValueDictionary` runs Python code when a value dies, and Python drops a Ctrl-C that arrives there.
"""

import os
import threading
import weakref
from collections.abc import Hashable
from typing import TypeVar, cast

_Value = TypeVar("_Value")
_SMALLEST_SWEEP = 1000


class Interner:
    def __init__(self) -> None:
        self._references: dict[Hashable, weakref.ref[object]] = {}
        self._sweep_at = _SMALLEST_SWEEP
        self._renew_lock()
        os.register_at_fork(after_in_child=self._renew_lock)

    def _renew_lock(self) -> None:
        """The thread that held it at a fork does not exist in the child."""
        self._lock = threading.Lock()

    def intern(self, key: Hashable, value: _Value) -> _Value:
        """The living value with that key, or else this one."""
        with self._lock:
            self._sweep()
            if (known := self._references.setdefault(key, weakref.ref(value))()) is not None:
                return cast(_Value, known)
            self._references[key] = weakref.ref(value)
            return value

    def _sweep(self) -> None:
        """Drops the dead each time that the table has doubled."""
        if len(self._references) >= self._sweep_at:
            for key in [key for key, reference in self._references.items() if reference() is None]:
                del self._references[key]
            self._sweep_at = max(2 * len(self._references), _SMALLEST_SWEEP)
