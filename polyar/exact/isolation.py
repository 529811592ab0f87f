"""Factors an integer polynomial and isolates its real roots, with no long call that cannot be interrupted."""

from itertools import pairwise

from flint import fmpq, fmpz, fmpz_poly, nmod_poly

from polyar import limits
from polyar.errors import LimitError
from polyar.runtime import deadline

Span = tuple[fmpq, fmpq]

# Sizes, as degree times bits, at which one call of FLINT takes about a tenth of a second.
_LARGEST_FACTORED = 2**18
_LARGEST_SHIFTED = 2**26
_PRIMES = [p for p in range(1009, 1300) if fmpz(p).is_prime()]


def too_large() -> LimitError:
    return LimitError("the exact algebraic numbers are too large to compute")


def check_degree(degree: int) -> None:
    if degree > limits.MAX_ALGEBRAIC_DEGREE:
        raise LimitError(f"an algebraic number's degree is above the limit of {limits.MAX_ALGEBRAIC_DEGREE}")


def primitive(polynomial: fmpz_poly) -> fmpz_poly:
    """Scales the polynomial to coprime coefficients, the leading one positive."""
    content = polynomial.content()
    return polynomial // (content if polynomial.leading_coefficient() > 0 else -content)


def irreducible_factors(polynomial: fmpz_poly) -> list[fmpz_poly]:
    """Returns the distinct irreducible factors, each primitive."""
    check_degree(polynomial.degree())
    deadline.check()
    if polynomial.degree() * polynomial.height_bits() <= _LARGEST_FACTORED:
        return [factor for factor, _ in polynomial.factor()[1]]
    if not _is_surely_irreducible(polynomial):
        raise too_large()
    return [primitive(polynomial)]


def _is_surely_irreducible(polynomial: fmpz_poly) -> bool:
    """Runs Musser's test: a factor's degree is a sum of the factors' degrees modulo every prime."""
    degree = polynomial.degree()
    possible = 2**degree - 2  # a bit for each degree of a proper factor
    for prime in deadline.paced(_PRIMES):
        if not possible:
            break
        if (image := nmod_poly(polynomial, prime)).degree() == degree:
            sums = 1
            for factor, multiplicity in image.factor()[1]:
                for _ in range(multiplicity):
                    sums |= sums << factor.degree()
            possible &= sums
    return not possible


def isolate(irreducible: fmpz_poly) -> list[Span]:
    """Returns ascending spans around the real roots, by bisection and Descartes' rule of signs.

    FLINT's own isolation finds the complex roots too, and cannot be interrupted.
    """
    degree, sizes = irreducible.degree(), [c.bit_length() for c in irreducible.coeffs()]
    bound = 2 ** max(1, *(2 + (size - sizes[-1] + 1) // (degree - k) for k, size in enumerate(sizes[:-1])))
    if degree**2 * bound.bit_length() > _LARGEST_SHIFTED:
        raise too_large()
    # Each entry has the roots of its span mapped to (0, 1). No root is rational, so none is an end.
    spans, pending = [], [(irreducible(fmpz_poly([-bound, 2 * bound])), fmpq(-bound), fmpq(bound))]
    while pending:
        deadline.check()
        p, low, high = pending.pop()
        signs = [c > 0 for c in fmpz_poly(p.coeffs()[::-1])(fmpz_poly([1, 1])).coeffs() if c]
        changes = sum(a != b for a, b in pairwise(signs))
        if changes == 1:
            spans.append((low, high))
        elif changes:
            left = fmpz_poly([c << (degree - k) for k, c in enumerate(p.coeffs())])
            left, middle = left // left.content(), (low + high) / 2
            pending += [(left(fmpz_poly([1, 1])), middle, high), (left, low, middle)]
    return spans
