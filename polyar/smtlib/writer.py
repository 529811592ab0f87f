"""Writes problems and values as plain SMT-LIB 2.6. A shared node is written once, as a define-fun."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from math import floor, log10

from flint import fmpq

from polyar import deadline
from polyar.expr import nodes as n
from polyar.expr.algebraic import Algebraic
from polyar.expr.evaluate import Value
from polyar.expr.irrationals import name_irrationals, pinned
from polyar.expr.model import Model
from polyar.expr.nodes import Formula, Node, Variable
from polyar.expr.root import Root
from polyar.expr.walk import postorder, with_nonzero_divisors
from polyar.smtlib.operators import OPERATORS, STANDARD, sort_name

_LONGEST_INLINE = 4000  # which also bounds the nesting that a reader meets
_PLACES, _TINY = 30, 1e-10  # of a Root
_SIMPLE = re.compile(r"[A-Za-z_][A-Za-z0-9_.!?$%&^~*+=<>/@-]*")
_KEYWORDS = frozenset(
    "_ ! as let par match exists forall lambda BINARY DECIMAL HEXADECIMAL NUMERAL STRING assert "
    "check-sat check-sat-assuming declare-const declare-datatype declare-datatypes declare-fun "
    "declare-sort define-fun define-fun-rec define-funs-rec define-sort echo exit get-assertions "
    "get-assignment get-info get-model get-option get-proof get-unsat-assumptions get-unsat-core "
    "get-value pop push reset reset-assertions set-info set-logic set-option".split()
)
_TAKEN = frozenset([*STANDARD, *OPERATORS, *_KEYWORDS, "div", "mod", "rem", "to_int", "is_int"])
_HEADS: dict[type, str] = {
    n.Sum: "+",
    n.Product: "*",
    n.Quotient: "/",
    n.Choice: "ite",
    n.Not: "not",
    n.And: "and",
    n.Or: "or",
    n.Iff: "=",
}


def quote_symbol(name: str) -> str:
    """A name that was read from SMT-LIB, as it is written there."""
    return name if _SIMPLE.fullmatch(name) and name not in _KEYWORDS else f"|{name}|"


def quote_string(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def write_rational(value: fmpq) -> str:
    text = f"{abs(value.p)}.0" if value.q == 1 else f"(/ {abs(value.p)}.0 {value.q}.0)"
    return f"(- {text})" if value < 0 else text


def _write_decimal(value: Root) -> str:
    """Z3's form for a decimal that is cut short. A tiny value gets more places, so that its digits show."""
    size = abs(float(value))
    places = _PLACES - (floor(log10(size)) if 0 < size < _TINY else 0)
    low, high = value._span_within(fmpq(1, 10 ** (places + 5)))
    digits = str((max(abs(low), abs(high)) * 10**places).floor()).rjust(places + 1, "0")
    text = f"{digits[:-places]}.{digits[-places:]}?"
    return f"(- {text})" if high < 0 else text


def write_value(value: Value) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Root):
        return _write_decimal(value)
    if not isinstance(value, Algebraic):
        return write_rational(value)
    terms = []
    for k, c in reversed(list(enumerate(value.coefficients))):
        number, power = write_rational(fmpq(c)).replace(".0", ""), "x" if k == 1 else f"(^ x {k})"
        terms += [] if c == 0 else [number if k == 0 else power if c == 1 else f"(* {number} {power})"]
    return f"(root-obj (+ {' '.join(terms)}) {value.index})"


def write_model(model: Model, variables: Mapping[str, Variable]) -> str:
    lines = [
        f"  (define-fun {quote_symbol(name)} () {sort_name(type(v))} {write_value(model._exact(v))})"
        for name, v in variables.items()
    ]
    if quotients := model._zero_quotients:
        cases = "".join(f"(ite (= p {write_value(p)}) {write_value(q)} " for p, q in quotients)
        lines.append(f"  (define-fun /0 ((p Real) (q Real)) Real {cases}0.0{')' * len(quotients)})")
    return "\n".join(["(", *lines, ")"])


class Writer:
    """Collects the lines of a script. `name_of` gives a variable's symbol, and `prefix` starts no symbol."""

    def __init__(self, roots: Sequence[Formula], name_of: Callable[[Variable], str], prefix: str) -> None:
        self.lines: list[str] = []
        self.symbols: dict[Variable, str] = {}
        self.is_linear = True
        self._name_of, self._prefix = name_of, prefix
        self._texts: dict[Node, str] = {}
        self._uses: Counter[Node] = Counter(roots)
        for node in postorder(roots):
            self._uses.update(node.args)
        self._done: set[Node] = set()

    def text(self, root: Formula) -> str:
        """The text of one of the roots, after the lines that it needs."""
        for node in postorder([root], self._done):
            self._done.add(node)
            text = self._write(node, [self._use(arg) for arg in node.args])
            if node.args and (self._uses[node] > 1 or len(text) > _LONGEST_INLINE):
                text = self._define(text, sort_name(type(node)))
            self._texts[node] = text
        return self._use(root)

    def _use(self, node: Node) -> str:
        self._uses[node] -= 1
        return self._texts[node] if self._uses[node] else self._texts.pop(node)

    def _define(self, text: str, sort: str = "Real") -> str:
        name = f"{self._prefix}{len(self.lines)}"
        self.lines.append(f"(define-fun {name} () {sort} {text})")
        return name

    def _write(self, node: Node, args: list[str]) -> str:
        match node:
            case n.Constant():
                text = write_rational(node.value)
                return self._define(text) if len(text) > 100 and self._uses[node] > 1 else text
            case n.Truth():
                return write_value(node.value)
            case n.Real() | n.Bool():
                return self._declare(node)
            case n.Comparison():
                return f"({node.relation} {args[0]} {args[1]})"
            case n.Power():
                self.is_linear = False
                return self._power(args[0], node.exponent)
            case n.Product() | n.Quotient():
                self.is_linear &= (
                    isinstance(node, n.Product) and sum(bool(a.args or a.degree) for a in node.args) < 2
                )
        return (
            args[0]
            if len(args) == 1 and not isinstance(node, n.Not)
            else f"({_HEADS[type(node)]} {' '.join(args)})"
        )

    def _power(self, base: str, exponent: int) -> str:
        """As a product, since `^` is no part of the standard."""
        if exponent < 2:
            return base if exponent else "1.0"
        base = self._define(base) if base[0] == "(" else base
        if exponent <= 8:
            return f"(* {' '.join([base] * exponent)})"
        half = self._define(self._power(base, exponent // 2))
        return f"(* {half} {half} {base})" if exponent % 2 else f"(* {half} {half})"

    def _declare(self, variable: Variable) -> str:
        name = self.symbols[variable] = self._name_of(variable)
        self.lines.append(f"(declare-fun {name} () {sort_name(type(variable))})")
        if isinstance(variable, n.Real):
            for relation, bound in ((">=", variable.lower), ("<=", variable.upper)):
                if bound is not None:
                    value = write_rational(fmpq(bound.numerator, bound.denominator))
                    self.lines.append(f"(assert ({relation} {name} {value}))")
        return name


class _Names:
    """Distinct symbols for users' names. A name that SMT-LIB cannot hold gets a similar one."""

    def __init__(self, names: Iterable[str]) -> None:
        self._wanted, self._given = set(names), set(_TAKEN)
        self.prefix = "t!"
        while any(name.startswith(self.prefix) for name in self._wanted):
            self.prefix += "!"

    def give(self, name: str) -> str:
        safe = "".join(c if c.isprintable() and c not in "|\\" else "_" for c in name)
        safe = "_" + safe if safe[:1] in ("", "@", ".") else safe
        symbol, count = safe, 0
        while symbol in self._given or (symbol != name and symbol in self._wanted):
            count += 1
            symbol = f"{safe}_{count}"
        self._given.add(symbol)
        return quote_symbol(symbol)


def write_script(assertions: Sequence[tuple[Formula, str | None]]) -> str:
    """A script of assertions, each with its name or None, under the user's own names."""
    formulas, constants = name_irrationals(with_nonzero_divisors([formula for formula, _ in assertions]))
    formulas += pinned(constants)
    labels = [name for _, name in assertions] + [None] * (len(formulas) - len(assertions))
    variables = [node for node in postorder(formulas) if isinstance(node, Variable)]
    names = _Names([*(v.name for v in variables), *(name for name in labels if name is not None)])
    symbols = {v: names.give("root!" if n.is_internal(v) else v.name) for v in variables}
    writer = Writer(formulas, symbols.__getitem__, names.prefix)
    for formula, name in deadline.paced(zip(formulas, labels, strict=True)):
        text = writer.text(formula)
        writer.lines.append(
            f"(assert {text})" if name is None else f"(assert (! {text} :named {names.give(name)}))"
        )
    return "\n".join(["(set-logic QF_NRA)", *writer.lines, "(check-sat)", ""])
