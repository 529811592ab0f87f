"""What the operators of SMT-LIB, and the common extensions of it, mean."""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import combinations, pairwise
from typing import Any, NamedTuple

from flint import fmpq

from polyar import limits
from polyar.errors import LimitError, PolyARError
from polyar.expr import build
from polyar.expr import nodes as n
from polyar.expr.elementary_terms import BY_NAME, pi
from polyar.expr.nodes import Formula, Node, Term
from polyar.expr.walk import is_whole
from polyar.runtime import deadline


class Operator(NamedTuple):
    sort: type[Node]  # of every argument
    least: int
    most: int | None
    build: Callable[[Sequence[Any]], Node]


def _chain(link: Callable[[Any, Any], Formula]) -> Callable[[Sequence[Any]], Formula]:
    return lambda args: (
        link(*args) if len(args) == 2 else build.all_of(link(*pair) for pair in pairwise(args))
    )


def _equal(a: Node, b: Node) -> Formula:
    if isinstance(a, Term) and isinstance(b, Term):
        return n.Comparison("=", a, b)
    if isinstance(a, Formula) and isinstance(b, Formula):
        return n.Iff((a, b))
    raise PolyARError("a Real is compared with a Bool")


def _distinct(args: Sequence[Node]) -> Formula:
    if len(args) > limits.MAX_DISTINCT:
        raise LimitError(f"distinct has more than {limits.MAX_DISTINCT} arguments")
    return build.all_of(~_equal(*pair) for pair in deadline.paced(combinations(args, 2)))


def _ite(args: Sequence[Node]) -> Node:
    condition, then, otherwise = args
    if not isinstance(condition, Formula) or isinstance(then, Term) != isinstance(otherwise, Term):
        raise PolyARError("ite needs a Bool and two arguments of one sort")
    result: Node = build.ite(condition, then, otherwise)
    return result


def _minus(args: Sequence[Term]) -> Term:
    if len(args) > 1:
        return n.add([args[0], *(-arg for arg in args[1:])])
    return n.Constant(-args[0].value) if type(args[0]) is n.Constant else -args[0]


def _divide(a: Term, b: Term) -> Term:
    return n.divide(a, b, total=True)


def _div(a: Term, b: Term) -> Term:
    """It leaves a remainder that is not negative."""
    if not isinstance(b, n.Constant) or not b.value:
        raise PolyARError("div, mod and rem are supported for a constant divisor that is not zero")
    return n.floor(a / b) if b.value > 0 else -n.floor(-a / b)


def _mod(a: Term, b: Term) -> Term:
    return a - b * _div(a, b)


def _rem(a: Term, b: Term) -> Term:
    """Z3's: it has the divisor's sign."""
    return -_mod(a, b) if isinstance(b, n.Constant) and b.value < 0 else _mod(a, b)


def _function(name: str) -> Operator:
    count = 2 if name.endswith("2") else 1
    return Operator(Term, count, count, lambda args: BY_NAME[name](*args))


_POWER = Operator(Term, 2, 2, lambda args: n.power(args[0], args[1], total=True))
OPERATORS: dict[str, Operator] = {
    "+": Operator(Term, 1, None, n.add),
    "-": Operator(Term, 1, None, _minus),
    "*": Operator(Term, 1, None, n.multiply),
    "/": Operator(Term, 2, None, lambda args: reduce(_divide, args)),
    "<": Operator(Term, 2, None, _chain(lambda a, b: n.Comparison("<", a, b))),
    "<=": Operator(Term, 2, None, _chain(lambda a, b: n.Comparison("<=", a, b))),
    ">": Operator(Term, 2, None, _chain(lambda a, b: n.Comparison("<", b, a))),
    ">=": Operator(Term, 2, None, _chain(lambda a, b: n.Comparison("<=", b, a))),
    "=": Operator(Node, 2, None, _chain(_equal)),
    "distinct": Operator(Node, 2, None, _distinct),
    "ite": Operator(Node, 3, 3, _ite),
    "not": Operator(Formula, 1, 1, lambda args: ~args[0]),
    "and": Operator(Formula, 0, None, lambda args: n.And(tuple(args)) if args else n.TRUE),
    "or": Operator(Formula, 0, None, lambda args: n.Or(tuple(args)) if args else n.FALSE),
    "=>": Operator(Formula, 2, None, lambda args: n.Or((*(~arg for arg in args[:-1]), args[-1]))),
    "xor": Operator(Formula, 2, None, lambda args: reduce(lambda a, b: a ^ b, args)),
}
STANDARD = frozenset([*OPERATORS, "true", "false"])
# A script may declare these names for its own use.
OPERATORS |= {
    "^": _POWER,
    "pow": _POWER,
    "implies": OPERATORS["=>"],
    "iff": Operator(Formula, 2, 2, lambda args: n.Iff(tuple(args))),
    "to_real": Operator(Term, 1, 1, lambda args: args[0]),
    "abs": Operator(Term, 1, 1, lambda args: abs(args[0])),
    "min": Operator(Term, 1, None, lambda args: reduce(n.least, args)),
    "max": Operator(Term, 1, None, lambda args: reduce(n.greatest, args)),
}

# And these, which a script that is written here must keep free only if it uses them.
RARE = {
    **{name: _function(name) for name in BY_NAME},
    "ln": _function("log"),
    "div": Operator(n.Int, 2, None, lambda args: reduce(_div, args)),
    "mod": Operator(n.Int, 2, 2, lambda args: _mod(*args)),
    "rem": Operator(n.Int, 2, 2, lambda args: _rem(*args)),
    "to_int": Operator(Term, 1, 1, lambda args: n.floor(args[0])),
    "is_int": Operator(Term, 1, 1, lambda args: n.floor(args[0]) == args[0]),
}
COMMON = frozenset(OPERATORS)
OPERATORS |= RARE
CONSTANTS = {"real.pi": pi, "pi": pi}

_COUNTS = {"at-most": "<=", "at-least": ">=", "pble": "<=", "pbge": ">=", "pbeq": "="}


def unknown_symbol(name: str) -> str:
    return "'lambda' is not supported" if name == "lambda" else f"'{name[:60]}' is not declared"


def indexed_operator(name: str, indices: list[fmpq]) -> Operator:
    """Z3's cardinality and pseudo-Boolean operators: a bound, then the weights of a pb one."""
    if name == "divisible" and len(indices) == 1 and indices[0].q == 1:
        return Operator(n.Int, 1, 1, lambda args: _mod(args[0], n.Constant(indices[0])) == 0)
    if name not in _COUNTS:
        raise PolyARError(unknown_symbol(name))
    if not indices or (name.startswith("at-") and len(indices) > 1):
        raise PolyARError(f"{name} has the wrong number of indices")
    weights = indices[1:] if name.startswith("pb") else None
    compare = OPERATORS[_COUNTS[name]].build
    return Operator(
        Formula, 0, None, lambda args: compare([build.count(args, weights), n.Constant(indices[0])])
    )


def apply(name: str, operator: Operator, args: Sequence[Node]) -> Node:
    sort, least, most, make = operator
    if len(args) < least or (most is not None and len(args) > most):
        wanted = least if least == most else f"at least {least}"
        raise PolyARError(f"'{name}' takes {wanted} argument(s), not {len(args)}")
    for arg in args:
        if not (isinstance(arg, sort) or has_sort(arg, sort)):
            raise PolyARError(f"'{name}' needs {sort_name(sort)} arguments")
    return make(args)


def has_sort(node: Node, sort: type[Node]) -> bool:
    """An integer term may stand for a real one."""
    return isinstance(node, Term) and is_whole(node) if sort is n.Int else isinstance(node, sort)


def sort_name(sort: type[Node]) -> str:
    return "Bool" if issubclass(sort, Formula) else "Int" if sort is n.Int else "Real"
