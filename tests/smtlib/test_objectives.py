"""Objectives and soft assertions in scripts, and the options that change what a check means."""

import random

import pytest

import polyar as pa
from polyar.cli.session import Session

XY = "(declare-const x Real)(declare-const y Real)"
SQUARE = XY + "(assert (<= (- 1) x 1))(assert (<= (- 1) y 1))"
ASK = "(check-sat)(get-objectives)"


@pytest.mark.parametrize("priority", ["lex", "box"])
def test_priorities_are_z3s(run, z3_run, priority):
    for seed in range(10):
        r = random.Random(seed)
        script = f"""(set-option :opt.priority {priority})(declare-const m Int)(declare-const n Int)
        (assert (and (<= 0 m 9) (<= 0 n 9) (<= (+ (* {r.randint(1, 4)} m) n) {r.randint(5, 12)})))"""
        goals = [
            "(maximize m)",
            "(maximize n)",
            "(minimize (+ m n))",
            "(assert-soft (> n 3) :id s :weight 2)",
        ]
        script += "".join(r.sample(goals, 3)) + ASK
        assert run(script) == z3_run(script)


def test_a_priority_lasts_until_a_reset(run):
    problem = f"{SQUARE}(assert (<= x y))(maximize x)(minimize y){ASK}"
    lines = run(f"(set-option :OPT.PRIORITY box){problem}(reset-assertions){problem}(reset){problem}")
    assert lines[3::5] == [" (y (- 1.0))", " (y (- 1.0))", " (y 1.0)"]
    assert "must be lex or box" in run("(set-option :opt.priority best)")[0]


def test_pareto_is_refused_where_it_matters(run):
    lines = run(f"(set-option :opt.priority pareto){SQUARE}(maximize x)(check-sat)(minimize y)(check-sat)")
    assert lines[:2] == ["unsupported", "sat"] and ":opt.priority pareto is not supported" in lines[2]


@pytest.mark.parametrize("option", [":global-negate", ":solve-real-as-int", ":smt.arith.ignore_int"])
def test_an_option_that_changes_the_question_is_refused(run, option):
    lines = run(f"(set-option {option} true)(check-sat)(set-option {option} false)(check-sat)")
    assert lines[0] == "unsupported" and "is not supported" in lines[1] and lines[2:] == ["sat"]
    with pytest.raises(pa.PolyARError, match="is not supported"):
        pa.from_smtlib(f"(set-option {option} true)")


def test_z3s_short_name_for_global_declarations(run):
    script = "(set-option :global-decls true)(push)(declare-const b Bool)(pop)(assert b)(check-sat)"
    assert run(script) == ["sat"] and pa.from_smtlib(script).check().model["b"]


@pytest.mark.parametrize(
    ("commands", "optima"),
    [
        ("(minimize x)(assert-soft (> (sqrt x) 0))", ["(x (- 1.0))", "( 1)"]),
        ("(assert (< x 0))(assert-soft (> (sqrt x) 0))", ["( 1)"]),
        ("(assert (< x 0))(assert-soft (=> (> x 0) (> (log x) 0)))", ["( 0)"]),
        ("(minimize (ite (>= x 0) (sqrt x) x))", ["((ite (>= x 0) (sqrt x) x) (- 1.0))"]),
        ("(minimize x)(minimize (sqrt x))", ["(x 0.0)", "((sqrt x) 0.0)"]),
        ("(set-option :opt.priority box)(minimize x)(minimize (sqrt x))", ["(x (- 1.0))", "((sqrt x) 0.0)"]),
    ],
)
def test_functions_in_objectives(run, commands, optima):
    assert [line.strip() for line in run(SQUARE + commands + ASK)] == ["sat", "(objectives", *optima, ")"]


@pytest.mark.parametrize("first", ["", "(maximize y)", "(set-option :opt.priority box)(maximize y)"])
def test_a_core_names_the_domain_of_an_objective(capsys, first):
    script = f"""{SQUARE}(assert (! (< x 0) :named a)){first}(minimize (sqrt |x|))
    (check-sat)(get-unsat-core)(check-sat-assuming ((> y 1)))(get-unsat-core)"""
    Session({}, 20, stats=False, interactive=False).run([script])
    out, err = capsys.readouterr()
    assert out.splitlines() == ["unsat", "(a |domain of (sqrt x)|)", "unsat", "((> y 1))"]
    assert err == "polyar: unsat: no solution is in the domain of (sqrt |x|)\n"


def test_a_search_that_runs_out_of_time_keeps_its_model(run):
    lines = run(f"{SQUARE}(minimize (log x)){ASK}(eval (> x 0))", timeout=2)
    assert lines[0] == "sat" and "(interval (- oo)" in lines[2] and lines[-1] == "true"
