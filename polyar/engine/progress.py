"""A line on standard error that shows how a long check is going."""

import sys

_QUIET_FOR, _EVERY = 1.0, 0.2  # seconds


class ProgressLine:
    def __init__(self, enabled: bool) -> None:
        self._enabled, self._next, self._width = enabled, _QUIET_FOR, 0

    def is_due(self, age: float) -> bool:
        return self._enabled and age >= self._next

    def show(self, age: float, decided: float, boxes: int, lemmas: int) -> None:
        self._next = age + _EVERY
        share = min(decided, 0.9999)
        self._write(f"{age:.1f} s: {share:.2%} of the volume decided, {boxes:,} boxes, {lemmas:,} lemmas")

    def clear(self) -> None:
        if self._width:
            self._write("", "\r")

    def _write(self, text: str, end: str = "") -> None:
        print("\r" + text.ljust(self._width), end=end, file=sys.stderr, flush=True)
        self._width = len(text)
