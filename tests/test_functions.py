"""Checks, optima, lists and pavings of formulas with elementary functions."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from fuzzing.balls import Twin
from scipy.optimize import brentq

import polyar as pa

x, y = pa.reals("x y")
TINY = Fraction(1, 10**30)


def solver_of(*formulas, **options):
    solver = pa.Solver(**options)
    solver.add(*formulas)
    return solver


@pytest.mark.parametrize(
    ("formulas", "status"),
    [
        ([(x**2 + y**2) ** 0.5 == 5], "sat"),
        ([pa.sqrt(x) < 0], "unsat"),
        ([pa.log(x) > 0, x <= 0], "unsat"),
        ([(pa.log(x) > 0) | (y > 0), x <= 0], "unsat"),
        ([pa.sin(x) > x, x >= 0.001, x <= 10], "unsat"),
        ([pa.sqrt(x) <= 0], "sat"),
        ([pa.asin(x) >= pa.pi / 2], "sat"),
        ([pa.asin(x) > 1.5708], "unsat"),
        ([pa.tan(x) > 1e6, x > 0, x < 2], "sat"),
        ([pa.tan(x) ** 2 < 1, x > 0.8, x < 2.3], "unsat"),
        ([x == pa.pi / 2, pa.tan(x) > 0], "unsat"),
        ([x == pa.pi / 2, pa.sin(x) == 1], "sat"),
        ([pa.atan2(y, x) > 3, y < -0.001], "unsat"),
        ([pa.atan2(y, x) > 3.14, x == -1, y <= 0], "sat"),
        ([pa.exp(x) == 1e300], "sat"),
        ([pa.sin(x) > 0.999, x > 1e9], "sat"),
        ([pa.sin(1e22) > x, x > -0.85], "unsat"),
        ([abs(pa.sin(x)) > 0.5, pa.maximum(x, pa.cos(x)) < 0.8], "sat"),
        ([pa.sin(abs(x)) == pa.ite(x > 0, 0.2, pa.cos(x) / 2), x < 0], "sat"),
        ([pa.sin(x) / x == pa.sqrt(2) / pa.pi], "sat"),
        ([y == pa.exp(x), x == pa.cos(y)], "sat"),
    ],
    ids=str,
)
def test_known_answers(formulas, status):
    for backend in ("auto", "none"):
        result = pa.solve(formulas, timeout=20, backend=backend)
        assert result.status == status
        assert status == "unsat" or all(result.model[formulas])


@pytest.mark.parametrize(
    "formula",
    [pa.exp(x) < 1 + x, pa.exp(x) <= 0, pa.log(x) >= x, pa.sin(x) ** 2 + pa.cos(x) ** 2 != 1],
    ids=str,
)
def test_the_back_ends_refute_by_facts_about_the_functions(formula):
    assert pa.solve(formula, timeout=20).status == "unsat"


def test_what_only_touches_is_never_guessed(backend):
    assert pa.solve(pa.exp(x) <= 1 + x, timeout=1, backend=backend).status in ("sat", "unknown")
    assert pa.solve(pa.exp(x) <= math.e * x, x > 0, x < 2, timeout=0.5, backend=backend).status != "sat"
    touching = pa.solve(pa.sin(x) >= 1, x > 0, x < 2, timeout=0.5, backend=backend)
    assert touching.status == "unknown" or touching.model[x == pa.pi / 2]


def test_a_root_of_a_function():
    model = pickle.loads(pickle.dumps(pa.solve(pa.cos(x) == x, timeout=20).model))
    low, high = model[x].enclosure(200)
    residual = Twin.variable([x], 0).called("cos").called("sub", Twin.variable([x], 0))
    assert float(model[x]) == 0.7390851332151607 and residual.at([low]) > 0 > residual.at([high])
    assert model[pa.cos(x) - x] == 0 and model[pa.cos(x)] == model[x]
    assert pa.solve(y > model[x], pa.cos(y) > y, y < 3, timeout=20).status != "sat"
    assert pa.solve(y < model[x], y > 0.739, timeout=20).status == "sat"


def test_a_parabola_through_three_points_of_the_circle():
    a, b, c = sympy.symbols("a b c")
    angles = [k * sympy.pi / 7 for k in (2, 4, 8)]
    equations = [sympy.Eq(a * sympy.cos(t) ** 2 + b * sympy.cos(t) + c, sympy.sin(t)) for t in angles]
    model = pa.solve(map(pa.from_sympy, equations), timeout=20).model
    expected = np.polyfit(np.cos(np.array(angles, float)), np.sin(np.array(angles, float)), 2)
    assert [float(model[name]) for name in "abc"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "formulas",
    [
        [pa.cos(x) == x, pa.cos(x) == x + TINY],
        [pa.cos(x) == x, x <= Fraction("0.739085133215160641655312087673")],
        [pa.cos(x) == x, pa.cos(x) > x],
        [pa.exp(x) + TINY <= 1 + x],
        [pa.sin(x) == 1 + TINY],
        [pa.sqrt(x) == y, x == -TINY],
        [pa.sin(x) == 0.5, pa.sin(2 * x) == 0.8660254037844386],
    ],
    ids=str,
)
def test_a_near_miss_is_never_sat(formulas):
    assert pa.solve(formulas, timeout=0.5).status != "sat"


@pytest.mark.parametrize(
    ("function", "lower", "upper"),
    [
        (lambda t: np.sin(t) - t / 10, -20, 20),
        (lambda t: np.exp(t) - 3 * t, -50, 50),
        (lambda t: np.log(t) - np.cos(5 * t), 0.01, 4),
        (lambda t: np.sqrt(t) * np.sin(t) - np.arctan(t), 0.1, 30),
        (lambda t: np.tanh(3 * t) - t, -3, 3),
        (lambda t: np.sin(t) / t - 0.1, 0.5, 20),
    ],
)
def test_all_roots_are_those_of_a_fine_grid(function, lower, upper):
    t, grid = pa.Real("t", lower, upper), np.linspace(lower, upper, 20_000)
    changes = np.flatnonzero(np.diff(np.sign(function(grid))))
    solutions = solver_of(function(t) == 0).solutions(timeout=30)
    roots = sorted(float(model[t]) for model in solutions)
    assert solutions.complete and roots == pytest.approx(
        [brentq(function, *grid[k : k + 2]) for k in changes]
    )


def test_both_poses_of_an_arm():
    a, b = pa.reals("a b", -3, 3)
    reach = [pa.cos(a) + pa.cos(a + b) == 1.2, pa.sin(a) + pa.sin(a + b) == 0.7]
    solutions = solver_of(reach).solutions(timeout=30)
    elbow = math.acos((1.2**2 + 0.7**2 - 2) / 2)
    assert sorted(float(m[b]) for m in solutions) == pytest.approx([-elbow, elbow]) and solutions.complete


def test_optima():
    p, t = pa.matrix("p", 3, 0.001, 1), pa.Real("t", -10, 10)
    a, b = pa.reals("a b", -2, 2)
    cases = [
        (solver_of().minimize(t * pa.sin(t), timeout=30), 10 * math.sin(10)),
        (solver_of(p.sum() == 1).maximize(-(p * np.log(p)).sum(), gap=1e-4, timeout=30), math.log(3)),
        (solver_of(pa.exp(a) + pa.exp(b) <= 3).maximize(a + b, timeout=30), 2 * math.log(1.5)),
        (solver_of(a * a + b * b == 1).maximize(pa.sin(a) * pa.exp(0 * b), timeout=30), math.sin(1)),
        (solver_of().minimize(pa.sqrt(t - 2) + t, timeout=30), 2),
    ]
    for best, expected in cases:
        assert best.optimal and best.lower - 1e-12 <= expected <= best.upper + 1e-12


def test_a_function_has_no_ray_outside_its_domain():
    best = solver_of().minimize(x - pa.sqrt(x + 1e9), timeout=1)
    assert not best.unbounded and best.lower <= -1e9 - 0.25 + 1e-3


@pytest.mark.parametrize(
    ("formula", "area"),
    [
        (lambda a, b: (b >= 0) & (b <= pa.sin(a)) & (a >= 0), 2),
        (lambda a, b: b**2 <= pa.sqrt(1 - a**2) ** 2, math.pi),
        (lambda a, b: (pa.log(a) < 0) | (b > 100), 8),
        (lambda a, b: pa.atan2(b, a) > pa.pi / 2, 16),
        (lambda a, b: pa.exp(abs(a) / (b + 5)) <= math.e**0.25, 20),
    ],
)
def test_a_paving_brackets_the_area(formula, area):
    least, most = pa.pave(formula(*pa.reals("a b", -4, 4)), resolution=1 / 512).volume
    assert least <= area * (1 + 1e-12) and area <= most * (1 + 1e-12) and most - least < 1
