"""The relaxation alone, so that no other method can hide a false bound or refutation."""

import random
from fractions import Fraction
from math import inf

import numpy as np
import pytest
from fuzzing.formulas import STYLES, Generator

import polyar as pa
from polyar.rewrite.definitions import Keep
from polyar.rewrite.problem import Problem
from polyar.runtime import deadline
from polyar.theory.compiled import Compiled
from polyar.theory.relaxation import highs
from polyar.theory.relaxation.bounding import Relaxation
from polyar.theory.relaxation.lifting import Lifting
from polyar.theory.relaxation.tree import Tree

level = pa.Real("level")
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the solver's own calls silence NumPy


def relaxed(formulas, keep=Keep.PRODUCTS, widely=False):
    compiled = Compiled(Problem(formulas, keep).presolved.circuit)
    circuit = compiled.circuit
    objective = next((s for s, v in enumerate(circuit.reals) if v is level), None)
    return compiled, Relaxation(Lifting(circuit, circuit.roots, compiled.domain, widely=widely)), objective


def root_bound(formulas, cost, rounds=1, **options):
    _, relaxation, objective = relaxed([*formulas, cost <= level], **options)
    cell = relaxation.root()
    for _ in range(rounds):
        assert relaxation.bound(cell, objective)
        relaxation.relations.add_tangents(cell)
    return cell.box[objective, 0], cell.point[objective]


def grown(formulas, steps, **options):
    compiled, relaxation, objective = relaxed(formulas, **options)
    tree = Tree(compiled, compiled.circuit.roots, relaxation, objective, 2**20)
    for _ in range(steps):
        tree.step()
    return tree


def planted_program(seed):
    """Rows that are tight at a point, some repeated or dependent. The cost is a positive sum of them."""
    r = random.Random(seed)
    size = r.randint(2, 6)
    units = [Fraction(10) ** r.choice([-6, -2, 0, 0, 3, 7]) for _ in range(size)]
    point = [Fraction(r.randint(-999, 999), r.choice([1, 7, 1000])) * unit for unit in units]
    xs = []
    for k, (x, unit) in enumerate(zip(point, units, strict=True)):
        ends = [None if r.random() < 0.15 else x + sign * r.randint(0, 50) * unit for sign in (-1, 1)]
        xs.append(pa.Real(f"x{k}", *((None, None) if r.random() < 0.1 else ends)))
    rows = [[Fraction(r.randint(-99, 99), r.choice([1, 3, 10])) / u for u in units] for _ in range(size + 1)]
    rows += [[3 * a for a in rows[0]], [a + b / 10**7 for a, b in zip(*rows[:2], strict=True)]]
    weights = [Fraction(r.randint(0, 9), 7) for _ in rows]
    formulas = [np.dot(row, xs) >= np.dot(row, point) for row in rows]
    cost = np.dot(weights, rows)
    return formulas, np.dot(cost, xs), np.dot(cost, point)


def test_bounds_hold_in_rationals_where_the_objective_of_highs_does_not():
    close = too_high = 0
    for seed in range(200):
        formulas, cost, least = planted_program(seed)
        bound, unproved = root_bound(formulas, cost)
        assert bound == -inf or Fraction(bound) <= least, seed
        close += bound > least - max(1, abs(least)) / 10**5
        too_high += Fraction(unproved) > least
    assert close > 140 and too_high > 20


def test_the_tree_keeps_a_planted_optimum_on_free_columns():
    close = 0
    for seed in range(40):
        formulas, cost, least = planted_program(seed)
        tree = grown([*formulas, cost <= level], 60)
        assert tree.lower == -inf or Fraction(tree.lower) <= least, seed
        close += tree.lower > least - max(1, abs(least)) / 10**5
    assert close > 32


@pytest.mark.parametrize("size", [2, 5, 12])
@pytest.mark.parametrize("is_bounded", [True, False])
def test_a_convex_quadratic_needs_no_split(size, is_bounded):
    r = np.random.default_rng(size)
    xs = pa.matrix("x", size, *((-50, 50) if is_bounded else (None, None)))
    root, centre = r.integers(-9, 10, (size + 1, size)), r.integers(-9, 10, size)
    square = (root.T @ root).tolist()
    pairs = [(i, j, int(centre[i]), int(centre[j])) for i in range(size) for j in range(size)]
    cost = sum(square[i][j] * (xs[i] * xs[j] - 2 * b * xs[i] + a * b) for i, j, a, b in pairs) + 3
    assert 2.99 < root_bound([], cost, rounds=40)[0] <= 3


def test_a_nearly_convex_quadratic_keeps_its_negative_side():
    xs = pa.matrix("x", 9, -1, 1)
    cost = sum(xs[i] * xs[j] for i in range(9) for j in range(9)) - xs[0] * xs[0] / 10**6
    assert -1.1e-5 < root_bound([], cost, rounds=30)[0] <= -Fraction(1, 10**6)


def test_equalities_are_multiplied_by_variables():
    xs = pa.matrix("x", 4, 0, 1)
    cost = -sum(xs[i] * xs[j] for i in range(4) for j in range(i))
    assert root_bound([sum(xs) == 1], cost)[0] < -0.9
    assert -0.3751 < root_bound([sum(xs) == 1], cost, rounds=20, widely=True)[0] <= -0.375


def test_a_quotient_has_tangents():
    x = pa.Real("x", 0.01, 100)
    assert 3.999 < root_bound([], x + 4 / x, rounds=20)[0] <= 4


@pytest.mark.parametrize("style", STYLES)
def test_an_empty_tree_agrees_with_z3(style):
    refuted = 0
    for seed in range(120):
        generator = Generator(seed, style)
        pairs = generator.formulas() + generator.formulas()
        keep = [Keep.NOTHING, Keep.PRODUCTS][seed % 2]
        if grown([pair.ours for pair in pairs], 25, keep=keep, widely=seed % 3 == 0).is_empty:
            refuted += 1
            assert generator.verdict([pair.theirs for pair in pairs]) != "sat", seed
    assert refuted > 10


def garbage(self, costs):
    r = np.random.default_rng(self.count.programs)
    self.count.programs += 1
    multipliers = r.choice([0, 1, -1, 1e-9, 1e300, np.nan], len(self._norms)) * r.random(len(self._norms))
    return highs.Suggestion(r.normal(size=len(costs)) if r.random() < 0.5 else None, multipliers)


@pytest.mark.parametrize("answer", [lambda self, costs: None, garbage], ids=["failure", "garbage"])
def test_a_failing_highs_proves_nothing(monkeypatch, answer):
    monkeypatch.setattr(highs.Highs, "minimise", answer)
    for seed in range(15):
        formulas, cost, least = planted_program(seed)
        tree = grown([*formulas, cost <= level], 40)
        assert tree.lower == -inf or Fraction(tree.lower) <= least, seed


def test_the_time_limit_of_highs_leaves_the_box_open(monkeypatch):
    r, xs = np.random.default_rng(0), pa.matrix("x", 30, -9, 9)
    rows = r.integers(-9, 10, (29, 30))
    formulas = [*(rows @ xs >= 1), rows.sum(axis=0) @ xs <= 28]
    _, relaxation, _ = relaxed(formulas)
    with monkeypatch.context() as patch:
        patch.setattr(highs, "_LONGEST_SOLVE", 0.0)
        assert relaxation.bound(cell := relaxation.root(), None) and cell.errors is None
    assert not relaxation.bound(cell, None)


def test_a_tree_survives_its_deadlines():
    xs = pa.matrix("x", 6, 0, 1)
    formulas = [sum(xs) <= 2.5, -sum((k + 1) * x * x for k, x in enumerate(xs)) <= level]
    tree = grown(formulas, 0)
    tree.ceiling = -12.01
    for step in range(2000):
        try:
            with deadline.after(0 if step % 97 == 5 else None):
                tree.step()
        except deadline.Expired:
            assert tree.can_grow
    assert tree.is_empty
    tree = grown(formulas, 300)
    assert -12.01 < tree.lower <= -12


def test_a_long_equality_is_not_multiplied_out():
    xs = pa.matrix("x", 1500, 0, 1)
    _, relaxation, _ = relaxed([xs.sum() == 1, (xs * xs).sum() <= level], widely=True)
    assert relaxation.size == 3001 and not relaxation.lifting.can_widen
