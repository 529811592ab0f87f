"""Removes ite and division from comparisons without new variables, by cases and common denominators.

It can multiply the size of a formula, so it serves only where every variable must be the user's.
"""

from collections.abc import Mapping
from itertools import product
from math import prod
from typing import NamedTuple

from polyar.errors import LimitError
from polyar.expr import nodes as n
from polyar.expr.build import all_of, any_of
from polyar.expr.nodes import Formula, Node, Term
from polyar.expr.walk import postorder, rebuild

_MOST_CASES = 1024


class _Case(NamedTuple):
    """One case of a term: under the conditions, it equals top / bottom."""

    conditions: tuple[Formula, ...]
    top: Term
    bottom: Term = n.UNIT


class Approximations(NamedTuple):
    """Two formulas around a third: `surely` implies it, and it implies `possibly`.

    They differ where SMT-LIB divides by zero.
    """

    surely: Formula
    possibly: Formula


def split_cases(formula: Formula, definitions: Mapping[Node, Node]) -> Approximations:
    """Removes ite and division.

    `definitions` replace Booleans, and mention only those defined before them.
    """
    built: dict[Node, Node] = {}  # formulas, and terms as far as they need no cases
    cases: dict[Node, list[_Case]] = {}
    counts: set[Node] = set()  # sums of constants under conditions, which presolve takes as they are
    required: list[Formula] = []
    unspecified: list[Formula] = []

    def cases_of(term: Node) -> list[_Case]:
        for part in postorder([term], cases, lambda node: [a for a in node.args if isinstance(a, Term)]):
            operands = [cases[arg] for arg in part.args if isinstance(arg, Term)]
            cases[part] = _cases(part, built, operands)
        return cases[term]

    for node in postorder([*(part for b, meaning in definitions.items() for part in (meaning, b)), formula]):
        if node in definitions:
            built[node] = built[definitions[node]]
            continue
        terms = [arg for arg in node.args if isinstance(arg, Term)]
        if isinstance(node, n.Comparison) and not (counts.issuperset(terms) and _has_short_weights(node)):
            built[node] = _compare(node.relation, cases_of(terms[0] - terms[1]))
            continue
        if isinstance(node, n.Quotient):
            (unspecified if node.total else required).append(_compare("=", cases_of(terms[1])))
        if _is_count(node, counts):
            counts.add(node)
        if isinstance(node, Formula) or node in counts:
            built[node] = rebuild(node, [built[arg] for arg in node.args])
    defined, body = ~any_of(required), n.as_formula(built[formula])
    return Approximations(defined & ~any_of(unspecified) & body, defined & (any_of(unspecified) | body))


def _has_short_weights(comparison: n.Comparison) -> bool:
    """Says whether presolve can make a pseudo-Boolean gate of it, with no variable for an indicator."""
    below = postorder([comparison], children=lambda node: [arg for arg in node.args if isinstance(arg, Term)])
    return all(node.value.height_bits() <= 30 for node in below if isinstance(node, n.Constant))


def _is_count(node: Node, counts: set[Node]) -> bool:
    if isinstance(node, n.Choice):
        return all(isinstance(branch, n.Constant) for branch in node.args[1:])
    is_scaling = isinstance(node, n.Product) and len(node.args) == 2 and isinstance(node.args[0], n.Constant)
    return isinstance(node, n.Constant) or (
        (is_scaling or isinstance(node, n.Sum)) and counts.issuperset(node.args)
    )


def _cases(node: Node, built: dict[Node, Node], operands: list[list[_Case]]) -> list[_Case]:
    if prod(map(len, operands)) > _MOST_CASES:
        raise LimitError(f"the ite terms of one comparison make more than {_MOST_CASES} cases")
    if isinstance(node, n.Choice):
        condition = n.as_formula(built[node.args[0]])
        branches = zip((condition, ~condition), operands, strict=True)
        return [
            case._replace(conditions=(*case.conditions, test)) for test, branch in branches for case in branch
        ]
    return [
        _Case(tuple(c for part in parts for c in part.conditions), *_fraction(node, parts))
        for parts in product(*operands)
    ]


def _fraction(node: Node, parts: tuple[_Case, ...]) -> tuple[Term, Term]:
    tops, bottoms = [part.top for part in parts], [part.bottom for part in parts]
    match node:
        case n.Sum():
            proper = [(k, bottom) for k, bottom in enumerate(bottoms) if bottom is not n.UNIT]
            scaled = [n.multiply([top, *(b for k, b in proper if k != i)]) for i, top in enumerate(tops)]
            return n.add(scaled), n.multiply([bottom for _, bottom in proper])
        case n.Product():
            return n.multiply(tops), n.multiply([bottom for bottom in bottoms if bottom is not n.UNIT])
        case n.Power():
            return tops[0] ** node.exponent, n.UNIT if bottoms[0] is n.UNIT else bottoms[0] ** node.exponent
        case n.Quotient():
            return tops[0] * bottoms[1], bottoms[0] * tops[1]
        case n.Call():
            args = [n.divide(top, bottom, total=True) for top, bottom in zip(tops, bottoms, strict=True)]
            return n.Call(node.function, args, total=True), n.UNIT
    return n.as_term(node), n.UNIT


def _compare(relation: n.Relation, cases: list[_Case]) -> Formula:
    def test(case: _Case) -> Formula:
        if case.bottom is n.UNIT or relation == "=":
            return n.Comparison(relation, case.top, n.NOUGHT)
        return n.choose(
            case.bottom > 0, *(n.Comparison(relation, t, n.NOUGHT) for t in (case.top, -case.top))
        )

    return any_of(all_of(case.conditions, test(case)) for case in cases)
