"""The sorts of values, and the operators on integers, against Z3."""

import random
from fractions import Fraction

import pytest

import polyar as pa

DECLARED = "(declare-const a Bool)(declare-const m Int)(declare-const n Int)(declare-const x Real)"


@pytest.mark.parametrize(
    "term",
    [
        *"1|2.0|(- 1)|(ite a 1 0)|(ite a 1 0.0)|(to_real n)|(+ n 0.0)|(* 1.0 n)|(/ n 1)|(/ 4 2)|(abs n)".split(
            "|"
        ),
        *"(to_int x)|(to_int 2.5)|(div 7 2)|(mod n 2)|(* 0 x)|(as n Int)|three|named".split("|"),
        *"(widen n)|(twice 2)|(let ((k (to_real n)) (n 1)) (ite a k n))|(let ((k 2)) (* k k))".split("|"),
    ],
)
def test_a_value_has_its_terms_sort(run, z3_run, term):
    script = f"""{DECLARED}(define-fun three () Real (to_real n))(define-fun twice ((k Int)) Int (* 2 k))
    (define-fun widen ((k Int)) Real (to_real k))(assert (and a (= n 3) (= x 2) (< (! (to_real n) :named named) 4)))
    (check-sat)(eval {term})"""
    assert run(script) == z3_run(script)
    assert run(f"{script}(get-value ({term}))")[2] == f"(({term} {z3_run(script)[1]}))"


@pytest.mark.parametrize("logic", ["QF_LRA", "QF_NRA", "QF_RDL", "QF_LIA", "QF_LIRA", "ALL"])
def test_the_logic_gives_numerals_their_sort(run, z3_run, logic):
    script = f"(set-logic {logic})(declare-const a Bool)(assert a)(check-sat)(eval (ite a 1 0))"
    assert run(script) == z3_run(script)


def test_a_power_of_integers_is_an_integer_if_it_is_whole(run):
    script = (
        f"{DECLARED}(assert (= n 3))(check-sat)(eval (^ n 2))(eval (^ 2 n))(eval (^ 2.0 n))(eval (^ 2 (- n)))"
    )
    assert run(script) == ["sat", "9", "8", "8.0", "(/ 1.0 8.0)"]


def test_a_stored_model_keeps_its_quotients_at_zero():
    solver = pa.from_smtlib("(assert (= (/ 1 0) 7))")
    model = solver.check().model
    model._zero_quotients = [entry[:2] for entry in model._zero_quotients]  # as the releases stored them
    assert model[solver.assertions[0]] is True


def test_an_optimum_has_its_terms_sort(run):
    script = f"{DECLARED}(assert (<= 0 n 3))(maximize (to_real n))(maximize (ite a 1 0))(check-sat)(get-objectives)"
    assert run(script)[2:4] == [" ((to_real n) 3.0)", " ((ite a 1 0) 1)"]


def random_term(r, depth):
    if not depth or r.random() < 0.2:
        return r.choice(["m", "n", "m", "n", "0", "1", "5", "(- 2)"])
    head = r.choice(["div", "mod", "div", "mod", "rem", "-"])
    return f"({head} {random_term(r, depth - 1)} {random_term(r, depth - 1)})"


def test_division_by_a_variable_is_z3s(run, z3_run):
    answers = set()
    for seed in range(60):
        r = random.Random(seed)
        atoms = (f"({r.choice(['=', '=', '<'])} {random_term(r, 2)} {random_term(r, 1)})" for _ in range(3))
        assertion = f"(assert (and (<= (- 3) m 2) (<= (- 1) n 4) {' '.join(atoms)}))"
        script = f"{DECLARED}{assertion}(check-sat)"
        answers.add(answer := z3_run(script)[0])
        assert run(script) == [answer], script
        if seed >= 45:
            written = pa.from_smtlib(script).to_smtlib()
            assert run(written) == z3_run(written) == [answer], script
    assert answers == {"sat", "unsat"}


@pytest.mark.parametrize("beside", ["true", "(> (sin x) 0.5)"])
def test_each_division_has_its_own_values_at_zero(run, beside):
    script = f"""{DECLARED}(assert (and {beside} (= m 0) (= (div 5 m) 7) (= (mod 5 0) 9)))(check-sat)
    (get-value ((div 5 0) (mod 5 m) (/ 5 m)))(get-model)(check-sat (= n 5) (= (div n 0) 8))"""
    lines = run(script)
    assert lines[:2] == ["sat", "(((div 5 0) 7) ((mod 5 m) 9) ((/ 5 m) 0.0))"] and lines[-1] == "unsat"
    assert "  (define-fun mod0 ((p Int) (q Int)) Int (ite (= p 5) 9 0))" in lines


@pytest.mark.parametrize(
    ("assertion", "responses"),
    [
        ("(and (< 0 m) (>= (mod n m) m))", ["unsat"]),
        ("(and (distinct m 0) (distinct n (+ (* m (div n m)) (mod n m))))", ["unsat"]),
        ("(and (< 24 n 31) (forall ((d Int)) (=> (< 1 d n) (distinct (mod n d) 0))))", ["sat", "29"]),
        ("(and (<= 0 n 10) (= (^ 2 n) 8))", ["sat", "3"]),
        ("(and (<= 0 n 10) (= (^ 2 n) 9))", ["unsat"]),
        ("(forall ((h Int)) (not (= (* 2 m) (* 2 h))))", ["unsat"]),
        ("(and (= (/ 1 0) 0.5) (= n (div 1 0) 3))", ["sat", "3"]),
    ],
)
def test_integer_problems(run, assertion, responses):
    assert run(f"{DECLARED}(assert {assertion})(check-sat)(eval n)")[: len(responses)] == responses


@pytest.mark.parametrize("base", ["2", "-2", "0.5", "-1", "10"])
def test_whole_powers_against_enumeration(run, base):
    powers = [Fraction(base) ** k for k in range(-2, 5)]
    script = f"{DECLARED}(assert (<= -2 n 4))"
    for low, high in [powers[3:5], powers[4:2:-1], powers[2:5:2]]:
        ends = [f"(/ {end.numerator} {end.denominator})" for end in (low, high)]
        between = "sat" if any(low < power < high for power in powers) else "unsat"
        checks = f"(check-sat (< {ends[0]} (^ {base} n) {ends[1]}))(check-sat (= (^ {base} n) {ends[0]}))"
        assert run(script + checks) == [between, "sat"]
