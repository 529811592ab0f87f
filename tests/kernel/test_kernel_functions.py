"""Every enclosure, model, contraction and row of a function holds Arb's value."""

import math
import random
from fractions import Fraction
from math import inf

import numpy as np
import pytest
from flint import ctx
from fuzzing.balls import (
    BITS,
    EXPONENTS,
    UNARY,
    Twin,
    ball,
    is_moderate,
    may_be_within,
    random_twin,
    rational_near,
)

import polyar as pa
from polyar.exact.elementary import Function
from polyar.exact.numbers import to_fraction
from polyar.kernel import ANCHORS, Relaxer
from polyar.rewrite.problem import Problem
from polyar.theory.compiled import compile_circuit, kernel_function

X = pa.reals("x y z")
HARD = [0.0, 5e-324, 1e-310, 1e-160, 1e-17, 1e-8, 0.5, 0.75, 1.0, 1.5, 2.0, 20.0, 709.78, 710.0, 745.2, 1e6]
HARD += [
    2.0**50,
    1e15,
    1e22,
    1e160,
    1.7e308,
    math.log(2) / 2,
    *(k * math.pi / 4 for k in (1, 2, 4, 6, 8, 10**7)),
]


def hard_float(r):
    x = r.choice(
        [r.choice(HARD), r.choice(HARD), r.uniform(0, 1), r.uniform(0, 10), 10 ** r.uniform(-20, 20)]
    )
    for _ in range(r.choice([0, 0, 1, 3])):
        x = math.nextafter(x, r.choice([0, 1.7e308]))
    return x * r.choice([1, -1])


def hard_side(r):
    x = hard_float(r)
    other = r.choice([x, x, hard_float(r), x / 2, x * (1 - 1e-9), x + r.choice([1e-9, 0.1, 3])])
    lo, hi = sorted([x, other])
    return -inf if r.random() < 0.05 else lo, inf if r.random() < 0.05 else hi


def points_of(r, side):
    lo, hi = (Fraction(min(max(end, -1.75e308), 1.75e308)) for end in side)
    special = [Fraction(x) for x in (0, 1, -1, *(k * math.pi / 2 for k in range(-8, 9))) if lo <= x <= hi]
    return [
        lo,
        hi,
        (lo + hi) / 2,
        lo + (hi - lo) * Fraction(r.random()),
        *r.sample(special, min(3, len(special))),
    ]


class Compiled:
    """A formula in the first variables of X, in that order."""

    def __init__(self, formula, count):
        problem = Problem([*(x == x for x in X[:count]), formula])
        self.circuit = problem.presolved.circuit
        self.program = compile_circuit(self.circuit)


def part_of(twin, count):
    """The program, a multiple of the term plus one more variable, that factor, the circuit."""
    compiled = Compiled(twin.term + X[count] <= 0, count + 1)
    (index,) = {
        a.polynomial
        for a in compiled.circuit.atoms.values()
        if (count,) in compiled.circuit.polynomials[a.polynomial]
    }
    return compiled.program, index, to_fraction(compiled.circuit.polynomials[index][count,]), compiled.circuit


@pytest.mark.parametrize("name", [*UNARY, *EXPONENTS, "atan2", "truediv"], ids=str)
def test_an_enclosure_holds_the_value(name):
    r, is_binary = random.Random(str(name)), name in ("atan2", "truediv")
    twin = Twin.variable(X, 0).called(name, Twin.variable(X, 1) if is_binary else None)
    twin = twin.called("atan") if name == "truediv" else twin  # alone it would get a variable
    program, index, factor, _ = part_of(twin, 2)
    checked = tight = 0
    for _ in range(300):
        box = [hard_side(r), hard_side(r)]
        lo, hi = sorted(end * float(factor) for end in program.enclose(index, [*box, (0.0, 0.0)]))
        assert abs(factor) == 1 and lo < inf and hi > -inf
        tight += hi - lo < 1e-13 * max(1, abs(lo))
        for x in points_of(r, box[0]):
            for y in points_of(r, box[1]) if is_binary else [0]:
                if (value := twin.at([x, y])).is_finite():
                    checked += 1
                    assert may_be_within(value, lo, hi), (box, x, y)
    assert checked > 300 and tight > 20


def random_box(r):
    centres = [r.choice([0, 1, -1, 0.5, math.pi / 2, r.uniform(-1, 1), r.uniform(0, 4)]) for _ in range(2)]
    radius = r.choice([0, 1e-15, 1e-6, 1e-2, 0.1, 0.1, 0.5, 2])
    return [(c - radius * r.choice([0, 1, r.random()]), c + radius * r.random()) for c in map(float, centres)]


def random_points(r, box, count):
    shares = [0, 1, Fraction(1, 2)]
    return [
        [
            Fraction(lo) + (Fraction(hi) - Fraction(lo)) * r.choice([*shares, Fraction(r.random())])
            for lo, hi in box
        ]
        for _ in range(count)
    ]


def frame(lo, hi):
    """As docs/rounding.md defines it."""

    def up(exact):
        return Fraction(float(exact) if float(exact) >= exact else math.nextafter(float(exact), inf))

    middle = min(up(up(Fraction(lo) / 2) + up(Fraction(hi) / 2)), Fraction(hi))
    return middle, max(up(Fraction(hi) - middle), up(middle - Fraction(lo)))


def test_a_model_holds_the_value():
    checked = 0
    for seed in range(700):
        r = random.Random(seed)
        twin, box = random_twin(r, X[:2], r.randint(1, 3)).called("atan"), random_box(r)
        program, index, factor, circuit = part_of(twin, 2)
        if not circuit.calls or (q := program.quadratic(index, [[*box, (0.0, 0.0)]])) is None:
            continue
        for point in random_points(r, box, 8):
            if not (value := twin.at(point)).is_finite():
                continue
            y = [(point[v] - frame(*box[v])[0]) / frame(*box[v])[1] for v in q.variables]
            terms = [*y, *(a * b for a in y for b in y)]
            model = Fraction(q.constant) + sum(
                Fraction(c) * t for c, t in zip(q.gradient + q.square, terms, strict=True)
            )
            checked += 1
            assert may_be_within(
                value, *sorted((model + sign * Fraction(q.error)) / factor for sign in (1, -1))
            ), seed
    assert checked > 1500


@pytest.mark.parametrize("name", [*UNARY, *EXPONENTS, "atan2", "truediv"], ids=str)
def test_a_model_is_of_the_second_order(name):
    x, y = Twin.variable(X, 0), Twin.variable(X, 1)
    twin = x.called("mul", y).called(name, y.called("exp") if name in ("atan2", "truediv") else None)
    program, index, _, _ = part_of(twin, 2)
    wide, narrow = (
        program.quadratic(index, [[(0.6, 0.6 + w), (0.9, 0.9 + w), (0.0, 0.0)]]).error for w in (1e-2, 1e-3)
    )
    assert 500 < wide / narrow < 2000


def test_contraction_keeps_every_solution():
    kept = narrowed = 0
    for seed in range(900):
        r = random.Random(seed)
        twin, box = random_twin(r, X[:2], r.randint(1, 3)), random_box(r)
        (point,) = random_points(r, box, 1)
        if not is_moderate(value := twin.at(point)):
            continue
        box = [(-inf, inf) if r.random() < 0.2 else side for side in box]
        level, slack = rational_near(value, 30), Fraction(2, 10**30)
        sides = [twin.term >= level - slack, twin.term <= level + slack]
        compiled = Compiled(pa.all_of(r.choice([sides, sides[:1], sides[1:]])), 2)
        if not compiled.circuit.calls:
            continue
        found = compiled.program.examine(compiled.circuit.roots, box, True)[0]
        assert found is not None and all(lo <= x <= hi for x, (lo, hi) in zip(point, found, strict=True)), (
            seed
        )
        kept, narrowed = kept + 1, narrowed + (found != box)
    assert kept > 400 and narrowed > 150


@pytest.mark.parametrize(
    "name", [*(name for name in UNARY if name not in ("tan", "sqrt")), Fraction(1, 2), *EXPONENTS], ids=str
)
def test_the_rows_of_an_arc_hold_the_value(name):
    r, said = random.Random(str(name)), 0
    function = (X[0] ** name).function if isinstance(name, Fraction) else Function(name)
    twin = Twin.variable(X, 0).called(name)
    for _ in range(150):
        relaxer, side = Relaxer([False, False]), r.choice([hard_side(r), random_box(r)[0]])
        for sign in (1, -1):
            relaxer.add_arc(1, 0, kernel_function(function), sign)
        box = np.array([side, (-inf, inf)])
        anchors = np.array(
            [[r.choice([np.nan, float(r.choice(points_of(r, side)))]) for _ in range(ANCHORS)]] * 2
        )
        rows, is_open = relaxer.linearise(box, anchors), relaxer.propagate(box)
        for x in points_of(r, side):
            if not (value := twin.at([x])).is_finite():
                continue
            assert is_open and box[0, 0] <= x <= box[0, 1] and may_be_within(value, *box[1].tolist())
            for k, (lo, hi) in enumerate(rows.ranges.tolist()):
                with ctx.workprec(BITS):
                    entries = range(rows.starts[k], rows.starts[k + 1])
                    total = sum(
                        ball(float(rows.coefficients[e, 0])) * (value if rows.columns[e] else ball(x))
                        for e in entries
                    )
                said += lo > -inf
                assert may_be_within(total, lo, hi), (side, x)
    assert said > 500
