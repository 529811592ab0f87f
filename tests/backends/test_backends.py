"""Back ends that misbehave, or that speak another version's dialect."""

import subprocess

import pytest
from problems import touching_cubics

import polyar as pa
from polyar.backends.pool import command

FAULTS = {
    "crashes": "kill -SEGV $$",
    "crashes after a verdict": "echo unsat; kill -SEGV $$",
    "prints nonsense": "printf '\\377 what'",
    "skips an assertion": "echo '(error \"no\")'; echo unsat",
    "hedges": "echo unsat; echo sat",
    "lies about a model": "echo sat; echo '((v0 1.0) (v1 1.0))'",
    "breaks off a model": "echo sat; echo '((v0 (root-obj'",
    "floods": "yes unsat-not",
    "is missing": None,
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("faulty", ["yices", "z3"])
def test_a_faulty_back_end_proves_nothing(faulty, fault, tmp_path, monkeypatch):
    program = tmp_path / "faulty"
    if FAULTS[fault] is not None:
        program.write_text(f"#!/bin/sh\n{FAULTS[fault]}\n")
        program.chmod(0o755)
    monkeypatch.setenv(f"POLYAR_{faulty.upper()}", str(program))
    assert pa.solve(touching_cubics(), timeout=60).status == "unsat"
    alone = pa.solve(touching_cubics(), backend=faulty, timeout=60)
    assert alone.status == "unknown" and faulty in alone.reason


def test_a_root_with_an_interval_is_read(tmp_path, monkeypatch):
    program = tmp_path / "yices"
    value = "(root-of-with-interval (coeffs 2 0 (- 3) 0 1) 1.0 (/ 3.0 2.0))"  # of (x^2 - 1)(x^2 - 2)
    program.write_text(f"#!/bin/sh\necho sat; echo '((v0 {value}))'\n")
    program.chmod(0o755)
    monkeypatch.setenv("POLYAR_YICES", str(program))
    monkeypatch.setenv("POLYAR_Z3", str(tmp_path / "missing"))
    x = pa.Real("x")
    result = pa.solve((x * x - 2) ** 2 <= 0, x > 0, backend="yices", timeout=60)
    assert result.model[x * x] == 2 and result.stats.decided_by.startswith("yices")


# After reports by Z3's users on its tracker. Z3 4.13.0 refutes both, and 4.15.4 the first.
@pytest.mark.parametrize(
    "commands",
    [
        "(push)(assert (and (< 0 a) (= (- b) (* a (+ a b))) (= 1 (+ (* a a) (* b b)))))",
        """(assert (forall ((t Real)) (and (=> (<= 0 t d) (>= (+ (- c (* t t)) (* t b)) 0))
        (>= d 0) (= c 0) (> (- b 1) (* t a)))))""",
    ],
)
def test_the_installed_z3_has_no_known_false_unsat(commands):
    script = "".join(f"(declare-const {name} Real)" for name in "abcd") + commands + "(check-sat)"
    assert subprocess.run(command("z3"), input=script, capture_output=True, text=True).stdout == "sat\n"
    assert pa.from_smtlib(script, backend="z3").check(timeout=60).status == "sat"
