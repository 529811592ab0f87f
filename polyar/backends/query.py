"""What a back end is asked, and what its reply means.

Variables travel under generated names, so nothing that a user names can change the question.
"""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import NamedTuple

from flint import fmpq

from polyar.errors import PolyARError
from polyar.expr import nodes as n
from polyar.expr.evaluate import Value
from polyar.expr.nodes import Formula, Real, Variable
from polyar.smtlib.tokens import Cursor, Reader
from polyar.smtlib.values import read_number
from polyar.smtlib.writer import Writer, write_bounds

Region = Mapping[Real, tuple[fmpq | None, fmpq | None]]


class Reply(NamedTuple):
    """A back end's verdict, with its values after a `sat`."""

    verdict: str  # "sat", "unsat", or what went wrong
    values: Mapping[Variable, Value] = {}


class Query:
    """Formulas written once as SMT-LIB, to be asked about in one region after another."""

    def __init__(self, formulas: Sequence[Formula]) -> None:
        numbers = count()
        writer = Writer(formulas, lambda _: f"v{next(numbers)}", "t")
        for formula in formulas:
            writer.lines.append(f"(assert {writer.text(formula)})")
        self._symbols = writer.symbols
        logic = "ALL" if "quantifiers" in writer.features else writer.logic(may_be_linear=True)
        self._start = "\n".join(["(set-option :produce-models true)", f"(set-logic {logic})", *writer.lines])

    def script(self, region: Region) -> str:
        lines = [self._start]
        for variable, ends in region.items():
            if variable in self._symbols:
                lines += [
                    f"(assert {bound})" for bound in write_bounds(variable, self._symbols[variable], *ends)
                ]
        lines.append("(check-sat)")
        if self._symbols:
            lines.append(f"(get-value ({' '.join(self._symbols.values())}))")
        return "\n".join([*lines, "(exit)", ""])

    def read(self, output: str) -> Reply:
        """Returns the reply. Anything before the verdict voids it, since Z3 skips what it rejects."""
        verdict, _, rest = output.partition("\n")
        if verdict == "unsat" and (not rest.strip() or rest.startswith("(error")):
            return Reply("unsat")
        if verdict != "sat":
            return Reply(f"answered {verdict[:80]!r}" if verdict else "crashed")
        try:
            return Reply("sat", self._read_values(rest) if self._symbols else {})
        except PolyARError:
            return Reply("gave a model that cannot be read")

    def _read_values(self, text: str) -> dict[Variable, Value]:
        cursor = Cursor(next(iter(Reader([text])), []))
        values: dict[Variable, Value] = {}
        cursor.expect("(")
        for variable, symbol in self._symbols.items():
            cursor.expect("(")
            cursor.expect(symbol)
            values[variable] = (
                cursor.take() == "true" if isinstance(variable, n.Bool) else read_number(cursor)
            )
            cursor.expect(")")
        return values
