"""Constraints that the others imply, and their relaxations do not."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from polyar.exact.numbers import ONE, ZERO
from polyar.rewrite import polynomial as poly
from polyar.runtime import deadline
from polyar.theory.relaxation.columns import Columns, Constraint

_LEAST_NEW_PRODUCTS = 60  # that may be made. As many as there are already, if that is more
_MOST_TERMS, _MOST_CANDIDATES = 100, 2000  # of an equality that is multiplied, and of such multiples


def hyperbola(columns: Columns, constraint: Constraint) -> Iterator[Constraint]:
    """Rewrites (a x + b)(y + c) = d with d != 0 as y + c = d / (a x + b), which has tangents all along it."""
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


class Multiples:
    """A source of implied rows.

    They are linear equalities times variables (Sherali and Adams), those that need fewest new products first.
    """

    def __init__(self, columns: Columns, constraints: Sequence[Constraint]) -> None:
        self._partners: defaultdict[int, set[int]] = defaultdict(set)
        products = [monomial for monomial in columns.monomials if len(monomial) == 2]
        for a, b in [*products, *((bit, bit) for bit in columns.bits)]:
            self._partners[a].add(b)
            self._partners[b].add(a)
        self._room = max(_LEAST_NEW_PRODUCTS, len(products))
        self._candidates: list[tuple[float, Constraint, int]] = []
        is_factor = {s for monomial in products for s in monomial}
        for constraint in constraints:
            p = constraint.polynomial
            if (
                constraint.is_equality
                and not constraint.guard
                and 1 < len(p) <= _MOST_TERMS
                and poly.degree(p) == 1
            ):
                symbols = poly.symbols(p)
                factors = set().union(*(self._partners[s] for s in symbols)) & is_factor
                for factor in deadline.paced(sorted(factors)[: _MOST_CANDIDATES - len(self._candidates)]):
                    self._candidates.append(
                        (len(symbols - self._partners[factor]) / len(symbols), constraint, factor)
                    )
        self._candidates.sort(key=lambda candidate: candidate[0])

    @property
    def can_widen(self) -> bool:
        return any(missing for missing, _, _ in self._candidates)

    def rows(self, widely: bool) -> Iterator[Constraint]:
        """Yields the multiples. Only if `widely` may they need new products."""
        room, new = self._room if widely else 0, set[tuple[int, int]]()
        for _, constraint, factor in deadline.paced(self._candidates):
            others = poly.symbols(constraint.polynomial) - self._partners[factor]
            needed = {(min(s, factor), max(s, factor)) for s in others} - new
            if len(new) + len(needed) <= room and constraint.upper is not None:
                new |= needed
                excess = poly.combine([(ONE, constraint.polynomial), (-constraint.upper, poly.constant(ONE))])
                yield Constraint(
                    poly.multiply(excess, poly.symbol(factor)), ZERO, ZERO, None, constraint.sources, True
                )
