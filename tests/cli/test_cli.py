"""The command, as a process."""

import os
import pty
import subprocess
import sys

import pytest
from problems import endless

import polyar as pa

SAT = "(declare-const x Real)(assert (= (* x x) 4))(assert (< x 0))(check-sat)(get-value (x))"


@pytest.fixture
def script(tmp_path):
    def write(text):
        (tmp_path / "in.smt2").write_text(text)
        return tmp_path / "in.smt2"

    return write


def hard():
    solver = pa.Solver()
    solver.add(endless())
    return solver.to_smtlib()


def test_the_verb_is_optional_and_statistics_go_to_stderr(polyar, script):
    plain, verbose = (
        polyar(script(SAT)),
        polyar("solve", script(SAT), "--stats", "--workers", "1", "--backend", "none"),
    )
    assert plain.stdout == verbose.stdout == "sat\n((x (- 2.0)))\n"
    assert (plain.returncode, plain.stderr) == (0, "") and "decided by" in verbose.stderr


def test_it_takes_z3s_flags(polyar):
    for limit in ("-T:30", "-T:0"):
        assert polyar("-smt2", "-in", limit, input=SAT).stdout == "sat\n((x (- 2.0)))\n"


def test_it_answers_on_an_open_pipe_after_a_huge_symbol():
    command = [sys.executable, "-m", "polyar", "-in"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        print(f"(declare-const |{'a' * 2**20}| Real)(check-sat)", file=process.stdin, flush=True)
        assert process.stdout.readline() == "sat\n"


def test_exit_statuses(polyar, script, tmp_path):
    assert polyar(script("(assert false)(check-sat)")).returncode == 0
    assert polyar(script("(assert x)")).returncode == 1
    missing = polyar(tmp_path / "missing.smt2")
    assert missing.returncode == 1 and "No such file" in missing.stderr and "Traceback" not in missing.stderr
    assert polyar("solve", script(SAT), "--backend", "other").returncode == 2
    late = polyar(script(hard() + "(get-info :reason-unknown)"), "--timeout", "1")
    assert (late.returncode, late.stdout) == (3, 'unknown\n(:reason-unknown "timeout")\n')


def test_a_plain_run_imports_nothing_heavy(script):
    code = "import sys; from polyar.cli.main import run; run(sys.argv[1:]); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", code, script(SAT)], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "scipy", "sympy", "cvxpy", "pysat", "subprocess"} & set(done.stdout.split())


def test_pysmt_can_drive_it_over_a_pipe():
    from pysmt.logics import QF_NRA
    from pysmt.shortcuts import GT, LT, Equals, Real, Solver, Symbol, Times, get_env
    from pysmt.typing import REAL

    get_env().factory.add_generic_solver("polyar", [sys.executable, "-m", "polyar", "solve", "-"], [QF_NRA])
    x, y = Symbol("x", REAL), Symbol("the y", REAL)
    with Solver(name="polyar", logic=QF_NRA) as solver:
        solver.add_assertion(Equals(Times(x, y), Real(-1)))
        solver.add_assertion(GT(x, Real(2)))
        solver.push()
        solver.add_assertion(LT(y, Real(-1)))
        assert not solver.solve()
        solver.pop()
        assert solver.solve()
        assert solver.get_py_value(x) * solver.get_py_value(y) == -1


def test_a_terminal_shows_progress(script):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "polyar", script(hard()), "--timeout", "2.5"]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=theirs, text=True, timeout=60)
    shown = os.read(ours, 10_000).decode()
    os.close(ours), os.close(theirs)
    assert done.stdout == "unknown\n"
    assert "of the volume decided" in shown and "boxes" in shown and "lemmas" in shown


def test_the_library_is_silent_unless_asked(capfd, caplog):
    with caplog.at_level("DEBUG", "polyar"):
        pa.solve(endless(), timeout=1.3)
    assert capfd.readouterr() == ("", "") and caplog.records
    pa.solve(endless(), timeout=1.6, progress=True)
    assert "of the volume decided" in capfd.readouterr().err


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "plain.py").write_text(
        "import polyar as pa\nx, y = pa.reals('x y')\nprint(pa.solve((x*x - 2)**2 + (x*y - 1)**2 <= 0, workers=2).status)"
    )
    environment = {**os.environ, "PATH": "/nowhere"}  # as if the environment were not activated
    done = subprocess.run(
        [sys.executable, "plain.py"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout == "sat\n"
