"""Gives every bound and comparison of reals some slack, as a floating-point solver's tolerance does."""

from collections.abc import Sequence

from flint import fmpq

from polyar.expr import nodes as n
from polyar.expr.nodes import Formula, Node
from polyar.expr.walk import postorder, rebuild


def loosened(formulas: Sequence[Formula], slack: fmpq) -> list[Formula]:
    """Over new variables. A comparison in an `iff` or in the condition of an `ite` stays as it is."""
    same: dict[Node, Node] = {}
    weaker: dict[Node, Node] = {}
    stronger: dict[Node, Node] = {}  # for use under a negation
    continuous: set[Node] = set()  # terms that are more than a count
    bounds, margin = [], n.Constant(slack)
    for node in postorder(formulas):
        if isinstance(node, n.Real):
            same[node] = free = n.fresh_real()
            bounds += [] if node.lower is None else [free >= node.lower - margin]
            bounds += [] if node.upper is None else [free <= node.upper + margin]
        else:
            same[node] = rebuild(node, [same[arg] for arg in node.args])
        if isinstance(node, n.Real) or (isinstance(node, n.Term) and continuous.intersection(node.args)):
            continuous.add(node)
        weaker[node] = stronger[node] = same[node]
        if isinstance(node, n.Comparison) and continuous.intersection(node.args):
            excess = n.as_term(same[node.args[0]]) - n.as_term(same[node.args[1]])
            if node.relation == "=":
                weaker[node] = (excess <= margin) & (excess >= -margin)
            else:
                weaker[node] = n.Comparison(node.relation, excess, margin)
                stronger[node] = n.Comparison(node.relation, excess, -margin)
        elif isinstance(node, n.And | n.Or | n.Not):
            first, second = (stronger, weaker) if isinstance(node, n.Not) else (weaker, stronger)
            pair = [rebuild(node, [versions[arg] for arg in node.args]) for versions in (first, second)]
            weaker[node], stronger[node] = pair
    return [*bounds, *(n.as_formula(weaker[formula]) for formula in formulas)]
