"""A cached property without a lock.

On Python 3.11 that of `functools` has one lock for all instances, so one solver's presolve would stall
every other thread's, and a process forked at that moment would wait for ever.
"""

from collections.abc import Callable
from typing import Generic, TypeVar

_Owner = TypeVar("_Owner")
_Value = TypeVar("_Value")


class cached_property(Generic[_Owner, _Value]):
    """A property that is computed on first use, and then stored on the instance."""

    def __init__(self, compute: Callable[[_Owner], _Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: _Owner, owner: type | None = None) -> _Value:
        if instance is None:
            return self  # type: ignore[return-value]  # as `help` expects of a class's attribute
        value: _Value = vars(instance).setdefault(self._compute.__name__, self._compute(instance))
        return value
