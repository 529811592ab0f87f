"""Poles outside the region that no admissible gain can move."""

from dataclasses import replace
from fractions import Fraction
from functools import reduce

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from polyar.control.common.roots import nearest_complex, roots_of
from polyar.control.common.stable_region import StableRegion, characteristic_polynomial
from polyar.control.feedback.prove.conditions import polynomials_of
from polyar.control.feedback.prove.loop import Loop
from polyar.control.feedback.prove.polynomials import ExpandedPolynomials
from polyar.control.feedback.prove.problem import GainProblem
from polyar.runtime import deadline


def fixed_pole(problem: GainProblem) -> str | None:
    """Returns a sentence about a fixed pole, if one is proved to exist."""
    for loop in problem.loops:
        if loop.is_exact and (factor := _fixed_factor(problem, loop)) is not None:
            poles = np.array([nearest_complex(root) for root in roots_of(factor)])
            missed, need = _need(problem.region, factor)
            pole = complex(poles[missed.excess(poles).argmax()])
            return f"there is a fixed pole at {pole_text(pole)}: no {problem.form.noun} moves it, and {need}"
    return None


def pole_text(pole: complex) -> str:
    return f"{pole.real + 0.0:.6g}" + (f" +/- {abs(pole.imag):.6g}j" if pole.imag else "")


def _need(region: StableRegion, factor: fmpq_poly) -> tuple[StableRegion, str]:
    """Returns the widest region that a root misses, and words for that."""
    if not (stable := StableRegion(region.discrete)).holds_roots(factor):
        return stable, "it is not stable"
    if not (fast := replace(region, damping=Fraction(0))).holds_roots(factor):
        return fast, f"it is too slow for decay={float(region.decay):.15g}"
    return region, f"it is not damped enough for damping={float(region.damping):.15g}"


def _fixed_factor(problem: GainProblem, loop: Loop) -> fmpq_poly | None:
    """Returns an irreducible factor whose roots are fixed. Only those that two gains share are tested."""
    probe = np.random.default_rng(0).integers(1, 100, problem.free.shape).astype(object) * problem.free
    base, moved = loop.closed_exactly(problem.fixed_part), loop.closed_exactly(problem.fixed_part + probe)
    if base is None or moved is None:
        return None
    shared = characteristic_polynomial(base).gcd(characteristic_polynomial(moved))
    if problem.region.holds_roots(shared):
        return None
    suspects = [factor for factor, _ in shared.factor()[1] if not problem.region.holds_roots(factor)]
    _, B, C, D = loop.rational
    if (F := loop.effective(problem.fixed_part)) is not None:
        B, C = B + B * F * D, C + D * F * C
    columns, rows = B.transpose().tolist(), C.tolist()
    inputs = [columns[index] for index in np.flatnonzero(problem.free.any(axis=1))]
    outputs = [rows[index] for index in np.flatnonzero(problem.free.any(axis=0))]
    for factor in suspects:
        if _is_hidden(factor, base, outputs) or _is_hidden(factor, base.transpose(), inputs):
            return factor
    # A pattern can fix a pole that is both controllable and observable.
    if not isinstance(polynomials := polynomials_of(problem, loop), ExpandedPolynomials):
        return None
    common = reduce(fmpq_poly.gcd, polynomials.parts(None).values(), fmpq_poly())
    return next((factor for factor in suspects if (common % factor).is_zero()), None)


def _is_hidden(factor: fmpq_poly, A: fmpq_mat, outputs: list[list[fmpq]]) -> bool:
    """Runs the Popov-Belevitch-Hautus test, for all roots of an irreducible factor at once."""
    if not outputs:
        return True
    identity = A**0
    value, seen, rows = identity * factor.leading_coefficient(), fmpq_mat(outputs), []
    for power in reversed(range(factor.degree())):
        deadline.check()
        rows += seen.tolist()
        value, seen = value * A + identity * factor[power], seen * A
    return bool(fmpq_mat(value.tolist() + rows).rank() < A.nrows())
