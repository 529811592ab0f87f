"""The commands of SMT-LIB that build a problem, carried out on a solver."""

from collections.abc import Callable
from contextlib import suppress
from itertools import accumulate, pairwise, takewhile
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

from polyar.errors import LimitError, PolyARError
from polyar.expr import nodes as n
from polyar.expr.nodes import Formula, Term
from polyar.smtlib.operators import Sort, has_sort, sort_name
from polyar.smtlib.settings import Settings
from polyar.smtlib.terms import Signature, Sorted, variable_of
from polyar.smtlib.tokens import Cursor, Reader, SyntaxProblem, in_chunks, symbol_name
from polyar.smtlib.writer import quote_symbol

_MOST_SCOPES = 1_000_000
_REFUSED = {
    "declare-datatype": "datatypes",
    "declare-datatypes": "datatypes",
    "define-fun-rec": "recursive functions",
    "define-funs-rec": "recursive functions",
}
_DECLARATIONS = "declare-const declare-fun define-const define-fun define-fun-rec define-funs-rec".split()
# Commands that ask or configure, and so do not change the problem.
UNSUPPORTED_QUERIES = frozenset(
    "apply declare-tactic display get-assertions get-consequences get-proof help labels simplify".split()
)
QUERIES = UNSUPPORTED_QUERIES | frozenset(
    "check-sat check-sat-assuming check-sat-using echo eval exit get-assignment get-info get-model "
    "get-objectives get-option get-unsat-assumptions get-unsat-core get-value set-info set-logic "
    "set-option".split()
)
Handler = Callable[[Cursor], str | None]


class AssertionStack(Protocol):
    """What a script needs of a solver."""

    def add(self, *formulas: object, name: str | None = None) -> None: ...
    def push(self) -> None: ...
    def pop(self, count: int = 1) -> None: ...


_Solver = TypeVar("_Solver", bound=AssertionStack)


class Objective(NamedTuple):
    """A term to minimise or maximise, or the cost of soft assertions."""

    command: str
    term: Term
    sort: Sort
    domain: list[Formula]  # where the term has a value; empty if it always has
    text: str  # as `get-objectives` names it


class Script(Generic[_Solver]):
    """The state of a script: its names, options and objectives, and a solver with its assertions.

    A handler reads its command's arguments and the closing parenthesis before it changes anything.
    """

    def __init__(self, new_solver: Callable[[], _Solver]) -> None:
        self._new_solver = new_solver
        self.settings = Settings()
        self._clear()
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
            "reset-assertions": self._reset,
            "set-option": lambda cursor: self.settings.set(cursor),
        }

    def _clear(self) -> None:
        self.solver = self._new_solver()
        self._objectives: list[Objective] = []
        self.is_incomplete = False  # an assertion in scope was refused
        self._scopes: list[tuple[int, int, bool]] = []
        if not self.settings.is_on(":global-declarations"):
            self.signature = Signature()

    def load(self, text: str, source: str = "") -> Self:
        """Carries out a whole script but its queries. The first error ends it, and starts with `source`."""
        reader = Reader(in_chunks(text))
        for tokens in takewhile(lambda tokens: tokens[:2] != ["(", "exit"], reader):
            try:
                if len(tokens) <= 2 or tokens[1] not in QUERIES:
                    self.execute(tokens)
                    continue
                Cursor(tokens).skip()  # an unclosed one has swallowed the commands after it
                if tokens[1] == "set-option":
                    with suppress(PolyARError):
                        self.settings.set(Cursor(tokens, 2))
                    self.settings.check_supported()
            except PolyARError as error:
                kind = LimitError if isinstance(error.__cause__ or error, LimitError) else PolyARError
                raise kind(source + reader.located(error)) from None
        return self

    def execute(self, tokens: list[str]) -> str | None:
        """Carries out one command, and returns its response if it has one."""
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
        """Returns whether refusing the command may lose one. An unknown command may be a misspelt one."""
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

    def read(self, cursor: Cursor, sort: Sort, bound: dict[str, Sorted] | None = None) -> Sorted:
        """Reads a term that may stand for that sort."""
        start = cursor.index
        term = self.signature.read_term(cursor, bound)
        if not has_sort(term.node, sort):
            raise SyntaxProblem(f"expected a term of sort {sort_name(sort)}", start)
        return term

    def guarded(self, formula: Sorted) -> Formula:
        """Returns what asserting the formula means."""
        return self.signature.guards.where(n.as_formula(formula.node), True)

    def _assert(self, cursor: Cursor) -> None:
        labels = self.signature.labels
        earlier = len(labels)
        formula = self.read(cursor, Formula)
        cursor.expect(")")
        name = next(reversed(labels)) if len(labels) > earlier else None
        is_named = name is not None and labels[name] is formula.node
        self.solver.add(self.guarded(formula), name=name if is_named else None)

    def _declare(self, cursor: Cursor) -> None:
        signature, name = self.signature, cursor.symbol()
        if cursor.tokens[1] == "declare-fun":
            cursor.expect("(")
            if not cursor.closes():
                raise SyntaxProblem(f"'{name[:60]}' has arguments: PolyAR has no uninterpreted functions", 2)
        sort = signature.read_sort(cursor)
        cursor.expect(")")
        signature.introduce(name, Sorted(variable := variable_of(sort, name), sort), signature.constants)
        signature.record(name, variable, signature.declared)

    def _define(self, cursor: Cursor) -> None:
        signature, name = self.signature, cursor.symbol()
        sorts = signature.read_sorted_names(cursor) if cursor.tokens[1] == "define-fun" else {}
        formal = {own: Sorted(n.fresh_like(variable_of(sort, own)), sort) for own, sort in sorts.items()}
        result = signature.read_sort(cursor)
        body = self.read(cursor, result, dict(formal)).node
        cursor.expect(")")
        if formal:
            macro = signature.macro(name, list(formal.values()), body, result)
            signature.introduce(name, macro, signature.functions)
        else:
            signature.introduce(name, Sorted(body, result), signature.constants)

    def _declare_sort(self, cursor: Cursor) -> None:
        """Accepts the declaration. Only a use of the sort is refused."""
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
        node, sort = self.read(cursor, Term)
        text = cursor.text(2)
        cursor.expect(")")
        term, domain = self.signature.guards.split(n.as_term(node))
        self._objectives.append(Objective(cursor.tokens[1], term, sort, domain, text))

    def _assert_soft(self, cursor: Cursor) -> None:
        formula, weight, group = self.guarded(self.read(cursor, Formula)), n.UNIT, ""
        while not cursor.closes():
            keyword = cursor.take()
            if keyword == ":id":
                group = quote_symbol(cursor.symbol())
            elif keyword not in (":weight", ":dweight"):
                raise cursor.problem(f"assert-soft takes :weight and :id, not '{keyword[:40]}'")
            elif isinstance(given := self.read(cursor, Term).node, n.Constant):
                weight = given
            else:
                raise cursor.problem("a weight must be a number")
        cost = n.Choice(formula, n.NOUGHT, weight)
        self._objectives.append(Objective("assert-soft", cost, n.Int, [], group))

    @property
    def objectives(self) -> list[Objective]:
        """The objectives in scope. Soft assertions with one `:id` make one: the weight of those that fail."""
        groups: dict[object, list[Objective]] = {}
        for place, objective in enumerate(self._objectives):
            key = objective.text if objective.command == "assert-soft" else place
            groups.setdefault(key, []).append(objective)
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
            if not self.settings.is_on(":global-declarations"):
                self.signature.undo(mark)

    def _reset(self, cursor: Cursor) -> None:
        cursor.expect(")")
        if cursor.tokens[1] == "reset":
            self.settings = Settings()
        self._clear()


def _names_introduced(tokens: list[str]) -> list[str]:
    """Returns the functions and constants that a command, even a malformed one, would have brought in."""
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
