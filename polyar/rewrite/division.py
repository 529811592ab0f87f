"""Removes division: a new variable stands for each quotient."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from polyar.expr import nodes as n
from polyar.expr.evaluate import Evaluator, ZeroQuotients
from polyar.expr.nodes import Formula, Node, Real, Term
from polyar.expr.walk import rewritten

# Past this many, equal dividends over zero are not tied together. That only relaxes the problem,
# so `unsat` stands, and a model that exploits it fails the exact check.
_MAX_TIED = 100


class Division(NamedTuple):
    """One of SMT-LIB's divisions, with the variable that stands for it."""

    dividend: Term
    divisor: Term
    quotient: Real
    kind: n.Totality


def remove_division(formulas: Sequence[Formula]) -> tuple[list[Formula], list[Division]]:
    """Returns formulas without division, and SMT-LIB's divisions, whose values at zero a model must give."""
    conditions: list[Formula] = []
    total: list[Division] = []

    def replace(node: Node, args: list[Term]) -> Term | None:
        if not isinstance(node, n.Quotient):
            return None
        (top, bottom), value = args, n.fresh_real()
        exact = value * bottom == top
        conditions.extend([(bottom == 0) | exact] if node.total else [bottom != 0, exact])
        total.extend([Division(top, bottom, value, node.total)] if node.total else [])
        return value

    return rewritten(formulas, replace) + conditions + ties(total), total


def ties(divisions: Sequence[Division]) -> list[Formula]:
    """Returns formulas which say that equal dividends over zero give equal quotients."""
    return [
        n.Or((a.divisor != 0, b.divisor != 0, a.dividend != b.dividend, a.quotient == b.quotient))
        for a, b in combinations(divisions[:_MAX_TIED], 2)
        if a.kind == b.kind
    ]


def zero_quotients(divisions: Sequence[Division], at: Evaluator) -> ZeroQuotients:
    """Inverts the rewrite: returns what the values say that p / 0 is."""
    by_zero = (d for d in divisions if at.holds([d.divisor == 0]))
    return [(at.number(d.dividend), at.number(d.quotient), d.kind) for d in by_zero]
