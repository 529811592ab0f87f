"""Lists of real solutions, against SymPy and planted counts."""

import copy
import math
import pickle
import random
from fractions import Fraction
from itertools import product

import pytest
import sympy
from problems import wavy

import polyar as pa

pytestmark = pytest.mark.filterwarnings("ignore:the list of solutions is incomplete")
x, y, z = pa.reals("x y z")


def listed(*formulas, backend="auto", timeout=60):
    solver = pa.Solver(backend)
    solver.add(formulas)
    solutions = solver.solutions(timeout)
    return list(solutions), solutions


def points(models, *variables):
    return sorted(tuple(float(model[v]) for v in variables) for model in models)


def test_three_ellipses_without_bounds(backend):
    equations = [(x - y) ** 2 + y**2 == 1, (x - z) ** 2 + 2 * z**2 == 1, 2 * (y - z) ** 2 + z**2 == 1]
    models, solutions = listed(equations, backend=backend)
    assert len(set(points(models, x, y, z))) == len(models) == 4 and solutions.complete
    assert points(models, x, y, z)[-1] == pytest.approx((1.2047, 0.9727, 0.2977), abs=1e-4)


def sympy_solutions(f, g):
    """The real solutions in [-4, 4]^2, from the resultants' roots, or None for an infinite set."""
    u, v = sympy.symbols("x y")
    f, g = pa.to_sympy(f), pa.to_sympy(g)
    eliminated = [sympy.Poly(sympy.resultant(f, g, other), own) for own, other in ((u, v), (v, u))]
    if any(p.is_zero for p in eliminated) or not sympy.gcd(f, g).is_number:
        return None
    roots = [[root.evalf(60) for root in set(p.real_roots()) if abs(root) <= 4] for p in eliminated]
    pairs = (dict(zip((u, v), pair, strict=True)) for pair in product(*roots))
    return sorted((float(at[u]), float(at[v])) for at in pairs if abs(f.subs(at)) + abs(g.subs(at)) < 1e-40)


@pytest.mark.parametrize("style", ["plain", "on cuts", "double"])
def test_counts_agree_with_sympy(style):
    u, v = pa.reals("x y", -4, 4)
    complete = total = 0
    for seed in range(14):
        r = random.Random(f"{style}{seed}")

        def polynomial(degree, r=r):
            monomials = [u**i * v**j for i in range(degree + 1) for j in range(degree + 1 - i)]
            return sum(r.randint(-4, 4) * m for m in monomials) + u**degree * 5 + v**degree * 6

        f, g = polynomial(2), polynomial(r.choice([2, 3]))
        if style == "on cuts":  # the origin, the middles of halves, and the domain's edge
            at = pa.Model({u: r.choice([0, 2, -4]), v: r.choice([0, 1, 4])})
            f, g = f - at[f], g - at[g]
        if style == "double":  # g touches f wherever the line crosses it
            g = f * r.randint(1, 3) + (u - r.randint(-2, 2) * v + Fraction(r.randint(-2, 2), 3)) ** 2
        if (expected := sympy_solutions(f, g)) is None:
            continue
        models, solutions = listed(
            f == 0, g == 0, backend="auto" if style == "double" else "none", timeout=20
        )
        found = points(models, u, v)
        assert len(set(found)) == len(found) and all(pytest.approx(point) in expected for point in found), (
            seed
        )
        assert not solutions.complete or len(found) == len(expected), seed
        complete, total = complete + solutions.complete, total + len(found)
    assert complete >= 13 and total >= 10


def test_a_grid_of_roots_on_every_cut():
    v = pa.reals("a b c", -2, 2)
    mixed = [v[0] + v[1], v[1] - v[2], v[2]]
    models, solutions = listed(
        [
            w * (w * w - 1) + (t * (t * t - 1)) / 9 == 0
            for w, t in zip(mixed, mixed[1:] + mixed[:1], strict=True)
        ],
        backend="none",
    )
    expected = {(a - b - c, b + c, c) for a, b, c in product([-1, 0, 1], repeat=3) if abs(a - b - c) <= 2}
    assert solutions.complete and points(models, *v) == sorted(expected)


def test_roots_that_floats_cannot_tell_apart_are_not_merged(backend):
    gap = Fraction(1, 10**25)
    models, solutions = listed(
        (x - y) * (x - y - gap) == 0, x * x + y * y == 2, x > 0, backend=backend, timeout=5
    )
    assert len(models) == 2 if solutions.complete else "cluster" in solutions.reason


def test_boolean_structure_division_and_inequalities(backend):
    a = pa.Bool("a")
    models, solutions = listed(pa.ite(a, x * x == 2, x**3 == 3), y * y == x, y != 0, backend=backend)
    assert solutions.complete and sorted(model[a] for model in models) == [False, False, True, True]
    models, solutions = listed(1 / x + y * y == 3, abs(x) + y**4 == 2, abs(x) <= 9, backend=backend)
    assert solutions.complete and len(models) == 2 and all(m[x] > 0 for m in models)
    models, solutions = listed(x**3 == x, x >= 0, a | ~a, backend=backend)
    assert solutions.complete and points(models, x) == [(0,), (1,)]


@pytest.mark.parametrize(
    ("formulas", "count"),
    [
        ([], 1),
        ([pa.Bool("a") | pa.Bool("b")], 1),
        ([x + y == 1, x - y == 3], 1),
        ([x * x == -1], 0),
        ([x * x <= 0], 1),
        ([(x - 1) ** 2 * (x * x - 3) ** 3 == 0], 3),
    ],
)
def test_plain_cases(formulas, count, backend):
    models, solutions = listed(formulas, backend=backend)
    assert (len(models), solutions.complete, solutions.reason) == (count, True, None)


@pytest.mark.parametrize(
    "formulas",
    [
        [x > 0],
        [x * x + y * y == 1],
        [x * x + y * y == 1e-9],
        [x * y == 0, x * (y - x) == 0],
        [(x * x + y * y - 1) ** 2 == 0, z == x],
        [x**5 + x * y * z + y**3 + z**7 == 1, x * y**4 - x * x * z**3 + z * z * y == 0.3],
        [(x * x == 2) | ((x >= 3) & (x <= 3.001))],
    ],
)
def test_an_infinite_set_ends_with_that_reason(formulas, backend):
    with pytest.warns(RuntimeWarning, match="incomplete"):
        models, solutions = listed(formulas, backend=backend)
    assert not solutions.complete and "infinite" in solutions.reason
    assert models and all(all(model[formulas]) for model in models)


def test_a_double_root_is_counted_once_or_called_a_cluster():
    touching = [x * x + y * y == 4, x * y == 2]
    models, solutions = listed(touching)
    assert solutions.complete and points(models, x) == [(-math.sqrt(2),), (math.sqrt(2),)]
    models, solutions = listed(touching, backend="none")
    assert not solutions.complete and "cluster" in solutions.reason and len(models) <= 2


def test_boxes_too_far_out_are_not_called_a_cluster():
    _, solutions = listed(x > 1e40, y > 1e40, x * x - y * y == 1, x**3 - y * y * x == y, backend="none")
    assert solutions.reason.startswith("boxes too small or too far out")


def test_a_timeout_leaves_the_list_incomplete():
    models, solutions = listed(wavy(30, -1e-9), timeout=0.5)
    assert (models, solutions.complete, solutions.reason) == ([], False, "timeout")
    assert list(solutions) == []


def test_a_copy_goes_on_by_itself():
    solver = pa.Solver()
    solver.add(x**5 + x * y + y**3 == 1, x * x + y * y == 3)
    solutions = solver.solutions()
    first = next(solutions)
    solver.add(False)
    rests = [
        points([first, *rest], x, y)
        for rest in (copy.copy(solutions), pickle.loads(pickle.dumps(solutions)), solutions)
    ]
    assert rests[0] == rests[1] == rests[2] and len(set(rests[0])) == len(rests[0]) == 2


def test_the_command_lists_them(polyar):
    start = "(declare-const x Real)(assert (= (* x x) 4))"
    done = polyar(
        "solve",
        "-",
        "--all",
        input=f"{start}(check-sat)(check-sat-assuming ((> x 0)))(get-value (x))(assert (> x 5))(check-sat)",
    )
    lines = done.stdout.splitlines()
    assert done.returncode == 0 and lines[0] == "sat" and lines[7] == "; 2 solution(s), and no other"
    assert {lines[2], lines[5]} == {"  (define-fun x () Real 2.0)", "  (define-fun x () Real (- 2.0))"}
    assert lines[-3:] == ["; 1 solution(s), and no other", "((x 2.0))", "unsat"]
    free = polyar("solve", "-", "--all", input=f"{start}(declare-const y Real)(check-sat)")
    assert free.returncode == 3 and "infinite" in free.stderr and "perhaps others" in free.stdout
    refused = polyar("solve", "-", "--all", input=f"{start}(assert (> (f x) 0))(check-sat)")
    assert refused.stdout.splitlines()[1:] == ["unknown"]
