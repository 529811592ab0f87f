"""The convex step: one second-order cone program over the constraints' convex approximations.

A point under all over-approximations suggests a witness. If the under-approximations have no
common point, Clarabel's multipliers suggest a combination of the constraints that cannot hold,
which `certificate` then proves or rejects.
"""

from collections.abc import Sequence
from itertools import accumulate
from math import sqrt
from types import SimpleNamespace
from typing import NamedTuple

from polyar.exact.numbers import nearest_float
from polyar.kernel import Box, Point, Quadratic
from polyar.rewrite import polynomial as poly
from polyar.runtime import deadline
from polyar.theory.compiled import Compiled, coefficients
from polyar.theory.convex.certificate import refutes
from polyar.theory.geometry import is_bounded

_MAX_ENTRIES = 10_000  # Clarabel heeds its time limit only between iterations

Row = dict[int, float]


class Convex(NamedTuple):
    """The quadratic constant + linear . y + |factor y|^2, where y spans [-1, 1] on a bounded side."""

    constant: float
    linear: Row
    factor: list[Row]


def frame(box: Box) -> list[tuple[float, float]]:
    """Returns the middle and radius of each side."""
    return [((lo + hi) / 2, (hi - lo) / 2) if is_bounded((lo, hi)) else (0.0, 1.0) for lo, hi in box]


def _linear_form(compiled: Compiled, p: poly.Polynomial) -> dict[int | None, float] | None:
    """Returns the coefficient of each variable, with the constant under None.

    A polynomial that is not linear gives None.
    """
    form: dict[int | None, float] = {}
    for monomial, (lo, hi) in coefficients(compiled.circuit, p):
        if len(monomial) > 1 or min(monomial, default=0) < 0:
            return None
        form[monomial[0] if monomial else None] = lo / 2 + hi / 2
    return form


def approximate(compiled: Compiled, literal: int, box: Box, over: bool) -> Convex | None:
    """Returns a convex function above, or below, the one that the literal says is at most zero.

    That holds up to rounding.
    """
    atom, sign = compiled.circuit.atoms[abs(literal)], 1 if literal > 0 else -1
    p, threshold = compiled.circuit.polynomials[atom.polynomial], nearest_float(atom.threshold)
    if (form := _linear_form(compiled, p)) is not None:
        offset = form.pop(None, 0.0) - threshold
        variables = [s for s in form if s is not None]
        terms = [
            (s, sign * form[s], *side)
            for s, side in zip(variables, frame([box[s] for s in variables]), strict=True)
        ]
        middle = sum(c * centre for _, c, centre, _ in terms)
        return Convex(middle + sign * offset, {s: c * radius for s, c, _, radius in terms}, [])
    q = compiled.program.quadratic(atom.polynomial, [box])
    if q is None or not all(is_bounded(box[s]) for s in q.variables):
        return None
    shift, factor = _convexified(q, sign, over)
    level = sign * (q.constant - threshold) + (q.error if over else -q.error - shift * len(q.variables))
    return Convex(level, {s: sign * g for s, g in zip(q.variables, q.gradient, strict=True)}, factor)


def _convexified(q: Quadratic, sign: int, over: bool) -> tuple[float, list[Row]]:
    """Returns the least tried shift of the diagonal that makes the quadratic part convex, and its factor."""
    variables, square = q.variables, q.square
    size = len(variables)
    remainder = q.above if over == (sign > 0) else q.below
    matrix = [[sign * entry for entry in square[i * size : (i + 1) * size]] for i in range(size)]
    for i in range(size):
        matrix[i][i] += remainder[i] if over else -remainder[i]
    norm = max((sum(map(abs, row)) for row in matrix), default=0.0) + 1e-300
    for share in (1e-12, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 1.01):
        if (lower := _cholesky(matrix, share * norm)) is not None:
            break
    assert lower is not None  # the last shift makes the diagonal dominant
    return share * norm, [
        {variables[i]: lower[i][j] for i in range(j, size) if lower[i][j]} for j in range(size)
    ]


def _cholesky(matrix: list[list[float]], shift: float) -> list[list[float]] | None:
    """Factors the shifted matrix if it is definite.

    Importing NumPy for this takes longer than most solves.
    """
    lower: list[list[float]] = []
    for i, source in enumerate(matrix):
        row: list[float] = []
        for j, earlier in enumerate(lower):
            row.append((source[j] - sum(map(float.__mul__, row, earlier))) / earlier[j])
        pivot = source[i] + shift - sum(entry * entry for entry in row)
        if not pivot > 0:
            return None
        lower.append([*row, sqrt(pivot)])
    return lower


class Solution(NamedTuple):
    """What Clarabel returns for a cone program. It is only a suggestion."""

    level: float  # the largest of the scaled functions at the point
    point: Point
    multipliers: dict[int, float]  # by literal
    scales: dict[int, float]  # likewise: what its function was divided by


def minimise_violation(
    compiled: Compiled, literals: Sequence[int], box: Box, over: bool, enough: float | None = None
) -> Solution | None:
    """Minimises the largest of the literals' scaled violations.

    With `enough` it minimises their sum, in which none counts for less than -`enough`.
    """
    functions, entries = {}, len(box) + len(compiled.circuit.polynomials)
    for literal in literals:
        deadline.check()
        if entries > _MAX_ENTRIES:
            return None
        if abs(literal) in compiled.circuit.atoms and (f := approximate(compiled, literal, box, over)):
            scale = sum(map(abs, f.linear.values())) + sum(a * a for row in f.factor for a in row.values())
            entries += len(f.linear) + sum(map(len, f.factor))
            if 1e-200 < scale < 1e200 and abs(f.constant) < 1e9 * scale:
                functions[literal] = f, scale
    return _solve(functions, box, enough) if functions else None


def _solve(functions: dict[int, tuple[Convex, float]], box: Box, enough: float | None) -> Solution | None:
    """Minimises t, or a sum of them, with f / scale <= t. Clarabel's rows say that b - Ax lies in a cone."""
    import clarabel

    t = len(box)
    levels = {literal: t if enough is None else t + k for k, literal in enumerate(functions)}
    width = max(levels.values()) + 1
    rows: list[tuple[Row, float]] = [({k: -1.0}, enough or 1.0) for k in range(t, width)]
    rows += [({s: side}, 1.0) for s in range(t) if is_bounded(box[s]) for side in (1.0, -1.0)]
    cones, places = [clarabel.NonnegativeConeT(len(rows))], {}
    for literal, (f, scale) in functions.items():
        slack = {**{s: a / scale for s, a in f.linear.items()}, levels[literal]: -1.0}
        places[literal] = range(len(rows), len(rows) + (2 if f.factor else 1))
        if not f.factor:
            rows.append((slack, -f.constant / scale))
            cones.append(clarabel.NonnegativeConeT(1))
            continue
        # |u|^2 <= v is the cone |(v - 1, 2u)| <= v + 1.
        rows += [(slack, one - f.constant / scale) for one in (1, -1)]
        rows += [({s: 2 * a / sqrt(scale) for s, a in row.items()}, 0.0) for row in f.factor]
        cones.append(clarabel.SecondOrderConeT(2 + len(f.factor)))
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.time_limit = max(1e-3, min(0.1, deadline.remaining()))
    costs, matrix = [0.0] * t + [1.0] * (width - t), _by_columns([row for row, _ in rows], width)
    no_curvature = _by_columns([{}] * width, width)
    found = clarabel.DefaultSolver(no_curvature, costs, matrix, [b for _, b in rows], cones, settings).solve()
    x, z = found.x, found.z
    if not all(abs(value) < 1e200 for value in (*x, *z)):
        return None
    point = [middle + radius * y for (middle, radius), y in zip(frame(box), x, strict=False)]
    weights = {literal: sum(z[k] for k in place) for literal, place in places.items()}
    scales = {literal: scale for literal, (_, scale) in functions.items()}
    return Solution(
        max(x[t:]), point, {lit: w / scales[lit] for lit, w in weights.items() if w > 1e-6}, scales
    )


def _by_columns(rows: list[Row], width: int) -> SimpleNamespace:
    """Returns the attributes that Clarabel reads of a SciPy CSC matrix; SciPy takes 0.3 s to import."""
    columns: list[list[tuple[int, float]]] = [[] for _ in range(width)]
    for i, row in enumerate(rows):
        for j, entry in row.items():
            columns[j].append((i, entry))
    return SimpleNamespace(
        shape=(len(rows), width),
        indptr=list(accumulate(map(len, columns), initial=0)),
        indices=[i for column in columns for i, _ in column],
        data=[entry for column in columns for _, entry in column],
        has_canonical_format=True,
    )


def linear_centre(compiled: Compiled) -> Point | None:
    """Returns the point farthest inside the asserted atoms (Chebyshev's centre), if they are all linear."""
    circuit = compiled.circuit
    atoms = (circuit.atoms[abs(root)] for root in circuit.roots if abs(root) in circuit.atoms)
    if any(_linear_form(compiled, circuit.polynomials[atom.polynomial]) is None for atom in atoms):
        return None
    solution = minimise_violation(compiled, circuit.roots, compiled.domain, over=True)
    return None if solution is None else solution.point


def convex_core(compiled: Compiled, literals: Sequence[int], box: Box) -> list[int] | None:
    """Returns literals that are proved to have no common solution in the box, if it finds some."""
    solution = minimise_violation(compiled, literals, box, over=False)
    if solution is None or solution.level < -1e-7 or not refutes(compiled.circuit, solution.multipliers, box):
        return None
    return list(solution.multipliers)
