"""What Krawczyk's test asks of some equations, answered exactly for polynomials."""

from collections.abc import Sequence
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_mpoly

from polyar.caching import cached_property
from polyar.exact.multivariate import majorant, ring
from polyar.exact.numbers import ZERO
from polyar.exact.source import Source, Vector
from polyar.runtime import deadline

Terms = dict[tuple[int, ...], fmpq]


class EquationSystem:
    """A system of equations, given as polynomials that are zero at a root."""

    is_polynomial = True

    def __init__(self, polynomials: list[fmpq_mpoly]) -> None:
        self.polynomials = polynomials

    @cached_property
    def _derivatives(self) -> list[list[tuple[int, fmpq_mpoly]]]:
        return [derivatives(f) for f in deadline.paced(self.polynomials)]

    @cached_property
    def _majorants(self) -> list[fmpq_mpoly]:
        return list(map(majorant, self.polynomials))

    def residuals(self, x: Vector, bits: int) -> tuple[Vector, fmpq]:
        """Returns the values at x, and how far any may be off, which is at most 2^-bits."""
        return _values(self.polynomials, x), ZERO

    def slopes(self, x: Sequence[fmpq], rows: Sequence[int], bits: int) -> list[dict[int, fmpq]]:
        """Returns the Jacobian's entries by row and column, to about that many bits."""
        return [{k: slope(*x) for k, slope in deadline.paced(self._derivatives[row])} for row in rows]

    def bending(self, x: Vector, radius: Vector, jacobian: fmpq_mat, bits: int) -> Vector | None:
        """Bounds each equation's sum of abs(slope - jacobian) * radius over the box, if it is smooth there.

        Here the Jacobian is that at x. With p(t) = sum a_k t^k for the majorant at |x| + t radius, the sum is
        at most that of k a_k over k >= 2, so at most that of (2^k - 2) a_k, which is p(2) - 2 p(1) + p(0).
        """
        points = ([abs(a) + t * r for a, r in zip(x, radius, strict=True)] for t in (0, 1, 2))
        return [
            far - 2 * near + own
            for own, near, far in zip(*(_values(self._majorants, point) for point in points), strict=True)
        ]

    def facts(self, root: Source) -> Sequence[Any]:
        """Returns the equations at a root, as `Root`s, unless they are polynomials in its unknowns."""
        return ()

    def is_same(self, other: "EquationSystem") -> bool:
        return (
            other.is_polynomial
            and len(self.polynomials) == len(other.polynomials)
            and self.polynomials == other.polynomials
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return restored_system, (list(map(terms_of, self.polynomials)),)


def restored_system(polynomials: list[Terms]) -> EquationSystem:
    """Rebuilds a square system. Pickles name this function."""
    return EquationSystem(list(map(ring(len(polynomials)).from_dict, polynomials)))


def terms_of(p: fmpq_mpoly) -> Terms:
    return {tuple(map(int, powers)): c for powers, c in p.terms()}


def derivatives(p: fmpq_mpoly) -> list[tuple[int, fmpq_mpoly]]:
    """Returns p's derivative in each unknown that it mentions."""
    return [(k, p.derivative(k)) for k, degree in enumerate(p.degrees()) if degree > 0]


def _values(polynomials: Sequence[fmpq_mpoly], x: Vector) -> Vector:
    return [f(*x) for f in deadline.paced(polynomials)]
