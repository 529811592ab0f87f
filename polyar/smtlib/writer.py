"""Writes problems and values as plain SMT-LIB 2.6. A shared node is written once, as a define-fun."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from math import floor, log10

from flint import fmpq

from polyar.exact import elementary as e
from polyar.exact.algebraic import Algebraic
from polyar.exact.arithmetic import plain
from polyar.exact.root import Root
from polyar.expr import nodes as n
from polyar.expr.domains import with_requirements
from polyar.expr.evaluate import Value
from polyar.expr.irrationals import name_irrationals, pinned
from polyar.expr.model import Model
from polyar.expr.nodes import Formula, Node, Variable
from polyar.expr.quantifiers import opened
from polyar.expr.walk import outside_quantifiers, postorder
from polyar.runtime import deadline
from polyar.smtlib.operators import COMMON, CONSTANTS, RARE, STANDARD, sort_name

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
_TAKEN = frozenset([*STANDARD, *COMMON, *_KEYWORDS, "div", "mod", "rem", "to_int", "is_int"])
# Z3's names for the values of each kind of division by zero, and their sorts.
_BY_ZERO = {True: ("/0", "Real"), "div": ("div0", "Int"), "mod": ("mod0", "Int")}
# Where a solver's name for a function is not ours. No spelling of these suits both.
DIALECTS: dict[str, dict[e.Function, str]] = {
    "z3": {},
    "cvc5": {e.PI: "real.pi", e.SQRT: "sqrt", e.ASIN: "arcsin", e.ACOS: "arccos", e.ATAN: "arctan"},
}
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
    """Returns a name that was read from SMT-LIB, as it is written there."""
    return name if _SIMPLE.fullmatch(name) and name not in _KEYWORDS else f"|{name}|"


def quote_string(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def write_rational(value: fmpq, as_integer: bool = False) -> str:
    top = f"{abs(value.p)}" if as_integer and value.q == 1 else f"{abs(value.p)}.0"
    text = top if value.q == 1 else f"(/ {top} {value.q}.0)"
    return f"(- {text})" if value < 0 else text


def _write_decimal(value: Root) -> str:
    """Returns Z3's form for a decimal that is cut short. A tiny value gets more places, to show digits."""
    size = abs(float(value))
    places = _PLACES - (floor(log10(size)) if 0 < size < _TINY else 0)
    low, high = value._span_within(fmpq(1, 10 ** (places + 5)))
    digits = str((max(abs(low), abs(high)) * 10**places).floor()).rjust(places + 1, "0")
    text = f"{digits[:-places]}.{digits[-places:]}?"
    return f"(- {text})" if high < 0 else text


def write_value(value: Value, as_integer: bool = False) -> str:
    """Returns a value's text. With `as_integer`, a whole number has no decimal point."""
    if isinstance(value, bool):
        return str(value).lower()
    value = plain(value)
    if isinstance(value, Root):
        return _write_decimal(value)
    if not isinstance(value, Algebraic):
        return write_rational(value, as_integer)
    terms = []
    for k, c in reversed(list(enumerate(value.coefficients))):
        number, power = write_rational(fmpq(c), as_integer=True), "x" if k == 1 else f"(^ x {k})"
        terms += [] if c == 0 else [number if k == 0 else power if c == 1 else f"(* {number} {power})"]
    return f"(root-obj (+ {' '.join(terms)}) {value.index})"


def write_model(model: Model, variables: Mapping[str, Variable]) -> str:
    lines = []
    for name, variable in variables.items():
        value = write_value(model._exact(variable), type(variable) is n.Int)
        lines.append(f"  (define-fun {quote_symbol(name)} () {sort_name(type(variable))} {value})")
    for kind, (name, sort) in _BY_ZERO.items():
        write = partial(write_value, as_integer=sort == "Int")
        cases = [f"(ite (= p {write(p)}) {write(q)} " for p, q, own in model._zero_quotients if own == kind]
        if cases:
            body = f"{''.join(cases)}{write(fmpq(0))}{')' * len(cases)}"
            lines.append(f"  (define-fun {name} ((p {sort}) (q {sort})) {sort} {body})")
    return "\n".join(["(", *lines, ")"])


class Writer:
    """Collects the lines of a script. `name_of` gives a variable's symbol, and `prefix` starts no symbol."""

    def __init__(
        self, roots: Sequence[Formula], name_of: Callable[[Variable], str], prefix: str, dialect: str = "z3"
    ) -> None:
        self.lines: list[str] = []
        self.symbols: dict[Variable, str] = {}
        self.features: set[str] = set()  # that the logic must have
        self._name_of, self._prefix, self._dialect = name_of, prefix, dialect
        self._texts: dict[Node, str] = {}
        self._uses: Counter[Node] = Counter(roots)
        for node in postorder(roots, children=outside_quantifiers):
            self._uses.update(outside_quantifiers(node))
        self._done: set[Node] = set()

    def logic(self, may_be_linear: bool) -> str:
        if "functions" in self.features:
            return "ALL"
        parts = (
            "" if "quantifiers" in self.features else "QF_",
            "L" if may_be_linear and "products" not in self.features else "N",
            "IRA" if "integers" in self.features else "RA",
        )
        return "".join(parts)

    def text(self, root: Formula) -> str:
        """Returns the text of one of the roots, and adds the lines that it needs."""
        for node in postorder([root], self._done, outside_quantifiers):
            self._done.add(node)
            text = self._write(node, [self._use(arg) for arg in outside_quantifiers(node)])
            if (node.args or isinstance(node, n.Quantified)) and (
                self._uses[node] > 1 or len(text) > _LONGEST_INLINE
            ):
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
                symbol = self._symbol(node)
                return f"(to_real {symbol})" if isinstance(node, n.Int) else symbol
            case n.Call():
                return self._call(node.function, args)
            case n.Quantified():
                return _Body(self, node).written
            case n.Comparison():
                return f"({node.relation} {args[0]} {args[1]})"
            case n.Power():
                self.features.add("products")
                return self._power(args[0], node.exponent)
            case n.Quotient() if isinstance(node.total, str):  # under a floor
                self.features.add("products")
                return f"(to_real ({node.total} (to_int {args[0]}) (to_int {args[1]})))"
            case n.Product() | n.Quotient():
                if isinstance(node, n.Quotient) or sum(bool(a.args or a.degree) for a in node.args) > 1:
                    self.features.add("products")
        if len(args) == 1 and not isinstance(node, n.Not):
            return args[0]
        return f"({_HEADS[type(node)]} {' '.join(args)})"

    def _call(self, function: e.Function, args: list[str]) -> str:
        self.features.add("integers" if function == e.FLOOR else "functions")
        if function == e.FLOOR:
            return f"(to_real (to_int {args[0]}))"
        name = DIALECTS[self._dialect].get(function, function.name)
        if name == "power":
            return f"(^ {args[0]} {write_rational(function.exponent)})"
        return f"({name} {' '.join(args)})" if args else name

    def _power(self, base: str, exponent: int) -> str:
        """Returns the power as a product, since `^` is no part of the standard."""
        if exponent < 2:
            return base if exponent else "1.0"
        base = self._define(base) if base[0] == "(" else base
        if exponent <= 8:
            return f"(* {' '.join([base] * exponent)})"
        half = self._define(self._power(base, exponent // 2))
        return f"(* {half} {half} {base})" if exponent % 2 else f"(* {half} {half})"

    def _symbol(self, variable: Variable) -> str:
        if variable not in self.symbols:
            name = self.symbols[variable] = self._name_of(variable)
            self.lines.append(f"(declare-fun {name} () {self._sort(variable)})")
            self.lines += [f"(assert {bound})" for bound in write_bounds(variable, name, *_bounds(variable))]
        return self.symbols[variable]

    def _sort(self, variable: Variable) -> str:
        self.features.update(["integers"] if isinstance(variable, n.Int) else [])
        return sort_name(type(variable))


class _Body(Writer):
    """Writes one quantifier. Its shared nodes become lets, and its free variables are the outer writer's."""

    def __init__(self, outer: Writer, node: n.Quantified) -> None:
        variables, body = opened(node)
        super().__init__([body], outer._name_of, f"{outer._prefix}q", outer._dialect)
        self._outer, self.features = outer, outer.features
        self.features.add("quantifiers")
        self.symbols = {variable: f"{self._prefix}x{k}" for k, variable in enumerate(variables)}
        text = self.text(body)
        text = "".join(self.lines) + text + ")" * len(self.lines)
        bounds = [bound for v, name in self.symbols.items() for bound in write_bounds(v, name, *_bounds(v))]
        binder, connective = ("forall", "=>") if node.binder.is_universal else ("exists", "and")
        text = f"({connective} {' '.join(bounds)} {text})" if bounds else text
        sorted_names = " ".join(f"({name} {self._sort(v)})" for v, name in self.symbols.items())
        self.written = f"({binder} ({sorted_names}) {text})" if variables else text

    def _define(self, text: str, sort: str = "Real") -> str:
        name = f"{self._prefix}{len(self.lines)}"
        self.lines.append(f"(let (({name} {text})) ")
        return name

    def _symbol(self, variable: Variable) -> str:
        return self.symbols.get(variable) or self._outer._symbol(variable)


def _bounds(variable: Variable) -> tuple[fmpq | None, ...]:
    ends = (variable.lower, variable.upper) if isinstance(variable, n.Real) else (None, None)
    return tuple(None if end is None else fmpq(end.numerator, end.denominator) for end in ends)


def write_bounds(variable: Variable, symbol: str, lower: fmpq | None, upper: fmpq | None) -> list[str]:
    text = f"(to_real {symbol})" if isinstance(variable, n.Int) else symbol
    ends = ((">=", lower), ("<=", upper))
    return [f"({relation} {text} {write_rational(end)})" for relation, end in ends if end is not None]


class _Names:
    """Distinct symbols for users' names. A name that SMT-LIB cannot hold gets a similar one."""

    def __init__(self, names: Iterable[str], reserved: Iterable[str]) -> None:
        self._wanted, self._given = set(names), {*_TAKEN, *reserved}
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


def write_script(assertions: Sequence[tuple[Formula, str | None]], dialect: str) -> str:
    """Returns a script of assertions, each with its name or None, under the user's own names."""
    formulas, constants = name_irrationals(with_requirements([formula for formula, _ in assertions]))
    formulas += pinned(constants)
    labels = [name for _, name in assertions] + [None] * (len(formulas) - len(assertions))
    variables = [node for node in postorder(formulas) if isinstance(node, Variable)]
    may_call = any(isinstance(node, n.Call | n.Quantified) for node in postorder(formulas))
    wanted = [*(v.name for v in variables), *(name for name in labels if name is not None)]
    names = _Names(wanted, [*RARE, *CONSTANTS] if may_call else [])
    symbols = {v: names.give("root!" if n.is_internal(v) else v.name) for v in variables}
    writer = Writer(formulas, symbols.__getitem__, names.prefix, dialect)
    for formula, name in deadline.paced(zip(formulas, labels, strict=True)):
        text = writer.text(formula)
        writer.lines.append(
            f"(assert {text})" if name is None else f"(assert (! {text} :named {names.give(name)}))"
        )
    return "\n".join([f"(set-logic {writer.logic(may_be_linear=False)})", *writer.lines, "(check-sat)", ""])
