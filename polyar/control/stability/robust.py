"""Proofs that a matrix is stable for every value of its parameters."""

from typing import Any

import numpy as np

import polyar as pa
from polyar.control.common.answers import Verdict
from polyar.control.common.budget import Budget, OutOfTime
from polyar.control.common.hurwitz_terms import MAX_ORDER, leading_minors, stability_coefficients
from polyar.control.common.inputs import flag, flint_matrix, map_entries, polynomial_entry, square
from polyar.control.common.numerics import numerics
from polyar.control.common.parameters import bounded_parameters, samples_of
from polyar.control.common.stable_region import StableRegion
from polyar.control.stability.results import RobustnessResult

_QUICK_SAMPLES, _SAMPLES_WITHOUT_PROOF = 8, 500


def robust_stability(
    A: Any, *, decay: Any = 0, discrete: bool = False, timeout: float | None = None
) -> RobustnessResult:
    """Prove that a matrix of polynomials is stable for all values of its variables within their bounds.

    `decay` and `discrete` mean what they do in `static_output_feedback`.
    """
    budget = Budget(timeout)
    region = StableRegion.of(flag(discrete, "discrete"), decay)
    matrix = square(map_entries(polynomial_entry, A, "A"), "A")
    parameters = bounded_parameters(matrix, "A")
    try:
        with numerics(len(matrix)):
            return _decide(matrix, parameters, region, budget)
    except OutOfTime:
        return RobustnessResult(Verdict.UNKNOWN, reason="timeout")


def _decide(matrix: Any, parameters: list[pa.Real], region: StableRegion, budget: Budget) -> RobustnessResult:
    provable = len(matrix) <= MAX_ORDER
    count = 1 if not parameters else _QUICK_SAMPLES if provable else _SAMPLES_WITHOUT_PROOF
    for number, model in enumerate(samples_of(parameters, count)):
        # The proof rests on the centre, so floats must not wave that one through.
        if _is_unstable_at(model, matrix, region, budget, screen=number > 0):
            return _refutation(model, matrix, parameters)
    if not parameters:
        return RobustnessResult(Verdict.PROVED)
    if not provable:
        reason = f"no sample was unstable, and a proof needs at most {MAX_ORDER} states"
        return RobustnessResult(Verdict.UNKNOWN, reason=reason)
    return _ask_solver(matrix, parameters, region, budget)


def _ask_solver(
    matrix: Any, parameters: list[pa.Real], region: StableRegion, budget: Budget
) -> RobustnessResult:
    """The centre is stable and poles move continuously, so only a crossing of the boundary is left.

    A real pole crosses where the first or last coefficient vanishes, and a pair where the last but one
    Hurwitz minor does (Frazer and Duncan).
    """
    coefficients = stability_coefficients(matrix, region, budget)
    (minor,) = leading_minors(coefficients, [len(matrix) - 1], budget)
    solver = pa.Solver()
    solver.add(pa.any_of([term <= 0 for term in (coefficients[0], coefficients[-1], minor)]))
    result = solver.check(timeout=budget.seconds())
    if result.status == pa.Status.SAT:
        return _refutation(result.model, matrix, parameters)
    if result.status == pa.Status.UNSAT:
        return RobustnessResult(Verdict.PROVED)
    return RobustnessResult(Verdict.UNKNOWN, reason=result.reason)


def _is_unstable_at(model: pa.Model, matrix: Any, region: StableRegion, budget: Budget, screen: bool) -> bool:
    budget.check()
    value = model[matrix]
    if any(isinstance(entry, pa.Algebraic | pa.Root) for entry in value.flat):
        raise pa.PolyARError("A must have rational coefficients: enclose an irrational one by a parameter")
    if screen and region.excess(np.linalg.eigvals(_floats(value)).astype(complex)).max() < 0:
        return False
    return not region.holds_eigenvalues(flint_matrix(value), budget)


def _refutation(model: pa.Model, matrix: Any, parameters: list[pa.Real]) -> RobustnessResult:
    values = {parameter.name: float(model[parameter]) for parameter in parameters}
    poles = np.sort_complex(np.linalg.eigvals(_floats(model[matrix])))
    return RobustnessResult(Verdict.REFUTED, values, poles, model)


def _floats(matrix: Any) -> Any:
    try:
        return matrix.astype(float)
    except OverflowError:
        raise pa.PolyARError("A has entries beyond the range of floats within its bounds") from None
