"""Tries a step less and less often while it does not pay, and never gives it up."""

_LONGEST_WAIT = 1024


class Backoff:
    """Says when a step is due. Each `patience` failures double the wait, and a success takes two back."""

    def __init__(self, patience: int) -> None:
        self._patience, self._failures, self._wait = patience, 0, 0

    def is_due(self) -> bool:
        self._wait -= 1
        return self._wait < 0

    def note(self, paid: bool) -> None:
        self._failures = max(0, self._failures - 2 * self._patience) if paid else self._failures + 1
        self._failures = min(self._failures, self._patience * _LONGEST_WAIT.bit_length())
        self._wait = 2 ** (self._failures // self._patience) - 1
