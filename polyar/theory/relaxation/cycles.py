"""Odd-cycle inequalities for products of 0-1 columns (Barahona and Mahjoub; Padberg).

The columns are the nodes of a graph, with one more that is always 0. Each product is an edge, and so is each
column with that extra node. The ends of an edge differ if x + y - 2 x y is 1, and around a cycle they differ
an even number of times. So for any odd set of a cycle's edges, some edge inside the set has equal ends or
some edge outside it has different ones. Shortest paths in two copies of the graph find where a point denies
that.
"""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from polyar.exact.numbers import ONE
from polyar.rewrite import polynomial as poly
from polyar.rewrite.polynomial import Polynomial
from polyar.runtime import deadline
from polyar.theory.relaxation.cell import Floats
from polyar.theory.relaxation.columns import Columns, Constraint

_LEAST_VIOLATION = 0.05
_TOLL = 1e-3  # on each edge, which favours short cycles
_MOST_STARTS = 300  # of paths, in one round
_LEAST_PRODUCTS = 60  # with fewer, splitting is quicker than loading SciPy

_Step = tuple[int, int, bool]  # an edge, and whether it is in the odd set


def _step(tail: int, head: int, size: int) -> _Step:
    """Returns the step between two nodes of the doubled graph, whose copies have that size."""
    return min(tail % size, head % size), max(tail % size, head % size), tail // size != head // size


class OddCycles:
    """The graph of a relaxation's products of two 0-1 columns."""

    def __init__(self, columns: Columns) -> None:
        products = columns.bit_products
        self._bits = sorted({bit for pair in products.values() for bit in pair})
        node = {bit: k for k, bit in enumerate(self._bits)}
        # By edge: the linear form that says whether its ends differ.
        self._differences: dict[tuple[int, int], Polynomial] = {
            (k, len(node)): poly.symbol(bit) for bit, k in node.items()
        }
        for w, (x, y) in products.items():
            self._differences[min(node[x], node[y]), max(node[x], node[y])] = {
                (x,): ONE,
                (y,): ONE,
                (w,): -2 * ONE,
            }
        self.has_cycles = len(products) >= max(_LEAST_PRODUCTS, len(node))
        self._random = np.random.default_rng(0)

    def violated_at(self, point: Floats) -> list[Constraint]:
        """Returns inequalities that hold at every solution, and not at the point."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        size, (first, second) = len(self._bits) + 1, np.array(list(self._differences)).T
        forms = self._differences.values()
        differs = np.clip(
            [sum(int(c.p) * point[column] for (column,), c in form.items()) for form in forms], 0, 1
        )
        # An edge of the odd set leads to the other copy.
        tails = np.concatenate([first, first + size, first, first + size])
        heads = np.concatenate([second, second + size, second + size, second])
        lengths = np.concatenate([differs, differs, 1 - differs, 1 - differs]) + _TOLL
        graph = csr_array(
            (lengths, (tails.astype(np.int32), heads.astype(np.int32))), shape=(2 * size, 2 * size)
        )
        starts = self._random.permutation(size)[:_MOST_STARTS]
        limit = 1 - _LEAST_VIOLATION
        distances, before = dijkstra(
            graph, directed=False, indices=starts, return_predecessors=True, limit=limit
        )
        found: dict[frozenset[_Step], None] = {}
        for k, start in deadline.paced(enumerate(starts.tolist())):
            if distances[k, start + size] < limit:
                walk = [start + size]
                while walk[-1] != start:
                    walk.append(int(before[k, walk[-1]]))
                if len({node % size for node in walk}) == len(walk) - 1:  # else a part of it is stronger
                    steps = (_step(tail, head, size) for tail, head in pairwise(walk))
                    found[frozenset(steps)] = None
        return [Constraint(self._mismatches(cycle), ONE, None, is_implied=True) for cycle in found]

    def _mismatches(self, cycle: Iterable[_Step]) -> Polynomial:
        """Returns how many edges of a cycle are not as its odd set claims, which is odd at every solution."""
        terms = []
        for first, second, is_in_set in sorted(cycle):
            differs = self._differences[first, second]
            terms += [(ONE, poly.constant(ONE)), (-ONE, differs)] if is_in_set else [(ONE, differs)]
        return poly.combine(terms)
