"""Presolve for integers: a variable for each floor, and thresholds on the grid of possible values."""

from collections.abc import Sequence
from functools import reduce

from flint import fmpq

from polyar.exact.elementary import FLOOR
from polyar.exact.numbers import ZERO
from polyar.expr import nodes as n
from polyar.expr.nodes import Formula, Node, Term
from polyar.expr.walk import is_whole, rewritten
from polyar.rewrite import polynomial as poly
from polyar.rewrite.circuit import Circuit
from polyar.rewrite.division import Division, ties
from polyar.runtime import deadline


def remove_floors(formulas: Sequence[Formula]) -> tuple[list[Formula], list[Division]]:
    """Returns formulas without floors, and SMT-LIB's div and mod, whose values at zero a model must give."""
    conditions: list[Formula] = []
    divisions: list[Division] = []

    def replace(node: Node, args: list[Term]) -> Term | None:
        if not isinstance(node, n.Call) or node.function != FLOOR:
            return None
        if is_whole(term := args[0]):
            return term
        whole = n.fresh_real(n.Int)
        if not isinstance(term, n.Quotient) or isinstance(term.total, bool):
            conditions.extend([whole <= term, term < whole + 1])
            return whole
        top, bottom = term.args
        divisions.append(Division(top, bottom, whole, term.total))
        if term.total == "div":  # its divisor is never negative, and that of mod matters only at zero
            remainder = top - whole * bottom
            conditions.append((bottom <= 0) | (remainder >= 0) & (remainder < bottom))
        return whole

    return rewritten(formulas, replace) + conditions + ties(divisions), divisions


def rounded_roots(circuit: Circuit) -> list[int]:
    """Returns the roots, with what it means that a polynomial in integers takes only multiples of a unit.

    An atom on one says that it is at most some multiple, and its negation that it is at least the next.
    """
    integers, roots = set(circuit.integer_variables), dict.fromkeys(circuit.roots)
    for node, (index, threshold, strict) in deadline.paced(list(circuit.atoms.items())):
        p = circuit.polynomials[index]
        if not integers >= poly.symbols(p):
            continue
        unit = reduce(fmpq.gcd, p.values(), ZERO)
        last = unit * ((threshold / unit).ceil() - 1 if strict else (threshold / unit).floor())
        consequences = {
            node: circuit.atom(index, last, False),
            -node: -circuit.atom(index, last + unit, True),
        }
        is_asserted = node in roots or -node in roots
        for literal, consequence in consequences.items():
            if literal in roots:
                del roots[literal]
                roots[consequence] = None
            elif not is_asserted:
                roots[circuit.any_of([-literal, consequence])] = None
    return circuit.units(list(roots))
