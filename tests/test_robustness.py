"""Deadlines, interrupts, faulty back ends and threads.

These tests show that each call ends; how soon it does is measured in benchmarks/limits.py.
"""

import _thread
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from fuzz_readers import try_seed
from problems import endless, pigeonhole, touching_cubics, wavy

import polyar as pa


def algebra():
    """Unbounded, so that the back ends get the time."""
    return wavy(30, -1e-9, bound=None)


HARD = {"kernel": endless, "pysat": lambda: pigeonhole(14), "back ends": algebra}


@pytest.mark.parametrize("phase", HARD)
def test_a_timeout_gives_unknown_and_the_solver_lives_on(phase):
    solver = pa.Solver("auto" if phase == "back ends" else "none")
    solver.push()
    solver.add(HARD[phase]())
    for timeout in (0, 0.02, 0.5):
        result = solver.check(timeout=timeout)
        assert (result.status, result.reason) == ("unknown", "timeout")
    solver.pop()
    assert solver.check().status == "sat"


@pytest.mark.parametrize("phase", HARD)
def test_ctrl_c_raises_and_the_solver_lives_on(phase):
    solver = pa.Solver()
    solver.add(HARD[phase]())
    handler = signal.getsignal(signal.SIGINT)
    for delay in (0.01, 0.5):
        timer = threading.Timer(delay, signal.raise_signal, [signal.SIGINT])
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            solver.check()
        timer.join()
    assert signal.getsignal(signal.SIGINT) is handler
    assert solver.check(False).status == "unsat"


def test_no_code_runs_when_variables_die_since_ctrl_c_would_be_lost_in_it():
    variables, calls = [pa.Real("dies", 0, 1), pa.Int("dies"), pa.Bool("dies")], []
    sys.setprofile(lambda frame, event, _: event == "call" and calls.append(frame.f_code.co_name))
    del variables
    sys.setprofile(None)
    assert calls == []


def test_interrupts_at_any_moment_leave_the_answer_right():
    a = pa.Bool("a")
    for level, expected in ((-0.001, "unsat"), (1e-9, "sat")):
        solver = pa.Solver("none")
        solver.add(pa.ite(a, wavy(6, level)[0], wavy(6, -1)[0]))
        for step in range(1, 15):
            timer = threading.Timer(0.002 * step, _thread.interrupt_main)
            try:
                timer.start()
                assert solver.check().status == expected
                timer.join()
                time.sleep(5)  # until the interrupt arrives
            except KeyboardInterrupt:
                timer.join()
        assert solver.check().status == expected


def test_no_child_outlives_a_killed_parent():
    code = "import polyar, test_robustness as t; polyar.solve(t.algebra(), workers=1)"
    parent = psutil.Popen([sys.executable, "-c", code], cwd=Path(__file__).parent, stderr=subprocess.DEVNULL)
    try:
        for _ in range(3000):
            children = parent.children()
            if len(children) >= 4:  # with one worker, one of the two back ends is paused
                break
            time.sleep(0.01)
        time.sleep(0.2)
    finally:
        parent.kill()
        parent.wait()
    assert len(children) >= 4
    for _ in range(1000):
        if not (alive := [child for child in children if is_alive(child)]):
            break
        time.sleep(0.01)
    assert alive == []


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_separate_solvers_work_from_separate_threads():
    def work(k):
        if k % 3 == 0:
            return pa.solve(touching_cubics()).status == "unsat"
        return pa.solve(wavy(4, 0.01 if k % 2 else -0.01), pigeonhole(3)[1:]).status == (
            "sat" if k % 2 else "unsat"
        )

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(work, range(24)))


def test_mutated_files_are_read_or_refused(tmp_path):
    outcomes = Counter(try_seed(seed, tmp_path) for seed in range(400))
    assert min(outcomes["read"], outcomes["refused"]) > 30
