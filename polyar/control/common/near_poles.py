"""Poles that differ only by rounding.

Multiplied out in floats, (s - 0.1) (s + 0.7) has no root at 0.1. Beside an entry 1 / (s - 0.1), a plant then
has two unstable poles so close together that no gain moves them both.
"""

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np
from flint import fmpq, fmpq_poly

import polyar as pa
from polyar.control.common.inputs import Flags, Floats, to_flint
from polyar.control.common.roots import nearest_complex, roots_of
from polyar.control.common.stable_region import Complexes
from polyar.runtime import deadline

ROUNDING = fmpq(1, 10**13)  # the relative error that arithmetic in floats may have left in a coefficient
_NEAR = 0.01  # the relative distance by which rounding may move a multiple pole
_NEWTON_STEPS, _BALANCING_SWEEPS, _WIDEST_UNIT = 4, 40, 1e50
_S = fmpq_poly([0, 1])


def with_shared_poles(numerators: list[fmpq_poly], denominators: list[fmpq_poly]) -> list[list[fmpq_poly]]:
    """Returns both lists, with last digits changed so that each pole that is nearly shared is shared.

    It works on their distinct irreducible factors. Those have no root in common, so what is shared exactly
    already stays as it is.
    """
    of_poles = _distinct_factors(denominators)
    rests = of_poles | _distinct_factors(numerators)
    roots = [(key, nearest_complex(root)) for key, rest in rests.items() for root in roots_of(rest)]
    places, candidates = np.array([root for _, root in roots]), []
    for key, root in roots:
        if key in of_poles and root.imag >= 0:
            divisor = _real_factor(root, rests[key])
            near = {roots[k][0] for k in np.flatnonzero(np.abs(places - root) <= _NEAR * abs(root))}
            sharers = [other for other in near if any(_near_quotients(rests[other], divisor))]
            candidates.append((-len(sharers), rests[key].degree(), divisor, sharers))
    shared = dict.fromkeys(rests, _S**0)
    # The root that the most share goes first, and then that of the lowest degree, which is the least rounded.
    for _, _, divisor, sharers in sorted(candidates, key=lambda candidate: candidate[:2]):
        if sum(any(_near_quotients(rests[key], divisor)) for key in sharers) > 1:
            for key in sharers:
                while (quotient := next(_near_quotients(rests[key], divisor), None)) is not None:
                    rests[key], shared[key] = quotient, shared[key] * divisor

    def rebuilt(polynomial: fmpq_poly) -> fmpq_poly:
        for factor, power in polynomial.factor()[1]:
            polynomial = polynomial // factor**power * (rests[str(factor)] * shared[str(factor)]) ** power
        return polynomial

    return [list(map(rebuilt, numerators)), list(map(rebuilt, denominators))]


def _distinct_factors(polynomials: list[fmpq_poly]) -> dict[str, fmpq_poly]:
    return {str(factor): factor for factor, _ in chain(*(p.factor()[1] for p in polynomials))}


def _real_factor(root: complex, polynomial: fmpq_poly) -> fmpq_poly:
    """Returns the real linear or quadratic factor with that root: the polynomial itself, if it is one."""
    x, y = (to_flint(pa.exact(part)) for part in (root.real, root.imag))
    factor = (_S - x) ** 2 + y**2 if y else _S - x
    return polynomial if polynomial.degree() == factor.degree() else factor


def _near_quotients(polynomial: fmpq_poly, divisor: fmpq_poly) -> Iterator[fmpq_poly]:
    """Yields the quotient for each way to make the division exact by a change within rounding."""
    remainder = polynomial % divisor
    for power in range(polynomial.degree() - divisor.degree() + 1):
        change = remainder * _S**power
        if all(abs(part) <= ROUNDING * abs(polynomial[k]) for k, part in enumerate(change.coeffs())):
            yield (polynomial - change) // divisor
        if divisor[0] == 0:
            return
        remainder = (remainder - divisor * remainder[0] / divisor[0]) // _S  # over s, modulo the divisor


@np.errstate(all="ignore")
def nearly_unobservable(
    A: Floats, C: Floats, matters: Callable[[Complexes], Flags] = np.isfinite
) -> complex | None:
    """Returns a pole that matters and is within rounding of being hidden from the outputs, if one is.

    This is the Popov-Belevitch-Hautus test in floats. Poles that lie close together are computed with few
    correct digits, so Newton's method first moves each to where the least singular value vanishes.
    """
    scales = _balancing(A)
    dynamics, outputs = A * scales / scales[:, None], C * scales
    size = np.abs(dynamics).max() + 1e-300
    outputs /= np.abs(outputs).max(axis=1, keepdims=True) + 1e-300
    poles = np.linalg.eigvals(dynamics).astype(complex)
    for pole in poles[matters(poles) & (poles.imag >= 0)]:
        point = pole / size
        for _ in deadline.paced(range(_NEWTON_STEPS)):
            pencil = np.vstack([dynamics / size - point * np.eye(len(A)), outputs])
            left, values, right = np.linalg.svd(pencil, full_matrices=False)
            if values[-1] < float(ROUNDING):
                return complex(pole)
            slope = np.conj(left[: len(A), -1] @ right[-1])
            if not values[-1] < _NEAR * abs(slope * point):
                break
            point += values[-1] / slope
    return None


def _balancing(A: Floats) -> Floats:
    """Returns units for the states that even out the rows and columns (Osborne). SciPy is slow to import."""
    couplings, scales = np.abs(A - np.diag(A.diagonal())), np.ones(len(A))
    for _ in range(_BALANCING_SWEEPS):
        rows, columns = couplings @ scales / scales, (1 / scales) @ couplings * scales
        steps = np.nan_to_num(rows / columns, nan=1, posinf=1) ** 0.25
        scales = np.clip(np.where(steps > 0, scales * steps, scales), 1 / _WIDEST_UNIT, _WIDEST_UNIT)
    return scales
