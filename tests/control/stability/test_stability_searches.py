"""The searches secure easy answers, obey the deadline, and leave no global state changed."""

import gc
import warnings
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from flint import ctx
from scipy.linalg import solve_continuous_lyapunov, solve_discrete_lyapunov
from threadpoolctl import threadpool_info

import polyar as pa
from polyar import control
from polyar.control.stability import robust
from polyar.control.stability.dynamics import DynamicalSystem
from polyar.control.stability.prove import conditions, levels
from polyar.control.stability.prove.family import Family
from polyar.control.stability.prove.poles import has_poles_left_of
from polyar.control.stability.suggest.linearisation import Linearisation
from polyar.control.stability.suggest.polynomials import PolynomialTemplate
from polyar.control.stability.suggest.samples import Sampler
from polyar.runtime import deadline
from polyar.runtime.searches import finish

x, y = pa.reals("x y", -1, 1)


def stuck(turns=1000):
    """A proof that is too hard: the deadline passes after that many of its turns."""
    for _ in range(turns):
        sum(range(50_000))
        yield
    raise deadline.Expired


def test_three_coupled_oscillators_get_nearly_their_largest_level():
    xs, ys = pa.reals("x0 x1 x2", -3, 3), pa.reals("y0 y1 y2", -3, 3)
    rates = [
        a + (a**2 - 1) * b + 0.1 * other * b for a, b, other in zip(xs, ys, [*xs[1:], xs[0]], strict=True)
    ]
    V = sum(1.5 * a**2 - a * b + b**2 for a, b in zip(xs, ys, strict=True))
    system = DynamicalSystem.of([*(-b for b in ys), *rates], [*xs, *ys], None, False)
    bounds = levels.largest_level(system, V, Fraction(1, 1000))
    assert 2.29 < bounds.proved < bounds.upper < 2.3
    assert bounds.obstacle[system.change(V) >= 0] and bounds.obstacle[V] <= bounds.upper


def test_a_level_that_is_too_hard_hides_no_lower_one(monkeypatch):
    probing = levels._LevelBracket.probing
    monkeypatch.setattr(
        levels._LevelBracket,
        "probing",
        lambda own, level: stuck() if 0.45 < level < 0.5 else probing(own, level),
    )
    result = control.region_of_attraction([2 * x**3 - x], [x], x**2)
    assert (result.status, result.reason, result.optimal) == ("proved", "timeout", False)
    assert 0.4 < result.level <= 0.45 and result.upper == pytest.approx(0.5, rel=1e-5)


def test_without_a_timeout_the_last_digits_are_given_up(monkeypatch):
    monkeypatch.setattr(conditions, "_PATIENCE", 0)
    monkeypatch.setattr(levels._LevelBracket, "closing_level", lambda _: None)
    result = control.region_of_attraction([2 * x**3 - x], [x], x**2)
    assert result.status == "proved" and 0 < result.level < 0.4 and "give a timeout" in result.reason


def test_a_factor_that_is_too_hard_hides_no_other(monkeypatch):
    search = Family.find_instability
    monkeypatch.setattr(robust, "_OUTER_DELAY", 0)
    monkeypatch.setattr(
        Family,
        "find_instability",
        lambda own, samples: stuck() if own.parameters[0] is x else search(own, samples),
    )
    result = control.stability_margin([1, 1.2 + x])
    assert result.status == "proved" and result.lower <= 1.2 <= result.upper < 1.3


def test_a_suspect_outside_the_box_refutes_nothing(monkeypatch):
    gain = pa.Real("gain", 1, 2)
    monkeypatch.setattr(robust, "suspects", lambda _: [pa.Model({gain: -1})])
    assert control.robust_stability([1, gain]).status == "proved"


def test_a_hard_condition_hides_no_counterexample():
    finding = finish(conditions.first_failure({"hard": stuck(), "true": x > 2, "false": x > 0.5}))
    assert finding.condition == "false" and finding.model[x] > 0.5


def test_a_given_function_may_have_many_states():
    state = pa.reals([f"x{k}" for k in range(62)], -1, 1)
    result = control.region_of_attraction([-z for z in state], state, sum(z**2 for z in state))
    assert result.optimal and 0.9999 < result.level < 1 == result.upper


STATE = pa.reals([f"x{k}" for k in range(500)], -1, 1)
FIELD = [other**2 / 10 - own for own, other in zip(STATE, [*STATE[1:], STATE[0]], strict=True)]
V = sum(own**2 for own in STATE)
LARGE_CALLS = {
    "equilibria": lambda: control.equilibria(FIELD, STATE, timeout=0),
    "check": lambda: control.check_lyapunov(FIELD, V, STATE, timeout=0),
    "find": lambda: control.find_lyapunov(FIELD, STATE, timeout=0),
    "region": lambda: control.region_of_attraction(FIELD, STATE, V, timeout=0),
    "barrier": lambda: control.find_barrier(FIELD, STATE, (-0.1, 0.1), STATE[0] > 0.9, timeout=0),
    "robust": lambda: control.robust_stability(np.diag([x - 2, *[-1] * 499]), timeout=0),
    "margin": lambda: control.stability_margin(np.diag([x - 2, *[-1] * 499]), timeout=0),
}


@pytest.mark.parametrize("name", LARGE_CALLS)
def test_no_derivative_is_taken_after_the_deadline(name, monkeypatch):
    calls, diff = [], pa.Term.diff
    monkeypatch.setattr(pa.Term, "diff", lambda *arguments: calls.append(1) or diff(*arguments))
    result = LARGE_CALLS[name]()
    assert result.reason == "timeout" and "timeout" in repr(result) and len(calls) <= 1


def test_a_call_without_time_still_names_bad_input():
    with pytest.raises(pa.PolyARError, match="V must be a term"):
        control.check_lyapunov([-x], "x", [x], timeout=0)


def test_threads_change_no_global_state():
    def settings():
        return list(warnings.filters), ctx.prec, np.geterr(), threadpool_info(), gc.get_threshold()

    def work(k):
        assert not control.equilibria([-x, 0], [x, y], timeout=60).complete
        assert control.find_lyapunov([y, -x - (k + 1) * y], [x, y]).status == "proved"
        return [point.stable for point in control.equilibria([y, x / (k + 2) - x**3 - y], [x, y])]

    work(0)  # libraries add filters and thread pools when they load
    before = settings()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(12))) == [[True, False, True]] * 12
    assert settings() == before


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_quadratic_of_the_linearisation_agrees_with_scipy(seed, discrete):
    size, rng = 1 + seed, np.random.default_rng(seed)
    state, basis = np.array(STATE[:size]), rng.normal(size=(size, size))
    poles = rng.uniform(-0.999, 0.999, size) if discrete else -(10 ** rng.uniform(-2, 2, size))
    A = basis @ np.diag(poles) @ np.linalg.inv(basis)
    P = (
        solve_discrete_lyapunov(A.T, np.eye(size))
        if discrete
        else solve_continuous_lyapunov(A.T, -np.eye(size))
    )
    expected = (P + P.T - np.diag(P.diagonal()))[np.triu_indices(size)]
    found = Linearisation(Sampler(DynamicalSystem.of(A @ state, state, None, discrete))).quadratic()
    assert found / found[0] == pytest.approx(expected / expected[0], rel=1e-6, abs=1e-8)


def test_a_template_agrees_with_its_term():
    system = DynamicalSystem.of([y - x**2, x * y], [x, y], None, False)
    sampler = Sampler(system)
    template, points = PolynomialTemplate(sampler, 0, 3, np.array([0.5, 2])), sampler.anywhere(20)
    coefficients = sampler.rng.normal(size=10)
    B = template.term(coefficients)
    expected = pa.to_numpy([B, system.change(B), B.diff(x), B.diff(y)], [x, y])(points)
    changes = template.changes(points, sampler.motion(points)) @ coefficients
    found = [template.values(points) @ coefficients, changes, template.gradients(points, coefficients)]
    assert np.column_stack(found) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(12))
def test_balls_place_the_poles_where_floats_do(seed):
    size, rng = 1 + seed, np.random.default_rng(seed)
    matrix = pa.Model({x: 0.5})[rng.integers(-9, 9, (size, size)) * pa.sqrt(x)]
    rightmost = pa.exact(np.linalg.eigvals(matrix.astype(float)).real.max())
    assert has_poles_left_of(rightmost + Fraction(1, 10**6), matrix) is True
    assert has_poles_left_of(rightmost - Fraction(1, 10**6), matrix) is False


@pytest.mark.parametrize(("leak", "status"), [(0, "proved"), (Fraction(1, 10**9), "refuted")])
def test_rays_settle_the_origin_of_a_polynomial_field_too(leak, status, monkeypatch):
    monkeypatch.setattr(conditions, "_MOST_CHART_STATES", 0)
    assert control.check_lyapunov([leak * x - x**3, x**3 / 9 - y**3], x**2 + y**2, [x, y]).status == status


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_levels_agree_with_a_grid(seed, discrete):
    weights = np.random.default_rng(seed).normal(size=(2, 4)).round(1)
    field = np.array([-x, -y]) / 2 + weights @ [x * x, x * y, y * y, x * y * y]
    result = control.region_of_attraction(field, [x, y], x**2 + 2 * y**2, discrete=discrete)
    a, b = np.meshgrid(*2 * [np.linspace(-1, 1, 1000)])
    da, db = np.array([-a, -b]) / 2 + np.tensordot(weights, [a * a, a * b, b * b, a * b * b], 1)
    values = a**2 + 2 * b**2
    grows = da**2 + 2 * db**2 >= values if discrete else a * da + 2 * b * db >= 0
    least = min(1, values[grows].min(initial=1))
    assert result.optimal and 0.97 * least < result.level < least
