"""The time that a call may take."""

import math
from time import monotonic

import polyar as pa
from polyar.control.common.inputs import exact_number
from polyar.errors import shown


class OutOfTime(Exception):
    """The budget is spent. Public calls turn this into `unknown`."""


class Budget:
    def __init__(self, timeout: float | None) -> None:
        seconds = math.inf
        if timeout is not None and not (isinstance(timeout, float) and timeout == math.inf):
            seconds = float(exact_number(timeout, "timeout"))
        if seconds < 0:
            raise pa.PolyARError(f"timeout must not be negative, but it is {shown(timeout)}")
        self._start = monotonic()
        self._end = self._start + seconds

    @property
    def spent(self) -> float:
        return monotonic() - self._start

    def within(self, seconds: float) -> "Budget":
        """A budget that ends after that long, or with this one."""
        return Budget(max(0.0, min(seconds, self._end - monotonic())))

    def check(self) -> None:
        if monotonic() >= self._end:
            raise OutOfTime

    def seconds(self, at_most: float = math.inf) -> float | None:
        """A timeout for the solver."""
        left = min(at_most, self._end - monotonic())
        if left <= 0:
            raise OutOfTime
        return left if left < math.inf else None
