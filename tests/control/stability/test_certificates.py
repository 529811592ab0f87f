"""Lyapunov functions, regions and barriers that were found, against Z3, grids and simulation."""

import pickle

import numpy as np
import pytest
import sympy
import z3
from scipy.integrate import solve_ivp

import polyar as pa
from polyar.control import check_lyapunov, find_barrier, find_lyapunov, region_of_attraction

x, y = pa.reals("x y", -3, 3)
u, v = pa.reals("u v", -1, 1)
p = pa.Real("p", 1, 2)
VAN_DER_POL = [-y, x + (x**2 - 1) * y]
GRID = np.stack(np.meshgrid(*2 * [np.linspace(-3, 3, 300)]))


def z3_refutes(*formulas):
    solver = pa.Solver()
    solver.add(formulas)
    oracle = z3.SolverFor("QF_NRA")
    oracle.from_string(solver.to_smtlib())
    return oracle.check() == z3.unsat


def derivative(function, field, state):
    return sum(function.diff(variable) * rate for variable, rate in zip(state, field, strict=True))


def floats(item, variables):
    return sympy.lambdify([pa.to_sympy(variable) for variable in variables], pa.to_sympy(item))


@pytest.mark.parametrize(
    "field",
    [
        [-u + u * v, -v],
        [-(u**3) - v**2, u * v - v**3],  # terms must cancel exactly
        [v - u / (1 + v**2), -p * v - u],
        [v, -(u**3) - v],  # no quadratic will do
    ],
)
def test_lyapunov_functions_hold_for_z3(field):
    V = find_lyapunov(field, [u, v], timeout=120).V
    assert pa.Model({u: 0, v: 0})[V] == 0
    assert z3_refutes((u != 0) | (v != 0), V <= 0)
    assert z3_refutes((u != 0) | (v != 0), derivative(V, field, [u, v]) >= 0)


def test_pendulum_has_a_function_with_short_coefficients():
    result = find_lyapunov([v, -pa.sin(u) - v / 2], [u, v])
    coefficients = sympy.Poly(pa.to_sympy(result.V)).coeffs()
    assert result.status == "proved" and all((100 * c).is_integer for c in coefficients)
    assert floats(derivative(result.V, [v, -pa.sin(u) - v / 2], [u, v]), [u, v])(*GRID / 3).max() < 0


def test_discrete_lyapunov_function():
    V = floats(find_lyapunov([v / p, pa.sin(u) / 2], [u, v], discrete=True).V, [u, v])
    a, b = GRID / 3
    assert all((V(b / gain, np.sin(a) / 2) < V(a, b)).all() for gain in (1, 1.5, 2)) and V(a, b).min() > 0


@pytest.mark.parametrize(
    ("field", "reason"),
    [([v, u], "unstable"), ([1 - u, -v], "no equilibrium"), ([v, -u], "no function of degree 2")],
)
def test_failing_to_find_a_function_is_unknown(field, reason):
    result = find_lyapunov(field, [u, v], degree=2)
    assert (result.status, result.V) == ("unknown", None) and reason in result.reason


def test_level_of_van_der_pol():
    V = 1.5 * x**2 - x * y + y**2
    result = region_of_attraction(VAN_DER_POL, [x, y], V)
    assert result.optimal and result.level == pytest.approx(2.3045, abs=1e-4) == result.upper
    assert z3_refutes(result.level >= V, V > 0, derivative(V, VAN_DER_POL, [x, y]) >= 0)


def test_a_higher_degree_gives_a_larger_region_that_converges():
    areas = []
    for degree in (2, 4):
        result = region_of_attraction(VAN_DER_POL, [x, y], degree=degree)
        inside = floats(result.V, [x, y])(*GRID) <= result.level
        areas.append(36 * inside.mean())
        starts = GRID[:, inside][:, ::37]
        ends = solve_ivp(van_der_pol, (0, 40), starts.ravel(), rtol=1e-7).y[:, -1]
        assert np.abs(ends).max() < 1e-3
    assert areas[0] > 6.2 and areas[1] > 9


def van_der_pol(_, state):
    a, b = state.reshape(2, -1)
    return np.concatenate([-b, a + (a**2 - 1) * b])


@pytest.mark.parametrize(
    ("rate", "options", "level"),
    [
        (-x, {}, 9),
        (-x, {"domain": x < 2}, 4),
        (-x, {"domain": 1 / (x - 1) ** 2 > 0}, 1),
        (-x / (x - 2) ** 2, {}, 4),
        (-pa.sin(2 * x), {}, np.pi**2 / 4),
        (-x + p * x**3, {}, 0.5),
        (-x + 10**8 * x**3, {}, 1e-8),
        (x**2 / 2, {"discrete": True}, 4),
    ],
)
def test_what_limits_a_level(rate, options, level):
    result = region_of_attraction([rate], [x], x**2, timeout=60, **options)
    assert level * (1 - 1e-4) < result.level < level


def test_a_discrete_step_must_not_jump_out_of_the_box():
    # V is negative beyond the box, and falls as x jumps there.
    V = x**2 * (10 - x**2)
    result = region_of_attraction([400 * x**3 * (x**2 - 1e-4)], [x], V, discrete=True)
    inside = np.linspace(-3, 3, 60001)[floats(V, [x])(np.linspace(-3, 3, 60001)) <= result.level]
    assert (np.abs(400 * inside**3 * (inside**2 - 1e-4)) <= np.abs(inside)).all()


@pytest.mark.parametrize("V", [x**2 + y**2, x**2, x**2 + y**2 + 1, x**2 + x * y + y**2 / (x - 2) ** 2])
def test_functions_without_a_region(V):
    result = region_of_attraction([y, -x - y], [x, y], V)
    assert (result.status, result.level) == ("unknown", None) and result.reason


@pytest.mark.parametrize(
    ("field", "initial", "unsafe"),
    [
        ([y, -x - y], (x - 1) ** 2 + y**2 <= 0.1, x < -1.5),
        ([y, -p * x - y], (x == 1) & (y == 0), (y > 1.5) | (x > 2.5)),
        ([x**2 - x, y**2 - y], x**2 + y**2 <= 0.01, (x > 0.6) | (y > 0.6)),
    ],
)
def test_barriers_hold_for_z3(field, initial, unsafe):
    B = find_barrier(field, [x, y], initial, unsafe, timeout=120).B
    assert z3_refutes(initial, B > 0) and z3_refutes(unsafe, B <= 0)
    assert z3_refutes(B == 0, derivative(B, field, [x, y]) >= 0)


def test_barrier_for_a_pendulum_and_sets_as_boxes():
    field = [y, -pa.sin(x) - y / 2]
    result = find_barrier(
        field, [x, y], ([0.8, -0.2], [1.2, 0.2]), lambda state: state[0] < -1.5, timeout=120
    )
    B, rise = (floats(term, [x, y])(*GRID) for term in (result.B, derivative(result.B, field, [x, y])))
    assert B[GRID[0] < -1.5].min() > 0 and rise[:-1][B[:-1] * B[1:] < 0].max() < 0.01 * np.abs(rise).max()


def test_a_discrete_step_can_jump_over_a_barrier():
    assert find_barrier([-x], [x], abs(x - 1) < 0.1, x < -0.5, 1, discrete=True).status == "unknown"
    B = find_barrier([-x / 4], [x], abs(x - 1) < 0.1, x < -0.5, discrete=True, timeout=120).B
    assert z3_refutes(B <= 0, pa.substitute(B, {x: -x / 4}) > 0) and z3_refutes(x < -0.5, B <= 0)


def test_barriers_that_do_not_exist_and_empty_sets():
    assert (
        "seems to enter" in find_barrier([y, -x], [x, y], (x - 1) ** 2 + y**2 < 0.1, x < -1, degree=1).reason
    )
    for initial, unsafe in ((x < -1, x > 5), (x > 5, x > 0)):
        with pytest.warns(RuntimeWarning, match="no point in the box"):
            assert find_barrier([1], [x], initial, unsafe).status == "proved"
    assert find_barrier([-x], [x], x > 0, x > 1, timeout=0).reason == "timeout"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: find_lyapunov([-x], [x], degree=0), "degree"),
        (
            lambda: find_lyapunov([-x * pa.Real("free")], [x]),
            "'free' must be a real variable with both bounds",
        ),
        (lambda: find_lyapunov([-x, -y], [x, y], degree=100), "more than 2000 coefficients"),
        (lambda: find_lyapunov([-x], [x], domain=x), "domain"),
        (lambda: check_lyapunov([x], x**2, [x], domain=x > 5), "domain leaves nothing"),
        (lambda: region_of_attraction([-1], [pa.Real("z", -1, 10**400)]), "a bound of state"),
        (lambda: find_lyapunov([-x], [x], discrete="yes"), "discrete"),
        (lambda: region_of_attraction([-1], [pa.Real("z", 0, 1)]), "surround the origin"),
        (lambda: region_of_attraction([-x], [x], V=abs(x)), "V must be smooth"),
        (lambda: find_barrier([-x], [x], None, x > 1), "initial must be a formula"),
        (lambda: find_barrier([-x], [x], x < 0, pa.Real("x") > 1), "other bounds in state than in unsafe"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(pa.PolyARError, match=message):
        call()


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("states", [1, 2, 3])
def test_results_are_stored_and_drawn_with_names_as_text(states, discrete, tmp_path):
    state = pa.reals([r"$\nonsense$", "c", "ray"][:states], -2, 2)
    field, options = [variable * (p - 4) / 5 for variable in state], {"discrete": discrete}
    for result, label in (
        (find_lyapunov(field, state, **options), "levels of V"),
        (region_of_attraction(field, state, sum(variable**2 for variable in state), **options), "V = level"),
        (find_barrier(field, state, (-0.1, 0.1), state[0] > 1.5, **options), "unsafe"),
    ):
        other = pickle.loads(pickle.dumps(result))
        ax = other.plot(tmp_path / "plane.png")
        assert repr(other) == repr(result) and repr(result).startswith("proved")
        assert ax.get_xlabel() == state[0].name and label in ax.get_legend_handles_labels()[1]


def test_a_guarded_function_takes_nothing_from_a_set():
    guarded = (x == -2) | (pa.sqrt(x) >= 1.7)
    assert find_barrier([-1], [x], (x >= 0.5) & (x <= 1), guarded, degree=1).status == "unknown"
    assert find_barrier([1], [x], guarded, x == 1, degree=1).status == "unknown"
    assert find_barrier([-x], [x], abs(x) <= 1, guarded, timeout=120).status == "proved"
    assert (
        check_lyapunov([-(u**2)], u**2, [u], domain=pa.implies(u > 0, pa.log(u) <= 2)).counterexample[0] < 0
    )


def test_a_step_out_of_the_box_is_no_fall():
    assert (
        check_lyapunov([3 * u], u**2 - u**4 / 2, [u], 0.5, discrete=True).condition == "positive after a step"
    )
    half = pa.Real("z", 0, 1)
    assert check_lyapunov([-2 * half], half**3, [half], discrete=True).status == "refuted"
    assert check_lyapunov([-1], half, [half]).condition == "equilibrium"
    assert find_lyapunov([u + 3], [u], degree=4, discrete=True).status == "unknown"


def test_levels_that_nothing_real_limits():
    free = pa.Real("free")
    for result in (
        region_of_attraction([-free], [free], free**2),
        region_of_attraction([-u], [u], u**2 * 10**400),
    ):
        assert result.level > 9999 and result.upper == np.inf and not result.optimal


@pytest.mark.parametrize(
    ("rate", "discrete"),
    [
        (-1 / u, False),
        (-(u**3) / u**2, False),
        (u * pa.log(u**2 / 2), False),
        (-u / (u**2 + p - 1), False),  # only for one value of the parameter
        (u**3 / (2 * u**2), True),
        (u**3 / (2 * u**2 + p - 1), True),
    ],
)
def test_a_field_without_a_value_at_the_origin_has_no_equilibrium(rate, discrete):
    result = check_lyapunov([rate], u**2, [u], discrete=discrete)
    assert (result.status, result.condition, result.model[u]) == ("refuted", "equilibrium", 0)
    assert check_lyapunov([rate], u**2, [u], 0.1, discrete=discrete).status == "proved"
    assert find_lyapunov([rate], [u], 2, timeout=1, discrete=discrete).status == "unknown"
    assert region_of_attraction([rate], [u], timeout=1, discrete=discrete).status == "unknown"
    assert "equilibrium" in region_of_attraction([rate], [u], u**2, discrete=discrete).reason


@pytest.mark.parametrize("function", [lambda: x > 0, lambda a, b: a > b, lambda *, state: state[0] > 0])
def test_callbacks_with_other_arguments_are_named(function):
    for name, call in {
        "field": lambda: check_lyapunov(function, x**2, [x]),
        "domain": lambda: region_of_attraction([-x], [x], domain=function),
        "initial": lambda: find_barrier([-x], [x], function, x > 1),
        "unsafe": lambda: find_barrier([-x], [x], x < 0, function),
    }.items():
        with pytest.raises(pa.PolyARError, match=f"{name} must be"):
            call()
