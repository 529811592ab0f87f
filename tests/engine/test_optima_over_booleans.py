"""Exact linear optima, the searches for good points, and the rows for 0-1 columns, against brute force."""

import random
import sys
import threading
from fractions import Fraction
from itertools import combinations, permutations, product

import numpy as np
import psutil
import pytest
from flint import fmpq
from scipy.optimize import linprog

import polyar as pa
from polyar.engine import policy
from polyar.engine.incumbent import Incumbent
from polyar.engine.optimum.improver import Improver
from polyar.engine.optimum.model_search import ModelSearch
from polyar.kernel import ExactProgram
from polyar.theory.relaxation import cycles
from polyar.theory.relaxation.bounding import Relaxation
from polyar.theory.relaxation.flips import flip_search
from polyar.theory.relaxation.lifting import Lifting
from polyar.theory.witnesses.restriction import restricted_minimum

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the solver's own calls silence NumPy


def minimum(formulas, cost, **arguments):
    solver = pa.Solver("none", workers=1)
    solver.add(formulas)
    return solver.minimize(cost, **({"timeout": 100} | arguments))


def indicators(name, count):
    return [pa.ite(pa.Bool(f"{name}{k}"), 1, 0) for k in range(count)]


def improver_of(formulas, cost):
    return Improver(formulas, incumbent := Incumbent(cost, 1, fmpq(1, 10**6))), incumbent


def solved_root(formulas, cost, rounds=1):
    """Returns the improver, its relaxation, and the root after so many rounds of tangents."""
    improver, _ = improver_of(formulas, cost)
    circuit = improver.compiled.circuit
    relaxation = Relaxation(Lifting(circuit, circuit.roots, improver.compiled.domain))
    cell = relaxation.root()
    for _ in range(rounds):
        assert relaxation.bound(cell, improver.level)
        relaxation.relations.add_tangents(cell)
    return improver, relaxation, cell


def root_bound(formulas, cost, rounds=1):
    improver, _, cell = solved_root(formulas, cost, rounds)
    return cell.box[improver.level, 0]


def test_the_primal_simplex_agrees_with_highs():
    outcomes = set()
    for seed in range(300):
        r, program = random.Random(seed), ExactProgram(100)
        size = r.randint(2, 6)
        vectors, rows, limits = list(np.eye(size)), [], []
        for _ in range(size):
            program.add_column([])
        for _ in range(r.randint(2, 9)):  # sums of sums too
            terms = [(k, r.choice([-3, -1, 1, 2])) for k in r.sample(range(len(vectors)), 2)]
            program.add_column([(k, fmpq(c)) for k, c in terms])
            vectors.append(sum(c * vectors[k] for k, c in terms))
        for (column, vector), sign in product(enumerate(vectors), (1, -1)):
            if r.random() < 0.5:
                rows.append(sign * vector)
                limits.append(r.choice([0, 0, -1, 1, 5, 9]))
                program.add_bound(column, sign > 0, fmpq(sign * limits[-1]), False)
        objective = r.randrange(len(vectors))
        expected = linprog(
            vectors[objective], rows or None, limits or None, bounds=(None, None), options={"presolve": False}
        )
        point = program.minimise(objective)
        outcomes.add(expected.status)
        assert (point is None) == (expected.status == 2), seed
        if point is not None:
            x = [Fraction(*value) for value in point]
            assert all(np.dot(row.astype(int), x[:size]) <= b for row, b in zip(rows, limits, strict=True))
            assert expected.status != 0 or x[objective] == pytest.approx(expected.fun, abs=1e-7), seed
    assert outcomes >= {0, 2, 3}


@pytest.mark.parametrize("seed", range(4))
def test_a_schedule_has_its_exact_optimum(seed):
    r = random.Random(seed)
    jobs = [[Fraction(r.randint(1, 999), r.choice([7, 13, 101])) for _ in range(3)] for _ in range(6)]
    starts = pa.matrix("start", len(jobs))
    formulas = [start >= release for start, (release, _, _) in zip(starts, jobs, strict=True)]
    for (a, first), (b, second) in combinations(zip(starts, jobs, strict=True), 2):
        formulas.append((a + first[1] <= b) | (b + second[1] <= a))

    def cost_of(order):
        now = total = 0
        for release, length, weight in order:
            total += weight * max(now, release)
            now = max(now, release) + length
        return total

    best = minimum(formulas, np.dot([job[2] for job in jobs], starts))
    assert best.attained and best.value == min(map(cost_of, permutations(jobs)))
    assert not any(thread.name == "polyar-sat" for thread in threading.enumerate())


def test_an_open_linear_infimum_is_exact_and_not_attained():
    x, y, b = pa.Real("x"), pa.Real("y"), pa.Bool("b")
    formulas = [pa.ite(b, 997 * x > 100, 997 * x >= 101), y >= 3 * x, y + x <= 50]
    best = minimum(formulas, y)
    assert best.optimal and not best.attained and best.lower == Fraction(300, 997) < best.upper
    assert minimum([*formulas, ~b], y).value == Fraction(303, 997)


def test_a_linear_optimum_over_integers():
    i, j, x = pa.Int("i", -20, 20), pa.Int("j", -20, 20), pa.Real("x")
    best = minimum([101 * x >= 3 * i - 7 * j + 1, 103 * x >= 11 * j - 5 * i + 1, 2 * i + 3 * j >= 7], x)
    points = [(a, b) for a, b in product(range(-20, 21), repeat=2) if 2 * a + 3 * b >= 7]
    least = min(max(Fraction(3 * a - 7 * b + 1, 101), Fraction(11 * b - 5 * a + 1, 103)) for a, b in points)
    assert best.attained and best.value == least


def test_a_degenerate_point_becomes_exact_in_the_simplex():
    shares, flows = pa.matrix("share", 3, 0, 1), pa.matrix("flow", 2, 0, 10)
    quality = np.dot([1, 2, 4], shares)
    formulas = [sum(shares) <= 1, 2 * sum(shares) >= 2, *(flow * quality <= 2.5 * flow for flow in flows)]
    formulas += [3 * flows[0] + flows[1] <= 10, flows[0] >= flows[1], flows[0] <= flows[1]]
    improver, _ = improver_of(formulas, cost := -sum(flows) * shares[0])
    compiled, near = (
        improver.compiled,
        dict(zip([*shares, *flows], [0.50001, 0.3, 0.2, 2.4, 2.6], strict=True)),
    )
    atoms = [literal for literal in compiled.circuit.roots if abs(literal) in compiled.circuit.atoms]
    values = restricted_minimum(compiled, atoms, compiled.point(near), {}, improver.level, False)
    assert float(improver.model_of(values, {})[cost]) == pytest.approx(-2.5, abs=1e-3)


def test_rows_that_a_boolean_turns_into_an_equality_get_a_model():
    x, y, (on,) = pa.Real("x", 0, 3), pa.Real("y", 0, 3), indicators("on", 1)
    excess = x * x + y * y - 3
    formulas = [excess <= 20 * (1 - on), excess >= 30 * (on - 1), x + y >= 2 * on, 2 * x >= y]
    best = minimum(formulas, x - 5 * on, gap=1e-4)
    assert best.optimal and best.lower <= 0.6**0.5 - 5 <= best.upper


def test_the_perspective_closes_the_root_of_a_facility_problem():
    is_open, flows = indicators("open", 4), pa.matrix("flow", 4, 0, 1)
    formulas = [sum(flows) == 1, *(flow <= on for flow, on in zip(flows, is_open, strict=True))]
    # Two facilities cost 2 + 4 / 2. Without the perspective, a quarter of each would cost 1 + 1.
    assert 3.99 < root_bound(formulas, sum(is_open) + 4 * sum(flows**2), rounds=20) <= 4


def test_a_power_of_a_choice_is_exact_at_the_root():
    cases, x = indicators("case", 3), pa.Real("x", 1, 9)
    formulas = [sum(cases) == 1, x == np.dot([1, 4, 9], cases)]
    assert root_bound(formulas, (x - 6) ** 2) == pytest.approx(4)


def test_a_product_with_a_switch_is_its_other_factor():
    (on,), x, same = indicators("on", 1), pa.Real("x", 0, 10), pa.Real("same", 0, 1)
    assert root_bound([same == on, x <= 10 * on], x * same - x) == pytest.approx(0, abs=1e-6)


def cut_problem(seed, size):
    r, bits = random.Random(seed), indicators("side", size)
    edges = [(a, b, r.choice([-1, 1, 1, 2])) for a, b in combinations(range(size), 2) if r.random() < 0.5]

    def cost(x):
        return -sum(weight * (x[a] + x[b] - 2 * x[a] * x[b]) for a, b, weight in edges)

    return bits, cost


@pytest.mark.parametrize("seed", range(3))
def test_odd_cycles_hold_at_every_assignment_and_raise_the_bound(seed):
    bits, cost = cut_problem(seed, 8)
    improver, relaxation, cell = solved_root([], cost(bits))
    columns, plain = relaxation.lifting.columns, cell.box[improver.level, 0]
    separator, first = cycles.OddCycles(columns), len(relaxation.lifting.constraints)
    sides = [(0,) if s == improver.level else (0, 1) for s in range(len(improver.compiled.domain))]
    points = [columns.values(list(x)) for x in product(*sides)]
    for _ in range(10):
        rows = separator.violated_at(cell.point)
        relaxation.drop_slack_rows(cell, first)
        for row in rows:
            terms = [(monomial, int(c.p)) for monomial, c in row.polynomial.items()]
            assert all(sum(c * x[m[0]] if m else c for m, c in terms) >= 1 for x in points)
            relaxation.lifting.add_implied(row)
        assert relaxation.bound(cell, improver.level)
    least = min(map(cost, product((0, 1), repeat=8)))
    assert plain < least - 0.9 < cell.box[improver.level, 0] <= least


@pytest.mark.parametrize("seed", range(3))
def test_flips_find_the_best_cut_of_a_given_size(seed):
    bits, cost = cut_problem(seed, 14)
    improver, relaxation, cell = solved_root([sum(bits) == 5], cost(bits))
    columns = flip_search(relaxation.lifting, cell.point, relaxation.multipliers).run(3000)
    least = min(cost(x) for x in product((0, 1), repeat=14) if sum(x) == 5)
    assert improver.cost_at(columns[: len(improver.compiled.domain)].tolist()) == pytest.approx(least)


def test_a_cost_that_one_inequality_holds_back_lies_on_its_grid():
    (a, b), t, u = indicators("on", 2), pa.Real("t"), pa.Real("u", 0, 1)
    bound = 6 * a * b - 4 * a + 1
    assert improver_of([2 * t >= bound], t)[1].grid == (fmpq(1, 2), 1)
    for formulas in (
        [2 * t > bound],
        [2 * t <= bound],
        [2 * t >= bound, t >= u],
        [2 * t >= bound + u],
        [(2 * t >= bound) | (u > 0.5)],
        [2 * t + t * a >= bound],
        [2 * t >= bound, t >= -1.25],
    ):
        assert improver_of(formulas, t)[1].grid is None


def commitment(count):
    r, is_on, powers = random.Random(0), indicators("on", count), pa.matrix("power", count, 0, 30)
    formulas = [
        formula for p, on in zip(powers, is_on, strict=True) for formula in (p >= 10 * on, p <= 30 * on)
    ]
    cost = sum(
        r.randint(20, 60) * on + r.randint(1, 9) * p + p * p / 20 for p, on in zip(powers, is_on, strict=True)
    )
    return [*formulas, sum(powers) >= 7 * count + 3], cost


@pytest.fixture
def integer_solver_first(monkeypatch):
    monkeypatch.setattr(policy, "may_approximate", lambda *_: True)
    monkeypatch.setattr(policy, "METHODS", ())
    monkeypatch.setattr(policy, "TREE_WAITS", 0)
    monkeypatch.setattr(policy, "_tree_leads", lambda tree: True)


def test_the_integer_solver_alone_finds_the_optimum(monkeypatch, request):
    expected, earlier = minimum(*commitment(12), gap=1e-3), set(psutil.Process().children())
    request.getfixturevalue("integer_solver_first")
    for other_source in ("try_cell", "polish_best"):
        monkeypatch.setattr(ModelSearch, other_source, lambda *_: iter(()))
    monkeypatch.setattr(policy, "may_optimise_locally", lambda *_: False)
    best = minimum(*commitment(12), gap=1e-2)
    assert (
        expected.optimal
        and best.optimal
        and best.lower <= expected.upper <= best.upper * Fraction(1001, 1000)
    )
    assert earlier.issuperset(psutil.Process().children())


@pytest.mark.parametrize("program", ["/no/such/python", "/bin/false", "/bin/echo", ""])
def test_an_optimum_does_without_a_process_that_fails(integer_solver_first, monkeypatch, program):
    monkeypatch.setattr(sys, "executable", program)
    assert minimum(*commitment(6), gap=1e-3).optimal
