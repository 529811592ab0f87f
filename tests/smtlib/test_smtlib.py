"""Reading and writing SMT-LIB, and the responses to scripts."""

import codecs
import gzip
import random
from fractions import Fraction

import pytest
import z3
from problems import wavy

import polyar as pa
from polyar.cli.session import Session
from polyar.smtlib.tokens import Reader

XY = "(declare-const x Real)(declare-fun y () Real)(declare-const p Bool)(declare-const q Bool)"
AT = XY + "(assert (and (= x 3) (= y (- 0.5)) p (not q)))(check-sat)"


@pytest.mark.parametrize(
    ("term", "value"),
    [
        ("(- x y 1)", "(/ 5.0 2.0)"),
        ("(/ x y 2)", "(- 3.0)"),
        ("(+ -1 1. 1e-3 .5 2E+1)", "(/ 20501.0 1000.0)"),
        ("(+ (^ x 2) (pow y 2.0) (^ y (- 1)))", "(/ 29.0 4.0)"),
        ("(+ (abs y) (min x y 0) (max x y) (to_real 2))", "5.0"),
        ("(let ((x y) (y x)) (+ (let ((x 10)) x) x (* 100 y)))", "(/ 619.0 2.0)"),
        ("(ite (< y 0 x 4) |x| 0)", "3.0"),
        ("(< y x 3)", "false"),
        ("(distinct x y 3)", "false"),
        ("(= p true (not q))", "true"),
        ("(xor p q p)", "false"),
        ("(=> q p q)", "true"),
        ("(ite q p (and))", "true"),
        ("((_ at-most 1) p q (> x 0))", "false"),
        ("((_ at-least 2) p q (> x 0))", "true"),
        ("((_ pbeq 5 2 9 3) p q (> x 0))", "true"),
        ("(and ((_ pble 2 2 9) p q) (not ((_ pbge 3 2 9) p q)))", "true"),
        ("(! (> x 0) :weight 3 :pattern (x))", "true"),
        ("(ite (as p Bool) ((as + Real) (as x Real) 1) 0)", "4.0"),
        ("(* x (root-obj (+ (^ x 2) (- 2)) 1))", "(root-obj (+ (^ x 2) (- 18)) 1)"),
        ("(root-of-with-interval (coeffs (- 2) 0 1) (/ 5 4) 1.5)", "(root-obj (+ (^ x 2) (- 2)) 2)"),
    ],
)
def test_terms(run, term, value):
    assert run(f"{AT}(get-value ({term}))") == ["sat", f"(({term} {value}))"]


def test_definitions(run):
    script = """(define-sort R () Real)(declare-const x R)(define-const two R 2)
        (define-fun square ((x R)) R (* x x))(define-fun pick ((c Bool) (a R)) R (ite c (square a) x))
        (define-fun max ((a R) (b R)) R (- a b))
        (assert (= x (max 9 (pick true two))))(check-sat)(get-value (x (pick false 0)))"""
    assert run(script) == ["sat", "((x 5.0) ((pick false 0) 5.0))"]


def test_scopes(run):
    script = """(declare-const x Real)(assert (> x 0))(push 2)(declare-const y Real)(assert (< x y 0))(check-sat)
        (pop 1)(declare-const y Bool)(assert y)(check-sat)(pop)(get-info :assertion-stack-levels)
        (reset-assertions)(declare-const x Bool)(assert false)(check-sat)(reset)(check-sat)(exit)(check-sat)"""
    assert run(script) == ["unsat", "sat", "(:assertion-stack-levels 0)", "unsat", "sat"]
    assert run(
        "(set-option :global-declarations true)(push)(declare-const b Bool)(pop)(assert b)(check-sat)"
    ) == ["sat"]


def test_cores_and_assignments(run):
    script = f"""{XY}(assert (! (> x 1) :named big))(assert (! (> y 0) :named |not needed|))
        (assert (=> p (! (< x 0) :named small)))(check-sat-assuming (p (not q)))(get-unsat-core)
        (get-unsat-assumptions)(check-sat)(get-assignment)"""
    assert run(script) == ["unsat", "(big p)", "(p)", "sat", "((big true) (|not needed| true) (small false))"]


def test_models_are_definitions_that_z3_accepts(run):
    problem = "(assert (and (= (* x x x) (+ x 1)) (< (* 3 |a b|) x) p))"
    lines = run(f"{XY}(declare-const |a b| Real){problem}(check-sat)(get-model)")
    assert "  (define-fun x () Real (root-obj (+ (^ x 3) (* (- 1) x) (- 1)) 1))" in lines
    checker = z3.Solver()
    checker.from_string("".join(lines[2:-1]) + problem)
    assert len(lines) == 8 and checker.check() == z3.sat


def test_division_by_zero_is_some_function(run):
    start = f"{XY}(assert (= y 0))(assert (= (/ x y) 7))"
    assert run(start + "(check-sat)(get-value ((/ x 0)))") == ["sat", "(((/ x 0) 7.0))"]
    assert run(start + "(assert (= (/ 2 0) 8))(check-sat)(assert (= x 2))(check-sat)") == ["sat", "unsat"]


def test_objectives(run):
    script = f"{XY}(assert (<= (- 3) x 2))(assert (<= x y 5))(maximize (* x x))(minimize y)(check-sat)(get-objectives)"
    assert run(script) == ["sat", "(objectives", " ((* x x) 9.0)", " (y (- 3.0))", ")"]
    assert run(f"{XY}(assert (> x y))(maximize x)(check-sat)(get-objectives)")[2] == " (x oo)"
    inexact = run(
        f"{XY}(assert (and (<= 0 x 2) (>= (* x x) 2)))(minimize x)(maximize (ite (> (* x x) 2) 1 0))(check-sat)(get-objectives)"
    )
    assert inexact[2].startswith(" (x (interval") and inexact[3].endswith("(interval (- oo) 1))")


def test_success_echo_and_info(run):
    script = '(set-option :print-success true)(set-logic QF_LRA)(echo "a ""b"" ;)")(get-info :name)(get-info :x)(exit)'
    assert run(script) == ["success", "success", '"a ""b"" ;)"', '(:name "PolyAR")', "unsupported", "success"]


@pytest.mark.parametrize(
    ("command", "column", "cause"),
    [
        ("(declare-const n String)(assert (> n 0))", 18, "use Real, Int or Bool"),
        ("(assert (forall ((z Real)) (+ z x)))", 29, "not of sort Bool"),
        ("(declare-fun f (Real) Real)(assert (> (f x) 0))", 14, "uninterpreted functions"),
        ("(declare-fun pow (Real Real) Real)(assert (< (pow x 2) 0))", 14, "uninterpreted functions"),
        ("(assert (> (erf x) 2))", 13, "'erf' is not declared"),
        ("(assert (= (mod x 2) 1))", 13, "'mod' needs Int"),
        ("(assert (> (^ x y) 2))", 13, "rational number"),
        ("(assert (> z 0))", 12, "'z' is not declared"),
        ("(assert (as x Bool))", 10, "not of sort Bool"),
        ("(assert (> x (root-obj (+ (^ x 2) 1) 1)))", 39, "one real root"),
        ("(declare-sort U 0)(declare-const u U)(assert (= u u))", 36, "uninterpreted sorts"),
        ("(assert (+ x 1))", 9, "sort Bool"),
        ("(assert (and x p))", 10, "'and' needs Bool"),
        ("(assert (not p q))", 10, "takes 1"),
        ("(assert p q)", 11, "expected ')'"),
        ("(asert false)", 2, "not a command"),
        ("(declare-const x Bool)", 2, "already defined"),
    ],
)
def test_refusals_name_the_cause_and_place_and_forbid_sat(run, command, column, cause):
    lines = run(f"{XY}(push)\n; a comment\n{command}\n(check-sat)(pop)(check-sat)")
    assert lines[0].startswith(f'(error "line 3 column {column}: ') and cause in lines[0]
    assert lines[-2:] == ["unknown", "sat"]
    with pytest.raises(pa.PolyARError, match=f"line 3 column {column}"):
        pa.from_smtlib(f"{XY}\n\n{command}")


@pytest.mark.parametrize(
    "declaration",
    [
        "(define-funs-rec ((f ((a Real)) Real) (max ((a Real) (b Real)) Real)) (a (- a b)))",
        "(define-fun-rec max ((a Real) (b Real)) Real (- a b))",
        "(define-fun max ((a String) (b Real)) Real b)",
        "(declare-datatypes ((Pair 0)) (((max (left Real) (right Real)))))",
    ],
)
def test_a_refused_definition_never_falls_back_to_the_built_in(run, declaration):
    lines = run(
        f"(push){declaration}(assert (distinct (max 1 2) (max 2 1)))(check-sat)(pop)(assert (< (max 1 2) 2))(check-sat)"
    )
    assert "the declaration of 'max' was refused" in lines[1] and lines[2:] == ["unknown", "unsat"]


def test_a_refused_name_that_looks_like_a_number(run):
    assert run("(declare-const -1 String)(assert (> -1 0))(check-sat)")[-1] == "unknown"


@pytest.mark.parametrize(
    "command",
    [
        "(define-funs-rec ((f ((a Real)) Real)) ((abs a)))",
        "(declare-datatypes ((Unit 0)) (((unit))))",
        "(declare-const n String)",
        "(minimize (erf x))",
        "(eval z)",
        "(pop 3)",
        "(simplify (+ x x))",
        ")",
    ],
)
def test_only_a_lost_assertion_forbids_sat(run, command):
    assert run(f"{XY}{command}(assert (> (abs x) 1))(check-sat)")[1:] == ["sat"]


@pytest.mark.parametrize(
    "script",
    [
        "(declare-sort U 0)(declare-const x Real)(assert (= (* 2 (as x Real)) 3))(check-sat-using (then simplify smt))(eval (* 2 x))(eval (> x 0) :completion true)",
        "(get-option :global-declarations)",
        "(get-option :produce-proofs)(get-option :print-success)(get-option :random-seed)",
    ],
)
def test_responses_are_z3s(run, z3_run, script):
    assert run(script) == z3_run(script)
    assert pa.from_smtlib(script).check().status == "sat"


def test_reset_forgets_the_timeout(run):
    solver = pa.Solver()
    solver.add(wavy(7, -0.001))
    assert run("(set-option :timeout 1)(reset)(get-option :timeout)" + solver.to_smtlib(), 200) == [
        "0",
        "unsat",
    ]


def test_an_optimum_that_is_not_proved_is_reported(capsys):
    (formula,) = wavy(30, 0)
    solver = pa.Solver()
    solver.add(formula.args[0] == pa.Real("cost"))
    script = solver.to_smtlib().replace(
        "(check-sat)", "(minimize cost)(maximize x0)(check-sat)(get-objectives)"
    )
    Session({}, 3, stats=False, interactive=True).run([script])
    out, err = capsys.readouterr()
    assert out.startswith("sat\n") and "(cost (interval" in out and "(x0 (interval" in out
    assert "the optimum of cost is not proved: timeout" in err and "of x0 is not proved: timeout" in err


def test_unsat_stands_after_a_refusal(run):
    assert run(f"{XY}(assert (> (erf x) 0))(assert (< (* x x) 0))(check-sat)(get-model)")[1] == "unsat"


def test_an_unclosed_command_is_an_error(run):
    assert "ends too early" in run("(set-info :source |x|\n(assert false)(check-sat)")[0]
    with pytest.raises(pa.PolyARError, match="ends too early"):
        pa.from_smtlib("(check-sat (assert false)")


SCRIPT = '; café\n(set-info :source "a ""b"" ; c")\n(declare-const |é (x)| Real)\n(assert (= (* 2 |é (x)|) 1)) ; end\n(check-sat)\n(get-model)\n'
SAVED = {
    "utf-8": SCRIPT.encode(),
    "bom": SCRIPT.encode("utf-8-sig"),
    "utf-16": SCRIPT.encode("utf-16"),
    "utf-16-be": codecs.BOM_UTF16_BE + SCRIPT.encode("utf-16-be"),
    "utf-16-bare": SCRIPT.encode("utf-16-le"),
    "crlf": SCRIPT.replace("\n", "\r\n").encode(),
    "cr": SCRIPT.replace("\n", "\r").encode(),
    "latin-1": SCRIPT.encode("latin-1"),
    "gzip": gzip.compress(SCRIPT.encode("utf-16")),
}


@pytest.mark.parametrize("kind", SAVED)
def test_files_as_people_save_them(kind, tmp_path, polyar):
    (path := tmp_path / "in.smt2").write_bytes(SAVED[kind])
    assert pa.read_smtlib(path).check().model["é (x)"] == Fraction(1, 2)
    if kind != "gzip":
        assert "|é (x)| () Real (/ 1.0 2.0)" in polyar("-", input=SAVED[kind], text=False).stdout.decode()


@pytest.mark.parametrize("ending", ["\n", "\r", "\r\n"])
def test_text_reads_as_a_file_does(ending):
    assert pa.from_smtlib(f"\ufeff; c{ending}(assert false)\x1a").check().status == "unsat"
    with pytest.raises(pa.PolyARError, match="line 3 column 9"):
        pa.from_smtlib(f"; c{ending}{ending}(assert x)")


@pytest.mark.parametrize("token", ["|%s|", '"%s""%s"', "%s", "; %s\n0"])
def test_a_command_with_a_huge_token_comes_as_soon_as_it_is_closed(token):
    text = f"(set-info :source {token.replace('%s', 'a' * 2**20)})"

    def open_pipe():
        yield from (text[start : start + 2**16] for start in range(0, len(text), 2**16))
        pytest.fail("the reader waits for more")

    assert next(iter(Reader(open_pipe()))) == next(iter(Reader([text])))


def test_chunk_boundaries_change_no_token():
    whole = list(Reader([SCRIPT]))
    assert len(whole) == 5
    for size in range(1, 12):
        assert list(Reader(SCRIPT[k : k + size] for k in range(0, len(SCRIPT), size))) == whole


NAMES = [
    "a b",
    "a|b",
    "a_b",
    "a\\b",
    "and",
    "true",
    "let",
    "t!1",
    "v0",
    "0",
    "",
    "x) (assert false",
    "line\nbreak",
    ";",
    "é",
    "pow",
]


def test_any_name_stays_a_name(backend):
    reals = pa.reals(NAMES)
    solver = pa.Solver(backend)
    shared = sum(reals)
    solver.add(
        [(v - k) ** 2 < 0.01 for k, v in enumerate(reals)], shared * shared > 1, name="x| (assert false"
    )
    checker = z3.Solver()
    checker.from_string(solver.to_smtlib())
    assert checker.check() == z3.sat
    again = pa.from_smtlib(solver.to_smtlib(), backend=backend).check()
    assert sorted(round(value) for _, value in again.model.items()) == list(range(len(NAMES)))
    if backend != "none":
        a, b = reals[11], reals[1]
        assert pa.solve((a * a - 2) ** 2 + (a * b - 1) ** 2 <= 0, backend=backend).model[a * a] == 2


def test_the_reader_survives_fuzzing(run):
    seeds = [AT + "(get-model)(get-value ((let ((z (/ x y))) (ite p z (^ z 2)))))", SCRIPT,
             XY + "(define-fun f ((a Real)) Bool (> a x))(push 1)(assert (! ((_ pble 1 2 3) (f y) q) :named n))(minimize 1)(pop 1)(check-sat-assuming (p))(get-unsat-core)"]  # fmt: skip
    pieces = [
        *'()()|";!_:-.\\\0é',
        " let ",
        " 1e999999999 ",
        " 0 ",
        " Int ",
        "#x1",
        " ite ",
        " :named ",
        "(push 99999999)",
        "9" * 30,
        " ^ ",
    ]
    answers = set()
    for seed in range(1500):
        r = random.Random(seed)
        text = r.choice(seeds)
        for _ in range(r.randint(1, 4)):
            at, other = r.randrange(len(text) + 1), r.randrange(len(text) + 1)
            text = (
                text[:at]
                + r.choice(["", r.choice(pieces), text[other : other + 12]])
                + text[at + r.choice([0, 1, 6]) :]
            )
        answers.update(line[:6] for line in run(text, timeout=0.2))
        try:
            pa.from_smtlib(text).to_smtlib()
        except pa.PolyARError as error:
            assert "line" in str(error)
    assert answers >= {"sat", "(error", "unknow"}
