"""Irrational constants as variables, for all that knows rational coefficients only."""

from collections.abc import Sequence

from flint import fmpq

from polyar.expr import nodes as n
from polyar.expr.algebraic import Algebraic, narrow_span
from polyar.expr.nodes import Formula, Node, Real
from polyar.expr.walk import postorder, rebuild


def name_irrationals(formulas: Sequence[Formula]) -> tuple[list[Formula], dict[Algebraic, Real]]:
    """The formulas with a new variable for each irrational constant, and those variables."""
    built: dict[Node, Node] = {}
    variables: dict[Algebraic, Real] = {}
    for node in postorder(formulas):
        if isinstance(node, n.Irrational):
            built[node] = variables.setdefault(node.value, n.fresh_real())
        elif variables and any(arg in built for arg in node.args):
            built[node] = rebuild(node, [built.get(arg, arg) for arg in node.args])
    return [n.as_formula(built.get(formula, formula)) for formula in formulas], variables


def pinned(variable: Real, value: Algebraic) -> Formula:
    """A formula that holds for this value of the variable and no other."""
    low, high = narrow_span(value)
    polynomial = n.add([variable**k * fmpq(c) for k, c in enumerate(value.coefficients) if c])
    return n.And((polynomial == 0, variable >= low, variable <= high))
