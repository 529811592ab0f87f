"""How fast a method is getting anywhere."""

from math import inf


class Trend:
    """The record of what a method had left to do, against its own seconds.

    `ratio` is the part of the remainder that survived the last doubling of those seconds.
    """

    def __init__(self) -> None:
        self.seconds, self.ratio = 0.0, 1.0
        self._history = [(0.0, inf)]

    def note(self, seconds: float, remaining: float) -> None:
        self.seconds += seconds
        if self.seconds > 1.1 * self._history[-1][0]:
            self._history.append((self.seconds, remaining))
        earlier = next(value for then, value in reversed(self._history) if then <= self.seconds / 2)
        self.ratio = remaining / earlier if 0 <= remaining < earlier else 1.0
