"""Threads that share a search, and solvers that share nothing. `.ci/sanitize` looks for races in these."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from problems import wavy

import polyar as pa

a, b = pa.bools("a b")
PROBLEMS = [
    (wavy(6, -0.001), "unsat"),
    (wavy(6, 1e-6), "sat"),
    ([a | b, pa.implies(a, wavy(6, -0.001)[0]), pa.implies(b, wavy(6, -0.002)[0])], "unsat"),
]


@pytest.mark.parametrize("paving_memory", [2**28, 2**12])
def test_threads_share_the_boxes_across_timeouts(paving_memory):
    seconds = 0
    for formulas, status in PROBLEMS:
        solver = pa.Solver("none", workers=4, paving_memory=paving_memory)
        solver.add(formulas)
        results = [solver.check(timeout=0.05), solver.check(timeout=250)]
        assert results[-1].status == status
        seconds += sum(result.stats.seconds.get("box threads", 0) for result in results)
    assert seconds > 0


def test_solvers_side_by_side():
    with ThreadPoolExecutor(3) as pool:
        results = pool.map(lambda problem: pa.solve(problem[0], backend="none", workers=2), PROBLEMS)
        assert [result.status for result in results] == [status for _, status in PROBLEMS]


def test_threads_beside_root_isolation():
    xs = pa.reals("x y z w", -4, 4)
    solver = pa.Solver("none", workers=4)
    solver.add(x**3 - 4 * x + y / 10 == 0 for x, y in zip(xs, [*xs[1:], xs[0]], strict=True))
    solutions = solver.solutions(timeout=250)
    assert len(list(solutions)) == 81 and solutions.complete
