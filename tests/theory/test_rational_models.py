"""Systems with simple rational solutions get those, which every client can read."""

import random
from fractions import Fraction
from itertools import combinations

import pytest

import polyar as pa
from polyar.theory.witnesses import witness

a, b, c, d, e, f = pa.reals("a b c d e f")
CURVE = [
    e * b - f * e - f * a == -3,
    c * d + f * d - a * c == -4,
    e * d - a * e - d * b == -2,
    -b * e - f * b - e * a == 3,
    d * b + f * b - c * a == -1,
]


@pytest.fixture(autouse=True)
def only_the_number_of_dives_limits_the_search(monkeypatch):
    monkeypatch.setattr(witness, "_PLAIN_SECONDS", 60)


def is_rational(model):
    return all(isinstance(value, Fraction | bool) for _, value in model.items())


@pytest.mark.parametrize("seed", range(4))
def test_a_curve_with_a_whole_point(backend, seed):
    model = pa.solve(CURVE, backend=backend, seed=seed, timeout=60).model
    assert is_rational(model) and all(model[CURVE])


@pytest.mark.parametrize(("unknowns", "equations"), [(4, 3), (6, 5), (8, 6)])
def test_planted_multilinear_systems(unknowns, equations):
    found = 0
    for seed in range(15):
        r = random.Random(seed)
        variables = pa.matrix("v", unknowns)
        planted = pa.Model({variable: r.randint(-2, 2) for variable in variables})
        sides = [
            sum(r.choice([-1, 1]) * p * q for p, q in r.sample(list(combinations(variables, 2)), 3))
            for _ in range(equations)
        ]
        found += is_rational(
            pa.solve([side == planted[side] for side in sides], backend="none", timeout=60).model
        )
    assert found >= 13


def test_assumptions_and_booleans_still_hold():
    flag, solver = pa.Bool("flag"), pa.Solver(backend="none")
    solver.add(a * a + b * b + c * c == 14, pa.iff(flag, a < -2.5), b * c > 0.5)
    model = solver.check(flag, b < 0, timeout=60).model
    assert is_rational(model) and model[flag & (a < -2.5) & (b < 0)]


def test_values_stay_irrational_where_they_must_or_where_a_hint_leads():
    assert not is_rational(pa.solve(a * a + b * b == 3, timeout=60).model)
    solver = pa.Solver(backend="none")
    solver.add((a * a - 2) * (a + 1) == 0)
    assert solver.check(timeout=60).model[a] == -1
    assert solver.check(hint={a: 1.4}, timeout=60).model[a] ** 2 == 2


def test_a_homogeneous_problem_gets_no_tiny_values():
    """It is the kind that Motzkin's theorem makes of an invariant, and local search starts at its apex."""
    weights, slopes = pa.matrix("w", 5, 0), pa.matrix("s", 3)
    formulas = [
        weights[0] - weights[1] == weights[4] * slopes[0],
        weights[2] - weights[3] == weights[4] * slopes[1],
        40000 * (weights[3] - weights[2]) < weights[4] * slopes[2],
        slopes[0] * slopes[1] * slopes[2] < 0,
    ]
    model = pa.solve(formulas, backend="none", timeout=60).model
    assert all(value == 0 or abs(value) > 1e-6 for _, value in model.items())
