"""Stabilisability as a question for the solver, whose `unsat` proves that no gain exists."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import reduce
from itertools import combinations, islice
from typing import Any

import numpy as np
from flint import fmpq_mat, fmpq_poly

import polyar as pa
from polyar.control.common.budget import Budget
from polyar.control.common.hurwitz_terms import (
    MAX_ORDER,
    leading_minors,
    stability_coefficients,
    sum_of_products,
)
from polyar.control.common.inputs import from_flint
from polyar.control.common.stable_region import characteristic_polynomial, hurwitz_minors
from polyar.control.feedback.problem import GainProblem

Entry = tuple[int, int]
Monomial = tuple[Entry, ...]
Stages = Iterator[list[Any]]

_MAX_MONOMIALS = 250
# Up to this order, the minors of a single gain are small enough to expand.
_MAX_EXPANDED_ORDER = 40


def has_unstable_fixed_pole(problem: GainProblem, budget: Budget) -> bool:
    """Whether a pole outside the region is uncontrollable or unobservable through the free gains."""
    base = problem.loop.closed_exactly(problem.fixed_part)
    probe = np.random.default_rng(0).integers(1, 100, problem.free.shape).astype(object) * problem.free
    moved = problem.loop.closed_exactly(problem.fixed_part + probe)
    suspects = characteristic_polynomial(base, budget).gcd(characteristic_polynomial(moved, budget))
    if problem.region.holds_roots(suspects, budget):
        return False
    _, B, C = problem.loop.rational
    columns, rows = B.transpose().tolist(), C.tolist()
    inputs = [columns[index] for index in np.flatnonzero(problem.free.any(axis=1))]
    outputs = [rows[index] for index in np.flatnonzero(problem.free.any(axis=0))]
    return any(
        _is_hidden(factor, base, outputs, budget) or _is_hidden(factor, base.transpose(), inputs, budget)
        for factor, _ in suspects.factor()[1]
        if not problem.region.holds_roots(factor, budget)
    )


def _is_hidden(factor: fmpq_poly, A: fmpq_mat, outputs: list[list[Any]], budget: Budget) -> bool:
    """The Popov-Belevitch-Hautus test, for all roots of an irreducible factor at once."""
    if not outputs:
        return True
    identity = A**0
    value, seen, rows = identity * factor.leading_coefficient(), fmpq_mat(outputs), []
    for power in reversed(range(factor.degree())):
        budget.check()
        rows += seen.tolist()
        value, seen = value * A + identity * factor[power], seen * A
    return bool(fmpq_mat(value.tolist() + rows).rank() < A.nrows())


def stability_conditions(problem: GainProblem, budget: Budget) -> Stages:
    """Formulas that every stabilising gain satisfies, in stages of growing cost.

    Up to MAX_ORDER states, all of them together also suffice.
    """
    entries = [(int(row), int(column)) for row, column in np.argwhere(problem.free)]
    monomials = _monomials(entries, problem.loop.states, budget)
    if monomials is not None:
        yield from _expanded_conditions(problem, _expansion(problem, monomials, budget), budget)
        return
    plant, gain = problem.loop.plant, np.where(problem.free, problem.symbols, problem.lower)
    # The mean of the poles lies in the region too.
    weights = _product(plant.C, plant.B, budget).T
    mean = (plant.A.trace() + sum_of_products(zip(weights.flat, gain.flat, strict=True))) / len(plant.A)
    decay = problem.region.decay
    yield [decay - 1 < mean, mean < 1 - decay] if problem.region.discrete else [mean < -decay]
    if problem.loop.states <= MAX_ORDER:
        closed = plant.A + _product(plant.B, _product(gain, plant.C, budget), budget)
        yield from _positivity(stability_coefficients(np.asarray(closed), problem.region, budget), budget)


def _product(left: Any, right: Any, budget: Budget) -> Any:
    result = np.empty((len(left), right.shape[1]), object)
    for row, column in np.ndindex(result.shape):
        budget.check()
        result[row, column] = sum_of_products(zip(left[row], right[:, column], strict=True))
    return result


def _positivity(coefficients: list[Any], budget: Budget) -> Stages:
    yield [coefficient > 0 for coefficient in coefficients]
    # The last minor is the one before it times the constant coefficient.
    orders = range(2, min(len(coefficients) - 1, MAX_ORDER))
    implied = [*_newton_gaps(coefficients[0::2]), *_newton_gaps(coefficients[1::2])]
    yield [term > 0 for term in (*implied, *leading_minors(coefficients, orders, budget))]


def _newton_gaps(part: list[Any]) -> list[Any]:
    """Positive if the polynomial has simple real roots, as the even and odd parts of a stable one do.

    The minors imply this, but they all vanish where poles lie at both s and -s, and no box around
    such a gain could be refuted by them alone.
    """
    degree = len(part) - 1
    return [
        k * (degree - k) * part[k] ** 2 - (k + 1) * (degree - k + 1) * part[k - 1] * part[k + 1]
        for k in range(1, degree)
    ]


def _monomials(entries: list[Entry], states: int, budget: Budget) -> list[Monomial] | None:
    """The products of gains that a characteristic polynomial can hold, smallest first; None if too many.

    It is a combination of the minors of K, so a product takes at most one gain of each row and column.
    """
    found: list[Monomial] = [()]
    for monomial in found:
        budget.check()
        if len(monomial) < states:
            found += [
                (*monomial, entry)
                for entry in entries
                if all(row < entry[0] and column != entry[1] for row, column in monomial)
            ]
        if len(found) > _MAX_MONOMIALS:
            return None
    return found


def _expansion(problem: GainProblem, monomials: list[Monomial], budget: Budget) -> dict[Monomial, fmpq_poly]:
    """The polynomial in s that multiplies each monomial, by inclusion and exclusion over 0-1 gains."""
    parts: dict[Monomial, fmpq_poly] = {}
    for monomial in monomials:
        gain = problem.fixed_part
        for entry in monomial:
            gain[entry] = 1
        whole = characteristic_polynomial(problem.loop.closed_exactly(gain), budget)
        smaller = (parts[subset] for size in range(len(monomial)) for subset in combinations(monomial, size))
        parts[monomial] = whole - sum(smaller, fmpq_poly())
    return {monomial: part for monomial, part in parts.items() if not part.is_zero()}


def _expanded_conditions(problem: GainProblem, parts: dict[Monomial, fmpq_poly], budget: Budget) -> Stages:
    fixed_poles = reduce(fmpq_poly.gcd, parts.values(), fmpq_poly())
    if not problem.region.holds_roots(fixed_poles, budget):
        return iter([[False]])
    degree = problem.loop.states - fixed_poles.degree()
    columns = []
    for part in parts.values():
        budget.check()
        columns.append(problem.region.half_plane_coefficients(part // fixed_poles, degree))
    products: list[Any] = [math.prod(problem.symbols[entry] for entry in monomial) for monomial in parts]
    if len(parts) == 2 and degree <= _MAX_EXPANDED_ORDER:
        pencil = [fmpq_poly(list(pair)) for pair in zip(*columns, strict=True)]
        return _single_gain_conditions(pencil, products[1], budget)
    coefficients = [
        sum_of_products(zip(map(from_flint, row), products, strict=True))
        for row in zip(*columns, strict=True)
    ]
    return _positivity(coefficients, budget)


def _single_gain_conditions(coefficients: list[fmpq_poly], gain: pa.Term, budget: Budget) -> Stages:
    yield [_as_term(coefficient, gain) > 0 for coefficient in coefficients]
    conditions = []
    for minor in islice(hurwitz_minors(coefficients, budget), len(coefficients) - 2):
        conditions.append(_as_term(minor, gain) > 0)
        if minor == 0:
            break
    yield conditions


def _as_term(polynomial: fmpq_poly, variable: pa.Term) -> Any:
    """A positive multiple of the polynomial whose coefficients fit a float."""
    size = max(map(abs, polynomial.coeffs()), default=1)
    term: Any = Fraction(0)
    for coefficient in reversed(polynomial.coeffs()):
        term = sum_of_products([(term, variable)]) + from_flint(coefficient / size)
    return term
