"""In a script a guard protects a function."""

import math
import random

import pytest

import polyar as pa
from polyar import limits

X = "(declare-const x Real)(declare-const y Real)"
NEGATIVE = X + "(assert (< x 0))"


@pytest.mark.parametrize(
    ("commands", "answer"),
    [
        ("(assert (= y (ite (>= x 0) (^ x 0.5) 0)))", "sat"),
        ("(assert (> (ite (>= x 0) (^ x 0.5) 0) 0))", "unsat"),
        ("(assert (=> (>= x 0) (> (sqrt x) 1)))", "sat"),
        ("(assert (or (> (log x) 1) (< x 0)))", "sat"),
        ("(assert (not (and (> (log x) 1) (> x 0))))", "sat"),
        ("(assert (ite (< x (- 1)) (< y x) (> (asin x) 0)))", "sat"),
        ("(assert (let ((r (sqrt x))) (=> (> x 0) (> r 1))))", "sat"),
        ("(define-fun r () Real (sqrt x))(assert (=> (> x 0) (> r 1)))", "sat"),
        ("(define-fun f ((t Real)) Real (ite (> t 0) (log t) t))(assert (= (f x) (- 2)))", "sat"),
        (
            "(define-fun f ((t Real)) Bool (exists ((z Real)) (or (< x 0) (= z t))))(assert (f (log x)))",
            "sat",
        ),
        ("(define-fun f ((t Real)) Bool (exists ((z Real)) (= z t)))(assert (f (log x)))", "unsat"),
        ("(define-fun f ((t Real)) Bool (exists ((z Real)) (= z t)))(assert (not (f (log x))))", "unsat"),
        ("(assert (or (! (> (sqrt x) 1) :named big) true))(assert (or big (< x 0)))", "sat"),
        ("(assert (= y 0))(assert (=> (distinct y 0) (> (+ (cot y) (csc y) (^ y (- 0.2))) 1)))", "sat"),
        (
            "(assert (or (< x 0) (> (+ (log 0) (^ -4 0.5) (asin 2) (cot 0) (^ 0 -0.2) (tan (/ pi 2))) 0)))",
            "sat",
        ),
        ("(define-fun f ((t Real)) Real (ite (> t 0) (log t) t))(assert (= x (f -1) (- (f 0) 1)))", "sat"),
        ("(assert (= (* 0 (log 0)) 0))", "unsat"),
        ("(assert (ite (> (sqrt x) 1) (< x 1) (< x 2)))", "sat"),
        ("(assert (not (< 0 x (sqrt x))))", "sat"),
        ("(assert (= y (sqrt x)))", "unsat"),
        ("(assert (= (^ y 0.5) (- 2)))", "unsat"),
        ("(assert (not (> (sqrt x) 1)))", "unsat"),
        ("(assert (xor (> (sqrt x) 1) (< x 0)))", "unsat"),
        ("(assert (not (forall ((t Real)) (= (sqrt t) (sqrt t)))))", "unsat"),
    ],
)
def test_guards(run, commands, answer):
    assert run(f"{NEGATIVE}{commands}(check-sat)") == [answer]
    solver = pa.from_smtlib(NEGATIVE + commands)
    assert solver.check(timeout=20).status == answer
    assert pa.from_smtlib(solver.to_smtlib()).check(timeout=20).status == answer


@pytest.mark.parametrize("undefined", ["(^ (sqrt x) 2)", "(* 3 (^ (^ x 0.25) 4))"])
@pytest.mark.parametrize("touching", ["(>= (sin y) 1)", "(<= (^ (- y (cos y)) 2) 0)"])
def test_the_floor_of_an_undefined_term_refutes_no_box(run, undefined, touching):
    """Boxes cannot settle the one y that touches, so the back ends are asked about a region around it."""
    script = f"""{X}(assert (<= (- 3) x (- 2)))(assert (<= 0 y 2))(assert {touching})
    (assert (or (< (* x y) 0) (> (to_int {undefined}) 5)))(check-sat)"""
    assert run(script, timeout=1) in (["sat"], ["unknown"])


def test_assumptions_and_cores(run):
    script = f"""{X}(assert (! (< x 0) :named a))(assert (! (=> (> x 0) (> (log x) 0)) :named b))
    (check-sat-assuming ((or (< x 1) (> (sqrt x) 2))))(check-sat-assuming ((> (sqrt x) 2)))(get-unsat-core)"""
    assert run(script) == ["sat", "unsat", "(a (> (sqrt x) 2))"]


def test_what_is_undefined_has_no_value(run):
    script = f"""{NEGATIVE}(assert (! (or (! (> (sqrt x) 1) :named big) (< x 0)) :named either))(check-sat)
    (get-assignment)(get-value ((ite (< x 0) 2.0 (sqrt x)) (and big (> x 0))))(eval (sqrt x))(eval (not big))"""
    lines = run(script)
    assert lines[:3] == [
        "sat",
        "((either true))",
        "(((ite (< x 0) 2.0 (sqrt x)) 2.0) ((and big (> x 0)) false))",
    ]
    assert "(sqrt x) has no value" in lines[3] and "(not big) has no value" in lines[4]


def test_a_model_knows_a_quantifier_that_it_refutes(run):
    script = "(assert (not (! (forall ((t Real)) (< (sqrt t) 1)) :named small)))(check-sat)(get-assignment)"
    assert run(script) == ["sat", "((small false))"]


@pytest.mark.parametrize(
    "assertion",
    [
        "(= (^ x (/ 1 3)) (- 2))",
        "(and (= (^ x (/ 2 3)) 4) (< x 0))",
        "(= (^ x (/ 2 3)) (- 4))",
        "(= (^ x 0.2) (- 2))",
        "(= x (^ (- 8.0) (/ 1 3)))",
    ],
)
def test_odd_roots_are_z3s(run, z3_run, assertion):
    script = f"{X}(assert {assertion})(check-sat)"
    script += "(eval x)" * (z3_run(script) == ["sat"])
    assert run(script) == z3_run(script)


def test_inlining_undefined_arguments_has_a_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_EXPANDED_NODES", 1000)
    script = X + "(define-fun f0 ((t Real)) Bool (exists ((z Real)) (> z t)))"
    for k in range(40):
        script += f"(define-fun f{k + 1} ((t Real)) Bool (exists ((z Real)) (and (f{k} t) (f{k} (+ t z)))))"
    with pytest.raises(pa.LimitError, match="too many nodes"):
        pa.from_smtlib(script + "(assert (f40 (sqrt x)))")


# Random formulas over -2..2, as text and as a function of the variables that gives None where undefined.
VALUES = range(-2, 3)
FUNCTIONS = {
    "sqrt": lambda v: math.sqrt(v) if v >= 0 else None,
    "log": lambda v: math.log(v) if v > 0 else None,
    "asin": lambda v: math.asin(v) if abs(v) <= 1 else None,
}


def strictly(operation, *parts):
    return lambda at: None if None in (args := [part(at) for part in parts]) else operation(*args)


def every(values):
    return False if False in values else None if None in values else True


def some(values):
    return True if True in values else None if None in values else False


def random_term(r, names, depth):
    if depth and r.random() < 0.4:
        (test, holds), (a, then), (b, otherwise) = (
            random_formula(r, names, depth - 1),
            random_term(r, names, depth - 1),
            random_term(r, names, depth - 1),
        )
        return f"(ite {test} {a} {b})", lambda at: {True: then(at), False: otherwise(at)}.get(holds(at))
    name, function = r.choice(names), r.choice([None, *FUNCTIONS])
    if function is None:
        return name, lambda at: at[name]
    return f"({function} {name})", lambda at: FUNCTIONS[function](at[name])


def random_formula(r, names, depth):
    kind = r.choice(["<", "not", "and", "or", "=>", "xor", "=", "forall", "exists"]) if depth else "<"
    if kind == "<":
        (text, value), limit = random_term(r, names, depth), r.choice([-0.3, 0.3, 1.2])
        return f"(< {text} {limit})", strictly(lambda v: v < limit, value)
    if kind in ("forall", "exists"):
        name = f"k{depth}"
        text, body = random_formula(r, [*names, name], depth - 1)
        connective, join = ("=>", every) if kind == "forall" else ("and", some)
        text = f"({kind} (({name} Int)) ({connective} (<= -2 {name} 2) {text}))"
        return text, lambda at: join([body({**at, name: v}) for v in VALUES])
    (a, first), (b, second) = (random_formula(r, names, depth - 1) for _ in range(2))
    negated = strictly(lambda v: not v, first)
    if kind == "not":
        return f"(not {a})", negated
    return f"({kind} {a} {b})", {
        "and": lambda at: every([first(at), second(at)]),
        "or": lambda at: some([first(at), second(at)]),
        "=>": lambda at: some([negated(at), second(at)]),
        "xor": strictly(bool.__xor__, first, second),
        "=": strictly(bool.__eq__, first, second),
    }[kind]


def test_random_formulas_follow_kleenes_logic(run):
    seen = set()
    for seed in range(120):
        r = random.Random(seed)
        (text, truth), value = random_formula(r, ["n"], 3), r.choice(VALUES)
        script = f"(declare-const n Int)(assert (= n {value}))(check-sat {text})(check-sat (not {text}))"
        seen.add(expected := truth({"n": value}))
        assert run(script) == ["sat" if expected is side else "unsat" for side in (True, False)], script
    assert seen == {True, False, None}
