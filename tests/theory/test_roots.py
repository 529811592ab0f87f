"""Proved roots: planted ones are found, near misses never are, and the values behave as numbers."""

import math
import pickle
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from flint import fmpq

import polyar as pa
from polyar.engine import policy
from polyar.exact.krawczyk import NewtonIteration
from polyar.exact.multivariate import ring, span_on
from polyar.exact.system import EquationSystem

x, y, z = pa.reals("x y z")
p, q, r = pa.reals("p q r")
ELLIPSES = [(p - q) ** 2 + q**2 == 1, (p - r) ** 2 + 2 * r**2 == 1, 2 * (q - r) ** 2 + r**2 == 1]
F, G = x**5 + x * y + y**3 - 1, x * y**4 - x**2 - 0.3
CURVES = [F == 0, G == 0, x > 1, y < 0]  # one solution, of degree 20 or so


@pytest.fixture(autouse=True)
def no_wait_for_plainer_values(monkeypatch):
    monkeypatch.setattr(policy, "ROOT_WAITS", 0)


@pytest.fixture(scope="module")
def model():
    return pa.solve(CURVES, backend="none", timeout=60).model


@pytest.fixture(scope="module")
def reference():
    """The root to 120 digits, as fractions."""
    with mpmath.workdps(130):
        equations = [lambda a, b: a**5 + a * b + b**3 - 1, lambda a, b: a * b**4 - a**2 - mpmath.mpf(3) / 10]
        return [Fraction(mpmath.nstr(value, 120)) for value in mpmath.findroot(equations, (1.3, -1.1))]


def test_a_root_is_a_number(model, reference):
    a, b = model[x, y]
    assert isinstance(a, pa.Root) and float(a) == float(reference[0]) and repr(a) == f"Root({float(a)})"
    for value, exact in ((a, reference[0]), (a * b - 1 / a, reference[0] * reference[1] - 1 / reference[0])):
        for digits in (0, 5, 100):
            low, high = value.enclosure(digits)
            assert low < exact < high and high - low <= Fraction(1, 10**digits)
    assert reference[0] - Fraction(1, 10**110) < a < reference[0] + Fraction(1, 10**110) and b < 0 < a != b
    assert (round(a, 4), math.floor(b), f"{b:.2f}", abs(b)) == (Fraction(13087, 10**4), -2, "-1.11", -b)
    assert a + 0.5 == float(a) + 0.5 and len({a, model[x], b}) == 2
    with pytest.raises(pa.PolyARError, match="digits"):
        a.enclosure(-1)


def test_what_the_equations_say_is_exact(model):
    a, b = model[x, y]
    assert model[F, 3 * F - G + 2, F * (x + y), x / x] == (0, 2, 0, 1) and a**5 + a * b + b**3 == 1
    assert model[F == 0, G <= 0, G < 0, pa.ite(x > y, x, y) == x] == (True, True, False, True)
    assert pa.Model({x: a, y: b})[G] == 0
    with pytest.raises(ZeroDivisionError):
        1 / (a - a)


def test_roots_meet_other_irrational_numbers(model, reference):
    root_of_2 = pa.solve(z * z == 2, z > 0).model[z]
    other = pa.solve(F == 0, G == 0.1, x > 1, y < 0).model[x]
    assert model[x] < root_of_2 and root_of_2 > model[x] and model[x] != other
    assert float(model[x] + root_of_2) == pytest.approx(float(reference[0]) + math.sqrt(2), rel=1e-15)
    assert (model[x] + root_of_2) - other + other - root_of_2 == model[x]


def test_a_comparison_that_no_precision_settles_says_so(model):
    same = pa.solve(
        F + x * G == 0, G * (1 + y * y) - F == 0, x > 1, y < 0, abs(x - 1.3) < 0.1, abs(y + 1.1) < 0.1
    )
    assert float(same.model[x]) == float(model[x])
    with pytest.raises(pa.PolyARError, match="no precision settles"):
        _ = same.model[x] < model[x]


def test_a_root_can_be_pickled_explained_and_used_again(model):
    copy = pickle.loads(pickle.dumps(model))
    assert (
        copy[x] == model[x]
        and copy[F] == 0
        and copy[x].enclosure(60) == pickle.loads(pickle.dumps(copy[x])).enclosure(60)
    )
    solver = pa.Solver()
    solver.add(CURVES)
    text = solver.check(hint={x: model[x], y: model[y]}).explain()
    assert "x = Root(1.30866" in text and "False" not in text
    assert 1.3 < pa.solve(z < model[x], z > 1.3, timeout=60).model[z] < model[x]
    assert pa.solve(z > model[x] * model[y], z < -1.5, timeout=60).status == "unsat"


def test_smtlib_prints_thirty_places(polyar, reference):
    solver = pa.Solver()
    solver.add(CURVES)
    a, b = (str(math.floor(abs(value) * 10**30)) for value in reference)
    output = polyar("-", input=solver.to_smtlib() + "(get-value (x y))").stdout
    assert output == f"sat\n((x 1.{a[1:]}?) (y (- 1.{b[1:]}?)))\n"


def test_values_that_can_be_written_down_are(backend):
    model = pa.solve(ELLIPSES, p > 0, q > r, r > 0, backend=backend, timeout=60).model
    assert [float(value) for value in model[p, q, r]] == pytest.approx([1.2047, 0.9727, 0.2977], abs=1e-4)
    circle = pa.solve(x * x + y * y == 3, x * y + x * x == 1, backend=backend, timeout=60).model
    assert isinstance(circle[x], pa.Algebraic) and circle[x * x + y * y] == 3
    mixed = pa.solve(CURVES, z**3 * x + z * y * y == 0, z >= 0, backend=backend, timeout=60).model
    assert isinstance(mixed[x], pa.Root) and mixed[z] == 0 and isinstance(mixed[z], Fraction)


def random_system(seed, unknowns, equations):
    """Polynomials that nearly vanish at a random point, so that a root of high degree is close to it."""
    rng = random.Random(seed)
    v = pa.reals([f"v{k}" for k in range(unknowns)], -3, 3)
    at = pa.Model({variable: round(rng.uniform(-1, 1), 2) for variable in v})
    terms = [
        4 * v[k]
        + sum(rng.randint(-1, 1) * math.prod(rng.choices(v, k=rng.randint(2, 3))) / 3 for _ in range(6))
        for k in range(equations)
    ]
    return v, at, [term - round(at[term], 3) for term in terms]


@pytest.mark.parametrize(("unknowns", "equations"), [(3, 3), (10, 10), (9, 6)])
def test_planted_roots_are_proved(unknowns, equations):
    for seed in range(5):
        v, at, terms = random_system(seed, unknowns, equations)
        a, b = pa.bools("a b")
        near = [abs(variable - at[variable]) <= 0.2 for variable in v]
        asserted = [pa.implies(a, term == 0) for term in terms] + [
            a | b,
            pa.implies(b, v[0] ** 2 < -1),
            *near,
        ]
        model = pa.solve(asserted, backend="none", timeout=60).model
        middles = pa.Model(
            {
                k: value if isinstance(value, bool | Fraction) else value.enclosure(50)[0]
                for k, value in model.items()
            }
        )
        assert all(abs(value) < 1e-45 for value in middles[terms]) and all(middles[near]), seed


@pytest.mark.parametrize(
    "formulas",
    [
        [x**5 / (2 + y * y) + x * y + y**3 == 1, x * y**4 - (x / y) ** 2 == 0.3],
        [x**5 + abs(y) * x + y**3 == 1, G == 0],
        [pa.ite(x > y, x**3, y**3) ** 2 + x * y == 1, x * y**4 - x**2 + y**5 == -0.3],
        [F == 0, G == 0, 2 * F - 7 * G == 0, F * (z + 2) == 0],
        [F**2 == 0, G**3 == 0],
        [F == 0, G == 0, z == x * y + 1, F + G <= 0],
    ],
    ids=["division", "abs", "ite", "redundant", "squared", "defined"],
)
def test_roots_under_presolve(formulas):
    model = pa.solve(formulas, backend="none", timeout=60).model
    assert all(model[formulas]) and isinstance(model[x], pa.Root)


def test_near_misses_are_never_sat(reference, backend):
    hair = Fraction(1, 10**30)
    misses = [
        [x * x + 1e-30 == 0],
        [(x - y) ** 2 * (1 + x**4) + 1e-30 == 0, F == 0],
        [*CURVES, Fraction(1, 10**40) == F + G],
        [*CURVES, x + y == sum(reference) + Fraction(1, 10**40)],
        [*CURVES, x >= reference[0] + hair],
        [*CURVES, y <= reference[1] - hair],
        [*CURVES, F + 2 * G > 0],
        [*CURVES, z**3 * x + z * y * y == 0, z > 0],
    ]
    bounds = [x <= 5, x >= -5, y <= 5, y >= -5, z <= 5, z >= -5]
    for miss in misses:
        assert pa.solve(miss, bounds[:4], backend=backend, timeout=2).status != "sat"
    for miss in misses[4:6]:
        assert pa.solve(miss, bounds[:4], backend=backend, timeout=60).status == "unsat"
    assert pa.solve(CURVES, x > reference[0] - hair, bounds[:4], backend=backend, timeout=60).status == "sat"


def test_an_optimum_on_equalities():
    solver = pa.Solver("none")
    solver.add(F == 0, G == 0, abs(x) <= 5, abs(y) <= 5)
    best = solver.minimize(x + y, timeout=60)
    assert best.optimal and best.lower <= best.value <= best.upper
    assert float(best.value) == pytest.approx(min(float(m[x + y]) for m in solver.solutions()))


def test_the_box_of_a_proof_holds_one_root_and_no_other():
    """Two planted roots, down to 1e-25 apart, in skewed coordinates."""
    rng, (u, v), proved = random.Random(0), ring(2).gens(), 0
    for _ in range(150):
        gap, a, b = (
            fmpq(1, 10 ** rng.randint(0, 25)),
            fmpq(rng.randint(-99, 99), 7),
            fmpq(rng.randint(-9, 9), 3),
        )
        s, t = u - a, v - b - (u - a) * rng.randint(-3, 3)
        first, second = s * (s - gap) * (1 + v * v), t * (2 + u * u)
        start = [a + fmpq(rng.randint(-9, 9), 10**8), b + fmpq(rng.randint(-9, 9), 10**8)]
        if (
            root := NewtonIteration(EquationSystem([first + 3 * second, first - second]), start).prove()
        ) is None:
            continue
        proved += 1
        roots = [(a, b), (a + gap, b - t(a + gap, b))]
        (inside,) = [point for point in roots if root.holds([(c, c) for c in point])]
        for bits in (10, 300):
            assert all(
                abs(m - c) <= e <= fmpq(1, 2**bits)
                for c, m, e in zip(inside, *root.enclosure(bits), strict=True)
            )
    assert proved > 100


def test_spans_hold_the_values():
    rng, gens = random.Random(0), ring(3).gens()
    for _ in range(100):
        f = (
            sum(rng.randint(-9, 9) * math.prod(rng.choices(gens, k=rng.randint(1, 5))) for _ in range(5))
            + gens[0]
        )
        middle, radius = ([fmpq(rng.randint(low, 9), 4) for _ in gens] for low in (-9, 0))
        low, high = span_on(f, middle, radius)
        assert (
            low <= f(*(m + d * rng.choice([-1, 0, 1]) for m, d in zip(middle, radius, strict=True))) <= high
        )


def test_a_root_comes_back_from_sympy_exactly(model):
    assert model[pa.from_sympy(2 * pa.to_sympy(model[x])) == 2 * x]
    assert np.array(model[x, y], float).dtype == float and sympy.Float(float(model[x])) > 1


def test_a_root_hashes_like_the_algebraic_number_that_it_equals():
    u, v, w = pa.reals("u v w")
    s = pa.Solver(backend="none")
    s.add(u**3 + v * v * u == 2, v**3 - u * v + u * u == 3)
    root, algebraic = next(s.solutions())[u], pa.solve(w * w == 2, w > 0).model[w]
    assert isinstance(root, pa.Root) and len({algebraic, (root + algebraic) - root}) == 1
