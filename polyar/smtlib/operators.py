"""What the operators of SMT-LIB, and the common extensions of it, mean."""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import combinations, pairwise
from typing import Any, NamedTuple, cast

from flint import fmpq

from polyar import limits
from polyar.errors import LimitError, PolyARError
from polyar.expr import build
from polyar.expr import nodes as n
from polyar.expr.elementary_terms import BY_NAME, pi
from polyar.expr.nodes import Formula, Node, Term
from polyar.expr.walk import is_whole
from polyar.runtime import deadline

# Term is Real, Int is Int and Formula is Bool. A term of numerals alone has the sort NUMERAL, which the
# script's logic makes Int or Real.
Sort = type[Node]
NUMERAL = n.Constant
# The sorts that surely may stand for each. Whether a term is whole takes a look at its form.
_FITTING: dict[Sort, set[Sort]] = {
    Node: {Formula, Term, n.Int, NUMERAL},
    Term: {Term, n.Int, NUMERAL},
    Formula: {Formula},
    n.Int: set(),
}


class Operator(NamedTuple):
    """What a function symbol takes and builds. With no `result`, a term has its arguments' widest sort."""

    takes: Sort
    least: int
    most: int | None
    build: Callable[[Sequence[Any]], Node]
    result: Sort | None = None
    may_be_partial: bool = False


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
    return cast(Node, build.ite(condition, then, otherwise))


def _minus(args: Sequence[Term]) -> Term:
    if len(args) > 1:
        return n.add([args[0], *(-arg for arg in args[1:])])
    return n.Constant(-args[0].value) if type(args[0]) is n.Constant else -args[0]


def _divide(a: Term, b: Term) -> Term:
    return n.divide(a, b, total=True)


def _div(a: Term, b: Term) -> Term:
    """Returns the quotient that leaves a remainder that is not negative. (div a 0) is some function of a."""
    if isinstance(b, n.Constant) and b.value:
        return n.floor(a / b) if b.value > 0 else -n.floor(-a / b)
    return _with_sign_of(b, n.floor(n.divide(a, abs(b), total="div")))


def _mod(a: Term, b: Term) -> Term:
    """Returns the remainder of `div`. (mod a 0) is some other function of a."""
    remainder = a - b * _div(a, b)
    if isinstance(b, n.Constant) and b.value:
        return remainder
    return n.Choice(b == 0, n.floor(n.divide(a, b, total="mod")), remainder)


def _with_sign_of(sign: Term, size: Term) -> Term:
    if isinstance(sign, n.Constant):
        return size if sign.value >= 0 else -size
    return n.Choice(sign >= 0, size, -size)


def _power(args: Sequence[Term]) -> Term:
    """Returns a power, in which an odd root of a negative number is real, as in Z3."""
    base, exponent = args
    if isinstance(base, n.Constant) and base.value < 0 and exponent.degree and is_whole(exponent):
        size = n.power(-base, exponent)
        return n.Choice(exponent % 2 == 0, size, -size)
    if not isinstance(exponent, n.Constant) or exponent.value.q == 1 or exponent.value.q % 2 == 0:
        return n.power(base, exponent, total=True)
    size = n.power(_with_sign_of(base, base), exponent)
    return _with_sign_of(base, size) if exponent.value.p % 2 else size


def _function(name: str) -> Operator:
    count = 2 if name.endswith("2") else 1
    return Operator(Term, count, count, lambda args: BY_NAME[name](*args), Term, may_be_partial=True)


_POWER = Operator(Term, 2, 2, _power, may_be_partial=True)
OPERATORS: dict[str, Operator] = {
    "+": Operator(Term, 1, None, n.add),
    "-": Operator(Term, 1, None, _minus),
    "*": Operator(Term, 1, None, n.multiply),
    "/": Operator(Term, 2, None, lambda args: reduce(_divide, args), Term),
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
    "to_real": Operator(Term, 1, 1, lambda args: args[0], Term),
    "abs": Operator(Term, 1, 1, lambda args: abs(args[0])),
    "min": Operator(Term, 1, None, lambda args: reduce(n.least, args)),
    "max": Operator(Term, 1, None, lambda args: reduce(n.greatest, args)),
}

# And these, which a script that is written here must keep free only if it uses them.
RARE = {
    **{name: _function(name) for name in BY_NAME},
    "ln": _function("log"),
    "div": Operator(n.Int, 2, None, lambda args: reduce(_div, args), n.Int),
    "mod": Operator(n.Int, 2, 2, lambda args: _mod(*args), n.Int),
    "rem": Operator(n.Int, 2, 2, lambda args: _with_sign_of(args[1], _mod(*args)), n.Int),
    "to_int": Operator(Term, 1, 1, lambda args: n.floor(args[0]), n.Int),
    "is_int": Operator(Term, 1, 1, lambda args: n.floor(args[0]) == args[0]),
}
COMMON = frozenset(OPERATORS)
OPERATORS |= RARE
CONSTANTS = {"real.pi": pi, "pi": pi}

_COUNTS = {"at-most": "<=", "at-least": ">=", "pble": "<=", "pbge": ">=", "pbeq": "="}


def unknown_symbol(name: str) -> str:
    return "'lambda' is not supported" if name == "lambda" else f"'{name[:60]}' is not declared"


def indexed_operator(name: str, indices: list[fmpq]) -> Operator:
    """Returns `divisible`, or one of Z3's counts, whose indices are a bound and then any weights."""
    if name == "divisible" and len(indices) == 1 and indices[0].q == 1 and indices[0]:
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


def apply(name: str, operator: Operator, args: Sequence[Node], sorts: Sequence[Sort]) -> tuple[Node, Sort]:
    """Returns the call's node and sort."""
    sort, least, most, make, result, _ = operator
    if len(args) < least or (most is not None and len(args) > most):
        wanted = least if least == most else f"at least {least}"
        raise PolyARError(f"'{name}' takes {wanted} argument(s), not {len(args)}")
    if not (_FITTING[sort].issuperset(sorts) or all(has_sort(arg, sort) for arg in args)):
        raise PolyARError(f"'{name}' needs {sort_name(sort)} arguments")
    if isinstance(node := make(args), Formula):
        return node, Formula
    return node, result or (Term if Term in sorts else n.Int if n.Int in sorts else NUMERAL)


def has_sort(node: Node, sort: Sort) -> bool:
    """Returns whether the node may stand for that sort. A term is an Int if its form shows it whole."""
    return isinstance(node, Term) and is_whole(node) if sort is n.Int else isinstance(node, sort)


def sort_name(sort: Sort) -> str:
    return "Bool" if issubclass(sort, Formula) else "Int" if sort is n.Int else "Real"
