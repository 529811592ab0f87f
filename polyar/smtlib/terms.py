"""Reads terms from tokens, without recursion, against the names that a script has introduced."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from polyar import limits
from polyar.errors import LimitError, PolyARError
from polyar.exact.numbers import parse_decimal
from polyar.expr import nodes as n
from polyar.expr.nodes import Formula, Node, Term
from polyar.expr.quantifiers import quantified
from polyar.expr.walk import postorder, rebuild
from polyar.runtime import deadline
from polyar.smtlib import operators
from polyar.smtlib.guards import Guards
from polyar.smtlib.operators import NUMERAL, OPERATORS, STANDARD, Operator, Sort
from polyar.smtlib.tokens import Cursor, SyntaxProblem, symbol_name
from polyar.smtlib.values import ROOT_FORMS, read_root


class Sorted(NamedTuple):
    """A term or formula with its sort in the script, which its node does not show."""

    node: Node
    sort: Sort


class Signature:
    """The names in scope. `mark` and `undo` follow push and pop."""

    def __init__(self) -> None:
        self.constants: dict[str, Sorted] = {
            "true": Sorted(n.TRUE, Formula),
            "false": Sorted(n.FALSE, Formula),
        }
        self.functions: dict[str, Operator] = {}
        self.sorts: dict[str, Sort | None] = {"Real": Term, "Bool": Formula}  # None is uninterpreted
        self.declared: dict[str, n.Variable] = {}
        self.labels: dict[str, Node] = {}
        self.guards = Guards(self._spend)
        self._refused: dict[str, None] = {}
        self._trail: list[tuple[dict[str, Any], str]] = []
        self._literals: dict[str, Sorted] = {}
        self._calls: dict[tuple[object, ...], tuple[object, tuple[Node, Sort]]] = {}
        self._command: list[str] = []
        self._nodes_left = limits.MAX_EXPANDED_NODES

    def mark(self) -> int:
        return len(self._trail)

    def undo(self, mark: int) -> None:
        while len(self._trail) > mark:
            table, name = self._trail.pop()
            del table[name]

    def introduce(self, name: str, meaning: object, table: dict[str, Any]) -> None:
        """Gives a free name its meaning, as a sort, a function or a constant."""
        if name in self.sorts if table is self.sorts else self.is_taken(name):
            raise PolyARError(f"'{name[:60]}' is already defined")
        self.record(name, meaning, table)

    def record(self, name: str, meaning: object, table: dict[str, Any]) -> None:
        """Makes an entry that `undo` removes."""
        table[name] = meaning
        self._trail.append((table, name))

    def refuse(self, name: str) -> None:
        """Keeps the name of a refused declaration from falling back to an extension, as `pow` or `-1`."""
        if name not in self._refused and not self.is_taken(name):
            self.record(name, None, self._refused)

    def is_taken(self, name: str) -> bool:
        return name in self.constants or name in self.functions or name in STANDARD

    def check_not_refused(self, name: str) -> None:
        if name in self._refused and not self.is_taken(name):
            raise PolyARError(f"the declaration of '{name[:60]}' was refused")

    def read_sort(self, cursor: Cursor) -> Sort:
        start = cursor.index
        if (token := cursor.take()) in ("Real", "Bool"):
            return Term if token == "Real" else Formula
        cursor.index = start
        cursor.skip()
        name = symbol_name(cursor.text(start))
        sort = self.sorts.get(name, n.Int if name == "Int" else None)  # a script may define Int
        if sort is None:
            cause = "PolyAR has no uninterpreted sorts" if name in self.sorts else "use Real, Int or Bool"
            raise SyntaxProblem(f"the sort '{name[:60]}' is not supported: {cause}", start)
        return sort

    def read_sorted_names(self, cursor: Cursor) -> dict[str, Sort]:
        sorts: dict[str, Sort] = {}
        cursor.expect("(")
        while not cursor.closes():
            cursor.expect("(")
            if (name := cursor.symbol()) in sorts:
                raise cursor.problem(f"two parameters are named '{name[:60]}'")
            sorts[name] = self.read_sort(cursor)
            cursor.expect(")")
        return sorts

    def macro(self, name: str, formal: Sequence[Sorted], body: Node, result: Sort) -> Operator:
        """Returns a define-fun with arguments. A call copies only the nodes that depend on them."""
        parameters, sorts = zip(*formal, strict=True)
        dependent = set(parameters)
        template = []
        for node in postorder([body]):
            if any(arg in dependent for arg in node.args):
                dependent.add(node)
                template.append(node)

        def call(args: Sequence[Node]) -> Node:
            if not all(map(operators.has_sort, args, sorts)):
                raise PolyARError(f"an argument of '{name}' has the wrong sort")
            self._spend(len(template), f"'{name}'")
            built = dict(zip(parameters, args, strict=True))
            for node in deadline.paced(template):
                built[node] = rebuild(node, [built.get(arg, arg) for arg in node.args])
            return built.get(body, body)

        return Operator(Node, len(parameters), len(parameters), call, result)

    def apply_once(
        self, name: str, operator: Operator, args: list[Node], sorts: list[Sort]
    ) -> tuple[Node, Sort]:
        """Gives equal calls one node, so that a definition is expanded, and a function guarded, only once."""
        key = (operator, *map(id, args), *sorts)
        if (known := self._calls.get(key)) is None:
            known = self._calls[key] = args, operators.apply(name, operator, args, sorts)
        return known[1]

    def _spend(self, nodes: int, culprit: str = "a definition") -> None:
        self._nodes_left -= nodes
        if self._nodes_left < 0:
            raise LimitError(f"the calls of {culprit} expand to too many nodes for the size of the script")

    def read_term(self, cursor: Cursor, bound: dict[str, Sorted] | None = None) -> Sorted:
        if cursor.tokens is not self._command:
            self._command = cursor.tokens
            self._nodes_left += limits.MAX_EXPANDED_NODES_PER_TOKEN * len(cursor.tokens)
        return _TermReader(self, cursor, bound or {}).read()

    def lookup(self, token: str, bound: Mapping[str, Sorted]) -> Sorted:
        """Returns what a name or a number stands for. The `bound` names hide the script's."""
        if token[0] not in "0123456789":
            name = symbol_name(token)
            if meaning := bound.get(name) or self.constants.get(name):
                return meaning
            self.check_not_refused(name)
            if name in operators.CONSTANTS and name not in self.functions:
                return Sorted(operators.CONSTANTS[name], Term)
        if token not in self._literals:
            if (value := parse_decimal(token)) is None:
                raise PolyARError(operators.unknown_symbol(symbol_name(token)))
            sort = NUMERAL if token.lstrip("+-").isdigit() else Term
            self._literals[token] = Sorted(n.Constant(value), sort)
        return self._literals[token]


class _Let:
    """A `let` that is being read."""

    def __init__(self, name: str) -> None:
        self.name: str | None = name  # of the binding being read; None in the body
        self.bindings: dict[str, Sorted | None] = {}  # the new meanings, and in the body the hidden ones


class _Quantifier(NamedTuple):
    """A quantifier whose body is being read. `hidden` has the meanings that its names had outside."""

    is_universal: bool
    variables: list[n.Variable]
    hidden: dict[str, Sorted | None]


def variable_of(sort: Sort, name: str) -> n.Variable:
    return n.Real(name) if sort is Term else n.Int(name) if sort is n.Int else n.Bool(name)


# A call that is being read: its first token, name and operator, and the arguments so far with their sorts.
_Call = tuple[int, str, Operator, list[Node], list[Sort]]
_WHOLE_TERM, _ANNOTATION = object(), object()
_STANDARD_OPERATORS = STANDARD & OPERATORS.keys()  # which no script can redefine


def _of_sort(node: Node, sort: Sort) -> Node:
    if not operators.has_sort(node, sort):
        raise PolyARError(f"this term is not of sort {operators.sort_name(sort)}")
    return node


class _TermReader:
    """Reads one term, with a frame on a stack for each parenthesis that is open."""

    def __init__(self, signature: Signature, cursor: Cursor, bound: dict[str, Sorted]) -> None:
        self._signature, self._cursor, self._bound = signature, cursor, bound
        self._has_parameters = bool(bound)
        self._frames: list[Any] = [_WHOLE_TERM]  # and then _Call, _Let, _Quantifier and _ANNOTATION
        self._quantified: set[str] = set()  # the names of the bound variables in scope

    def read(self) -> Sorted:
        cursor, frames, bound, signature = self._cursor, self._frames, self._bound, self._signature
        tokens, lookup, guards = cursor.tokens, signature.lookup, signature.guards
        start = cursor.index
        try:
            while True:
                start = cursor.index
                token = tokens[start]
                cursor.index = start + 1
                if not start & 255:
                    deadline.check()
                if token == "(":
                    start += 1
                    if (head := tokens[start]) in _STANDARD_OPERATORS:
                        cursor.index = start + 1
                        frames.append((start, head, OPERATORS[head], [], []))
                        continue
                    if (leaf := self._open()) is None:
                        continue
                    value, sort = leaf
                elif token == ")":
                    if type(frame := frames.pop()) is not tuple:
                        raise cursor.problem("expected a term but found ')'")
                    start, name, operator, args, sorts = frame
                    is_shared = guards.is_needed or name in signature.functions
                    apply = signature.apply_once if is_shared else operators.apply
                    value, sort = apply(name, operator, args, sorts)
                    if operator.may_be_partial and type(value) not in (n.Power, n.Constant):
                        guards.is_needed = True
                else:
                    value, sort = lookup(token, bound)
                while type(frame := frames[-1]) is not tuple:
                    if frame is _WHOLE_TERM:
                        return Sorted(value, sort)
                    if not self._completes(frame, Sorted(value, sort)):
                        break
                    if type(frames.pop()) is _Quantifier:
                        value = self._close_quantifier(frame, value)
                else:
                    frame[3].append(value)
                    frame[4].append(sort)
        except SyntaxProblem:
            raise
        except PolyARError as error:
            raise SyntaxProblem(str(error), start) from error
        except IndexError:
            raise SyntaxProblem("the command ends too early", len(tokens) - 1) from None

    def _open(self) -> Sorted | None:
        """Starts a frame, or reads the whole of a term that has none below it."""
        cursor, signature = self._cursor, self._signature
        head = cursor.take()
        if head == "let":
            cursor.expect("(")
            cursor.expect("(")
            self._frames.append(_Let(cursor.symbol()))
        elif head in ("forall", "exists") and not signature.is_taken(head):
            signature.check_not_refused(head)
            self._frames.append(self._open_quantifier(head == "forall"))
        elif head == "!":
            self._frames.append(_ANNOTATION)
        elif head == "as":
            cursor.symbol()
            node, sort = (
                signature.lookup(cursor.tokens[cursor.index - 1], self._bound).node,
                self._closing_sort(),
            )
            return Sorted(_of_sort(node, sort), sort)
        elif head == "(":
            self._frames.append(self._qualified_call() if cursor.peek() == "as" else self._indexed_call())
        elif head in ROOT_FORMS and not signature.is_taken(head):
            signature.check_not_refused(head)
            return Sorted(n.as_term(read_root(head, cursor)), Term)
        else:
            self._frames.append(self._call(head))
        return None

    def _open_quantifier(self, is_universal: bool) -> _Quantifier:
        frame = _Quantifier(is_universal, [], {})
        for name, sort in self._signature.read_sorted_names(self._cursor).items():
            own = name  # what it hides may still be mentioned, through a let or a definition
            while own in self._signature.declared or own in self._quantified:
                own += "'"
            self._quantified.add(own)
            frame.variables.append(variable := variable_of(sort, own))
            frame.hidden[name] = Sorted(variable, sort)
        self._swap(frame.hidden)
        return frame

    def _close_quantifier(self, frame: _Quantifier, body: Node) -> Node:
        self._swap(frame.hidden)
        self._quantified -= {variable.name for variable in frame.variables}
        return quantified(frame.is_universal, frame.variables, n.as_formula(_of_sort(body, Formula)))

    def _call(self, head: str) -> _Call:
        signature, name = self._signature, symbol_name(head)
        operator = signature.functions.get(name) or OPERATORS.get(name)
        if name not in STANDARD:
            signature.check_not_refused(name)
            if name in signature.constants or head == ")" or (operator is None and name in self._bound):
                raise PolyARError(f"'{name[:60]}' is not a function")
        if operator is None:
            raise PolyARError(operators.unknown_symbol(name))
        return self._cursor.index - 1, name, operator, [], []

    def _closing_sort(self) -> Sort:
        sort = self._signature.read_sort(self._cursor)
        self._cursor.expect(")")
        return sort

    def _qualified_call(self) -> _Call:
        self._cursor.expect("as")
        start, name, operator, _, _ = self._call(self._cursor.take())
        sort = self._closing_sort()
        checked = operator._replace(build=lambda args: _of_sort(operator.build(args), sort), result=sort)
        return start, name, checked, [], []

    def _indexed_call(self) -> _Call:
        cursor = self._cursor
        cursor.expect("_")
        start, name, indices = cursor.index, cursor.symbol(), []
        while not cursor.closes():
            if (value := parse_decimal(cursor.take())) is None:
                raise cursor.problem(f"the indices of {name} must be numbers")
            indices.append(value)
        return start, name, operators.indexed_operator(name, indices), [], []

    def _completes(self, frame: object, value: Sorted) -> bool:
        """Hands a finished term to a let, a quantifier or an annotation. True if that finishes it too."""
        cursor = self._cursor
        if isinstance(frame, _Quantifier):
            cursor.expect(")")
            return True
        if not isinstance(frame, _Let):
            self._read_attributes(value)
            return True
        cursor.expect(")")
        if frame.name is None:
            self._swap(frame.bindings)
            return True
        if frame.name in frame.bindings:
            raise cursor.problem(f"let binds '{frame.name[:60]}' twice")
        frame.bindings[frame.name] = value
        if cursor.closes():
            frame.name = None
            self._swap(frame.bindings)
        else:
            cursor.expect("(")
            frame.name = cursor.symbol()
        return False

    def _swap(self, bindings: dict[str, Sorted | None]) -> None:
        """Exchanges the meanings in force with the given ones."""
        for name, meaning in bindings.items():
            bindings[name] = self._bound.pop(name, None)
            if meaning is not None:
                self._bound[name] = meaning

    def _read_attributes(self, value: Sorted) -> None:
        cursor, signature = self._cursor, self._signature
        while not cursor.closes():
            keyword = cursor.take()
            if keyword[0] != ":":
                raise cursor.problem(f"expected an attribute but found '{keyword[:40]}'")
            if keyword == ":named":
                if self._has_parameters or self._quantified:
                    raise cursor.problem(
                        ":named cannot be used inside a function with arguments, or a quantifier"
                    )
                signature.introduce(name := cursor.symbol(), value, signature.constants)
                signature.record(name, value.node, signature.labels)
            elif cursor.peek()[0] not in ":)":
                cursor.skip()
