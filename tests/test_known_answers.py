"""Problems on which other solvers have gone wrong."""

from fractions import Fraction
from itertools import permutations

import pytest
from problems import touching_cubics

import polyar as pa

x, y, z = pa.reals("x y z")
unit = pa.Real("u", -1, 1)
b, p = pa.bools("b p")


@pytest.fixture
def solve(backend):
    return lambda *formulas: pa.solve(*formulas, backend=backend, timeout=30)


def test_a_square_touches_zero(solve):
    assert solve(unit**2 <= 0).model[unit] == 0
    assert solve(unit**2 < 0).status == "unsat"


def test_negation_keeps_strictness(solve):
    assert solve(pa.iff(b, x**2 <= 0), ~b, x == 0).status == "unsat"
    assert solve(pa.iff(b, x**2 < 0), ~b, x == 0).status == "sat"


def test_touching_discs(solve):
    assert solve(x**2 + y**2 <= 1, (x - 2) ** 2 + y**2 <= 1).model[x, y] == (1, 0)
    assert solve(x**2 + y**2 < 1, (x - 2) ** 2 + y**2 < 1).status == "unsat"


def test_discs_that_touch_askew(solve):
    first, second = x**2 + y**2, (x - 1.2) ** 2 + (y - 1.6) ** 2
    assert solve(first <= 1, second <= 1).model[x, y] == (Fraction(3, 5), Fraction(4, 5))
    assert solve(first <= 1, second < 1).status == "unsat"


def test_an_irrational_solution_is_exact(solve):
    value = solve(x**2 == 30, x > 0).model[x]
    assert isinstance(value, pa.Algebraic)
    assert value * value == 30
    assert float(value) == 30**0.5


def test_parallel_planes(solve):
    assert solve(x + y + z == 99, x + y + z == 90).status == "unsat"


def test_a_product_with_an_unbounded_factor(solve):
    assert solve(x <= -8, y >= -0.5, y <= 1, -x * y <= x).status == "unsat"


def test_a_value_below_the_smallest_float(solve):
    assert solve(x == Fraction(1, 2**1075), x > 0).model[x] == Fraction(1, 2**1075)


def test_there_is_no_tolerance(solve):
    assert solve(x + 1e-05 <= x).status == "unsat"
    assert solve(x >= 0.1, x < Fraction(1, 10)).status == "unsat"


def test_division_requires_a_divisor(solve):
    assert solve(x / (y - 1) == 4, y == 1).status == "unsat"
    assert solve(~(x / (y - 1) == 4), y == 1).status == "unsat"
    assert solve(0 * (x / y) == 0, y == 0).status == "unsat"


def test_an_assumption_switches_an_equality_on(backend):
    solver = pa.Solver(backend)
    solver.add(pa.implies(p, x * y == 42))
    assert solver.check(p).model[x * y] == 42


def test_permutation_matrices(backend):
    cells = [[pa.Bool(f"c{i}{j}") for j in range(5)] for i in range(5)]
    solver = pa.Solver(backend)
    solver.add([pa.exactly(1, line) for line in (*cells, *zip(*cells, strict=True))])
    found = set()
    while (result := solver.check()).status == "sat":
        found.add(order := tuple(result.model[row].index(True) for row in cells))
        solver.add(~pa.all_of(cells[i][j] for i, j in enumerate(order)))
    assert result.status == "unsat"
    assert found == set(permutations(range(5)))


def test_an_unbounded_linear_cycle(solve):
    assert solve(x < y, y < z + 0.1, 3 * z + 0.3 <= 3 * x).status == "unsat"


def test_what_boxes_cannot_settle_is_unknown_without_a_back_end():
    result = pa.solve(touching_cubics(), backend="none", timeout=30)
    assert result.status == "unknown" and "no back end" in result.reason
    assert pa.solve(touching_cubics(), timeout=30).status == "unsat"
