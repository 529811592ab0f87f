"""Functions as the back ends see them: a new variable for each, with polynomial facts about it.

A radical is defined exactly. For any other function the facts only add solutions, so an `unsat` stands.
"""

from collections.abc import Sequence
from contextlib import suppress

from flint import fmpq

from polyar.errors import PolyARError
from polyar.exact import elementary as e
from polyar.exact.arithmetic import narrow_span
from polyar.exact.numbers import simplest_between
from polyar.expr import nodes as n
from polyar.expr.domains import requirements
from polyar.expr.evaluate import Evaluator
from polyar.expr.nodes import Formula, Node, Term
from polyar.expr.walk import is_whole, postorder, rewritten

_HIGHEST_POWER = 16  # on either side of a radical's equation
_SMALL_EXPONENTS, _MOST_BASE_BITS = range(-32, 65), 32  # of the powers whose values are stated
_ABOVE_PI = fmpq(355, 113)
_CONSTANT_ROOM = fmpq(1, 10**20)


def is_radical(function: e.Function) -> bool:
    return function.name == "power" and max(abs(function.exponent.p), function.exponent.q) <= _HIGHEST_POWER


def remove_calls(formulas: Sequence[Formula]) -> list[Formula]:
    """Replaces each function by a variable. The formulas must state their requirements, and have no floor."""
    facts: list[Formula] = []
    circle: dict[Term, dict[e.Function, Term]] = {}  # the sine and cosine of each angle
    constants, at = _constants(formulas), Evaluator({})

    def replace(node: Node, args: list[Term]) -> Term | None:
        if not isinstance(node, n.Call):
            return None
        value = n.fresh_real()
        outside = [~formula for formula in requirements(n.Call(node.function, args), args) if node.total]
        if node.function != e.TAN:
            facts.extend(n.Or((*outside, fact)) for fact in _facts(node.function, args, value))
        if node.function == e.EXP:
            facts.extend(_whole_powers(node.args[0], args[0], value))
        if node.function in (e.SIN, e.COS):
            circle.setdefault(args[0], {})[node.function] = value
        if node in constants and not is_radical(node.function):
            with suppress(PolyARError):
                facts.extend(_bounds(value, *narrow_span(at.number(node))))
        return value

    without = rewritten(formulas, replace)
    facts += [pair[e.SIN] ** 2 + pair[e.COS] ** 2 == 1 for pair in circle.values() if len(pair) == 2]
    return without + facts


def _whole_powers(written: Term, rewritten: Term, w: Term) -> list[Formula]:
    """Returns the values of w = c^t at small whole t, if the argument of exp was written as t * log(c)."""
    match written:
        case n.Product(args=(_, n.Call(function=e.LOG, args=(n.Constant(value=c),)))):
            t = n.as_term(rewritten.args[0])
            if is_whole(t) and c > 0 and c.height_bits() <= _MOST_BASE_BITS:
                return [(t != k) | (w == c**k) for k in _SMALL_EXPONENTS]
    return []


def _constants(formulas: Sequence[Formula]) -> set[Node]:
    """Returns the constant nodes. A total quotient is none if its value at a zero divisor is open."""
    found: set[Node] = set()
    for node in postorder(formulas):
        is_open = isinstance(node, n.Variable) or (
            isinstance(node, n.Quotient) and not _has_value(node, found)
        )
        if not is_open and found.issuperset(node.args):
            found.add(node)
    return found


def _has_value(quotient: n.Quotient, constants: set[Node]) -> bool:
    with suppress(PolyARError):
        return quotient.args[1] in constants and Evaluator({}).holds([quotient.args[1] != 0])
    return False


def _bounds(value: Term, low: fmpq, high: fmpq) -> list[Formula]:
    if low == high:
        return [value == low]
    low, high = simplest_between(low - _CONSTANT_ROOM, low), simplest_between(high, high + _CONSTANT_ROOM)
    return [value >= low, value <= high]


def _facts(function: e.Function, args: Sequence[Term], w: Term) -> list[Formula]:
    """Returns formulas that hold for w = function(x), wherever it is defined."""
    if function in (e.PI, e.ATAN2):
        return _within(w, _ABOVE_PI)
    (x,) = args
    if is_radical(function):
        p, q = int(function.exponent.p), int(function.exponent.q)
        return [w >= 0, w**q == x**p if p > 0 else w**q * x**-p == 1]
    match function:
        case e.EXP:
            return [w > 0, (x == 0) & (w == 1) | (w > 1 + x) & (w * (1 - x) < 1)]
        case e.LOG:
            return [(x == 1) & (w == 0) | (w < x - 1) & (x * w > x - 1)]
        case e.COS:
            return [*_within(w, fmpq(1)), (x == 0) & (w == 1) | (2 * w > 2 - x**2)]
        case e.SIN:
            return [*_within(w, fmpq(1)), _same_sign(x - w, x)]
        case e.TANH:
            return [w < 1, w > -1, _same_sign(x - w, x), _same_sign(w, x)]
        case e.ATAN:
            return [*_within(w, _ABOVE_PI / 2), _same_sign(x - w, x), _same_sign(w, x)]
        case e.ASIN:
            return [*_within(w, _ABOVE_PI / 2), _same_sign(w - x, x)]
        case e.ACOS:
            return [w <= _ABOVE_PI, _same_sign(w, 1 - x)]
    return [_same_sign(w, x)]  # a power


def _within(w: Term, bound: fmpq) -> list[Formula]:
    return [w >= -bound, w <= bound]


def _same_sign(a: Term, b: Term) -> Formula:
    return ((a > 0) == (b > 0)) & ((a < 0) == (b < 0))
