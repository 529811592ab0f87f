"""Exact solutions of linear systems, at a bounded cost, since FLINT's elimination cannot be interrupted."""

from collections.abc import Sequence

from flint import fmpq, fmpq_mat, fmpz, nmod_mat

from polyar.errors import LimitError
from polyar.exact.numbers import ZERO
from polyar.runtime import deadline

_PRIME = 2**61 - 1
# The rank squared times an entry's bits is the solution's size, and this one takes a tenth of a second.
_LARGEST_SOLUTION = 2**20


def solve_linear(rows: Sequence[Sequence[fmpq]], values: Sequence[fmpq]) -> list[fmpq] | None:
    """Returns a solution that is zero in all but the first independent columns.

    None if there seems to be none.

    Ranks are taken modulo a prime, so the answer is nearly always right, and is for the caller to check.
    """
    whole = [_cleared([*row, value]) for row, value in zip(rows, values, strict=True)]
    image = nmod_mat(whole, _PRIME)
    columns, solution = _pivots(image), [ZERO] * len(rows[0])
    if len(solution) in columns:
        return None
    if not columns:
        return solution
    kept = [whole[row] for row in _pivots(image.transpose())]
    bits = max(row[column].bit_length() for row in kept for column in (*columns, -1))
    if max(len(columns), 2) ** 2 * bits > _LARGEST_SOLUTION:
        raise _too_large()
    square = fmpq_mat([[row[column] for column in columns] for row in kept])
    for column, value in zip(
        columns, square.solve(fmpq_mat([row[-1:] for row in kept])).entries(), strict=True
    ):
        solution[column] = value
    return solution


def _cleared(row: list[fmpq]) -> list[fmpz]:
    denominator = fmpz(1)
    for entry in deadline.paced(row):
        denominator = denominator.lcm(entry.q)
        if denominator.bit_length() > _LARGEST_SOLUTION:
            raise _too_large()
    return [entry.p * (denominator // entry.q) for entry in deadline.paced(row)]


def _pivots(matrix: nmod_mat) -> list[int]:
    reduced, rank = matrix.rref()
    return [next(k for k, entry in enumerate(row) if entry) for row in reduced.tolist()[:rank]]


def _too_large() -> LimitError:
    return LimitError("a linear system is too large to solve exactly")
