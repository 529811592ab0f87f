"""What a back end is asked, and what its reply means.

Variables travel under generated names, so nothing that a user names can change the question.
"""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import NamedTuple

from flint import fmpq, fmpq_poly

from polyar import limits
from polyar.errors import PolyARError
from polyar.expr import nodes as n
from polyar.expr.algebraic import real_roots
from polyar.expr.evaluate import Value
from polyar.expr.nodes import Formula, Real, Variable
from polyar.expr.numbers import parse_decimal
from polyar.smtlib.tokens import Cursor, Reader
from polyar.smtlib.writer import Writer, write_rational

Region = Mapping[Real, tuple[fmpq | None, fmpq | None]]


class Reply(NamedTuple):
    verdict: str  # "sat", "unsat", or what went wrong
    values: Mapping[Variable, Value] = {}


class Query:
    def __init__(self, formulas: Sequence[Formula]) -> None:
        numbers = count()
        writer = Writer(formulas, lambda _: f"v{next(numbers)}", "t")
        for formula in formulas:
            writer.lines.append(f"(assert {writer.text(formula)})")
        self._symbols = writer.symbols
        logic = "QF_LRA" if writer.is_linear else "QF_NRA"
        self._start = "\n".join(["(set-option :produce-models true)", f"(set-logic {logic})", *writer.lines])

    def script(self, region: Region) -> str:
        lines = [self._start]
        for variable, ends in region.items():
            for relation, end in zip((">=", "<="), ends, strict=True):
                if end is not None and variable in self._symbols:
                    lines.append(f"(assert ({relation} {self._symbols[variable]} {write_rational(end)}))")
        lines.append("(check-sat)")
        if self._symbols:
            lines.append(f"(get-value ({' '.join(self._symbols.values())}))")
        return "\n".join([*lines, "(exit)", ""])

    def read(self, output: str) -> Reply:
        """Anything before the verdict voids it: Z3 skips an assertion that it rejects, and goes on."""
        verdict, _, rest = output.partition("\n")
        if verdict == "unsat" and (not rest.strip() or rest.startswith("(error")):
            return Reply("unsat")
        if verdict != "sat":
            return Reply(f"answered {verdict[:80]!r}" if verdict else "crashed")
        try:
            return Reply("sat", self._read_values(rest) if self._symbols else {})
        except (PolyARError, ArithmeticError, IndexError, RecursionError):
            return Reply("gave a model that cannot be read")

    def _read_values(self, text: str) -> dict[Variable, Value]:
        cursor = Cursor(next(iter(Reader([text])), []))
        values: dict[Variable, Value] = {}
        cursor.expect("(")
        for variable, symbol in self._symbols.items():
            cursor.expect("(")
            cursor.expect(symbol)
            values[variable] = (
                cursor.take() == "true" if isinstance(variable, n.Bool) else _read_number(cursor)
            )
            cursor.expect(")")
        return values


def _read_number(cursor: Cursor) -> Value:
    if cursor.tokens[cursor.index + 1] != "root-obj":
        return _read_polynomial(cursor)[0]
    cursor.index += 2
    root = real_roots(_read_polynomial(cursor))[cursor.numeral() - 1]
    cursor.expect(")")
    return root


def _read_polynomial(cursor: Cursor) -> fmpq_poly:
    token = cursor.take()
    if token != "(":
        value = parse_decimal(token)
        if value is None and token != "x":
            raise cursor.problem("not a number")
        return fmpq_poly([0, 1] if value is None else [value])
    head, args = cursor.take(), []
    while not cursor.closes():
        args.append(_read_polynomial(cursor))
    if head == "+":
        return sum(args[1:], args[0])
    if head == "-":
        return -args[0] if len(args) == 1 else args[0] - args[1]
    if head == "*":
        return args[0] * args[1]
    if head == "/":
        return args[0] / args[1][0]
    if head == "^" and 0 <= args[1][0] <= limits.MAX_ALGEBRAIC_DEGREE:
        return args[0] ** int(args[1][0].floor())
    raise cursor.problem("not a number")
