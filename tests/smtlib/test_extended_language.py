"""Functions, integers, quantifiers and soft assertions in scripts."""

import math
import random

import pytest

import polyar as pa


@pytest.mark.parametrize(
    ("term", "value"),
    [
        ("(arctan2 x (- 1))", math.atan2(0.3, -1)),
        (
            "(+ (arccos x) (acos x) (arcsin x) (arctan x))",
            2 * math.acos(0.3) + math.asin(0.3) + math.atan(0.3),
        ),
        ("(* real.pi pi)", math.pi**2),
        (
            "(+ (^ x 0.5) (sqrt x) (pow x (/ 1 3)) (^ 2 (sin x)))",
            2 * 0.3**0.5 + 0.3 ** (1 / 3) + 2 ** math.sin(0.3),
        ),
        ("(+ (ln x) (log x) (exp x) (tanh x))", 2 * math.log(0.3) + math.exp(0.3) + math.tanh(0.3)),
        ("(* (sinh x) (cosh x) (sec x) (csc x))", math.sinh(0.6) / math.sin(0.6)),
        ("(- (cot x) (tan x))", 2 / math.tan(0.6)),
    ],
)
def test_spellings(run, term, value):
    answer, text = run(f"(declare-const x Real)(assert (= x 0.3))(check-sat)(eval {term})")
    assert answer == "sat" and text.strip("()").endswith("?")
    assert float(text.strip("()?").replace(" ", "")) == pytest.approx(value, rel=1e-14)


def test_a_radical_prints_exactly(run):
    assert (
        run("(declare-const x Real)(assert (= x (sqrt 2)))(check-sat)(eval x)")[1]
        == "(root-obj (+ (^ x 2) (- 2)) 2)"
    )


def test_integer_operators_are_z3s(run, z3_run):
    r = random.Random(0)
    for _ in range(25):
        value, divisor = (
            f"(- {-k})" if k < 0 else k for k in (r.randint(-20, 20), r.choice([-7, -2, 1, 3, 5]))
        )
        terms = [f"({name} n {divisor})" for name in ("div", "mod", "rem")]
        terms += ["(to_int (/ (to_real n) 4))", "(is_int (/ (to_real n) 2))", "(abs n)", "(/ n 1.5)"]
        script = f"(declare-const n Int)(assert (= n {value}))(check-sat)" + "".join(
            f"(eval {t})" for t in terms
        )
        assert run(script) == z3_run(script)


def test_integer_models_definitions_and_optima(run):
    script = """(declare-const n Int)(define-fun even ((k Int)) Bool ((_ divisible 2) k))
    (assert (and (even (+ n 1)) (< (- 6) n)))(minimize n)(check-sat)(get-model)(get-objectives)
    (assert (even 0.5))"""
    lines = run(script)
    assert "  (define-fun n () Int (- 5))" in lines and " (n (- 5))" in lines and "wrong sort" in lines[-1]


@pytest.mark.parametrize(
    ("script", "answer"),
    [
        ("(define-sort Int () Real)(declare-const n Int)(assert (< 0 n 1))", "sat"),
        ("(declare-const pi Real)(assert (= pi 3))", "sat"),
        ("(define-fun sin ((a Real)) Real a)(assert (= (sin 2) 2))", "sat"),
        ("(define-fun exists ((a Real)) Bool (> a 0))(assert (exists 1))", "sat"),
        ("(declare-const exp Real)(declare-const div Real)(assert (< exp div 0))", "sat"),
        ("(assert (= (/ 1 2) 0.5))", "sat"),
    ],
)
def test_scripts_may_still_use_the_new_names(run, script, answer):
    assert run(script + "(check-sat)") == [answer]


@pytest.mark.parametrize(
    ("script", "answer"),
    [
        ("(assert (= x 1))(assert (exists ((h Real)) (= (* h h) (+ (* x x) 1))))", "sat"),
        ("(assert (forall ((u Real)) (exists ((v Real)) (and (<= 0 v 1) (<= u (* v v))))))", "unsat"),
        ("(assert (let ((y x)) (forall ((x Real)) (=> (< 0 x 1) (< x y)))))(assert (< x 0.9))", "unsat"),
        ("(assert (let ((y x)) (forall ((x Real)) (=> (< 0 x 1) (< x y)))))(assert (< x 1.1))", "sat"),
        (
            "(define-fun f ((y Real)) Bool (exists ((z Real)) (> z y)))(assert (forall ((z Real)) (f z)))",
            "sat",
        ),
        ("(assert (forall ((k Int) (b Bool)) (! (or b (distinct x (+ k 0.5))) :pattern (k))))", "sat"),
        ("(assert (forall ((y Real)) (=> (> y 0) (> (/ 1 y) 0))))", "sat"),
        ("(assert (forall ((y Real)) (=> (< 0 y 4) (< (sqrt y) x))))(assert (< x 1.9))", "unsat"),
        ("(assert (forall ((k Int)) (=> (<= 0 k 9) (< (mod k 4) x))))(assert (<= x 3))", "unsat"),
        ("(assert (> (/ (sin x) 0) 5))", "sat or unknown"),
    ],
)
def test_binders(run, script, answer):
    script = f"(declare-const x Real){script}"
    (given,) = run(script + "(check-sat)")
    assert given in answer.split()
    assert pa.from_smtlib(pa.from_smtlib(script).to_smtlib()).check(timeout=20).status in answer.split()


def test_names_stay_apart_from_the_functions_that_a_script_calls():
    sine, whole = pa.Real("sin"), pa.Int("real.pi", 1, 9)
    solver = pa.Solver()
    solver.add(pa.sin(sine) > 0.5, pa.for_all(pa.Real("t!qx0", 0, 1), pa.Real("t!qx0", 0, 1) < whole / pa.pi))
    assert pa.from_smtlib(solver.to_smtlib()).check(timeout=20).status == "sat"


def test_soft_assertions(run, z3_run):
    script = """(declare-const p Real)(declare-const q Real)(assert (<= (+ (* p p) (* q q)) 1))
    (assert-soft (> p 0.8) :weight 2)(assert-soft (> q 0.8))(check-sat)(get-objectives)(eval (> p 0.8))"""
    assert run(script) == ["sat", "(objectives", " ( 1)", ")", "true"]
    groups = """(declare-const n Int)(assert-soft (> n 5) :id a :weight 3)(assert-soft (< n 0) :id b)
    (push)(assert-soft (< n 2) :id a :weight 4)(check-sat)(get-objectives)(pop)(check-sat)(get-objectives)"""
    assert run(groups) == z3_run(groups)
    assert "weight must be a number" in run("(declare-const p Real)(assert-soft (> p 0) :weight p)")[0]


@pytest.mark.parametrize("argument", ["q", "(= 1 (ite q 1 0))"])
def test_a_quantifier_keeps_its_meaning_as_the_argument_of_another(run, z3_run, argument):
    script = f"""(define-fun f ((b Bool)) Bool (exists ((z Real)) (not b)))
    (define-fun q () Bool (forall ((y Real)) (> y 0)))
    (assert (forall ((x Real)) (and (or q true) (f {argument}))))(check-sat)"""
    assert run(script) == z3_run(script) == ["sat"]


@pytest.mark.parametrize("definition", ["(/ (exp x) x)", "(sin (/ 1 x))"])
def test_a_quotient_at_zero_leaves_a_list_incomplete(definition):
    script = f"(declare-const x Real)(declare-const y Real)(assert (= (* x x) x))(assert (= y {definition}))"
    solutions = pa.from_smtlib(script).solutions(timeout=1)
    with pytest.warns(RuntimeWarning, match="incomplete"):
        list(solutions)
