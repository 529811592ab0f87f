"""The options that a script sets and reads back."""

from polyar.errors import PolyARError
from polyar.expr.nodes import Int
from polyar.smtlib.operators import NUMERAL, Sort
from polyar.smtlib.tokens import Cursor

# The standard's, except that models, cores and assignments are always available.
_DEFAULTS = {
    ":diagnostic-output-channel": '"stderr"',
    ":global-declarations": "false",
    ":opt.priority": "lex",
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
_CHOICES = {
    ":global-declarations": ("true", "false"),
    ":opt.priority": ("lex", "box", "pareto"),
    ":print-success": ("true", "false"),
}
# With these, Z3 or cvc5 answers another question than the assertions ask.
_REFUSED = ":arith-no-partial-fun :global-negate :smt.arith.ignore-int :solve-int-as-bv :solve-real-as-int"


class Settings:
    """A script's options and logic. Other solvers' options are ignored, unless they change the answers."""

    def __init__(self) -> None:
        self._values = dict(_DEFAULTS)
        self.logic = "ALL"

    def set(self, cursor: Cursor) -> str | None:
        """Carries out `set-option`, and returns its response."""
        key, start = _key(cursor), cursor.index
        if key == ":timeout":
            cursor.numeral()
        elif cursor.peek() != ")":
            cursor.skip()
        value = cursor.text(start).strip('"|') if key in _CHOICES else cursor.text(start)
        cursor.expect(")")
        if key in _CHOICES and value not in _CHOICES[key]:
            raise PolyARError(f"{key} must be {' or '.join(_CHOICES[key])}")
        self._values[key] = value
        return "unsupported" if key in self._refused(has_several_objectives=True) else None

    def get(self, cursor: Cursor) -> str:
        """Returns the response to `get-option`."""
        key = _key(cursor)
        cursor.expect(")")
        return self._values.get(key, "unsupported")

    def _refused(self, has_several_objectives: bool) -> list[str]:
        keys = [key for key in _REFUSED.split() if self._values.get(key, "false") not in ("false", "0")]
        return keys + [":opt.priority"] * (has_several_objectives and self.priority == "pareto")

    def check_supported(self, has_several_objectives: bool = False) -> None:
        """Raises an error if an option in force asks for answers that we do not give."""
        for key in self._refused(has_several_objectives):
            raise PolyARError(f"the option {key} {self._values[key][:40]} is not supported")

    def is_on(self, key: str) -> bool:
        return self._values[key] == "true"

    @property
    def priority(self) -> str:
        return self._values[":opt.priority"]

    def is_integer(self, sort: Sort) -> bool:
        """Returns whether the sort is Int. Numerals are integers, unless the logic has reals alone."""
        return sort is Int or (sort is NUMERAL and not self.logic.endswith(("LRA", "NRA", "NRAT", "RDL")))

    @property
    def timeout(self) -> float | None:
        """The seconds for a check. The option is Z3's: it counts milliseconds, and zero means none."""
        return int(self._values[":timeout"]) / 1000 or None


def _key(cursor: Cursor) -> str:
    """Takes an option's name. Z3 ignores its case, reads _ as -, and has a short :global-declarations."""
    key = cursor.take().lower().replace("_", "-")
    return ":global-declarations" if key == ":global-decls" else key
