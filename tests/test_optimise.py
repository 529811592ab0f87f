import math
import random
import re
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
from flint import fmpq
from fuzzing.formulas import STYLES, Generator, number
from problems import wavy
from scipy.optimize import least_squares

import polyar as pa
from polyar.engine import policy
from polyar.engine.incumbent import Incumbent
from polyar.engine.optimum import sqp
from polyar.engine.optimum.growth import LazyTree
from polyar.runtime import deadline

x, y = pa.reals("x y")


def solver(*formulas, **options):
    result = pa.Solver(**options)
    result.add(*formulas)
    return result


def test_simple_optima_are_exact(backend):
    best = solver(backend=backend).minimize((x - 5) ** 2)
    assert (best.status, best.lower, best.upper, best.model[x], best.optimal, best.attained) == (
        "sat",
        0,
        0,
        5,
        True,
        True,
    )
    best = solver(x >= -3, x <= 2, backend=backend).maximize(x**2)
    assert (best.lower, best.upper, best.value, best.model[x]) == (9, 9, 9, -3)


def classics():
    u, v = pa.reals("u v", -2, 2)
    w = pa.matrix("w", 5, -5, 10)
    yield (4 - 2.1 * u**2 + u**4 / 3) * u**2 + u * v + (-4 + 4 * v**2) * v**2, -1.0316284534898774
    first = 1 + (u + v + 1) ** 2 * (19 - 14 * u + 3 * u**2 - 14 * v + 6 * u * v + 3 * v**2)
    yield first * (30 + (2 * u - 3 * v) ** 2 * (18 - 32 * u + 12 * u**2 + 48 * v - 36 * u * v + 27 * v**2)), 3
    yield sum(100 * (w[1:] - w[:-1] ** 2) ** 2 + (1 - w[:-1]) ** 2), 0


@pytest.mark.parametrize(("term", "least"), list(classics()), ids=["camel", "goldstein-price", "rosenbrock"])
def test_known_minima(term, least):
    best = solver(backend="none").minimize(term)
    assert best.optimal and best.lower <= least <= best.upper
    assert best.upper - best.lower <= 1e-6 * max(1, abs(best.upper))
    assert best.model[term] == best.upper


def test_an_irrational_optimum_on_an_equality():
    best = solver(x * x + y * y == 1).maximize(x + y, gap=1e-9)
    assert best.optimal and not best.attained and best.lower**2 < 2 < best.upper**2


def test_an_open_infimum_is_not_called_attained():
    best = solver(x > 0).minimize(x)
    assert best.lower == 0 < best.value == best.upper <= 1e-6 and not best.attained


def test_an_objective_without_a_bound():
    best = solver(x < y, y * y >= 1).maximize(x + y)
    assert (best.status, best.upper, best.optimal, best.unbounded) == ("sat", math.inf, False, True)
    curved = solver(y == x**3, x * y > 1).minimize(x, timeout=20)
    assert curved.lower == -math.inf and not curved.optimal and curved.reason


def test_a_far_bound_is_not_called_unbounded():
    best = solver(x + y >= -(10**40), x - y >= 0).minimize(x)
    assert best.optimal and not best.unbounded and best.lower <= -(10**40) // 2 <= best.upper


def test_no_feasible_point():
    best = solver(x * x < 0).minimize(x)
    assert (best.status, best.optimal, best.value) == ("unsat", False, None)


def test_a_weighted_count():
    best = solver(x >= -2, x <= 2).maximize(
        pa.count([x > 1, x < 0, x * x > 3, x**3 < x], [1, 2.5, 3, 0.123457])
    )
    assert best.lower == best.upper == Fraction("5.623457")


def test_an_enclosing_deadline_ends_the_search_with_a_result():
    plain, objective = solver(), pa.sqrt(x) + x
    with deadline.after(0):
        assert plain.minimize(objective).reason == "timeout"


def test_bounds_hold_at_a_timeout():
    term = wavy(14, 0)[0].args[0]  # its minimum is zero
    best = solver().minimize(term, gap=1e-12, timeout=1)
    assert best.lower <= 0 <= best.upper and not best.optimal and best.reason == "timeout"


def test_bounds_agree_with_z3():
    optimal = 0
    for seed in range(40):
        generator = Generator(seed, style=["plain", "boolean", "ite"][seed % 3], bounded=True)
        formula, cost, sign = generator.formula(), generator.polynomial(3)[0], 1 if seed % 2 else -1
        s = solver(formula.ours)
        best = (s.minimize if sign > 0 else s.maximize)(cost.ours, gap=1e-4, timeout=3)
        optimal += best.optimal
        if best.status == "sat" and math.isfinite(bound := best.lower if sign > 0 else best.upper):
            assert generator.confirms(best.model, [formula.theirs])
            assert (
                generator.verdict([formula.theirs, sign * cost.theirs < number(sign * bound).theirs]) != "sat"
            ), seed
    assert optimal >= 20


def test_a_core_includes_what_the_objective_requires():
    s = pa.Solver()
    s.add(x == 0, name="zero")
    assert s.minimize(1 / x).core == ["zero", x != 0]


def test_a_bound_beyond_the_floats():
    best = solver(x >= -(10**400)).minimize(x, timeout=20)
    assert best.lower <= -(10**400) <= best.upper and not best.unbounded


def test_a_concave_cost_on_a_polytope_is_least_at_a_vertex():
    r, xs = np.random.default_rng(0), pa.matrix("x", 16, 0, 1)
    sizes, gains = r.integers(1, 30, 16), r.integers(1, 50, 16)
    corners = np.array(list(product((0, 1), repeat=16)))
    room, best_gain = 100 - corners @ sizes, 0
    for k in range(16):  # a vertex has at most one coordinate between its bounds
        part = np.clip(room / sizes[k], 0, 1) * (1 - corners[:, k])
        best_gain = max(best_gain, (corners @ gains + gains[k] * part**2)[room >= 0].max())
    best = solver(sizes @ xs <= 100, backend="none").maximize(gains @ (xs * xs), timeout=30)
    assert best.optimal and best.lower - 1e-9 <= best_gain <= best.upper + 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_the_largest_clique_by_motzkin_and_straus(seed):
    r, xs = random.Random(seed), pa.matrix("x", 10, 0, None)
    edges = {pair for pair in combinations(range(10), 2) if r.random() < 0.5}
    groups = (group for size in range(1, 11) for group in combinations(range(10), size))
    clique = max(len(group) for group in groups if edges.issuperset(combinations(group, 2)))
    best = solver(sum(xs) == 1).maximize(sum(xs[i] * xs[j] for i, j in edges), timeout=60)
    assert best.optimal and best.lower <= (1 - Fraction(1, clique)) / 2 <= best.upper


def test_haverlys_pooling_problem():
    a, b, to_x, to_y, c_x, c_y = pa.reals("a b to_x to_y c_x c_y", 0, 300)
    sulphur = pa.Real("sulphur", 1, 3)
    s = solver(
        a + b == to_x + to_y, 3 * a + b == sulphur * (to_x + to_y), to_x + c_x <= 100, to_y + c_y <= 200
    )
    s.add(sulphur * to_x + 2 * c_x <= 2.5 * (to_x + c_x), sulphur * to_y + 2 * c_y <= 1.5 * (to_y + c_y))
    best = s.maximize(9 * (to_x + c_x) + 15 * (to_y + c_y) - 6 * a - 16 * b - 10 * (c_x + c_y), timeout=30)
    assert best.optimal and best.lower <= 400 <= best.upper and all(best.model[s.assertions])


@pytest.fixture
def tree_first(monkeypatch):
    """After the first model, the tree has all the time for as long as it can grow."""
    import highspy  # noqa: F401

    monkeypatch.setattr(policy, "WAITS_ONCE_LOADED", 0)
    monkeypatch.setattr(policy, "tree_is_owed", lambda m: m.can_grow and m.trend.seconds < 0.3)


@pytest.mark.parametrize("seed", range(6))
def test_a_quadratic_in_booleans_agrees_with_brute_force(tree_first, seed):
    r, bs = np.random.default_rng(seed), [pa.Bool(f"b{k}") for k in range(11)]
    weights, ones = np.triu(r.integers(-9, 10, (11, 11))), np.array([pa.ite(b, 1, 0) for b in bs])
    choices = [c for c in np.array(list(product((0, 1), repeat=11))) if c.sum() == 5 and (c[0] or not c[1])]
    least = Fraction(int(min(c @ weights @ c for c in choices)), 3) + Fraction(1, 7)
    s = solver(pa.exactly(5, bs), pa.implies(bs[1], bs[0]))
    best = s.minimize(ones @ weights @ ones / 3 + Fraction(1, 7), timeout=30)
    assert best.attained and best.lower == least == best.value and best.stats.linear_programs


@pytest.mark.parametrize("style", STYLES)
def test_the_bounds_of_the_tree_agree_with_z3(tree_first, style):
    with_programs = 0
    for seed in range(25):
        generator = Generator(seed, style, bounded=seed % 4 > 0)
        pairs, cost = generator.formulas()[:2], generator.polynomial(3)[0]
        best = solver([pair.ours for pair in pairs], backend="none").minimize(
            cost.ours, gap=1e-4, timeout=0.4
        )
        with_programs += best.stats.linear_programs > 0
        if best.lower > -math.inf:
            below = [] if best.lower == math.inf else [cost.theirs < number(best.lower).theirs]
            assert generator.verdict([*(pair.theirs for pair in pairs), *below]) != "sat", seed
        assert best.status != "sat" or all(best.model[[pair.ours for pair in pairs]])
    assert with_programs >= 3


def points_apart(count):
    points, least = pa.matrix("p", (count, 2), 0, 1), pa.Real("least", 0, 2)
    return [sum((p - q) ** 2) >= least for p, q in combinations(points, 2)], least


def test_a_timeout_leaves_the_bounds_of_the_tree_and_shows_them(capsys):
    formulas, least = points_apart(10)  # the optimum is 0.17747...
    best = solver(formulas, progress=True).maximize(least, timeout=3)
    assert best.reason == "timeout" and 0.1 < best.lower < 0.17748 < best.upper < 2
    lines = capsys.readouterr().err.split("\r")
    shown = [
        re.fullmatch(r"[\d.]+ s: the optimum is in \[(.+), (.+)\], gap \S+ *", line) for line in lines[1:-2]
    ]
    uppers = [float(match[2]) for match in shown]
    assert uppers and uppers == sorted(uppers, reverse=True) and uppers[-1] >= best.upper - 1e-6
    assert lines[-2].strip() == lines[-1] == ""


def test_a_count_that_boxes_cannot_settle_ends_with_a_reason():
    b, c = pa.bools("b c")
    cost = pa.ite(b, 1, 0) * 10**17 + pa.ite(c, 1, 0) * (10**17 + 1)
    best = solver(b | c, backend="none").minimize(cost, gap=0, timeout=60)
    assert best.lower <= 10**17 <= best.upper and best.reason != "timeout"


@pytest.mark.filterwarnings("error")
def test_numbers_beyond_the_floats_do_no_harm(tree_first):
    b, u, v = pa.Bool("b"), pa.Real("u", 1, 2), pa.Real("v", -1e308, 1e308)
    best = solver(~b, u * v <= 3, backend="none").minimize(pa.ite(b, v, 10**320 * u), timeout=0.5)
    assert best.lower <= 10**320 <= best.upper


@pytest.mark.parametrize(
    "objective", [pa.sqrt, pa.log, lambda t: 1 / (t + abs(t)), lambda t: pa.log(pa.sqrt(t))]
)
def test_the_core_of_an_optimum_holds_the_objectives_domain(objective):
    t, solver = pa.Real("t"), pa.Solver()
    solver.add(t < 0, name="negative")
    solver.add(t > -5, name="spare")
    best = solver.minimize(objective(t))
    name, domain = best.minimal_core()
    assert best.status == "unsat" and "objective's domain" in best.reason
    assert name == "negative" and pa.solve(t < 0, domain).status == "unsat"


@pytest.mark.parametrize("truth", [(2, -0.3, 1), (5, 0.1, -3)])
@pytest.mark.parametrize("is_constrained", [False, True])
def test_a_curve_fit_without_bounds_reaches_the_local_optimum(truth, is_constrained, monkeypatch):
    times, noise = np.arange(10) / 2, np.random.default_rng(0).standard_normal(10)
    data = np.round(truth[0] * np.exp(truth[1] * times) + truth[2] + noise / 20, 3)
    (a, b, c), top = pa.reals("a b c"), truth[2] - 0.1 if is_constrained else np.inf
    fit = least_squares(
        lambda p: p[0] * np.exp(p[1] * times) + p[2] - data,
        np.subtract(truth, (0, 0, 0.2)),
        bounds=(-np.inf, (np.inf, np.inf, top)),
    )
    cost = sum((a * pa.exp(b * t) + c - y) ** 2 for t, y in zip(times, data, strict=True))
    known = Incumbent(cost, 1, fmpq(1, 10**6))
    known.offer(pa.Model({a: -1, b: -1, c: -4}))
    tree = LazyTree([c <= top] if is_constrained else [], known, pa.Solver()._checker.options)
    monkeypatch.setattr(policy, "may_optimise_locally", lambda *arguments: True)
    monkeypatch.setattr(sqp, "_SECONDS", math.inf)
    search = sqp.LocalOptimisation(tree)
    while search.has_work():
        search.step(0)
    assert float(known.upper) == pytest.approx(2 * fit.cost, abs=2e-6) and known.best[c] <= top
