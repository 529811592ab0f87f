"""A row that says that a sum of squares is not negative, for variables whose products all have columns.

The matrix of those products is semidefinite (Shor). Clarabel solves that relaxation, and its multipliers
suggest the one sum that gives a linear program the same bound. The sum is formed exactly, so any is sound.
"""

from math import inf, sqrt

import numpy as np

from polyar.exact.numbers import ONE, ZERO, from_float
from polyar.rewrite import polynomial as poly
from polyar.runtime import deadline
from polyar.theory.relaxation.bounding import Relaxation
from polyar.theory.relaxation.cell import Cell, Floats
from polyar.theory.relaxation.columns import Columns, Constraint

_FEWEST_VARIABLES, _MOST_VARIABLES, _MOST_ENTRIES = 3, 20, 10_000
_LONGEST_SOLVE = 0.15  # seconds, during which Ctrl-C waits
_FAR = 1e8


def sum_of_squares(relaxation: Relaxation, cell: Cell, objective: int, wanted: float) -> Constraint | None:
    """Returns a row that seems to raise the objective's bound on the cell to `wanted`."""
    group = complete_group(relaxation.lifting.columns)
    if not group or (found := _solve(relaxation, cell.copy(), objective, group)) is None:
        return None
    bound, multipliers = found
    if not bound > wanted or not np.isfinite(multipliers.sum()):
        return None
    values, vectors = np.linalg.eigh(multipliers)
    symbols, squares = [poly.constant(ONE), *map(poly.symbol, group)], []
    for weight, vector in zip(values.tolist(), vectors.T.tolist(), strict=True):
        if weight > 0:
            base = poly.combine(zip(map(from_float, vector), symbols, strict=True))
            squares.append((from_float(weight), poly.multiply(base, base)))
    return Constraint(poly.combine(squares), ZERO, None, is_implied=True)


def _product(columns: Columns, a: int, b: int) -> int | None:
    return a if a == b and a in columns.bits else columns.monomials.get((min(a, b), max(a, b)))


def complete_group(columns: Columns) -> list[int]:
    """Returns variables whose products all have columns, if there are enough.

    Those with most products are tried first.
    """
    squared = [s for s in range(len(columns.circuit.reals)) if _product(columns, s, s) is not None]
    counts = dict.fromkeys(squared, 0)
    for s in (s for monomial in columns.monomials if len(monomial) == 2 for s in monomial if s in counts):
        counts[s] += 1
    group: list[int] = []
    for s in sorted(squared, key=lambda s: -counts[s]):
        if len(group) < _MOST_VARIABLES and all(_product(columns, s, t) is not None for t in group):
            group.append(s)
    return group if len(group) >= _FEWEST_VARIABLES else []


def _solve(
    relaxation: Relaxation, cell: Cell, objective: int, group: list[int]
) -> tuple[float, Floats] | None:
    """Returns the bound, and the multipliers of the matrix.

    Clarabel's rows say that b - Ax lies in a cone.
    """
    import clarabel
    from scipy import sparse

    size, cell.box[objective] = relaxation.size, (-inf, inf)
    rows = relaxation.lifting.relaxer.linearise(cell.box, cell.anchors)
    if len(rows.columns) > _MOST_ENTRIES or not np.abs(rows.coefficients).max(initial=0) < _FAR:
        return None
    matrix = sparse.csr_array((rows.coefficients[:, 0], rows.columns, rows.starts), (len(rows.ranges), size))
    matrix = sparse.vstack([matrix, sparse.eye_array(size)], "csr")
    lower, upper = np.vstack([rows.ranges, cell.box]).T
    is_level = upper - lower < 1 / _FAR**1.5
    has_upper, has_lower = ~is_level & (upper < _FAR), ~is_level & (lower > -_FAR)
    # The matrix's upper triangle by columns, after its corner 1, with the entries off the diagonal scaled.
    places = [(i, j) for j in range(len(group) + 1) for i in range(j + 1)]
    scales = np.array([1 if i == j else sqrt(2) for i, j in places])
    columns = relaxation.lifting.columns
    entries = [_product(columns, group[i - 1], group[j - 1]) if i else group[j - 1] for i, j in places[1:]]
    triangle = sparse.csr_array((-scales[1:], (range(1, len(places)), entries)), (len(places), size))
    blocks = sparse.vstack([matrix[is_level], matrix[has_upper], -matrix[has_lower], triangle], "csc")
    limits = np.concatenate([upper[is_level], upper[has_upper], -lower[has_lower], np.eye(len(places))[0]])
    cones = [
        clarabel.ZeroConeT(int(is_level.sum())),
        clarabel.NonnegativeConeT(int(has_upper.sum() + has_lower.sum())),
        clarabel.PSDTriangleConeT(len(group) + 1),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.time_limit = max(1e-3, min(_LONGEST_SOLVE, deadline.remaining()))
    costs = np.zeros(size)
    costs[objective] = 1
    found = clarabel.DefaultSolver(
        sparse.csc_array((size, size)), costs, blocks, limits, cones, settings
    ).solve()
    multipliers = np.zeros((len(group) + 1,) * 2)
    for (i, j), value in zip(places, np.array(found.z[-len(places) :]) / scales, strict=True):
        multipliers[i, j] = multipliers[j, i] = value
    is_empty = found.status == clarabel.SolverStatus.PrimalInfeasible
    return inf if is_empty else found.obj_val_dual, multipliers
