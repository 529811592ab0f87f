"""The options that a script sets and reads back."""

from polyar.errors import PolyARError
from polyar.smtlib.tokens import Cursor

# The standard's, except that models, cores and assignments are always available.
_DEFAULTS = {
    ":diagnostic-output-channel": '"stderr"',
    ":global-declarations": "false",
    ":print-success": "false",
    ":produce-assertions": "false",
    ":produce-assignments": "true",
    ":produce-models": "true",
    ":produce-proofs": "false",
    ":produce-unsat-assumptions": "true",
    ":produce-unsat-cores": "true",
    ":random-seed": "0",
    ":regular-output-channel": '"stdout"',
    ":reproducible-resource-limit": "0",
    ":timeout": "0",
    ":verbosity": "0",
}


class Settings:
    """Options of other solvers are accepted and ignored, so that their scripts run as they are."""

    def __init__(self) -> None:
        self._values = dict(_DEFAULTS)

    def set(self, cursor: Cursor) -> None:
        key, start = cursor.take(), cursor.index
        if key == ":timeout":
            cursor.numeral()
        elif cursor.peek() != ")":
            cursor.skip()
        value = cursor.text(start)
        cursor.expect(")")
        if key in (":print-success", ":global-declarations") and value not in ("true", "false"):
            raise PolyARError(f"{key} must be true or false")
        self._values[key] = value

    def get(self, cursor: Cursor) -> str:
        key = cursor.take()
        cursor.expect(")")
        return self._values.get(key, "unsupported")

    def is_on(self, key: str) -> bool:
        return self._values[key] == "true"

    @property
    def timeout(self) -> float | None:
        """In seconds. The option is Z3's: it counts milliseconds, and zero means none."""
        return int(self._values[":timeout"]) / 1000 or None
