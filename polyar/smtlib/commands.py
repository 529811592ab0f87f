"""The commands of SMT-LIB that build a problem, carried out on a Solver."""

import os
from collections.abc import Callable, Iterable, Mapping
from itertools import accumulate, pairwise, takewhile
from typing import Any, NamedTuple

from polyar.errors import LimitError, PolyARError
from polyar.expr import nodes as n
from polyar.expr.nodes import Formula, Node, Term
from polyar.files import plain_text, read_text
from polyar.smtlib.operators import has_sort, sort_name
from polyar.smtlib.terms import Signature, variable_of
from polyar.smtlib.tokens import Cursor, Reader, SyntaxProblem, in_chunks, symbol_name
from polyar.smtlib.writer import quote_symbol
from polyar.solver import Solver, make_solver

_MOST_SCOPES = 1_000_000
_REFUSED = {
    "declare-datatype": "datatypes",
    "declare-datatypes": "datatypes",
    "define-fun-rec": "recursive functions",
    "define-funs-rec": "recursive functions",
}
_DECLARATIONS = (
    "declare-const",
    "declare-fun",
    "define-const",
    "define-fun",
    "define-fun-rec",
    "define-funs-rec",
)
Handler = Callable[[Cursor], str | None]


class Objective(NamedTuple):
    command: str
    term: Term
    text: str  # as `get-objectives` names it


class Script:
    """A handler reads its command's arguments and the closing parenthesis before it changes anything."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self._options = options
        self.global_declarations = False
        self.signature = Signature()
        self.clear()
        self.handlers: dict[str, Handler] = {
            "assert": self._assert,
            "assert-soft": self._assert_soft,
            "declare-const": self._declare,
            "declare-fun": self._declare,
            "declare-sort": self._declare_sort,
            "define-const": self._define,
            "define-fun": self._define,
            "define-sort": self._define_sort,
            "maximize": self._objective,
            "minimize": self._objective,
            "pop": self._pop,
            "push": self._push,
            "reset": self._reset,
            "reset-assertions": self._reset_assertions,
        }

    def clear(self) -> None:
        self.solver: Solver = make_solver(self._options)
        self._objectives: list[Objective] = []
        self.is_incomplete = False  # an assertion in scope was refused
        self._scopes: list[tuple[int, int, bool]] = []
        if not self.global_declarations:
            self.signature = Signature()

    def execute(self, tokens: list[str]) -> str | None:
        cursor = Cursor(tokens)
        mark = self.signature.mark()
        try:
            cursor.expect("(")
            name = cursor.take()
            if name in _REFUSED:
                raise cursor.problem(f"{name} is not supported: PolyAR has no {_REFUSED[name]}")
            if name not in self.handlers:
                raise cursor.problem(f"'{name[:60]}' is not a command")
            return self.handlers[name](cursor)
        except PolyARError:
            self.signature.undo(mark)
            self.is_incomplete |= self._may_lose_an_assertion(tokens)
            for name in _names_introduced(tokens):
                self.signature.refuse(name)
            raise

    def _may_lose_an_assertion(self, tokens: list[str]) -> bool:
        """Whether that is so if the command is refused. One that is unknown may be a misspelt `assert`."""
        if len(tokens) < 2 or tokens.count("(") != tokens.count(")"):
            return tokens != [")"]
        name = tokens[1]
        if name in ("assert", "push") or not (name in self.handlers or name in _REFUSED):
            return True
        # Later assertions would be about the name's earlier meaning.
        return name in _DECLARATIONS and any(map(self.signature.is_taken, _names_introduced(tokens)))

    @property
    def depth(self) -> int:
        return len(self._scopes)

    def read(self, cursor: Cursor, sort: type[Node], bound: dict[str, Node] | None = None) -> Any:
        start = cursor.index
        node = self.signature.read_term(cursor, bound)
        if not has_sort(node, sort):
            raise SyntaxProblem(f"expected a term of sort {sort_name(sort)}", start)
        return node

    def _assert(self, cursor: Cursor) -> None:
        labels = self.signature.labels
        earlier = len(labels)
        formula = self.read(cursor, Formula)
        cursor.expect(")")
        name = next(reversed(labels)) if len(labels) > earlier else None
        self.solver.add(formula, name=name if name is not None and labels[name] is formula else None)

    def _declare(self, cursor: Cursor) -> None:
        signature, name = self.signature, cursor.symbol()
        if cursor.tokens[1] == "declare-fun":
            cursor.expect("(")
            if not cursor.closes():
                raise SyntaxProblem(f"'{name[:60]}' has arguments: PolyAR has no uninterpreted functions", 2)
        variable = variable_of(signature.read_sort(cursor), name)
        cursor.expect(")")
        signature.introduce(name, variable, signature.constants, signature.declared)

    def _define(self, cursor: Cursor) -> None:
        signature, name = self.signature, cursor.symbol()
        sorts = signature.read_sorted_names(cursor) if cursor.tokens[1] == "define-fun" else {}
        parameters: dict[str, Node] = {
            own: n.fresh_like(variable_of(sort, own)) for own, sort in sorts.items()
        }
        body = self.read(cursor, signature.read_sort(cursor), dict(parameters))
        cursor.expect(")")
        if parameters:
            signature.introduce(
                name, signature.macro(name, list(parameters.values()), body), signature.functions
            )
        else:
            signature.introduce(name, body, signature.constants)

    def _declare_sort(self, cursor: Cursor) -> None:
        """Only a use of the sort is refused."""
        name = cursor.symbol()
        self._count(cursor)
        self.signature.introduce(name, None, self.signature.sorts)

    def _define_sort(self, cursor: Cursor) -> None:
        name = cursor.symbol()
        cursor.expect("(")
        if not cursor.closes():
            raise cursor.problem("a sort with parameters is not supported")
        sort = self.signature.read_sort(cursor)
        cursor.expect(")")
        self.signature.introduce(name, sort, self.signature.sorts)

    def _objective(self, cursor: Cursor) -> None:
        term = self.read(cursor, Term)
        text = cursor.text(2)
        cursor.expect(")")
        self._objectives.append(Objective(cursor.tokens[1], term, text))

    def _assert_soft(self, cursor: Cursor) -> None:
        formula, weight, group = self.read(cursor, Formula), n.UNIT, ""
        while not cursor.closes():
            keyword = cursor.take()
            if keyword == ":id":
                group = quote_symbol(cursor.symbol())
            elif keyword not in (":weight", ":dweight"):
                raise cursor.problem(f"assert-soft takes :weight and :id, not '{keyword[:40]}'")
            elif not isinstance(weight := self.read(cursor, Term), n.Constant):
                raise cursor.problem("a weight must be a number")
        self._objectives.append(Objective("assert-soft", n.Choice(formula, n.NOUGHT, weight), group))

    @property
    def objectives(self) -> list[Objective]:
        """Soft assertions with one `:id` make one: the least weight of those that fail."""
        groups: dict[object, list[Objective]] = {}
        for place, objective in enumerate(self._objectives):
            groups.setdefault(objective.text if objective.command == "assert-soft" else place, []).append(
                objective
            )
        return [group[0]._replace(term=n.add([own.term for own in group])) for group in groups.values()]

    def _count(self, cursor: Cursor) -> int:
        count = 1 if cursor.peek() == ")" else cursor.numeral()
        cursor.expect(")")
        return count

    def _push(self, cursor: Cursor) -> None:
        if (count := self._count(cursor)) + len(self._scopes) > _MOST_SCOPES:
            raise LimitError(f"more than {_MOST_SCOPES} scopes")
        for _ in range(count):
            self.solver.push()
            self._scopes.append((self.signature.mark(), len(self._objectives), self.is_incomplete))

    def _pop(self, cursor: Cursor) -> None:
        self.solver.pop(count := self._count(cursor))
        for _ in range(count):
            mark, objectives, self.is_incomplete = self._scopes.pop()
            del self._objectives[objectives:]
            if not self.global_declarations:
                self.signature.undo(mark)

    def _reset(self, cursor: Cursor) -> None:
        cursor.expect(")")
        self.global_declarations = False
        self.clear()

    def _reset_assertions(self, cursor: Cursor) -> None:
        cursor.expect(")")
        self.clear()


def _names_introduced(tokens: list[str]) -> list[str]:
    """The functions and constants that a command, perhaps a malformed one, would have brought in."""
    command, rest = "".join(tokens[1:2]), tokens[2:]
    if command == "define-funs-rec":  # ((name parameters sort) ...) (body ...)
        depths = takewhile(bool, accumulate((token == "(") - (token == ")") for token in rest))
        rest = [
            after
            for (token, after), depth in zip(pairwise(rest), depths, strict=False)
            if token == "(" and depth == 2
        ]
    elif not command.startswith(("declare-", "define-")) or command.endswith("-sort"):
        rest = []
    elif "datatype" not in command:  # whose every name may be a constructor or a selector
        rest = rest[:1]
    return [symbol_name(token) for token in rest if token not in "()"]


def located(error: PolyARError, reader: Reader) -> str:
    line, column = reader.position(error.index if isinstance(error, SyntaxProblem) else 1)
    return f"line {line} column {column}: {error}"


# Commands that ask or configure, and so do not change the problem.
UNSUPPORTED_QUERIES = frozenset(
    "apply declare-tactic display get-assertions get-consequences get-proof help labels simplify".split()
)
QUERIES = UNSUPPORTED_QUERIES | frozenset(
    "check-sat check-sat-assuming check-sat-using echo eval exit get-assignment get-info get-model "
    "get-objectives get-option get-unsat-assumptions get-unsat-core get-value set-info set-logic "
    "set-option".split()
)


def read_smtlib(path: str | os.PathLike[str], **options: Any) -> Solver:
    """A Solver with the assertions that are in force at the end of a script. Its checks are not run."""
    return read_script(path, **options).solver


def read_script(path: str | os.PathLike[str], **options: Any) -> Script:
    return _load(in_chunks(read_text(path)), f"{os.fspath(path)}: ", options)


def from_smtlib(text: str, **options: Any) -> Solver:
    """Like `read_smtlib`, for a script in a string."""
    if not isinstance(text, str):
        raise PolyARError(f"expected SMT-LIB text, not {type(text).__name__}")
    return _load(in_chunks(plain_text(text)), "", options).solver


def _load(chunks: Iterable[str], source: str, options: Mapping[str, Any]) -> Script:
    script, reader = Script(options), Reader(chunks)
    for tokens in reader:
        if tokens[:2] == ["(", "exit"]:
            break
        if tokens[1:3] == ["set-option", ":global-declarations"]:
            script.global_declarations = tokens[3:4] == ["true"]
        try:
            if len(tokens) > 2 and tokens[1] in QUERIES:
                Cursor(tokens).skip()  # an unclosed one has swallowed the commands after it
            else:
                script.execute(tokens)
        except PolyARError as error:
            kind = LimitError if isinstance(error.__cause__ or error, LimitError) else PolyARError
            raise kind(source + located(error, reader)) from None
    return script
