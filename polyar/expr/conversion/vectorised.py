"""Terms and formulas as functions of NumPy arrays. They work in floats, so they prove nothing."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

from polyar.errors import PolyARError, shown
from polyar.exact.arithmetic import to_float
from polyar.exact.numbers import check_entries
from polyar.expr import nodes as n
from polyar.expr.build import leaves
from polyar.expr.nodes import Node, Variable
from polyar.expr.quantifiers import body_of
from polyar.expr.walk import postorder, substitute

_FOLDS: dict[type[Node], Callable[[Any, Any], Any]] = {
    n.Sum: operator.add,
    n.Product: operator.mul,
    n.Quotient: operator.truediv,
    n.And: operator.and_,
    n.Or: operator.or_,
    n.Iff: operator.eq,
}


def to_numpy(items: object, variables: object) -> Callable[[Any], Any]:
    """Returns a function of an array whose last axis holds the variables' values, in their order.

    It gives floats for a term and Booleans for a formula. A list or array of them adds its axes at the end.
    """
    import numpy as np

    from polyar.expr.arrays import map_array

    table = map_array(lambda item: _unwrapped(item if isinstance(item, Node) else n.as_term(item)), items)
    inputs: list[Any] = list(leaves(variables))
    outputs = list(table.flat)
    for item in inputs:
        if not isinstance(item, Variable):
            raise PolyARError(f"to_numpy takes a list of variables, not {shown(item)}")
    order = list(postorder(outputs, set(inputs)))
    for node in order:
        if isinstance(node, Variable | n.Quantified):
            raise PolyARError(f"to_numpy cannot evaluate {shown(node)} from the variables that it was given")

    def evaluate(points: Any) -> Any:
        check_entries(points)
        try:
            points = np.asarray(points, float)
        except (TypeError, ValueError, OverflowError):
            raise PolyARError(f"the points must be an array of floats, not {shown(points)}") from None
        if points.shape[-1:] != (len(inputs),):
            raise PolyARError(
                f"the last axis must hold {len(inputs)} values, but the shape is {points.shape}"
            )
        columns = zip(inputs, np.moveaxis(points, -1, 0), strict=True)
        values: dict[Any, Any] = {v: x != 0 if isinstance(v, n.Bool) else x for v, x in columns}
        with np.errstate(all="ignore"):
            for node in order:
                values[node] = _value(np, node, [values[arg] for arg in node.args])
        results = [np.broadcast_to(values[output], points.shape[:-1]) for output in outputs]
        return np.moveaxis(np.array(results), 0, -1).reshape(points.shape[:-1] + table.shape)[()]

    return evaluate


def _unwrapped(item: Node) -> Node:
    """Replaces each quantifier that binds nothing by its body, in Kleene's logic."""
    empty = [node for node in postorder([item]) if isinstance(node, n.Quantified) and not node.binder.bound]
    return substitute(item, {node: _unwrapped(body_of(node, [])) for node in empty}) if empty else item


def _value(np: Any, node: Node, args: list[Any]) -> Any:
    match node:
        case n.Constant() | n.Irrational():
            return np.float64(to_float(node.value))
        case n.Truth():
            return np.bool_(node.value)
        case n.Power():
            return args[0] ** node.exponent
        case n.Choice():
            return np.where(*args)
        case n.Comparison():
            return n.RELATIONS[node.relation](*args)
        case n.Not():
            return ~args[0]
        case n.Call(function=(name, exponent)):
            if name in ("pi", "power"):
                return args[0] ** to_float(exponent) if args else np.float64(np.pi)
            return getattr(np, name)(*args)
    return reduce(_FOLDS[type(node)], args)
