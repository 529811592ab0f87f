"""FLINT's polynomials in several unknowns: products of bounded cost, and exact bounds on a box."""

from collections.abc import Sequence
from functools import cache

from flint import arb, fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from polyar.errors import LimitError
from polyar.runtime import deadline

_MOST_PRODUCTS = 500_000  # of terms, in one multiplication
_MOST_TERMS, _MOST_DEGREE, _MOST_BITS = 20_000, 256, 20_000


@cache
def ring(unknowns: int) -> fmpq_mpoly_ctx:
    return fmpq_mpoly_ctx.get(("x", unknowns), "degrevlex")


def bits_of(p: fmpq_mpoly) -> int:
    return max((c.height_bits() for c in p.coeffs()), default=0)


def affordable(p: fmpq_mpoly) -> fmpq_mpoly:
    if len(p) > _MOST_TERMS or p.total_degree() > _MOST_DEGREE or bits_of(p) > _MOST_BITS:
        raise _too_large()
    return p


def times(p: fmpq_mpoly, q: fmpq_mpoly) -> fmpq_mpoly:
    deadline.check()
    if p.is_one() or q.is_one():
        return p * q
    if min(len(p), len(q)) > 1 and len(p) * len(q) * (1 + (bits_of(p) + bits_of(q)) // 256) > _MOST_PRODUCTS:
        raise _too_large()
    return affordable(p * q)


def raised(p: fmpq_mpoly, exponent: int) -> fmpq_mpoly:
    result = p.context().constant(1)
    for digit in f"{exponent:b}":
        result = times(result, result)
        result = times(result, p) if digit == "1" else result
    return result


def replaced(p: fmpq_mpoly, unknown: int, value: fmpq_mpoly) -> fmpq_mpoly:
    """Substitutes for an unknown by Horner's rule, since FLINT's composition cannot be bounded."""
    generator, coefficients = p.context().gen(unknown), []
    while not p.is_zero():
        p, remainder = divmod(p, generator)
        coefficients.append(remainder)
    for coefficient in reversed(coefficients):
        p = times(p, value) + coefficient
    return p


def moved(p: fmpq_mpoly, places: Sequence[int | None]) -> fmpq_mpoly:
    """Rewrites p in a ring whose unknowns are the old ones at `places`, and new ones where that is None."""
    assert all(degree <= 0 or k in places for k, degree in enumerate(p.degrees())), "an unknown has no place"
    terms = {
        tuple(0 if k is None else powers[k] for k in places): c for powers, c in deadline.paced(p.terms())
    }
    return ring(len(places)).from_dict(terms)


def majorant(p: fmpq_mpoly) -> fmpq_mpoly:
    """Returns p with every coefficient made positive."""
    return p.context().from_dict({powers: abs(c) for powers, c in p.terms()})


def span_on(p: fmpq_mpoly, middle: Sequence[fmpq], radius: Sequence[fmpq]) -> tuple[fmpq, fmpq]:
    """Bounds p on a box.

    Each term of its expansion around the middle is at most that of the majorant around the middle's absolute
    value.
    """
    deadline.check()
    if p.is_constant():
        return p.leading_coefficient(), p.leading_coefficient()
    bound, sizes = majorant(p), list(map(abs, middle))
    change = bound(*(size + r for size, r in zip(sizes, radius, strict=True))) - bound(*sizes)
    value = p(*middle)
    return value - change, value + change


def _too_large() -> LimitError:
    return LimitError("a term is too large to compute with at the root of a system")


def ball_on(p: fmpq_mpoly, balls: Sequence[arb]) -> arb:
    total = arb(0)
    for powers, c in deadline.paced(p.terms()):
        product = arb(c)
        for ball, exponent in zip(balls, powers, strict=True):
            for _ in range(exponent):  # Arb's own power of a ball around zero is not finite
                product *= ball
        total += product
    return total
