"""Runs an SMT-LIB script and gives the standard's responses."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from time import monotonic
from typing import Any

from polyar import __version__
from polyar.engine.outcome import UNSAT, Outcome, Stats, Status
from polyar.errors import PolyARError
from polyar.expr.model import Model
from polyar.expr.nodes import Formula, Node, as_term
from polyar.question import Question
from polyar.result import Result
from polyar.runtime import deadline
from polyar.smtlib.commands import QUERIES, UNSUPPORTED_QUERIES, Script
from polyar.smtlib.operators import Sort
from polyar.smtlib.terms import Sorted
from polyar.smtlib.tokens import Cursor, Reader, symbol_name
from polyar.smtlib.writer import quote_string, quote_symbol, write_model, write_value
from polyar.solver import make_solver

_INFO = {
    ":name": '"PolyAR"',
    ":version": quote_string(__version__),
    ":authors": '"The PolyAR developers"',
    ":error-behavior": "continued-execution",
}


class Session:
    """One run of a script, which answers its queries and prints the responses.

    `timeout` covers each check and, unless the input is `interactive`, the reading before it.
    """

    def __init__(
        self,
        options: Mapping[str, Any],
        timeout: float | None,
        stats: bool,
        interactive: bool,
        lists: bool = False,
    ) -> None:
        self.had_error = self.had_unknown = False
        self._timeout, self._shows_stats, self._interactive = timeout, stats, interactive
        self._lists = lists  # every solution, at each check
        self._since = monotonic()
        self._result: Result | None = None
        self._reason: str | None = None
        self._assumed: dict[Formula, str] = {}  # each as a core names it
        self._optima: list[str] = []
        self._exited = False
        self._script = Script(lambda: make_solver(options))
        self._script.handlers |= dict.fromkeys(UNSUPPORTED_QUERIES, self._unsupported)
        self._script.handlers |= {
            "check-sat": self._check_sat,
            "check-sat-assuming": self._check_sat,
            "check-sat-using": self._check_sat,
            "echo": self._echo,
            "eval": self._eval,
            "exit": self._exit,
            "get-assignment": self._get_assignment,
            "get-info": self._get_info,
            "get-model": self._get_model,
            "get-objectives": self._get_objectives,
            "get-option": lambda cursor: self._script.settings.get(cursor),
            "get-unsat-assumptions": self._get_core,
            "get-unsat-core": self._get_core,
            "get-value": self._get_value,
            "set-info": self._ignore,
            "set-logic": self._set_logic,
        }

    def _seconds_left(self) -> float | None:
        timeout = self._script.settings.timeout or self._timeout
        if timeout is None or self._interactive:
            return timeout
        return max(0.0, self._since + timeout - monotonic())

    def run(self, chunks: Iterable[str]) -> None:
        reader = Reader(chunks)
        commands = iter(reader)
        try:
            while not self._exited and (query := self._run_until_query(commands, reader)) is not None:
                self._respond(query, reader)
                if query[1].startswith(("check", "eval", "get")):
                    self._since = monotonic()
        except deadline.Expired:
            self.had_unknown = True
            print("unknown", flush=True)
            print("polyar: the time ran out while reading the script", file=sys.stderr)

    def _run_until_query(self, commands: Iterator[list[str]], reader: Reader) -> list[str] | None:
        """Carries out the commands that build the problem, and returns the next query.

        A `reset` counts as one, since it changes the timeout.
        """
        with deadline.after(None if self._interactive else self._seconds_left()):
            for tokens in commands:
                if len(tokens) > 1 and (tokens[1] in QUERIES or tokens[1] == "reset"):
                    return tokens
                deadline.check()
                self._respond(tokens, reader)
        return None

    def _respond(self, tokens: list[str], reader: Reader) -> None:
        name = tokens[1] if len(tokens) > 1 else ""
        print_success = self._script.settings.is_on(":print-success")
        if name not in QUERIES and not name.startswith(("declare-", "define-")):
            self._result = None
        try:
            response = self._script.execute(tokens)
        except PolyARError as error:
            self.had_error = True
            response = f"(error {quote_string(reader.located(error))})"
        if response is None and name == "reset":
            self._reason = None
        if response is not None or print_success or self._script.settings.is_on(":print-success"):
            print("success" if response is None else response, flush=True)

    def _check_sat(self, cursor: Cursor) -> str:
        self._result, self._assumed, self._optima = None, {}, []
        if cursor.tokens[1] == "check-sat-using":  # a tactic of Z3's
            self._ignore(cursor)
        else:  # Z3 takes assumptions after a plain check-sat too
            read = self._list_of_terms if cursor.tokens[1] == "check-sat-assuming" else self._terms
            self._assumed = {self._script.guarded(term): text for term, text in read(cursor, Formula)}
        objectives = self._script.objectives
        self._script.settings.check_supported(len(objectives) > 1)
        if self._lists:
            return self._list_solutions()
        if objectives:
            result = self._optimise()
        else:
            result = self._script.solver.check(list(self._assumed), timeout=self._seconds_left())
        if self._shows_stats:
            _print_stats(result)
        status, self._reason = result.status, result.reason
        if status == Status.SAT and self._script.is_incomplete:
            status, self._reason = Status.UNKNOWN, "an assertion was refused"
        else:
            self._result = result
        if status == Status.UNKNOWN:
            self.had_unknown = True
            print(f"polyar: unknown: {self._reason}", file=sys.stderr)
        return status

    def _result_of(self, outcome: Outcome, stats: Stats) -> Result:
        """Returns a result whose core may name the assumptions, for a search that had to assert them."""
        solver = self._script.solver
        question = Question(tuple(solver._assertions), tuple(self._assumed), solver._checker.options)
        return Result(outcome, stats, question)

    def _optimise(self) -> Result:
        from polyar.cli.objectives import optimise

        result, self._optima, domains = optimise(self._script, list(self._assumed), self._seconds_left())
        if result.status != Status.UNSAT:
            return result
        for domain, text in domains.items():
            self._assumed[domain] = quote_symbol(f"domain of {text}".replace("|", ""))
        result = self._result_of(UNSAT, result.stats)
        if blamed := [text[:60] for domain, text in domains.items() if domain in result.core]:
            print(f"polyar: unsat: no solution is in the domain of {' and '.join(blamed)}", file=sys.stderr)
        return result

    def _list_solutions(self) -> str:
        from polyar.cli.all_solutions import print_solutions

        first, count, self._reason = print_solutions(self._script, list(self._assumed), self._seconds_left())
        if count or self._reason is None:
            self._result = self._result_of(Outcome(Status.SAT, first) if count else UNSAT, Stats())
        self.had_unknown |= self._reason is not None
        if self._reason is not None:
            print(f"polyar: the list is incomplete: {self._reason}", file=sys.stderr)
        if not count:
            return Status.UNSAT if self._reason is None else Status.UNKNOWN
        return f"; {count} solution(s), {'and no other' if self._reason is None else 'and perhaps others'}"

    def _terms(self, cursor: Cursor, sort: Sort) -> list[tuple[Sorted, str]]:
        """Reads terms up to a closing parenthesis, and returns each with its text."""
        terms = []
        while not cursor.closes():
            start = cursor.index
            terms.append((self._script.read(cursor, sort), cursor.text(start)))
        return terms

    def _list_of_terms(self, cursor: Cursor, sort: Sort) -> list[tuple[Sorted, str]]:
        cursor.expect("(")
        terms = self._terms(cursor, sort)
        cursor.expect(")")
        return terms

    def _last(self, status: Status, what: str) -> Result:
        if self._result is None or self._result.status != status:
            raise PolyARError(f"there is no {what}: it needs a check that answered {status}")
        return self._result

    def _model(self) -> Model:
        return self._last(Status.SAT, "model").model

    def _get_model(self, cursor: Cursor) -> str:
        cursor.expect(")")
        return write_model(self._model(), self._script.signature.declared)

    def _truth(self, formula: Formula) -> str | None:
        """Returns the text of a formula's value in the model, or None if it is neither true nor false."""
        model, guards = self._model(), self._script.signature.guards
        with suppress(PolyARError):  # a model knows only that side of a quantifier which it rests on
            if model._exact(guards.where(formula, False)):
                return "false"
        return "true" if model._exact(guards.where(formula, True)) else None

    def _value(self, term: Sorted, text: str) -> str:
        """Returns the text of a term's value in the model, in the term's sort."""
        model = self._model()
        if not isinstance(term.node, Formula):
            total, domain = self._script.signature.guards.split(as_term(term.node))
            if all(map(model._exact, domain)):
                return write_value(model._exact(total), self._script.settings.is_integer(term.sort))
        elif truth := self._truth(term.node):
            return truth
        raise PolyARError(f"{text[:60]} has no value: an argument is outside its function's domain")

    def _get_value(self, cursor: Cursor) -> str:
        terms = self._list_of_terms(cursor, Node)
        return self._pairs((text, self._value(term, text)) for term, text in terms)

    def _eval(self, cursor: Cursor) -> str:
        term, text = self._script.read(cursor, Node), cursor.text(2)
        self._ignore(cursor)  # Z3's attributes, such as :completion
        return self._value(term, text)

    def _get_assignment(self, cursor: Cursor) -> str:
        cursor.expect(")")
        labels = self._script.signature.labels.items()
        return self._pairs(
            (quote_symbol(name), self._truth(f)) for name, f in labels if isinstance(f, Formula)
        )

    def _pairs(self, values: Iterable[tuple[str, str | None]]) -> str:
        """Returns the texts that have a value, each with it, on the one line that clients on a pipe read."""
        self._model()
        return f"({' '.join(f'({text} {value})' for text, value in values if value is not None)})"

    def _get_core(self, cursor: Cursor) -> str:
        cursor.expect(")")
        core = self._last(Status.UNSAT, "core").core
        names = [quote_symbol(member) for member in core if isinstance(member, str)]
        assumed = [self._assumed[member] for member in core if not isinstance(member, str)]
        return f"({' '.join(names + assumed if cursor.tokens[1] == 'get-unsat-core' else assumed)})"

    def _get_objectives(self, cursor: Cursor) -> str:
        cursor.expect(")")
        self._model()
        return "\n".join(["(objectives", *(f" {optimum}" for optimum in self._optima), ")"])

    def _get_info(self, cursor: Cursor) -> str:
        key = cursor.take()
        cursor.expect(")")
        if key == ":reason-unknown":
            return f"({key} {quote_string(self._reason or '')})"
        if key == ":assertion-stack-levels":
            return f"({key} {self._script.depth})"
        if key == ":all-statistics" and self._result is not None:
            stats = self._result.stats
            return f"(:boxes {stats.boxes} :lemmas {stats.lemmas} :time {stats.total_seconds:.3f})"
        return f"({key} {_INFO[key]})" if key in _INFO else "unsupported"

    def _set_logic(self, cursor: Cursor) -> None:
        self._ignore(cursor)
        self._script.settings.logic = symbol_name(cursor.tokens[2])

    def _echo(self, cursor: Cursor) -> str:
        text = cursor.take()
        if text[0] != '"':
            raise cursor.problem("echo needs a string")
        cursor.expect(")")
        return text

    def _ignore(self, cursor: Cursor) -> None:
        cursor.index = 0
        cursor.skip()

    def _unsupported(self, cursor: Cursor) -> str:
        self._ignore(cursor)
        return "unsupported"

    def _exit(self, cursor: Cursor) -> None:
        cursor.expect(")")
        self._exited = True


def _print_stats(result: Result) -> None:
    stats = result.stats
    lines = [
        f"{result.status} in {stats.total_seconds:.3f} s, decided by {stats.decided_by or 'nothing'}",
        f"{stats.boxes} boxes, {stats.assignments} assignments, {stats.lemmas} lemmas",
        *(f"{count} leftover region(s) to {backend}" for backend, count in stats.leftover_queries.items()),
        *(f"{seconds:.3f} s {phase}" for phase, seconds in stats.seconds.items()),
    ]
    print("\n".join(f"; {line}" for line in lines), file=sys.stderr)
