"""Makes a problem linear by allowing one factor of each product only a few small integers.

This is the case analysis of Borralleras, Lucas, Oliveras, Rodriguez-Carbonell and Rubio. It drops solutions,
so it serves only to find one.
"""

from collections import defaultdict
from itertools import pairwise
from math import ceil, floor

from flint import fmpq

from polyar.exact.numbers import ONE
from polyar.rewrite import polynomial as poly
from polyar.runtime.searches import Steps
from polyar.theory.geometry import is_bounded
from polyar.theory.linear.linearisation import Linearisation


def restrict_factors(linear: Linearisation, count: int, prefers_frequent: bool) -> Steps[None]:
    """Allows each chosen factor `count` values. It chooses those in many products first, or those in few."""
    atoms, cases = linear.atoms, {}
    for x in _cover(linear, prefers_frequent):
        values = _values(linear, x, count)
        cases[x] = [(value, [atoms.above(x, value, False), atoms.below(x, value, False)]) for value in values]
        atoms.add_lemma([], atoms.above(x, values[0], False))
        atoms.add_lemma([], atoms.below(x, values[-1], False))
        for value, following in pairwise(values):
            atoms.add_lemma([atoms.above(x, value, True)], atoms.above(x, following, False))
        yield
    for w, factors in linear.products.items():
        x, y = factors if factors[0] in cases else factors[::-1]
        for value, is_at_value in cases[x]:
            error = poly.combine([(ONE, poly.symbol(w)), (-value, poly.symbol(y))])
            atoms.add_lemma(is_at_value, atoms.at_most(error))
            atoms.add_lemma(is_at_value, atoms.at_least(error))
        yield


def _cover(linear: Linearisation, prefers_frequent: bool) -> list[int]:
    """Returns columns among which every product has a factor. Products themselves are the last resort."""
    partners = defaultdict(list)
    for x, y in linear.products.values():
        partners[x].append(y)
        partners[y].append(x)
    order = -1 if prefers_frequent else 1
    chosen: dict[int, None] = {}
    for x in sorted(partners, key=lambda x: (x in linear.products, order * len(partners[x]))):
        if not all(y in chosen for y in partners[x]):
            chosen[x] = None
    return list(chosen)


def _values(linear: Linearisation, column: int, count: int) -> list[fmpq]:
    """Returns that many consecutive integers, as near to zero as the column's range allows."""
    first = -(count // 2)
    if column < len(domain := linear.compiled.domain):
        lo, hi = domain[column]
        first = min(first, floor(hi) - count + 1) if is_bounded((hi, hi)) else first
        first = max(first, ceil(lo)) if is_bounded((lo, lo)) else first
    return [fmpq(first + k) for k in range(count)]
