"""State-space matrices for a transfer function, in exact arithmetic."""

from collections.abc import Sequence
from functools import reduce
from itertools import chain
from typing import Any

import numpy as np
from flint import fmpq_mat, fmpq_poly, nmod_mat

import polyar as pa
from polyar.control.common.hurwitz_terms import is_zero
from polyar.control.common.inputs import (
    Exact,
    any_entry,
    as_array,
    exact_number,
    flint_matrix,
    from_flint,
    map_entries,
    nearest_floats,
    to_flint,
)
from polyar.control.common.near_poles import ROUNDING, nearly_unobservable, with_shared_poles

Matrices = tuple[Exact, Exact, Exact, Exact]
Realisation = tuple[Matrices, tuple[str, ...]]  # with a warning for each way in which rounding bears on them
_PRIME = 2**61 - 1
_MOST_WORK = 2 * 10**6  # states cubed, times bits: about a second of exact elimination


def coefficients_of(value: object, name: str) -> list[Any]:
    """Returns the numbers or terms, highest power first, without leading zeros."""
    array = map_entries(any_entry, value, name)
    if array.ndim > 1:
        raise pa.PolyARError(f"{name} must be a flat list of coefficients, but its shape is {array.shape}")
    listed = list(array.flat)
    return listed[next((k for k, entry in enumerate(listed) if not is_zero(entry)), len(listed)) :]


def coefficients_from_roots(roots: object, name: str) -> Exact:
    """Multiplies out the monic polynomial with those roots exactly, highest power first."""
    s, real, imag, sizes = fmpq_poly([0, 1]), fmpq_poly([1]), fmpq_poly(), fmpq_poly([1])
    for root in as_array(roots, name).flat:
        x, y = (to_flint(exact_number(part, name)) for part in (np.real(root), np.imag(root)))
        real, imag = real * (s - x) + imag * y, imag * (s - x) - real * y
        sizes *= s + abs(x) + abs(y)
    if any(abs(part) > ROUNDING * sizes[power] for power, part in enumerate(imag.coeffs())):
        raise pa.PolyARError(f"complex {name} must come in conjugate pairs")
    return np.array(_listed(real), object)


def _listed(polynomial: fmpq_poly) -> list[Any]:
    return [from_flint(entry) for entry in reversed(polynomial.coeffs())]


def realised(numerators: Sequence[Sequence[Any]], denominators: Sequence[Sequence[Any]]) -> Realisation:
    """Returns A, B, C and D for numerators and denominators that are listed by output and input.

    A single function keeps any factor that would cancel. A matrix of them gets the fewest states, since a
    pole that two entries share is one pole of the plant.
    """
    tops = [[coefficients_of(entry, "the numerator") for entry in row] for row in numerators]
    bottoms = [[coefficients_of(entry, "the denominator") for entry in row] for row in denominators]
    for top, bottom in zip(chain(*tops), chain(*bottoms), strict=True):
        if not bottom:
            raise pa.PolyARError("a denominator is zero")
        if len(top) > len(bottom):
            raise pa.PolyARError("the transfer function is improper: its numerator has the higher degree")
    is_single = len(tops) == len(tops[0]) == 1
    matrices, doubts = (_companion(tops[0], bottoms[0][0]), ()) if is_single else _minimal(tops, bottoms)
    if not len(matrices[0]):
        raise pa.PolyARError("the transfer function is a constant, so it has no pole to move")
    return matrices, doubts


def _minimal(*tables: list[list[list[Any]]]) -> Realisation:
    """Realises the numerators and denominators of a transfer matrix with the fewest states."""
    given = [[fmpq_poly(list(map(to_flint, entry[::-1]))) for entry in chain(*table)] for table in tables]
    tops, bottoms = merged = with_shared_poles(*given)
    inputs = len(tables[0][0])
    columns = [_column(tops[k::inputs], bottoms[k::inputs]) for k in range(inputs)]
    A, B, C, D = _observable_part(*_side_by_side(columns))
    findings = []
    if merged != given:
        findings.append("has poles that agree to within rounding, and the answer takes them as equal")
    if len(A) and min(D.shape) > 1 and nearly_unobservable(nearest_floats(A), nearest_floats(C)) is not None:
        findings.append("is within rounding of one with fewer poles, and the answer is about it as it stands")
    return (A, B, C, D), tuple(
        f"the transfer matrix {it}: give the plant as a state space" for it in findings
    )


def _companion(tops: Sequence[list[Any]], bottom: list[Any]) -> Matrices:
    """Returns the controllable canonical form for one input."""
    states = len(bottom) - 1
    monic = [entry / bottom[0] for entry in bottom[1:]]
    A, B = np.eye(states, k=-1, dtype=int).astype(object), np.eye(states, 1, dtype=int).astype(object)
    A[:1] = np.array([[-entry for entry in monic]], object)[: len(A)]
    C, D = np.zeros((len(tops), states), object), np.zeros((len(tops), 1), object)
    for row, top in enumerate(tops):
        padded = [0] * (states + 1 - len(top)) + [0 if is_zero(c) else c / bottom[0] for c in top]
        D[row, 0] = direct = padded[0]
        for k, (entry, weight) in enumerate(zip(padded[1:], monic, strict=True)):
            C[row, k] = entry if is_zero(direct) else entry - direct * weight
    return A, B, C, D


def _column(tops: Sequence[fmpq_poly], bottoms: Sequence[fmpq_poly]) -> Matrices:
    common = reduce(lambda a, b: a * b // a.gcd(b), bottoms)
    scaled = [top * common // bottom for top, bottom in zip(tops, bottoms, strict=True)]
    return _companion(list(map(_listed, scaled)), _listed(common))


def _side_by_side(columns: Sequence[Matrices]) -> Matrices:
    ends = np.cumsum([len(column[0]) for column in columns])
    A, B = np.zeros((ends[-1], ends[-1]), object), np.zeros((ends[-1], len(columns)), object)
    for k, (end, (own, into, _, _)) in enumerate(zip(ends, columns, strict=True)):
        A[end - len(own) : end, end - len(own) : end], B[end - len(own) : end, k : k + 1] = own, into
    return A, B, np.hstack([column[2] for column in columns]), np.hstack([column[3] for column in columns])


def _observable_part(A: Exact, B: Exact, C: Exact, D: Exact) -> Matrices:
    """Keeps the states that show: a reduced basis of the outputs and their derivatives."""
    if _is_plainly_observable(A, C):
        return A, B, C, D
    if len(A) ** 3 * max((pa.exact(x).denominator.bit_length() for x in C.flat), default=0) > _MOST_WORK:
        raise pa.LimitError("the transfer matrix is too large to reduce exactly: give it as a state space")
    dynamics, basis, rank = flint_matrix(A), flint_matrix(C), -1
    while len(A) and rank < (rank := basis.rank()) and rank:
        reduced, _ = fmpq_mat(basis.tolist() + (basis * dynamics).tolist()).rref()
        basis = fmpq_mat([row for row in reduced.tolist() if any(row)])
    if rank <= 0:
        return A[:0, :0], B[:0], C[:, :0], D
    rows = np.array([list(map(from_flint, row)) for row in basis.tolist()], object)
    pivots = [np.flatnonzero(row)[0] for row in rows]
    return rows @ A[:, pivots], rows @ B, C[:, pivots], D


def _is_plainly_observable(A: Exact, C: Exact) -> bool:
    """Tests the rank modulo a prime, which is cheap and never above the true one."""
    dynamics, seen = (nmod_mat(flint_matrix(matrix).numer_denom()[0], _PRIME) for matrix in (A, C))
    rows = []
    for _ in range(len(A)):
        rows += seen.tolist()
        seen *= dynamics
    return not rows or nmod_mat(rows, _PRIME).rank() == len(A)
