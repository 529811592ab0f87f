from itertools import product

import numpy as np
import pytest
import sympy
from control_oracles import is_stable, rational

import polyar as pa
from polyar.control import check_lyapunov, robust_stability, stability_margin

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
        ({"V": pa.ite(x > 0.5, x**2 / 9, x**2) + y**2}, "V must be smooth"),
        ({"field": [-x, pa.atan2(y, x)]}, r"field\[1\] must be smooth"),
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
        ([[-1 / (x - 0.123) ** 2]], "zero divisor.*0.123"),
    ],
)
def test_bad_matrix(A, message):
    with pytest.raises(pa.PolyARError, match=message):
        robust_stability(A)


def test_pendulum_is_proved_up_to_the_origin():
    field, energy = [y, -pa.sin(x) - y / 2], 2 * (1 - pa.cos(x)) + y**2
    assert check_lyapunov(field, energy + x * y / 2 + x**2 / 8, [x, y], radius=0).status == "proved"
    assert check_lyapunov(field, energy, [x, y], radius=0).condition == "decreasing"


@pytest.mark.parametrize(
    ("rate", "status"),
    [
        (pa.sin(x) - x, "proved"),
        (pa.sin(x) - x + x / 10**9, "refuted"),
        (-x / (1 + x**2) + x * pa.Real("p", 0, 0.4), "proved"),
        (-pa.tanh(x) + 1e-12, "refuted"),
        (1 - pa.cos(x) - pa.sin(x) ** 3, "refuted"),
    ],
)
def test_a_fault_very_near_the_origin_is_not_missed(rate, status):
    result = check_lyapunov([rate], x**2, [x], timeout=60)
    assert result.status == status and (status == "proved" or result.model[x * rate >= 0])


@pytest.mark.parametrize(
    "rate", [-x / (x - 0.123) ** 2, -x * pa.sqrt(x + 0.9), -x * (1 + pa.tan(2 * x) ** 2)]
)
def test_a_field_without_a_value_is_not_proved(rate):
    result = check_lyapunov([rate], x**2, [x], 0.01, timeout=1)
    assert result.status == "unknown" or result.condition == "defined"
    assert check_lyapunov([rate], x**2, [x], domain=abs(x) <= 0.1).status == "proved"


def test_discrete_time():
    assert check_lyapunov([-x / 2 + y**2 / 4, x / 2], x**2 + y**2, [x, y], discrete=True).status == "proved"
    assert check_lyapunov([-x], x**2, [x], discrete=True).condition == "decreasing"


@pytest.mark.parametrize("domain", [x < 0.7, [x < 0.7], lambda state: state[0] < 0.7, (None, 0.7)])
def test_domain_in_each_form(domain):
    assert check_lyapunov([-x + 1.4 * x**2], x**2, [x]).status == "refuted"
    assert check_lyapunov([-x + 1.4 * x**2], x**2, [x], domain=domain).status == "proved"


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("seed", range(10))
def test_polynomials_with_division_agree_with_a_grid(seed, sign):
    rng = np.random.default_rng(seed)
    nominal = np.poly(-rng.uniform(0.5, 2, 2 + seed % 7)).round(2)
    first, second = (rng.normal(size=(2, len(nominal))) * nominal * 0.25).round(2)
    result = robust_stability(list(sign * (nominal + first * x + second * y / (2 + x))), decay=0.1)

    def worst(a, b):
        return np.roots(nominal + first * a + second * b / (2 + a)).real.max()

    if result.status == "refuted":
        assert worst(result.counterexample["x"], result.counterexample["y"]) > -0.1 - 1e-6
    else:
        assert (
            result.status == "proved"
            and max(worst(*p) for p in product(np.linspace(-1, 1, 15), repeat=2)) < -0.1
        )


def test_narrow_pocket_in_a_polynomial_of_high_order():
    damping = (x - 0.3137) ** 2 + (y + 0.271) ** 2
    for shift, status in ((-1e-4, "refuted"), (1e-2, "proved")):
        coefficients = np.convolve([1, damping + shift, 9], [1, 5, 10, 10, 5, 1])
        assert robust_stability(coefficients, timeout=60).status == status


def test_an_integer_parameter_can_jump_over_the_boundary():
    n = pa.Int("n", -500, 500)
    pair = [1, (n - 77) ** 2 - 0.5, 1]
    assert robust_stability(np.convolve(pair, np.add(pair, [0, 0, 3]))).counterexample == {"n": 77}


def test_a_vanishing_leading_coefficient_and_a_single_number():
    assert robust_stability([(x - 0.3) ** 2, 1, 1]).counterexample["x"] == pytest.approx(0.3)
    assert robust_stability([x - 2]).status == "proved"
    assert robust_stability([1, pa.sin(x) + 0.9]).status == "proved"


@pytest.mark.parametrize(
    ("A", "options", "margin"),
    [
        ([1, 3, 2, 3.5 + x], {}, 2.5),  # stable for a constant in (0, 6)
        ([1, 3, 2, 5.5 + x], {}, 0.5),
        ([[-1 / (3 + x) ** 2]], {}, 3),
        ([[x / 4 + y / 4]], {"discrete": True, "decay": 0.2}, 1.6),
        ([[1 + x]], {}, 0),
    ],
)
def test_stability_margin(A, options, margin):
    result = stability_margin(A, **options)
    assert result.optimal and result.lower <= margin <= result.upper <= result.lower * (1 + 2e-4)
    assert result.status == ("proved" if margin > 1 else "refuted")
    assert max(map(abs, result.counterexample.values())) <= result.upper


def test_margins_that_do_not_close():
    assert stability_margin([1, 1 + x**2]).reason == "there seems to be no limit"
    result = stability_margin([1, 2 + x], timeout=0)
    assert (result.status, result.lower, result.upper, result.reason) == ("unknown", 0, np.inf, "timeout")
    with pytest.raises(pa.PolyARError, match="no parameter"):
        stability_margin([1, 2])


def test_a_counterexample_is_not_a_stable_polynomial_with_all_signs_changed():
    p = pa.Real("p", -1, 2.43)
    assert robust_stability([p, 3 * p, p]).counterexample == {"p": 0}


def test_sizes_beyond_floats_and_proofs():
    result = stability_margin([[-1 - pa.exp(x)]], timeout=20)
    assert result.status == "proved" and result.upper == np.inf
    assert robust_stability([(2 + x) / 10**320, 1, 1]).status == "proved"
    assert robust_stability(np.convolve(np.poly(-np.ones(13)), [1, pa.Int("n", 1, 2)])).status == "unknown"
