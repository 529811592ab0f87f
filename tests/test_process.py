"""What else goes on in the process: other threads, forks, and another library's floating-point mode."""

import gc
import math
import os
import random
import signal
import struct
import threading
from contextlib import contextmanager
from fractions import Fraction

import numpy as np
import pytest
from float_modes import mode_with
from problems import wavy

import polyar as pa
from polyar.exact.numbers import enclose, rational
from polyar.expr import nodes
from polyar.rewrite import problem

# Bits of the SSE control register.
MODES = {"flush-to-zero": 0x8000, "and denormals-are-zero": 0x8040, "upward": 0x4000, "downward": 0x2000}
TINY = 1e-310


@pytest.fixture(params=MODES)
def foreign_mode(request):
    return mode_with(MODES[request.param])


def test_answers_hold_in_any_mode(foreign_mode):
    with foreign_mode():
        x, y = pa.Real("x", 0, TINY), pa.Real("y", 0, 1e300)
        statuses = [pa.solve(x * y >= level, timeout=60).status for level in (1e-11, 1e-9)]
        best = pa.Solver().maximize(x * y, timeout=1)
        volume = pa.pave(x >= 0, pa.Real("z", 0, 1e200) >= 0, resolution=0.5).volume
    assert statuses == ["sat", "unsat"] and x.upper == Fraction(1, 10**310)
    assert best.lower <= Fraction(1, 10**10) <= best.upper and volume[0] <= 1e-110 <= volume[1]


def test_numbers_convert_alike_in_any_mode(foreign_mode):
    r = random.Random(0)
    patterns = [r.getrandbits(r.randint(1, 54)) + r.choice([0, 2**63]) for _ in range(300)]
    floats = [struct.unpack("<d", struct.pack("<Q", bits))[0] for bits in (*patterns, 1, 2**52 - 1, 2**52)]
    floats += [r.uniform(-1, 1) for _ in range(50)]
    narrow = np.float32(1e-40)
    with foreign_mode():
        decimals = [pa.exact(value) for value in (*floats, narrow)]
        enclosures = [enclose(rational(value, "it")) for value in decimals]
    assert decimals == [*(Fraction(repr(value)) for value in floats), Fraction(1, 10**40)]
    for value, (low, high) in zip(decimals, enclosures, strict=True):
        assert low <= value <= high <= math.nextafter(low, math.inf)


@contextmanager
def other_thread_held_in(owner, name, monkeypatch, work):
    """Runs the work on a thread that stops inside a function until the block ends."""
    entered, released, function = threading.Event(), threading.Event(), getattr(owner, name)

    def held(*arguments):
        if threading.current_thread() is thread:
            entered.set()
            released.wait()
        return function(*arguments)

    monkeypatch.setattr(owner, name, held)
    thread = threading.Thread(target=work)
    thread.start()
    try:
        assert entered.wait(60)
        yield
    finally:
        released.set()
        thread.join()


def solves_in_a_forked_child():
    if (child := os.fork()) == 0:
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(30)
            os._exit(pa.solve(pa.Real("new") > 1).status != "sat" or gc.get_threshold()[2] > 10**6)
        finally:
            os._exit(1)
    return os.waitpid(child, 0)[1] == 0


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_one_threads_presolve_holds_up_no_other_and_no_fork(monkeypatch):
    with other_thread_held_in(
        problem, "extract_definitions", monkeypatch, lambda: pa.solve(wavy(2, 1), timeout=99)
    ):
        assert solves_in_a_forked_child()
        assert pa.solve(pa.Real("x") > 1).status == "sat"


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_while_another_thread_makes_a_variable(monkeypatch):
    with other_thread_held_in(nodes._variables, "_sweep", monkeypatch, lambda: pa.Real("held")):
        assert solves_in_a_forked_child()
