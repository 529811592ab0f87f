"""Derivatives of terms, built on the DAG without expanding it."""

from polyar.errors import PolyARError, shown
from polyar.exact import elementary as e
from polyar.expr import nodes as n
from polyar.expr.nodes import Node, Real, Term
from polyar.expr.walk import postorder


def differentiate(term: Term, variable: Real) -> Term:
    if not isinstance(variable, Real):
        raise PolyARError(f"diff needs a real variable, not {shown(variable)}")
    slopes: dict[Node, Term] = {variable: n.UNIT}  # only the nodes that depend on the variable
    for node in postorder([term]):
        if isinstance(node, Term) and any(arg in slopes for arg in node.args):
            slopes[node] = _slope(node, slopes)
    return slopes.get(term, n.NOUGHT)


def _slope(node: Term, slopes: dict[Node, Term]) -> Term:
    def of(arg: Node) -> Term:
        return slopes.get(arg, n.NOUGHT)

    match node:
        case n.Sum(args=args):
            return n.add([of(arg) for arg in args])
        case n.Product(args=args):
            varying = [i for i, arg in enumerate(args) if arg in slopes]
            return n.add([n.multiply((*args[:i], of(args[i]), *args[i + 1 :])) for i in varying])
        case n.Power(args=(base,), exponent=exponent):
            return exponent * base ** max(exponent - 1, 0) * of(base)
        case n.Quotient(args=(top, bottom)):
            return n.divide(of(top) * bottom - top * of(bottom), bottom**2, node.total)
        case n.Call(function=e.ATAN2, args=(y, x)):
            return (x * of(y) - y * of(x)) / (x**2 + y**2)
        case n.Call(args=(x,)):
            return _derivative(node, x) * of(x)
    assert isinstance(node, n.Choice)
    return n.Choice(node.args[0], of(node.args[1]), of(node.args[2]))


def _derivative(call: n.Call, x: Term) -> Term:
    match call.function:
        case e.EXP:
            return call
        case e.LOG:
            return 1 / x
        case e.SIN:
            return n.Call(e.COS, [x])
        case e.COS:
            return -n.Call(e.SIN, [x])
        case e.TAN:
            return 1 + call**2
        case e.TANH:
            return 1 - call**2
        case e.ASIN | e.ACOS:
            return (1 if call.function == e.ASIN else -1) / n.Call(e.SQRT, [1 - x**2])
        case e.ATAN:
            return 1 / (1 + x**2)
        case e.FLOOR:
            return n.NOUGHT
    return n.Constant(call.function.exponent) * x ** (call.function.exponent - 1)
