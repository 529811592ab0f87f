"""Integers, against brute force."""

import math
import pickle
import random
from fractions import Fraction
from itertools import product

import pytest

import polyar as pa

n, m = pa.ints("n m")
x = pa.Real("x")


def solver_of(*formulas, **options):
    solver = pa.Solver(**options)
    solver.add(*formulas)
    return solver


def random_term(r, variables):
    term = sum(
        r.randint(-4, 4) * math.prod(r.choices(variables, k=r.randint(1, 3))) for _ in range(r.randint(1, 3))
    )
    return r.choice([term, term, term / 3, term % r.choice([2, 5, -3]), term // r.choice([2, -3]), abs(term)])


def random_formula(r, variables):
    def atom():
        term, level = random_term(r, variables), Fraction(r.randint(-8, 8), r.choice([1, 1, 2]))
        return r.choice([term <= level, term < level, term > level, term == level, term != level])

    return pa.all_of(pa.any_of(atom() for _ in range(r.randint(1, 2))) for _ in range(r.randint(1, 3)))


def points(variables):
    ranges = (range(int(v.lower), int(v.upper) + 1) for v in variables)
    return [pa.Model(dict(zip(variables, values, strict=True))) for values in product(*ranges)]


@pytest.mark.parametrize("backend", ["auto", "none"])
def test_checks_lists_and_optima_agree_with_brute_force(backend):
    for seed in range(50):
        r = random.Random(seed)
        variables = [pa.Int(name, r.randint(-4, 0), r.randint(1, 3)) for name in "ijk"[: r.randint(1, 3)]]
        formula, cost = random_formula(r, variables), random_term(r, variables)
        feasible = [point for point in points(variables) if point[formula]]
        solver = solver_of(formula, [v == v for v in variables], backend=backend)
        assert solver.check(timeout=20).status == ("sat" if feasible else "unsat"), seed
        if feasible:
            best = solver.minimize(cost, timeout=20)
            assert best.optimal and best.value == min(point[cost] for point in feasible), seed
        if len(feasible) < 30:
            solutions = solver.solutions(timeout=20)
            assert sorted(s[variables] for s in solutions) == sorted(p[variables] for p in feasible), seed
            assert solutions.complete


def test_mixed_optima_agree_with_one_real_problem_for_each_value():
    for seed in range(12):
        r = random.Random(seed)
        whole, real = pa.Int("i", -3, 3), pa.Real("a", -2, 2)
        c = [r.randint(-5, 5) for _ in range(5)]

        def best(i, c=c, real=real):
            limit = c[0] * i * real + real**2 + c[1] * i <= c[2]
            return solver_of(limit).minimize((real - i / 2) ** 2 + c[3] * real + c[4] * i, timeout=20)

        mixed, each = best(whole), [best(Fraction(i)) for i in range(-3, 4)]
        assert mixed.lower <= min(b.upper for b in each) and min(b.lower for b in each) <= mixed.upper
        assert mixed.optimal or mixed.status == "unsat"


def test_a_knapsack_agrees_with_dynamic_programming():
    r = random.Random(1)
    weights, values = ([r.randint(20, 99) for _ in range(25)] for _ in range(2))
    counts, best = pa.ints([f"c{k}" for k in range(25)], 0, 3), [0] * 1001
    for weight, value in list(zip(weights, values, strict=True)) * 3:
        best = [max(best[w], best[w - weight] + value if w >= weight else 0) for w in range(1001)]
    solver = solver_of(sum(w * c for w, c in zip(weights, counts, strict=True)) <= 1000)
    found = solver.maximize(sum(v * c for v, c in zip(values, counts, strict=True)), timeout=30)
    assert found.attained and found.value == best[-1]


@pytest.mark.parametrize(
    ("formulas", "status"),
    [
        ([n * x > 0], "sat"),
        ([3 * n - 1 > 0, 3 * n - 1 < 2], "unsat"),
        ([2 * n == 2 * m + 1], "unsat"),
        ([n * n == 2], "unsat"),
        ([n == x, 2 * x == 1], "unsat"),
        ([n * m == 391, n > 1, m > n], "sat"),
        ([x * x == n, x > 1, x < 1.5], "sat"),
        ([pa.sin(n) > 0.9999, n > 0, n < 1000], "sat"),
        ([pa.sin(n) > 0.9999, n > 0, n < 30], "unsat"),
        ([n > 2**60, n < 2**60 + 1], "unsat"),
    ],
    ids=str,
)
def test_known_answers(formulas, status, backend):
    result = pa.solve(formulas, timeout=20, backend=backend)
    assert result.status == status
    assert status == "unsat" or (type(result.model[n]) is int and all(result.model[formulas]))


def test_integers_between_floats_are_not_lost(backend):
    assert pa.solve(n > 2**60, n < 2**60 + 2, n % 2 == 1, timeout=1, backend=backend).status != "unsat"


def test_a_mixed_optimum_and_a_mixed_list():
    real = pa.Real("r", 0, 10)
    best = solver_of(n >= 0, n**2 >= 2 * real + 1.5).minimize(real + n, timeout=20)
    assert best.attained and best.value == 2 and best.model[n] == 2
    solutions = solver_of(x * x == n, n >= 1, n <= 3).solutions(timeout=20)
    assert len(list(solutions)) == 6 and solutions.complete


def test_variables():
    k = pa.Int("k", 0.5, 3.7)
    assert (k.lower, k.upper) == (1, 3) and k is pa.Int("k", 1, 3) is pickle.loads(pickle.dumps(k))
    assert pa.Model({k: 2})[[k // -3, k % -3]] == [2 // -3, 2 % -3]
    mistakes = {
        "no whole number": lambda: pa.Int("k", 0.2, 0.8),
        "must be a whole number": lambda: pa.Model({k: 1.5}),
        "different bounds or sorts": lambda: pa.solve(pa.Real("n") > n),
        "'k' is an integer": lambda: pa.pave(k > 1),
        "has no %": lambda: n % m,
    }
    for cause, mistake in mistakes.items():
        with pytest.raises(pa.PolyARError, match=cause):
            mistake()


def test_a_near_miss_by_an_integer_is_not_blamed_on_rounding(capsys):
    assert "Loosening" not in pa.solve(2 * n == 1).explain()


@pytest.mark.filterwarnings("ignore:the list")
def test_solutions_beyond_the_floats():
    solutions = solver_of(n > 10**400, n < 10**400 + 3).solutions(timeout=2)
    found = {model[n] - 10**400 for model in solutions}
    assert found <= {1, 2} and (found == {1, 2} or not solutions.complete)
