"""An exported script means what the solver's assertions mean, to us and to other solvers."""

import itertools
import random
from fractions import Fraction

import pytest
import z3

import polyar as pa

x, y = pa.reals("x y")
n = pa.Int("n")
UNARY = [pa.sqrt, pa.log, pa.asin, pa.acos, pa.atan, pa.tan, pa.exp, pa.sin, pa.cos, pa.tanh, abs]
UNARY += [lambda t: t ** Fraction(1, 3), lambda t: t**-2, lambda t: t ** Fraction(-3, 5), lambda t: t * pa.pi]


def random_term(r, leaves, depth):
    if not depth:
        leaf = r.choice(leaves)
        return r.choice([leaf // 2, leaf % 3]) if isinstance(leaf, pa.Int) and r.random() < 0.3 else leaf
    a, b = random_term(r, leaves, depth - 1), random_term(r, leaves, 0)
    match r.randrange(6):
        case 0:
            return a - b
        case 1:
            return a / b
        case 2:
            return pa.ite(b > 0, a, b)
    return r.choice(UNARY)(a)


def random_formula(r, leaves, depth):
    if not depth:  # against a number that no term here equals
        return random_term(r, leaves, r.randint(0, 2)) < Fraction(r.choice([-31, 31, 131]), 101)
    if (kind := r.randrange(6)) < 2:
        bound = [pa.Int(f"k{depth}", -1, 1)][: r.randint(0, 3)]
        return [pa.for_all, pa.exists][kind](bound, random_formula(r, [*leaves, *bound], depth - 1))
    a, b = random_formula(r, leaves, depth - 1), random_formula(r, leaves, r.randrange(depth))
    return [a & b, a | ~b, pa.iff(a, b), ~a][kind - 2]


def test_random_assertions_read_back_with_the_same_meaning():
    answers = []
    for seed, dialect in zip(range(150), itertools.cycle(["z3", "cvc5"])):
        r, solver = random.Random(seed), pa.Solver()
        solver.add(random_formula(r, [x, n], r.randint(1, 3)))
        again = pa.from_smtlib(solver.to_smtlib(dialect))
        if z3.get_version() >= (5, 3):  # before that it has no exp or log
            z3.parse_smt2_string(solver.to_smtlib())  # which raises an exception at any name that Z3 lacks
        for _ in range(2):
            point = x == Fraction(r.randint(-3, 3), 2), n == r.randint(-2, 2)
            answers.append((solver.check(point, timeout=5).status, again.check(point, timeout=5).status))
            assert set(answers[-1]) != {"sat", "unsat"}, (seed, point)
    assert min(answers.count((status, status)) for status in ("sat", "unsat")) > 80


def test_a_quantifier_of_no_variables_keeps_its_guard():
    solver = pa.Solver()
    solver.add(x < 0, pa.for_all([], pa.implies(x > 0, pa.log(x) < x)))
    assert pa.from_smtlib(solver.to_smtlib()).check().status == solver.check().status == "sat"


@pytest.mark.parametrize("formula", [x > pa.pi, pa.sqrt(x) > 2])
def test_z3_skips_no_assertion(z3_run, formula):
    solver = pa.Solver()
    solver.add(formula, x < 3)
    assert z3_run(solver.to_smtlib()) in (["unsat"], ["unknown"])  # older versions cannot bound pi


def test_cvc5s_spellings():
    solver = pa.Solver()
    solver.add(pa.asin(x) + pa.sqrt(x) > pa.pi)
    assert "(< real.pi (+ (arcsin x) (sqrt x)))" in solver.to_smtlib("cvc5")
    with pytest.raises(pa.PolyARError, match="dialect"):
        solver.to_smtlib("yices")


# What the second release wrote for `(x < 0) | (pa.sqrt(x) > 1)`, `x ** Fraction(1, 3) < 1` and
# `~pa.for_all(t, pa.sqrt(t + x) >= 0)` with t in [0, 1].
@pytest.mark.parametrize(
    ("written", "answer"),
    [
        ("(assert (and (<= 0.0 x) (or (< x 0.0) (< 1.0 (sqrt x)))))", "unsat"),
        ("(assert (and (<= 0.0 x) (< (^ x (/ 1.0 3.0)) 1.0)))", "unsat"),
        (
            "(assert (not (forall ((t!qx0 Real)) (=> (>= t!qx0 0.0) (<= t!qx0 1.0) (let ((t!q0 (+ t!qx0 x))) (and (<= 0.0 t!q0) (<= 0.0 (sqrt t!q0))))))))",
            "sat",
        ),
    ],
)
def test_released_exports_keep_their_meaning(written, answer):
    assert pa.from_smtlib(f"(declare-fun x () Real){written}").check(x < 0).status == answer
