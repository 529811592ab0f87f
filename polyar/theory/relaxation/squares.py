"""Writes a convex or concave quadratic as a sum of squares of new columns.

McCormick's rows cannot see that x^2 - 2xy + y^2 is convex. Tangents to its square can, and they close in much
faster on each square alone than on a whole sum (Tawarmalani and Sahinidis).
"""

from collections.abc import Iterator

import numpy as np
from flint import fmpq_mat

from polyar.exact.numbers import ONE, ZERO, from_float, nearest_float
from polyar.rewrite import polynomial as poly
from polyar.rewrite.polynomial import Polynomial
from polyar.rewrite.quadratics import Squares, complete_squares
from polyar.runtime import deadline
from polyar.theory.geometry import is_bounded
from polyar.theory.relaxation.columns import Columns, Constraint

_MOST_EXACT, _MOST_EXACT_IF_UNBOUNDED, _MOST_VARIABLES = 6, 30, 150
_NEARLY_CONVEX = 0.02  # the negative eigenvalues' sum over the positive ones'
_NEGLIGIBLE = 1e-13  # an eigenvalue over the largest


def convexified(columns: Columns, constraint: Constraint) -> list[Constraint]:
    """Returns constraints that follow from this one, and do at least as well as rows."""
    if poly.degree(constraint.polynomial) < 2:
        return [constraint]
    sides = constraint.sides()
    rewritten = [side._replace(polynomial=_from_below(columns, side.polynomial)) for side in sides]
    changed = [new for new, old in zip(rewritten, sides, strict=True) if new != old]
    return changed if len(changed) == len(sides) else [constraint, *changed]


def _from_below(columns: Columns, p: Polynomial) -> Polynomial:
    """Returns a polynomial that is at most p on the box, and differs by no more than rounding."""
    for group in _coupled(p):
        if len(group) > _MOST_VARIABLES or group <= columns.bits:
            continue
        is_boxed = all(is_bounded(columns.sides[s]) for s in group)
        if is_boxed and len(group) == 1:
            continue
        # Taking in the linear terms is what lets propagation bound a variable that has no bounds.
        lengths = (2,) if is_boxed else (1, 2)
        own = {m: c for m, c in p.items() if len(m) in lengths and group.issuperset(m)}
        is_small = len(group) <= (_MOST_EXACT if is_boxed else _MOST_EXACT_IF_UNBOUNDED)
        found = complete_squares(own) if is_small else None
        if found is None and is_boxed:
            found = (_concave(own) if is_small else None) or _by_eigenvectors(columns, own, sorted(group))
        if found is not None:
            bases = [(weight, poly.symbol(columns.named(base))) for weight, base in found.squares]
            squares = [(weight, poly.multiply(base, base)) for weight, base in bases]
            p = poly.combine([(ONE, p), (-ONE, own), (ONE, found.rest), *squares])
    return p


def _concave(form: Polynomial) -> Squares | None:
    """Writes a concave form as negative squares, if there are fewer of them than variables.

    Their bases are then what the search splits.
    """
    found = complete_squares(poly.scaled(form, -ONE))
    if found is None or len(found.squares) == len(poly.symbols(form)):
        return None
    return Squares([(-weight, base) for weight, base in found.squares], {})


def _coupled(p: Polynomial) -> Iterator[set[int]]:
    """Returns the sets of symbols that terms of the second degree connect."""
    groups: dict[int, set[int]] = {}
    for monomial in deadline.paced(p):
        if len(monomial) == 2:
            small, large = sorted((groups.setdefault(s, {s}) for s in monomial), key=len)
            if small is not large:
                large |= small
                groups.update(dict.fromkeys(small, large))
    return iter({id(group): group for group in groups.values()}.values())


@np.errstate(all="ignore")
def _by_eigenvectors(columns: Columns, form: Polynomial, symbols: list[int]) -> Squares | None:
    """Guesses the squares in floats. What they leave of the form is computed exactly, and bounded."""
    place = {s: k for k, s in enumerate(symbols)}
    matrix = np.zeros((len(symbols), len(symbols)))
    for (a, b), c in form.items():
        matrix[place[a], place[b]] = nearest_float(c / 2)
    if not np.abs(matrix).max() < 1e100:
        return None
    values, vectors = np.linalg.eigh(matrix + matrix.T)
    if not -values[values < 0].sum() < _NEARLY_CONVEX * values[values > 0].sum():
        return None
    kept = np.abs(values) > _NEGLIGIBLE * values.max()
    weights = [from_float(value) for value in values[kept].tolist()]
    bases = [[from_float(entry) for entry in vector] for vector in vectors.T[kept].tolist()]
    weighted = fmpq_mat(
        [[weight * entry for entry in base] for weight, base in zip(weights, bases, strict=True)]
    )
    product = (fmpq_mat(bases).transpose() * weighted).tolist()
    sizes = [from_float(max(map(abs, columns.sides[s]))) for s in symbols]
    error = ZERO
    for i, a in deadline.paced(enumerate(symbols)):
        for j, b in enumerate(symbols[i:], i):
            error += abs(form.get((a, b), ZERO) - (1 + (i != j)) * product[i][j]) * sizes[i] * sizes[j]
    forms: list[Polynomial] = [
        {(s,): entry for s, entry in zip(symbols, base, strict=True) if entry} for base in bases
    ]
    return Squares(list(zip(weights, forms, strict=True)), poly.constant(-error))
