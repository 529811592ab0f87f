"""State-space matrices for a transfer function, in exact arithmetic."""

import warnings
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
    flint_matrix,
    from_flint,
    map_entries,
    nearest_floats,
    to_flint,
)

Matrices = tuple[Exact, Exact, Exact, Exact]
_PRIME = 2**61 - 1
_MOST_WORK = 2 * 10**6  # states cubed, times bits: about a second of exact elimination
_ROUNDING = 1e-13


def coefficients_of(value: object, name: str) -> list[Any]:
    """Numbers or terms, highest power first, without leading zeros."""
    array = map_entries(any_entry, value, name)
    if array.ndim > 1:
        raise pa.PolyARError(f"{name} must be a flat list of coefficients, but its shape is {array.shape}")
    listed = list(array.flat)
    return listed[next((k for k, entry in enumerate(listed) if not is_zero(entry)), len(listed)) :]


def realised(numerators: Sequence[Sequence[Any]], denominators: Sequence[Sequence[Any]]) -> Matrices:
    """Both are by output and input. A single function keeps any factor that would cancel.

    A matrix of them gets the fewest states, since a pole that two entries share is one pole of the plant.
    """
    tops = [[coefficients_of(entry, "the numerator") for entry in row] for row in numerators]
    bottoms = [[coefficients_of(entry, "the denominator") for entry in row] for row in denominators]
    for top, bottom in zip(chain(*tops), chain(*bottoms), strict=True):
        if not bottom:
            raise pa.PolyARError("a denominator is zero")
        if len(top) > len(bottom):
            raise pa.PolyARError("the transfer function is improper: its numerator has the higher degree")
    if len(tops) == len(tops[0]) == 1:
        matrices = _companion([tops[0][0]], bottoms[0][0])
    else:
        columns = zip(zip(*tops, strict=True), zip(*bottoms, strict=True), strict=True)
        matrices = _observable_part(*_side_by_side([_column(*column) for column in columns]))
        if min(matrices[3].shape) > 1 and _is_nearly_unobservable(matrices[0], matrices[2]):
            warnings.warn(
                "the transfer matrix is within rounding of one with fewer poles, and the answer is about "
                "its coefficients as they stand: give the plant as a state space",
                RuntimeWarning,
                stacklevel=2,
            )
    if not len(matrices[0]):
        raise pa.PolyARError("the transfer function is a constant, so it has no pole to move")
    return matrices


def _companion(tops: Sequence[list[Any]], bottom: list[Any]) -> Matrices:
    """The controllable form for one input."""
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


def _column(tops: Sequence[list[Any]], bottoms: Sequence[list[Any]]) -> Matrices:
    def polynomial(coefficients: list[Any]) -> fmpq_poly:
        return fmpq_poly([to_flint(entry) for entry in reversed(coefficients)])

    def listed(p: fmpq_poly) -> list[Any]:
        return [from_flint(entry) for entry in reversed(p.coeffs())]

    common = reduce(lambda a, b: a * b // a.gcd(b), map(polynomial, bottoms))
    scaled = [
        polynomial(top) * common // polynomial(bottom) for top, bottom in zip(tops, bottoms, strict=True)
    ]
    return _companion(list(map(listed, scaled)), listed(common))


def _side_by_side(columns: Sequence[Matrices]) -> Matrices:
    ends = np.cumsum([len(column[0]) for column in columns])
    A, B = np.zeros((ends[-1], ends[-1]), object), np.zeros((ends[-1], len(columns)), object)
    for k, (end, (own, into, _, _)) in enumerate(zip(ends, columns, strict=True)):
        A[end - len(own) : end, end - len(own) : end], B[end - len(own) : end, k : k + 1] = own, into
    return A, B, np.hstack([column[2] for column in columns]), np.hstack([column[3] for column in columns])


def _observable_part(A: Exact, B: Exact, C: Exact, D: Exact) -> Matrices:
    """The new states are a reduced basis of all that the outputs and their derivatives show."""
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
    """A rank modulo a prime is cheap, and never above the true one."""
    dynamics, seen = (nmod_mat(flint_matrix(matrix).numer_denom()[0], _PRIME) for matrix in (A, C))
    rows = []
    for _ in range(len(A)):
        rows += seen.tolist()
        seen *= dynamics
    return not rows or nmod_mat(rows, _PRIME).rank() == len(A)


def _is_nearly_unobservable(A: Exact, C: Exact) -> bool:
    """The Popov-Belevitch-Hautus test in floats."""
    from scipy.linalg import matrix_balance

    if not len(A):
        return False
    dynamics, scales = matrix_balance(nearest_floats(A))
    outputs = nearest_floats(C) @ scales
    outputs /= np.abs(outputs).max(axis=1, keepdims=True) + 1e-300
    dynamics /= np.abs(dynamics).max() + 1e-300
    pencils = (np.vstack([dynamics - pole * np.eye(len(A)), outputs]) for pole in np.linalg.eigvals(dynamics))
    return any(np.linalg.svd(pencil, compute_uv=False)[-1] < _ROUNDING for pencil in pencils)
