"""Guesses the minimal polynomials of a root's coordinates, by lattice reduction (Kannan, Lenstra and Lovász).

A guess proves nothing: the caller checks it exactly. That also serves singular roots, which no test proves.
"""

from collections.abc import Iterator, Sequence
from math import prod

from flint import fmpq, fmpq_mpoly, fmpq_poly, fmpz_mat

from polyar.exact.algebraic import Number, compare, real_roots
from polyar.exact.krawczyk import NewtonIteration, ProvedRoot
from polyar.exact.multivariate import bits_of
from polyar.runtime import deadline

_QUICK_BITS, _MOST_BITS = 256, 3072
_SMALL_SYSTEM = 16  # complex roots, at most, for which the most bits are worth trying
_MANY = 2**30  # for a system with functions
_LEAST_BITS = 40
_TELLING = 0.8  # a relation that uses more of the bits than this would be there by chance


def guesses(newton: NewtonIteration, source: ProvedRoot | None, highest_degree: int) -> list[Number] | None:
    """Guesses an algebraic number for each unknown. Returns None if some unknown has no good guess."""
    system = newton.system
    roots = prod(max(1, int(f.total_degree())) for f in system.polynomials) if system.is_polynomial else _MANY
    degree = min(roots, highest_degree)
    if source is None:
        return _near(newton.x, newton.bits - 4, min(degree, newton.bits // _LEAST_BITS * 2))
    for bits in _precisions(system.polynomials, roots, degree):
        if (found := _near(source.enclosure(bits)[0], bits, degree)) is not None:
            return found
    return None


def _precisions(equations: Sequence[fmpq_mpoly], roots: int, degree: int) -> Iterator[int]:
    yield _QUICK_BITS
    if roots <= _SMALL_SYSTEM:  # then the arithmetic form of Bezout's theorem suggests how many may be needed
        height = sum((bits_of(f) + len(f)) * roots // max(1, int(f.total_degree())) for f in equations)
        if (bits := min(2 * (degree + 1) * height, _MOST_BITS)) > _QUICK_BITS:
            yield bits


def _near(point: Sequence[fmpq], bits: int, degree: int) -> list[Number] | None:
    found = []
    for x in deadline.paced(point):
        if degree < 1 or (number := _number_near(x, bits, degree)) is None:
            return None
        found.append(number)
    return found


def _number_near(x: fmpq, bits: int, degree: int) -> Number | None:
    useful = bits - degree * abs(x).floor().bit_length()
    if useful < _LEAST_BITS:
        return None
    powers = range(degree + 1)
    lattice = fmpz_mat([[*(int(j == k) for j in powers), (x**k * 2**useful).floor()] for k in powers])
    relation = fmpq_poly(lattice.lll().tolist()[0][:-1])
    if relation.is_zero() or (degree + 1) * relation.numer().height_bits() > _TELLING * useful:
        return None
    error = fmpq(1, 2 ** (useful // 2 if useful < 2 * _LEAST_BITS else _LEAST_BITS))
    close = [root for root in real_roots(relation) if compare(x - error, root) < 0 < compare(x + error, root)]
    return close[0] if len(close) == 1 else None
