"""One object for each variable's name and bounds, for as long as it is in use.

A `WeakValueDictionary` runs Python code when a value dies, and Python drops a Ctrl-C that arrives there.
"""

import os
import threading
import weakref
from collections.abc import Hashable
from typing import TypeVar, cast

_Value = TypeVar("_Value")


class _KeyedReference(weakref.ref[object]):
    """A weak reference that knows its key, so that its entry can be dropped after its value has died."""

    __slots__ = ("key",)
    key: Hashable


class Interner:
    """A table of one value for each key, which keeps no value alive. Threads may share it."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, _KeyedReference] = {}
        self._dead: list[_KeyedReference] = []
        self._renew_lock()
        os.register_at_fork(after_in_child=self._renew_lock)

    def _renew_lock(self) -> None:
        """Makes a new lock, since the thread that held the old one at a fork does not exist in the child."""
        self._lock = threading.Lock()

    def intern(self, key: Hashable, value: _Value) -> _Value:
        """Returns the living value with that key, or else this one."""
        entry = _KeyedReference(value, self._dead.append)
        entry.key = key
        with self._lock:
            self._sweep()
            if (known := self._entries.setdefault(key, entry)()) is not None:
                return cast(_Value, known)
            self._entries[key] = entry
            return value

    def _sweep(self) -> None:
        while self._dead:
            entry = self._dead.pop()
            if self._entries.get(entry.key) is entry:
                del self._entries[entry.key]
