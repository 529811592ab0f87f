"""A gain problem as formulas for the solver, whose `unsat` proves that no gain exists."""

from fractions import Fraction
from functools import reduce
from itertools import chain, islice, zip_longest

from flint import fmpq_poly

import polyar as pa
from polyar.control.common.hurwitz_terms import (
    MAX_ORDER,
    Stages,
    damping_conditions,
    is_zero,
    product_of,
    region_conditions,
    sum_of_products,
)
from polyar.control.common.inputs import Scalar, from_flint
from polyar.control.common.stable_region import hurwitz_minors
from polyar.control.feedback.prove.loop import Loop
from polyar.control.feedback.prove.norm_terms import FREQUENCY, norm_conditions
from polyar.control.feedback.prove.polynomials import ExpandedPolynomials, TermPolynomials, monomials_of
from polyar.control.feedback.prove.problem import GainProblem
from polyar.runtime import deadline

# Up to this order, the minors of a single gain are small enough to expand.
_MAX_EXPANDED_ORDER = 40


def conditions(problem: GainProblem) -> Stages:
    """Yields formulas that every admissible gain satisfies, in stages of growing cost.

    For a plant that is small enough, all of them together also suffice.
    """
    each = [(loop, polynomials_of(problem, loop)) for loop in problem.loops if loop.is_exact]
    for stages in zip_longest(*(_stability(problem, *pair) for pair in each), fillvalue=[]):
        yield list(chain(*stages))
    given = [own for loop, own in each if own is not None and loop in problem.nominal]
    for name, limit in problem.limits:
        yield [pa.for_all(FREQUENCY, norm_conditions(own, name, limit)) for own in given]
    if problem.uncertain is not None:
        yield problem.uncertain.for_all(problem.symbolic_gain, problem.region, problem.limits)


def polynomials_of(problem: GainProblem, loop: Loop) -> TermPolynomials | None:
    if (monomials := monomials_of(problem.free, loop)) is not None:
        return ExpandedPolynomials(loop, problem.symbolic_gain, problem.fixed_part, monomials)
    return TermPolynomials(loop, problem.symbolic_gain) if loop.states <= MAX_ORDER else None


def _stability(problem: GainProblem, loop: Loop, polynomials: TermPolynomials | None) -> Stages:
    if isinstance(polynomials, ExpandedPolynomials):
        yield from _expanded_conditions(problem, polynomials)
        return
    if (plant := loop.plant).D is None:  # the mean of the poles lies in the region too
        pairs = zip(product_of(plant.C, plant.B).T.ravel(), problem.symbolic_gain.ravel(), strict=True)
        mean = (plant.A.trace() + sum_of_products(pairs)) / Fraction(loop.states)
        decay = problem.region.decay
        yield [decay - 1 < mean, mean < 1 - decay] if problem.region.discrete else [mean < -decay]
    if polynomials is not None:
        yield from _in_region(problem, polynomials.of(None), None)


def _in_region(problem: GainProblem, coefficients: list[Scalar], moved: list[Scalar] | None) -> Stages:
    """Returns `region_conditions`, or False if a leading coefficient of zero leaves no loop well posed."""
    if is_zero(coefficients[0]):
        return iter([[False]])
    return region_conditions(coefficients, problem.region, moved)


def _expanded_conditions(problem: GainProblem, polynomials: ExpandedPolynomials) -> Stages:
    region, whole = problem.region, polynomials.parts(None)
    fixed_poles = reduce(fmpq_poly.gcd, whole.values(), fmpq_poly())
    if not whole or not region.holds_roots(fixed_poles):
        return iter([[False]])
    degree = polynomials.loop.states - fixed_poles.degree()
    parts, columns = {monomial: part // fixed_poles for monomial, part in whole.items()}, []
    for part in parts.values():
        deadline.check()
        columns.append(region.half_plane_coefficients(part, degree))
    plain = [[part[power] for power in range(degree, -1, -1)] for part in parts.values()]
    coefficients = polynomials.combined(parts, plain, degree + 1)
    if len(parts) == 2 and degree <= _MAX_EXPANDED_ORDER and polynomials.loop.plant.D is None:
        pencil = [fmpq_poly(list(pair)) for pair in zip(*columns, strict=True)]
        single = _single_gain_conditions(pencil, polynomials.product(list(parts)[1]))
        return chain(single, damping_conditions(coefficients, region))
    return _in_region(problem, coefficients, polynomials.combined(parts, columns, degree + 1))


def _single_gain_conditions(coefficients: list[fmpq_poly], gain: Scalar) -> Stages:
    yield [_as_term(coefficient, gain) > 0 for coefficient in coefficients]
    conditions = []
    for minor in islice(hurwitz_minors(coefficients), len(coefficients) - 2):
        conditions.append(_as_term(minor, gain) > 0)
        if minor == 0:
            break
    yield conditions


def _as_term(polynomial: fmpq_poly, variable: Scalar) -> Scalar:
    """Returns a positive multiple of the polynomial whose coefficients fit a float."""
    size = max(map(abs, polynomial.coeffs()), default=1)
    term: Scalar = Fraction(0)
    for coefficient in reversed(polynomial.coeffs()):
        term = sum_of_products([(term, variable)]) + from_flint(coefficient / size)
    return term
