"""Turns a counterexample into terms in the free variables, by the one-point rule.

A counterexample on an equality, as h = m is on 2 m = 2 h, rules out hardly more than one proposal. Solving
the equality for the bound variable rules out all of them. The terms only suggest: a universal holds of any.
"""

from collections.abc import Mapping
from contextlib import suppress

from polyar.errors import PolyARError
from polyar.expr import nodes as n
from polyar.expr.evaluate import Evaluator
from polyar.expr.nodes import Node, Term
from polyar.expr.walk import outside_quantifiers, postorder, substitute
from polyar.rewrite.skolem import Universal


def generalised(
    universal: Universal, proposal: Mapping[Node, Node], point: Mapping[Node, Node]
) -> dict[Node, Node]:
    """Returns the counterexample `point`, with terms for the variables that its equalities define."""
    terms: dict[Node, Node] = {variable: variable for variable in point}
    for node in postorder([universal.body], children=outside_quantifiers):
        if isinstance(node, n.Comparison) and node.relation == "=" and _holds(node, {**proposal, **point}):
            solution = _solved(n.as_term(substitute(node.args[0] - node.args[1], terms)), universal)
            terms = {variable: substitute(term, solution) for variable, term in terms.items()}
    terms = {variable: substitute(term, point) for variable, term in terms.items()}
    return {variable: term if _is_usable(term) else point[variable] for variable, term in terms.items()}


def _is_usable(term: Node) -> bool:
    """Says whether the term has a variable, and a value everywhere.

    Outside its domain a total function need not act as any one number: presolve reads sqrt(x)**2 as x.
    A total quotient does, as SMT-LIB demands.
    """
    nodes = list(postorder([term]))
    has_gaps = any(isinstance(node, n.Call) and node.total for node in nodes)
    return not has_gaps and any(isinstance(node, n.Variable) for node in nodes)


def _holds(equality: n.Comparison, values: Mapping[Node, Node]) -> bool:
    with suppress(PolyARError):  # it has a quantifier, or no precision settles it
        return Evaluator({}).holds([n.as_formula(substitute(equality, values))])
    return False


def _solved(zero: Term, universal: Universal) -> dict[Node, Node]:
    """Solves for a bound variable that has a constant coefficient, if there is one."""
    for variable in universal.bound:
        slope = zero.diff(variable) if isinstance(variable, n.Real) else None
        if isinstance(slope, n.Constant) and slope.value:
            term = n.as_term(substitute(zero, {variable: n.NOUGHT})) / -slope
            return {variable: n.floor(term) if isinstance(variable, n.Int) else term}
    return {}
