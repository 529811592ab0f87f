"""Quantified formulas: how they are built, and opened again."""

from collections.abc import Sequence

from polyar.errors import PolyARError, shown
from polyar.expr import nodes as n
from polyar.expr.build import all_of, leaves
from polyar.expr.domains import where_true
from polyar.expr.irrationals import name_irrationals
from polyar.expr.nodes import Formula, Node, Variable
from polyar.expr.walk import postorder, substitute, variables_of


def for_all(variables: object, formula: object) -> Formula:
    """States that the formula, or each of a list, holds for all values of the variables in their bounds."""
    return quantified(True, _bound("for_all", variables), _conjunction(formula))


def exists(variables: object, formula: object) -> Formula:
    """States that the formula, or all of a list, holds for some values of the variables in their bounds."""
    return quantified(False, _bound("exists", variables), _conjunction(formula))


def _conjunction(formulas: object) -> Formula:
    return formulas if isinstance(formulas, Formula) else all_of(formulas)


def _bound(role: str, items: object) -> list[Variable]:
    bound: dict[Variable, None] = {}
    for item in leaves(items):
        if not isinstance(item, Variable):
            raise PolyARError(f"{role} binds a variable or a list of them, not {shown(item)}")
        bound[item] = None
    return list(bound)


def quantified(is_universal: bool, bound: Sequence[Variable], body: Formula) -> Formula:
    """Builds a quantifier. An irrational constant becomes an argument, so that it is named outside."""
    (body,), constants = name_irrationals([body])
    values: dict[Node, Node] = {variable: n.Irrational(value) for variable, value in constants}
    parameters = variables_of(postorder([*bound, body]))[len(bound) :]
    return n.Quantified(
        n.Binder(is_universal, bound, parameters, body), [values.get(v, v) for v in parameters]
    )


def body_of(node: n.Quantified, values: Sequence[Node]) -> Formula:
    """Returns where the body is true, with those terms for the bound variables."""
    binder = node.binder
    replacements: dict[Node, Node] = dict(
        zip([*binder.bound, *binder.parameters], [*values, *node.args], strict=True)
    )
    return n.as_formula(substitute(where_true(binder.body), replacements))


def opened(node: n.Quantified) -> tuple[list[Variable], Formula]:
    """Returns new variables with the bound ones' bounds, and a body in them that requires nothing."""
    variables = list(map(n.fresh_like, node.binder.bound))
    return variables, where_true(body_of(node, variables))
