"""Gives comparisons some slack, as a floating-point solver's tolerance does."""

from collections.abc import Container, Sequence

from flint import fmpq

from polyar.expr import nodes as n
from polyar.expr.nodes import Formula, Node, Term
from polyar.expr.walk import postorder, rebuild, substitute


def loosened(formulas: Sequence[Formula], slack: fmpq) -> list[Formula]:
    """Returns the formulas over new variables, with that slack in every bound and comparison of reals."""
    reals = [node for node in postorder(formulas) if type(node) is n.Real]
    freed: dict[Node, Node] = {real: n.fresh_real() for real in reals}
    stated = n.And((*(bound for real in reals for bound in n.bounds_of(real)), *formulas))
    return [weakened(n.as_formula(substitute(stated, freed)), n.Constant(slack), set(freed.values()))]


def weakened(formula: Formula, margin: Term, variables: Container[Node]) -> Formula:
    """Returns the formula with that margin in each comparison of one of the variables.

    One in an `iff`, in a quantifier or in the condition of an `ite` stays as it is.
    """
    weaker: dict[Node, Node] = {}
    stronger: dict[Node, Node] = {}  # for use under a negation
    moving: set[Node] = set()  # terms
    for node in postorder([formula]):
        if node in variables or (isinstance(node, Term) and moving.intersection(node.args)):
            moving.add(node)
        weaker[node] = stronger[node] = node
        if isinstance(node, n.Comparison) and moving.intersection(node.args):
            excess = node.args[0] - node.args[1]
            if node.relation == "=":
                weaker[node] = (excess <= margin) & (excess >= -margin)
            else:
                weaker[node] = n.Comparison(node.relation, excess, margin)
                stronger[node] = n.Comparison(node.relation, excess, -margin)
        elif isinstance(node, n.And | n.Or | n.Not):
            first, second = (stronger, weaker) if isinstance(node, n.Not) else (weaker, stronger)
            pair = [rebuild(node, [versions[arg] for arg in node.args]) for versions in (first, second)]
            weaker[node], stronger[node] = pair
    return n.as_formula(weaker[formula])
