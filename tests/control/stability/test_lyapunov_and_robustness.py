from itertools import product

import numpy as np
import pytest
import sympy
from control_oracles import is_stable, rational

import polyar as pa
from polyar.control import check_lyapunov, robust_stability

x, y = pa.reals("x y", -1, 1)


def test_lyapunov_function_is_proved():
    assert check_lyapunov([-x + y, -x - y**3], x**2 + y**2, [x, y], radius=0.01).status == "proved"


def test_global_proof_without_box_or_ball():
    a, b = pa.reals("a b")
    assert check_lyapunov([-a + b, -a - b**3], a**2 + b**2, [a, b], radius=0).status == "proved"


def test_counterexample_to_decrease():
    result = check_lyapunov([-x + 2 * x**3, -y], x**2 + y**2, [x, y], radius=0.01)
    a, b = result.counterexample
    assert (result.status, result.condition) == ("refuted", "decreasing")
    assert a * (-a + 2 * a**3) - b * b >= 0 and np.hypot(a, b) >= 0.01 and max(abs(a), abs(b)) <= 1


def test_counterexample_to_positivity():
    result = check_lyapunov([-x, y], x**2 - y**2, [x, y], radius=0.1)
    assert result.condition == "positive" and result.model[x**2 - y**2] <= 0


def test_value_at_the_origin_and_mere_semidefiniteness_are_refuted():
    assert check_lyapunov([-x], x**2 + 1, [x], radius=0.1).condition == "zero at the origin"
    result = check_lyapunov([y, -x - y], x**2 + y**2, [x, y], radius=0.1)
    assert result.condition == "decreasing" and result.model[y] == 0


def test_ball_is_left_out():
    field = [x / 100 - x**3]
    assert check_lyapunov(field, x**2, [x], radius=0.1001).status == "proved"
    assert abs(check_lyapunov(field, x**2, [x], radius=0.1).counterexample[0]) == 0.1


@pytest.mark.parametrize(("lowest", "status"), [(0.1, "proved"), (-0.1, "refuted")])
def test_other_variables_are_parameters(lowest, status):
    assert check_lyapunov([-pa.Real("p", lowest, 2) * x], x**2, [x], radius=0.1).status == status


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"field": [-x]}, "field has 1 entries"),
        ({"field": [-x, np.nan]}, r"field\[1\]"),
        ({"V": x > 0}, "V must be a term"),
        ({"V": pa.ite(x > 0.5, x**2 / 9, x**2) + y**2}, "V must be a polynomial"),
        ({"field": [-x, -1 / y]}, r"field\[1\] must be a polynomial"),
        ({"state": [x, x]}, "twice"),
        ({"state": [x, 2 * y]}, r"state\[1\]"),
        ({"state": [x, pa.Real("y", -2, 2)]}, "other bounds"),
        ({"state": [x, pa.Real("z", 1, 2)]}, "leave out the origin"),
        ({"radius": -1}, "radius"),
        ({"radius": 1.5}, "leaves nothing"),
    ],
)
def test_bad_lyapunov_input(change, message):
    with pytest.raises(pa.PolyARError, match=message):
        check_lyapunov(**{"field": [-x, -y], "V": x**2 + y**2, "state": [x, y], "radius": 0.1, **change})


@pytest.mark.parametrize(("highest", "status"), [(5.999999, "proved"), (6, "refuted"), (9, "refuted")])
def test_gain_margin_of_a_third_order_loop(highest, status):
    # s (s + 1) (s + 2) + k is stable for 0 < k < 6.
    result = robust_stability([[0, 1, 0], [0, -1, 1], [-pa.Real("k", 0.1, highest), 0, -2]])
    assert result.status == status
    assert status == "proved" or (result.counterexample["k"] >= 6 and result.poles.real.max() > -1e-12)


def test_narrow_pocket_of_instability_inside_the_box():
    damping = (x - 0.3137) ** 2 + (y + 0.271) ** 2 - 1e-8
    result = robust_stability([[0, 1], [-1, -damping]])
    assert result.status == "refuted" and result.model[damping] <= 0
    assert robust_stability([[0, 1], [-1, -damping - 2e-8]]).status == "proved"


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_robustness_agrees_with_a_grid(seed, discrete):
    size = 2 + seed % 4
    parts = (np.random.default_rng(seed).normal(size=(3, size, size)) * 0.3 / size**0.5).round(2)
    parts[0] -= (0 if discrete else 0.75) * np.eye(size)
    parts = parts.round(2)
    result = robust_stability(parts[0] + parts[1] * x + parts[2] * x * y, decay=0.2, discrete=discrete)

    def stable(a, b):
        a, b = sympy.Rational(a), sympy.Rational(b)
        return is_stable(
            rational(parts[0]) + rational(parts[1]) * a + rational(parts[2]) * a * b, 0.2, discrete
        )

    if result.status == "refuted":
        assert not stable(result.model[x], result.model[y])
    else:
        assert result.status == "proved" and all(
            stable(*point) for point in product([-1, -0.5, 0, 0.5, 1], repeat=2)
        )


def test_constant_and_large_matrices():
    assert robust_stability([[-1, 5], [0, -1e-30]]).status == "proved"
    assert robust_stability([[0, 1], [-1, 0]]).status == "refuted"
    assert robust_stability(np.eye(13) * (x - 0.5)).counterexample["x"] >= 0.5
    assert "at most 12 states" in robust_stability(np.eye(13) * (x - 2)).reason


def test_timeouts_are_unknown():
    assert robust_stability([[x - 2]], timeout=0).reason == "timeout"
    assert check_lyapunov([-x], x**2, [x], 0.1, timeout=0).status == "unknown"


@pytest.mark.parametrize(
    ("A", "message"),
    [
        ([[x, y]], "A must be a square"),
        ([[pa.Real("free")]], "'free' must be a real variable with both bounds"),
        ([[x > 0]], r"A\[0, 0\]"),
        ([[x, 0], [0, pa.Real("x", 0, 1)]], "different bounds"),
        ([[-1 / (x - 0.123) ** 2]], r"A\[0, 0\] must be a polynomial"),
    ],
)
def test_bad_matrix(A, message):
    with pytest.raises(pa.PolyARError, match=message):
        robust_stability(A)
