"""The search's bookkeeping: refuted regions, time budgets and running out of memory."""

import math
import os
import shutil
import subprocess
import threading
from pathlib import Path

import pytest
from problems import wavy

from polyar.kernel import Program, Search
from polyar.rewrite.problem import Problem
from polyar.theory.compiled import Compiled

HERE = Path(__file__).parent
ONE, EVERYTHING = (1.0, 1.0), (-math.inf, math.inf)


def square_at_most_one():
    """Node 1 is x^2 <= 1."""
    program = Program(1, 1)
    program.add_polynomial([(ONE, [0, 2])], -1, [(1, ONE, False)])
    return program


def test_a_box_that_contracts_into_a_refuted_region_is_dropped():
    search = Search(square_at_most_one(), [1], [[(-9.0, 9.0)]], [100.0], True, 2**20)
    search.exclude([(-2.0, 2.0)])
    search.run(60, 10, False)
    assert search.open_boxes() == []


@pytest.mark.parametrize("by_values", [False, True])
def test_a_dive_in_flight_leaves_nothing_in_a_refuted_region(by_values):
    """It holds wherever the exclusion falls, which is nearly always within a dive."""
    compiled = Compiled(Problem(wavy(8, 3)).presolved.circuit)
    for _ in range(5):
        search = Search(compiled.program, compiled.circuit.roots, [compiled.domain], [1.0] * 8, True, 2**20)
        thread = threading.Thread(target=search.run, args=(60, 10**6, False))
        thread.start()
        while thread.is_alive() and not search.examined:
            pass
        if by_values:
            search.exclude_values([(0, EVERYTHING)])
        else:
            search.exclude(compiled.domain)
        thread.join()
        search.run(60, 10**6, False)
        assert search.open_boxes() == []


def test_a_part_without_atoms_is_enclosed_on_the_box_in_hand():
    """Polynomial 1 is x^2, and 0 is its factored form, last enclosed on another box."""
    program = Program(1, 1)
    program.add_polynomial([(ONE, [0, 2])], -1, [(1, (-1.0, -1.0), False)])
    program.add_polynomial([(ONE, [0, 2])], 0, [])
    far, near = [(1.0, math.inf)], [(0.0, 1.0)]
    search = Search(program, [-1], [far, near], [math.inf], True, 2**20)
    search.run(60, 10, False)
    search.exclude_values([(1, (-1.0, 2.0))])
    search.run(60, 10, False)
    assert search.open_boxes() == [far]


def test_arguments_that_would_break_a_proof_are_refused():
    program = square_at_most_one()
    search = Search(program, [1], [[EVERYTHING]], [1.0], True, 2**20)
    search.exclude_values([(0, (5.0, 6.0))])
    with pytest.raises(ValueError, match="same polynomials"):
        search.exclude_values([])
    with pytest.raises(IndexError):
        search.exclude_values([(1, ONE)])
    for side in [(math.inf, math.inf), (-math.inf, -math.inf), (math.nan, 1.0), (1.0, 0.0)]:
        with pytest.raises(TypeError):
            program.classify([1], [[side]])


def test_classify_returns_a_prefix_once_its_time_is_spent():
    program, boxes = square_at_most_one(), [[(0.0, 0.5)], [(2.0, 3.0)], [(0.0, 2.0)]]
    assert program.classify([1], boxes) == [1, -1, 0]
    assert program.classify([1], boxes, 0.0) == [1]
    assert program.classify([1], [], seconds=-math.inf) == []


@pytest.mark.skipif(shutil.which("c++") is None, reason="needs a C++ compiler")
def test_no_box_is_lost_when_memory_runs_out(tmp_path):
    source, harness = HERE / "failing_allocations.cpp", tmp_path / "harness"
    flags = ["-std=c++17", "-frounding-math", "-ffp-contract=off", "-pthread"]
    environment = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}  # a sanitizer
    headers = HERE.parents[1] / "polyar" / "kernel"
    subprocess.run(["c++", *flags, "-I", headers, source, "-o", harness], env=environment, check=True)
    done = subprocess.run([harness], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done
    assert int(done.stdout) > 300  # allocations that were made to fail
