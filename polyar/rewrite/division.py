"""Removes division: a new variable stands for each quotient."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from polyar.expr import nodes as n
from polyar.expr.evaluate import Evaluator, ZeroQuotients
from polyar.expr.nodes import Formula, Node, Real, Term
from polyar.expr.walk import attribute, postorder, rebuild

# Past this many, equal dividends over zero are not tied together. That only relaxes the problem,
# so `unsat` stands, and a model that exploits it fails the exact check.
_MAX_TIED = 100


class Division(NamedTuple):
    dividend: Term
    divisor: Term
    quotient: Real


def remove_division(formulas: Sequence[Formula]) -> tuple[list[Formula], list[Division]]:
    """Formulas without division, and SMT-LIB's divisions, whose value at zero a model must give."""
    built: dict[Node, Node] = {}
    shared: dict[object, Node] = {}  # so that a quotient written twice gets one variable
    conditions: list[Formula] = []
    total: list[Division] = []
    for node in postorder(formulas):
        args = [built[arg] for arg in node.args]
        key = node if isinstance(node, n.Variable) else (type(node), attribute(node), *map(id, args))
        if key not in shared:
            if isinstance(node, n.Quotient):
                top, bottom, value = n.as_term(args[0]), n.as_term(args[1]), n.fresh_real()
                exact = value * bottom == top
                conditions += [(bottom == 0) | exact] if node.total else [bottom != 0, exact]
                total += [Division(top, bottom, value)] if node.total else []
                shared[key] = value
            else:
                shared[key] = rebuild(node, args)
        built[node] = shared[key]
    for a, b in combinations(total[:_MAX_TIED], 2):
        conditions.append(
            n.Or((a.divisor != 0, b.divisor != 0, a.dividend != b.dividend, a.quotient == b.quotient))
        )
    return [n.as_formula(built[formula]) for formula in formulas] + conditions, total


def zero_quotients(divisions: Sequence[Division], at: Evaluator) -> ZeroQuotients:
    """The inverse rewrite: what the values say that p / 0 is."""
    return [(at.number(d.dividend), at.number(d.quotient)) for d in divisions if at.holds([d.divisor == 0])]
