"""Sets with every connective, count and ite, against exact evaluation and simulation."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from control_oracles import simulate
from switching_tasks import task_of

import polyar as pa
from polyar.control import switching_signal
from polyar.control.switching.prove.enclosures import Intervals

# Each is the strip 0.2 < x < 0.7, give or take its edges.
STRIPS = {
    "at_least": lambda x: pa.at_least(2, [x > 0.2, x < 0.7, x > 3]),
    "at_most": lambda x: pa.at_most(0, [x <= 0.2, x >= 0.7]),
    "exactly": lambda x: pa.exactly(1, [x > 0.2, x > 0.7]),
    "weights": lambda x: pa.at_least(Fraction(1, 3), [x > 0.2, x > 0.7], [Fraction(1, 3), -(10**30)]),
    "many": lambda x: pa.exactly(25, [x > 0.2 - k for k in range(25)] + [x > 0.7 + k for k in range(25)]),
    "strict count": lambda x: pa.count([x < 0.2, x > 0.7]) < 1,
    "unequal counts": lambda x: pa.count([x > 0.2]) != pa.count([x > 0.7]),
    "count of pieces": lambda x: pa.exactly(1, [(x > 0.2) & (x < 0.4), (x >= 0.4) & (x < 0.7)]),
    "count of counts": lambda x: pa.at_least(2, [pa.at_most(0, [x < 0.2, x < -1]), x < 0.7]),
    "xor within counts": lambda x: pa.at_least(1, [pa.at_least(1, [(x > 0.2) ^ (x > 0.7)])]),
    "product of counts": lambda x: pa.count([x > 0.2]) * pa.count([x < 0.7]) >= 1,
    "xor": lambda x: (x > 0.2) ^ (x > 0.7),
    "iff": lambda x: pa.iff(x > 0.2, x < 0.7),
    "implies": lambda x: pa.implies(x > 0.4, x < 0.7) & pa.implies(x <= 0.4, x > 0.2),
    "closed pieces": lambda x: ((x >= 0.2) & (x <= 0.4)) | ((x >= 0.4) & (x <= 0.7)),
    "ite of formulas": lambda x: pa.ite(x > 0.4, x < 0.7, x > 0.2),
    "ite of numbers": lambda x: pa.ite(x > 0.7, 2, pa.ite(x > 0.2, 1, 0)) == 1,
    "ite of terms": lambda x: pa.ite(x > 0.7, x, pa.ite(x > 0.2, 0, 1)) <= 0,
    "dead zone": lambda x: pa.maximum(x - 0.7, 0) + pa.maximum(0.2 - x, 0) <= 0,
    "saturation": lambda x: pa.minimum(pa.maximum(x, 0.2), 0.7) == x,
    "five kinks": lambda x: abs(x - 0.45) + sum(pa.maximum(x - k, 0) for k in range(1, 5)) < 0.25,
}
RIGHT = [(0, 1)]


def strip(kind):
    return lambda state: STRIPS[kind](state[0])


@pytest.mark.parametrize("kind", STRIPS)
def test_as_a_goal(kind):
    plan = switching_signal(RIGHT, -5, strip(kind), steps=2, dwell=(0, 4), minimize="time", timeout=60)
    assert plan.optimal and plan.lower <= 5.2 <= plan.upper < 5.21
    assert switching_signal(RIGHT, 0.71, strip(kind), timeout=60, dwell=(0, 0.5)).status == "unsat"


@pytest.mark.parametrize("kind", STRIPS)
def test_as_a_domain(kind):
    assert switching_signal(RIGHT, 0.21, (0.68, 0.69), domain=strip(kind), timeout=60).status == "sat"
    assert switching_signal(RIGHT, 0.21, (0.72, 0.73), domain=strip(kind), timeout=60).status == "unsat"


@pytest.mark.parametrize("kind", STRIPS)
def test_as_an_obstacle(kind):
    outside = [lambda state: ~STRIPS[kind](state[0])]
    assert switching_signal(RIGHT, 0.21, (0.68, 0.69), outside, timeout=60).status == "sat"
    assert switching_signal(RIGHT, -1, (0.18, 0.19), [strip(kind)], timeout=60).status == "sat"
    assert switching_signal(RIGHT, 0, (0.8, 0.9), [strip(kind)], timeout=60).status == "unsat"


def test_a_count_guides_the_planner_to_a_tiny_goal():
    modes, start = [[[-1, 2], [-2, -2]], [[-1, 3], [-3, -1]], [[0, 2], [-2, 0]]], [40, 30]

    def goal(x):
        return pa.at_least(4, [x[0] > -12, x[0] < -11.999, x[1] > -16, x[1] < -15.999, x[0] > 100])

    plan = switching_signal(modes, start, goal, dwell=(0.1, 0.6), timeout=60)
    assert simulate(modes, start, plan.modes, plan.times, 1)[-1] == pytest.approx(
        [-11.9995, -15.9995], abs=5e-4
    )


def test_a_condition_may_be_too_hard_for_sympy_to_solve():
    def goal(x):
        return abs(abs(x[0] ** 6 - 3 * x[0] ** 2 + 1) - 0.5) <= 0.01

    end = sum(switching_signal(RIGHT, 0, goal, timeout=60).times)
    assert goal([end])


def test_a_long_count_within_a_count():
    def goal(x):
        return pa.at_least(2, [pa.at_least(3, [x[0] > Fraction(k, 10) for k in range(8)]), x[0] < 0.3])

    assert 0.2 < sum(switching_signal(RIGHT, 0, goal, timeout=60).times) < 0.3


def random_formula(rng, x, depth):
    """Few and whole constants, so that edges coincide, and pass through the points that are tested."""

    def term(depth):
        kind, number = rng.integers(8 if depth else 3), int(rng.integers(-1, 2))
        if kind < 3:
            return (x[0], x[1], number + 0 * x[0])[kind]
        if kind == 3:
            return pa.ite(formula(depth - 1), term(depth - 1), number)
        if kind == 4:
            return pa.count([formula(depth - 1) for _ in range(3)], rng.integers(-2, 3, 3).tolist())
        a, b = term(depth - 1), term(depth - 1)
        return (a - b, a * b, pa.maximum(a, b))[kind - 5]

    def formula(depth):
        if not depth or rng.random() < 0.4:
            a, b = term(depth), int(rng.integers(-1, 2))
            return (a < b, a <= b, a > b, a >= b, a == b, a != b)[rng.integers(6)]
        a, b, c = (formula(depth - 1) for _ in range(3))
        return (a & b & c, a | b | c, a ^ b, ~a | b, pa.ite(a, b, c), pa.exactly(2, [a, b, c]))[
            rng.integers(6)
        ]

    return formula(depth)


@pytest.mark.parametrize("seed", range(60))
def test_no_box_is_judged_against_one_of_its_points(seed):
    x = pa.matrix("x", (2,))
    formula = random_formula(np.random.default_rng(seed), x, 2)
    shape = task_of([np.eye(2)], [0, 0], lambda _: formula).goal
    grid = np.arange(-8, 9) / 4  # on which floats are exact
    points = np.array(list(product(grid, grid)))
    holds = pa.to_numpy(formula, x)(points)
    for width in (0, 0.25, 0.5, 1.5):
        boxes = Intervals(points, points + width)
        has_point = ((boxes.lower[:, None] <= points) & (points <= boxes.upper[:, None])).all(axis=-1)
        covered, missed = shape.covers(boxes), shape.misses(boxes)
        assert not has_point[covered][:, ~holds].any() and not has_point[missed][:, holds].any()
    generic = Intervals.around(points + np.array([0.0123, 0.0456]))
    assert (shape.covers(generic) | shape.misses(generic)).all()
