"""The exact pole test, and the same criterion as terms."""

from fractions import Fraction

import numpy as np
import pytest
from control_oracles import is_stable, rational
from flint import fmpq, fmpq_mat, fmpq_poly

import polyar as pa
from polyar.control.common.inputs import exact_array, flint_matrix
from polyar.control.common.plant import plant_of
from polyar.control.common.stable_region import StableRegion, characteristic_polynomial
from polyar.control.feedback.prove import conditions as proof
from polyar.control.feedback.prove.fixed_poles import fixed_pole
from polyar.control.feedback.prove.request import Request, dynamic
from polyar.runtime import deadline


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("decay", [0, 0.25])
def test_pole_test_agrees_with_routh_and_schur(discrete, decay):
    rng, verdicts = np.random.default_rng(1), []
    for _ in range(150):
        size = rng.integers(1, 6)
        matrix = rng.integers(-2, 3, (size, size)) / (2 if discrete else 4) - (
            0 if discrete else 0.5
        ) * np.eye(size)
        exact = flint_matrix(exact_array(matrix, "A"))
        verdicts.append(StableRegion.of(discrete, decay).holds_eigenvalues(exact))
        assert verdicts[-1] == is_stable(rational(matrix), decay, discrete)
    assert 15 < sum(verdicts) < 135


@pytest.mark.parametrize("damping", [fmpq(1, 10**6000), fmpq(1, 10**90), fmpq(0), fmpq(-1, 10**90)])
def test_poles_at_and_beside_the_axis(damping):
    polynomial = fmpq_poly([1, damping, 1]) * fmpq_poly([fmpq(1, 3), 1]) ** 3
    assert StableRegion().holds_roots(polynomial) == (damping > 0)


def test_large_characteristic_polynomial_is_exact_and_interruptible():
    entries = np.random.default_rng(2).integers(-99, 100, 55 * 55)
    matrix = fmpq_mat(55, 55, [fmpq(int(entry), 7) for entry in entries])
    assert characteristic_polynomial(matrix) == matrix.charpoly()
    with pytest.raises(deadline.Expired), deadline.after(0):
        characteristic_polynomial(matrix)


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize(
    "shape", [(1, 1, 1), (4, 1, 1), (14, 1, 1), (3, 1, 2), (6, 2, 2), (8, 2, 1), (2, 3, 3), (4, 5, 5)]
)
def test_conditions_hold_exactly_for_the_stabilising_gains(shape, discrete):
    (states, inputs, outputs), rng, verdicts = shape, np.random.default_rng(3), []
    A = rng.integers(-1, 2, (states, states)) / 10 - (0 if discrete else 0.7) * np.eye(states)
    B, C = (
        rng.integers(1, 3, (states, inputs)) * rng.choice([-1, 1], (states, inputs)),
        rng.random((outputs, states)),
    )
    lower, upper = np.full((inputs, outputs), -50.0), np.full((inputs, outputs), 50.0)
    if lower.size > 2:
        lower[0, 0] = upper[0, 0] = 0.01
    problem = Request([plant_of(A, B, C.round(1), discrete)], dynamic(0), (lower, upper), decay=0.1).problem()
    conditions = pa.all_of(proof.conditions(problem))
    for _ in range(30):
        K = np.clip((rng.normal(size=lower.shape) * 10 ** rng.uniform(-2, 1)).round(3), lower, upper)
        verdicts.append(pa.Model(dict(zip(problem.symbols.flat, K.flat, strict=True)))[conditions])
        closed = rational(A) + rational(B) * rational(K) * rational(C.round(1))
        assert verdicts[-1] == is_stable(closed, 0.1, discrete)
    assert any(verdicts) and not all(verdicts)


@pytest.mark.parametrize(
    ("B", "C", "pole", "expected"),
    [
        ([1, 0, 0], [1, 1, 1], 1, True),
        ([1, 1, 1], [1, 0, 0], 0, True),
        ([1, 0, 0], [1, 1, 1], -1, False),
        ([1, Fraction(1, 10**30), 0], [1, 1, 1], 1, False),
    ],
)
def test_hidden_pair_of_poles(B, C, pole, expected):
    plant = plant_of([[1, 0, 0], [0, pole, 2], [0, -2, pole]], B, C)
    assert (fixed_pole(Request([plant], dynamic(0)).problem()) is not None) == expected
