"""Irrational values: their arithmetic, its cost, and their way back into formulas."""

import math
import pickle
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy
import z3
from flint import fmpq, fmpq_mat, fmpq_poly, fmpz_poly

import polyar as pa
from polyar.exact import isolation, power_sums
from polyar.exact.algebraic import real_roots
from polyar.exact.arithmetic import to_float
from polyar.exact.linear import solve_linear
from polyar.runtime import deadline

x, y = pa.reals("x y")
SQRT2 = real_roots(fmpq_poly([-2, 0, 1]))[1]


def test_algebraic_arithmetic_matches_sympy():
    r = random.Random(0)
    roots = [pa.solve(f, x > 0).model[x] for f in (x * x == 2, x * x == 3, x**3 == 2, x * x == x + 1)]
    for _ in range(40):
        p, q = r.choices(roots, k=2)
        make = r.choice(
            [
                lambda p, q: p + q,
                lambda p, q: p * q - 1,
                lambda p, q: 1 / p - q**3,
                lambda p, q: (p - q) * (p + q),
            ]
        )
        value, expected = make(p, q), make(pa.to_sympy(p), pa.to_sympy(q)).evalf(40)
        assert abs(pa.to_sympy(value).evalf(40) - expected) < 1e-30
        assert pa.Model({x: p, y: q})[make(x, y)] == value == pickle.loads(pickle.dumps(value))
    assert roots[0] * roots[0] == 2 and roots[0] < roots[1] and roots[0] != 2**0.5
    near = Fraction(14142135623730950488016887, 10**25)
    assert pa.Model({x: roots[0]})[x > near, x > near + Fraction(1, 10**25)] == (True, False)


def test_real_roots_match_sympy():
    r, u = random.Random(0), sympy.Symbol("u")
    for _ in range(60):
        coefficients = [r.randint(-9, 9) * 10 ** r.choice([0, 0, 6]) for _ in range(r.randint(2, 8))] + [
            r.choice([1, -7, 10**9])
        ]
        expected = sorted({float(root.evalf(30)) for root in sympy.Poly(coefficients[::-1], u).real_roots()})
        assert [to_float(root) for root in real_roots(fmpq_poly(coefficients))] == pytest.approx(
            expected, rel=1e-14
        )


def test_power_sums_give_what_resultants_do():
    r, (u, v) = random.Random(0), sympy.symbols("u v")

    def monic(expression):
        return [str(c) for c in sympy.Poly(expression, u).monic().all_coeffs()[::-1]]

    for _ in range(15):
        p, q = ([r.randint(1, 9) * r.choice([-1, 1]) for _ in range(r.randint(3, 5))] for _ in range(2))
        at, exponent = sympy.Poly(p[::-1], v).as_expr(), r.randint(0, 9)
        for ours, relation in (
            (power_sums.of_sums(fmpz_poly(p), fmpz_poly(q)), sum(c * (u - v) ** k for k, c in enumerate(q))),
            (
                power_sums.of_products(fmpz_poly(p), fmpz_poly(q)),
                sum(c * u**k * v ** (len(q) - 1 - k) for k, c in enumerate(q)),
            ),
            (power_sums.of_values(fmpz_poly(p), fmpq_poly([1, 1]) ** exponent), u - (v + 1) ** exponent),
        ):
            assert list(map(str, ours.coeffs())) == monic(sympy.resultant(at, relation, v))


def test_a_polynomial_too_large_to_factor_is_taken_only_if_it_is_irreducible(monkeypatch):
    monkeypatch.setattr(isolation, "_LARGEST_FACTORED", 0)
    r, taken = random.Random(0), 0
    for _ in range(200):
        p = math.prod(
            fmpz_poly([r.randint(1, 9) for _ in range(r.randint(2, 5))]) for _ in range(r.randint(1, 2))
        )
        try:
            assert [(factor, 1) for factor in isolation.irreducible_factors(p)] == p.factor()[1]
            taken += 1
        except pa.LimitError:
            continue
    assert taken > 70


@pytest.mark.timeout(60, method="thread")
def test_huge_algebraic_numbers_end_in_time():
    u, v = pa.reals("u v", 1, 2)
    formulas = [u**11 - u == 1, v**11 - v == 2, (u + v) ** 200 == (u + v) ** 199 * (u + v)]
    assert pa.solve(formulas, timeout=1).status != "unsat"
    total = real_roots(fmpq_poly([-1, -1, *[0] * 9, 1]))[0] + real_roots(fmpq_poly([-2, -1, *[0] * 9, 1]))[0]
    with pytest.raises(pa.LimitError):
        total**10_000
    with pytest.raises(deadline.Expired), deadline.after(0.01):
        total**200


def test_linear_systems_are_solved_or_refused():
    r = random.Random(0)
    for _ in range(200):
        rows = [[fmpq(r.randint(-1, 1), r.randint(1, 3)) for _ in range(3)] for _ in range(r.randint(1, 4))]
        values = [fmpq(r.randint(-1, 1)) for _ in rows]
        solution = solve_linear(rows, values)
        is_consistent = (
            fmpq_mat(rows).rank() == fmpq_mat([[*a, b] for a, b in zip(rows, values, strict=True)]).rank()
        )
        assert (solution is not None) == is_consistent
        assert solution is None or (fmpq_mat(rows) * fmpq_mat(3, 1, solution)).entries() == values
    with pytest.raises(pa.LimitError):
        solve_linear([[fmpq(r.getrandbits(10**4)) for _ in range(20)] for _ in range(20)], [fmpq(1)] * 20)


def test_rounding_is_exact():
    assert (round(SQRT2, 3), round(-SQRT2), round(1000 * SQRT2, -2)) == (Fraction(1414, 1000), -1, 1400)
    assert round(SQRT2, 40) == Fraction((math.isqrt(2 * 10**82) + 5) // 10, 10**40)
    assert [f(-SQRT2) for f in (math.floor, math.ceil, math.trunc, int)] == [-2, -1, -1, -1]
    assert (SQRT2 % 1, 5 // SQRT2, 3 % SQRT2, +SQRT2) == (SQRT2 - 1, 3, 3 - 2 * SQRT2, SQRT2)
    assert SQRT2 ** np.int64(2) == 2 and pytest.approx(2 ** math.sqrt(2)) == 2**SQRT2


def test_values_from_a_model_go_back_into_formulas(backend):
    r = pa.solve(x * x == 2, x > 0).model[x]

    def solve(*formulas):
        return pa.solve(formulas, backend=backend, timeout=30)

    assert solve(y == r).model[y] == r
    assert solve(y + r == 1).model[y] == 1 - r
    assert 1.4 < solve(y < r, y > 1.4).model[y] < r
    assert solve(r <= y, y < 1.414).status == solve(y / r > 1, y < 1.414).status == "unsat"
    assert list(solve(y > r).model) == [y]
    if backend != "none":
        assert solve(r * x == 2).model[x] == r
        assert solve(y >= 0, y < r, y * y >= 2).status == "unsat"
        assert solve(y > r, y < Fraction(math.isqrt(2 * 10**60) + 1, 10**30)).status == "sat"


def test_an_irrational_constant_works_wherever_a_term_does():
    u = pa.Real("u", 0, 2)
    solver = pa.Solver()
    solver.add(u * SQRT2 <= 1, name="cap")
    assert repr(u + SQRT2).startswith("u + Algebraic(1.414") and pa.to_sympy(u * SQRT2) == sympy.sqrt(
        2
    ) * sympy.Symbol("u")
    assert pa.Model({u: 1})[(SQRT2 * u**2).diff(u), np.array([SQRT2]) * u][0] == 2 * SQRT2
    best = solver.maximize(u)
    assert best.optimal and best.lower <= 1 / SQRT2 <= best.upper
    low, high = pa.pave(solver.assertions).volume
    assert 0.7 < low <= 1 / SQRT2 <= high < 0.71
    for level, expected in ((0.7071, "sat"), (0.7072, "unsat")):
        copy = pickle.loads(pickle.dumps(solver))
        copy.add(u > level)
        checker = z3.Solver()
        checker.from_string(copy.to_smtlib())
        assert (
            copy.check().status
            == pa.from_smtlib(copy.to_smtlib()).check().status
            == str(checker.check())
            == expected
        )
