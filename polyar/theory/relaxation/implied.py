"""Constraints that the others imply, and their relaxations do not."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from polyar import deadline
from polyar.expr.numbers import ONE, ZERO
from polyar.rewrite import polynomial as poly
from polyar.theory.relaxation.columns import Columns, Constraint

_LEAST_NEW_PRODUCTS = 60  # that may be made. As many as there are already, if that is more


def hyperbola(columns: Columns, constraint: Constraint) -> Iterator[Constraint]:
    """(a x + b)(y + c) = d with d != 0, as y + c = d / (a x + b). That has tangents all along it."""
    p = constraint.polynomial
    products = [monomial for monomial in p if len(monomial) > 1]
    if constraint.guard or constraint.upper is None or not constraint.is_equality or len(products) != 1:
        return
    if len(products[0]) != 2 or poly.symbols(p) != set(products[0]) or len(poly.symbols(p)) != 2:
        return
    x, y = products[0]
    a, b = p[x, y], p.get((y,), ZERO)
    c = p.get((x,), ZERO) / a
    if d := constraint.upper - p.get((), ZERO) + b * c:
        reciprocal = columns.power(columns.named({(x,): ONE, **poly.constant(b / a)}), -1)
        yield Constraint({(y,): ONE, (reciprocal,): -d / a}, -c, -c, None, constraint.sources, True)


def multiplied(columns: Columns, constraints: Sequence[Constraint], widely: bool) -> Iterator[Constraint]:
    """Linear equalities times variables (Sherali and Adams). Only if `widely` may they need new products."""
    partners: defaultdict[int, set[int]] = defaultdict(set)
    for a, b in (monomial for monomial in columns.monomials if len(monomial) == 2):
        partners[a].add(b)
        partners[b].add(a)
    known = {monomial for monomial in columns.monomials if len(monomial) == 2}
    known.update((bit, bit) for bit in columns.bits)
    candidates = []
    for constraint in deadline.paced(constraints):
        if constraint.is_equality and not constraint.guard and poly.degree(constraint.polynomial) == 1:
            symbols = poly.symbols(constraint.polynomial)
            for factor in sorted(set().union(*(partners[s] for s in symbols))):
                needed = {(min(s, factor), max(s, factor)) for s in symbols}
                candidates.append((len(needed - known) / len(needed), needed, constraint, factor))
    most = len(known) + (max(_LEAST_NEW_PRODUCTS, len(known)) if widely else 0)
    for _, needed, constraint, factor in sorted(candidates, key=lambda candidate: candidate[0]):
        if len(known) + len(needed - known) <= most and len(needed) > 1 and constraint.upper is not None:
            known |= needed
            excess = poly.combine([(ONE, constraint.polynomial), (-constraint.upper, poly.constant(ONE))])
            yield Constraint(
                poly.multiply(excess, poly.symbol(factor)), ZERO, ZERO, None, constraint.sources, True
            )
