"""Large and hostile inputs. Each runs in a process of its own under a memory cap."""

import gc
import subprocess
import sys
import textwrap
import threading
from importlib import import_module

import psutil
import pytest
from problems import touching_cubics

import polyar as pa

START = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
import polyar as pa
x, y = pa.reals("x y")
X = "(declare-const x Real)(declare-const p Bool)"
N = 100_000
"""


def output_of(code):
    done = subprocess.run(
        [sys.executable, "-c", START + textwrap.dedent(code)], capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout.strip()


@pytest.mark.parametrize(
    "assertion",
    [
        "'(> ' + '(- 1 ' * N + 'x' + ')' * N + ' 5)'",
        "'(not (or p ' * (N // 2) + '(> x 1)' + '))' * (N // 2)",
        "'(let ((x (+ x 1))) ' * N + '(= x 0)' + ')' * N",
    ],
    ids=["terms", "formulas", "lets"],
)
def test_deep_nesting(assertion):
    code = f"""
        solver = pa.from_smtlib(X + "(assert " + {assertion} + ")", workers=1)
        print(solver.check().status, len(solver.to_smtlib()) < 40 * N)
    """
    assert output_of(code) == "sat True"


def test_a_long_sum_built_with_plus():
    code = """
        total = 0
        for k in range(N):
            total = total + (k % 7 - 2) * pa.Real(f"v{k % 20_000}")
        print(pa.solve(total >= 1, workers=1).model[total] >= 1, len(repr(total)) < 3000)
    """
    assert output_of(code) == "True True"


def test_sharing_never_blows_up():
    code = """
        terms = "(let ((x (+ x x))) " * 500 + "(let ((p (> x 1))) " + "(let ((p (and p (or p p)))) " * 500
        solver = pa.from_smtlib(X + "(assert " + terms + "p" + ")" * 1002)
        text = solver.to_smtlib()
        print(len(text) < 100_000, pa.from_smtlib(text).check().status, len(repr(solver.assertions)) < 3000)
    """
    assert output_of(code) == "True sat True"


def test_a_high_degree_within_the_limits():
    assert (
        output_of(
            "print(pa.solve(x**10_000 > 2, x < 1.001, x > 0).status, pa.solve((x + y) ** 1000 < 0).status)"
        )
        == "sat unsat"
    )


def test_input_past_a_limit_is_refused(tmp_path):
    code = f"""
        import gzip
        with open({str(tmp_path / "sparse")!r}, "wb") as file:
            file.truncate(2**34)
        with open({str(tmp_path / "bomb.gz")!r}, "wb") as file:
            file.write(gzip.compress(b" " * 2**24) * 200)
        macros = "".join(f"(define-fun f{{k + 1}} ((a Real)) Real (f{{k}} (f{{k}} a)))" for k in range(60))
        attempts = [
            lambda: pa.from_smtlib(X + "(assert (> x 1e999999999))"),
            lambda: pa.from_smtlib(X + "(assert (> x 1e-999999999))"),
            lambda: pa.from_smtlib(X + "(assert (> x " + "9" * 10**6 + "))"),
            lambda: pa.from_smtlib(X + "(assert (> (^ x 1000000000) 0))"),
            lambda: pa.from_smtlib(X + "(assert (> (^ (^ 9 9999) 9999) 0))"),
            lambda: pa.from_smtlib(X + "(assert " + "(let ((x (* x x))) " * 99 + "(> x 0)" + ")" * 100),
            lambda: pa.from_smtlib(X + "(assert (let ((c 3)) " + "(let ((c (* c c))) " * 99 + "(> x c)" + ")" * 101),
            lambda: pa.from_smtlib("(define-fun f0 ((a Real)) Real (+ a 1))" + macros),
            lambda: pa.from_smtlib("(push 99999999999)"),
            lambda: x ** 10**9,
            lambda: x + __import__("decimal").Decimal("1e999999999"),
            lambda: pa.read_smtlib({str(tmp_path / "sparse")!r}),
            lambda: pa.read_smtlib({str(tmp_path / "bomb.gz")!r}),
        ]
        for attempt in attempts:
            try:
                attempt()
            except pa.LimitError:
                print("refused")
    """
    assert output_of(code).split() == ["refused"] * 13


def test_many_solves_leak_nothing():
    def usage(rounds):
        for k in range(rounds):
            x, b = pa.Real(f"x{rounds}_{k}", -2, 2), pa.Bool("b")
            assert pa.solve(pa.ite(b, x**3 > k % 9, x * x < -1)).status == ("unsat" if k % 9 == 8 else "sat")
            if k % 200 == 0:
                pa.solve(touching_cubics())
        gc.collect()
        process = psutil.Process()
        return process.memory_info().rss, process.num_fds(), threading.active_count(), len(gc.get_objects())

    import_module("highspy")  # else the first check that is slow enough loads it
    before, after = usage(400), usage(3000)
    assert after[0] - before[0] < 4 * 2**20 and after[1:3] == before[1:3] and after[3] - before[3] < 500
