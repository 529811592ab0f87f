"""Exact evaluation, on which every `sat` rests.

Rational values are computed outright. A term that depends on an irrational value gets a rigorous
ball first, and its exact value only when a comparison is too close for the balls to decide.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

from flint import arb, fmpq

from polyar import limits
from polyar.errors import LimitError, PolyARError, Undefined
from polyar.exact import applied, arithmetic
from polyar.exact.arithmetic import Number
from polyar.exact.elementary import FLOOR
from polyar.exact.numbers import ZERO, rational
from polyar.expr import nodes as n
from polyar.expr.nodes import Formula, Node, Term, Variable
from polyar.expr.walk import postorder
from polyar.runtime import deadline

Value = Number | bool
# The values of SMT-LIB's p / 0, each as p, the quotient and the kind of division. It is 0 for any other p.
ZeroQuotients = Sequence[tuple[Number, Number, n.Totality]]


def default_value(variable: Variable) -> Value:
    """Returns a value within the bounds, for a variable that nothing else constrains."""
    if isinstance(variable, n.Bool):
        return False
    nearest = max(0, variable.lower or 0) or min(0, variable.upper or 0)
    return rational(nearest, "a bound")


class Evaluator:
    """The exact values of nodes at one assignment.

    `proved` has those of quantified formulas, which only a solver can find.
    """

    def __init__(
        self,
        values: Mapping[Variable, Value],
        zero_quotients: ZeroQuotients = (),
        proved: Mapping[Node, bool] | None = None,
    ) -> None:
        self._given = values
        self._zero_quotients = [(*entry, True)[:3] for entry in zero_quotients]  # old pickles have no kind
        self._values: dict[Node, Any] = dict(proved or {})
        self._bits = 0

    @property
    def known(self) -> dict[Node, Any]:
        """Returns the values so far. Whoever changes a variable must remove those that depend on it."""
        return self._values

    def renew_budget(self) -> None:
        self._bits = 0

    def holds(self, formulas: Iterable[Formula]) -> bool:
        try:
            return all(self._evaluate(formula) for formula in formulas)
        except Undefined:
            return False

    def number(self, term: Term) -> Number:
        self._evaluate(term)
        return self._exact(term)

    def approximate(self, term: Term) -> float:
        """Returns a float without the exact value, which can cost far more where it is irrational."""
        value = self._evaluate(term)
        if isinstance(value, arb) and value.is_finite():
            return float(value.mid())
        return arithmetic.to_float(self._exact(term))

    def _evaluate(self, root: Node) -> Any:
        values = self._values
        for node in postorder([root], values):
            values[node] = self._value(node, [values[arg] for arg in node.args])
        return values[root]

    def _value(self, node: Node, args: list[Any]) -> Any:
        match node:
            case n.Constant() | n.Truth() | n.Irrational():
                return node.value
            case n.Sum() | n.Product() | n.Power():
                if set(map(type, args)) != {fmpq}:
                    return _ball_arithmetic(node, [_ball(arg) for arg in args])
                return self._rational_arithmetic(node, args)
            case n.Real() | n.Bool():
                return self._given[node] if node in self._given else default_value(node)
            case n.Comparison():
                return n.RELATIONS[node.relation](self._compare(*node.args), 0)
            case n.Quotient():
                return self._quotient(node, *args)
            case n.Call():
                return self._call(node, args)
            case n.Quantified():
                raise PolyARError(f"a model cannot evaluate {node!r}: give it to a solver")
            case n.Choice():
                return args[1] if args[0] else args[2]
            case n.Not():
                return not args[0]
            case n.Iff():
                return args[0] == args[1]
        return all(args) if isinstance(node, n.And) else any(args)

    def _rational_arithmetic(self, node: Node, args: list[fmpq]) -> fmpq:
        if isinstance(node, n.Power):
            self._spend((args[0].height_bits() - 1) * node.exponent)
            return args[0] ** node.exponent
        is_sum, value = isinstance(node, n.Sum), args[0]
        for arg in args[1:]:
            value = value + arg if is_sum else value * arg
            if value.height_bits() > 4096:
                self._spend(value.height_bits())
        return value

    def _spend(self, bits: int) -> None:
        deadline.check()
        self._bits += bits
        if bits > limits.MAX_VALUE_BITS or self._bits > limits.MAX_EVALUATION_BITS:
            raise LimitError("the exact values are too large to compute")

    def _quotient(self, node: n.Quotient, top: Any, bottom: Any) -> Any:
        self._values[n.NOUGHT] = ZERO
        if self._compare(node.args[1], n.NOUGHT):
            if isinstance(top, fmpq) and isinstance(bottom, fmpq):
                self._spend(top.height_bits() + bottom.height_bits())
                return top / bottom
            return _ball(top) / _ball(bottom)
        if not node.total:
            raise Undefined(f"the divisor of {node!r} is zero")
        dividend = self._exact(node.args[0])
        own = ((p, q) for p, q, kind in self._zero_quotients if kind == node.total)
        return next((q for p, q in own if arithmetic.compare(p, dividend) == 0), ZERO)

    def _call(self, node: n.Call, args: list[Any]) -> Any:
        ball = node.function.ball(list(map(_ball, args)))
        if node.function == FLOOR and abs(ball) < 2**40 and (whole := ball.unique_fmpz()) is not None:
            return fmpq(whole)
        if node.function != FLOOR and ball.is_finite():
            return ball
        try:
            return applied.apply(node.function, list(map(self._exact, node.args)))
        except Undefined:
            if node.total:
                return ZERO
            raise Undefined(f"the argument of {node!r} is outside its domain") from None

    def _compare(self, left: Term, right: Term) -> int:
        a, b = self._values[left], self._values[right]
        if left is right:
            return 0
        if isinstance(a, arb) or isinstance(b, arb):
            difference = _ball(a) - _ball(b)
            if difference > 0 or difference < 0:
                return 1 if difference > 0 else -1
            a, b = self._exact(left), self._exact(right)
        return arithmetic.compare(a, b)

    def _exact(self, root: Term) -> Number:
        values = self._values

        def needed(node: Node) -> Sequence[Node]:
            if not isinstance(values[node], arb):
                return ()
            return (node.args[1 if values[node.args[0]] else 2],) if isinstance(node, n.Choice) else node.args

        for node in postorder([root], children=needed):
            if isinstance(values[node], arb):
                values[node] = _exact_arithmetic(node, [values[arg] for arg in needed(node)])
        value: Number = values[root]
        return value


def _ball(value: Any) -> arb:
    return value if isinstance(value, arb) else arithmetic.ball(value)


def _ball_arithmetic(node: Node, args: list[arb]) -> arb:
    if isinstance(node, n.Power):
        return args[0] ** node.exponent
    return sum(args, arb(0)) if isinstance(node, n.Sum) else reduce(arb.__mul__, args)


def _exact_arithmetic(node: Node, args: list[Number]) -> Number:
    match node:
        case n.Sum():
            return reduce(arithmetic.add, args)
        case n.Product():
            return reduce(arithmetic.multiply, args)
        case n.Power():
            return applied.power(args[0], node.exponent)
        case n.Call():
            return applied.apply(node.function, args)
        case n.Quotient():
            return arithmetic.divide(args[0], args[1])
    return args[0]  # the branch that a choice took
