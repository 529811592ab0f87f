import math
from fractions import Fraction

import pytest
from oracle import Generator, number
from problems import wavy

import polyar as pa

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
    assert s.minimize(1 / x).core == ["zero"]


def test_a_bound_beyond_the_floats():
    best = solver(x >= -(10**400)).minimize(x, timeout=20)
    assert best.lower <= -(10**400) <= best.upper and not best.unbounded
