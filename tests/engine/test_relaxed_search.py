"""The relaxation inside checks, the lazy loop, lists of solutions and executors' tasks."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import highspy  # noqa: F401 (once it is loaded, the relaxation starts early)
import numpy as np
import pytest

import polyar as pa
from polyar.engine import policy


def thin_polytope(size, margin):
    """Dense rows whose sum leaves that margin. Each alone says nothing of any box worth visiting."""
    xs, rows = pa.matrix("x", size, -9, 9), np.random.default_rng(size).integers(-9, 10, (size - 1, size))
    return xs, [*(rows @ xs >= 1), rows.sum(axis=0) @ xs + sum(xs * xs) / 1000 <= size - 1 + margin]


@pytest.fixture
def no_convex_step(monkeypatch):
    monkeypatch.setattr("polyar.engine.methods.convex_step.ConvexStep.has_work", lambda self: False)
    monkeypatch.setattr("polyar.theory.convex.cone_program.convex_core", lambda *arguments: None)
    monkeypatch.setattr(
        "polyar.engine.lazy.loop.LazyLoop.has_work", lambda self: self.has_cases and not self._is_over
    )


def test_a_check_combines_its_constraints(no_convex_step):
    result = pa.solve(thin_polytope(20, -0.5)[1], backend="none", timeout=20)
    assert (result.status, result.stats.decided_by) == ("unsat", "relaxation")
    assert result.stats.linear_programs > 0


@pytest.mark.parametrize(("size", "age", "is_due"), [(5, 0.5, True), (60, 0.5, False), (60, 5, True)])
def test_a_larger_problem_waits_longer_for_it(monkeypatch, size, age, is_due):
    verdicts = []

    def ask(facts):
        verdicts.append(facts.may_relax)
        return []

    monkeypatch.setattr(policy.Facts, "age", age)
    monkeypatch.setattr(policy, "METHODS", (policy.Method("asking", ask, [policy.ALWAYS]),))
    pa.solve(thin_polytope(size, -0.5)[1], backend="none")
    assert verdicts == [is_due]


def test_the_tree_of_one_assumption_says_nothing_of_another(no_convex_step):
    s, b, (_, formulas) = pa.Solver(backend="none"), pa.Bool("b"), thin_polytope(20, -0.5)
    s.add(formulas[:-1], pa.implies(b, formulas[-1]))
    assert [s.check(*assumed, timeout=20).status for assumed in ([b], [~b], [], [b])] == [
        "unsat",
        "sat",
        "sat",
        "unsat",
    ]


def test_the_lazy_loop_learns_from_the_multipliers(no_convex_step, monkeypatch):
    monkeypatch.setattr("polyar.engine.methods.relaxed_search.RelaxedSearch.has_work", lambda self: False)
    (xs, formulas), bs = thin_polytope(12, -0.5), pa.bools("a b c d e f g h")
    sides = [pa.iff(b, x * x + y >= 1) for b, x, y in zip(bs, xs, xs[1:], strict=False)]
    p, q = pa.bools("p q")
    guarded = [pa.implies(p, formulas[-1]), pa.implies(q, formulas[-1]), p | q]
    result = pa.solve(formulas[:-1], guarded, sides, pa.exactly(4, bs), backend="none", timeout=30)
    assert (
        result.status == "unsat" and result.stats.decided_by == "lazy loop" and result.stats.assignments < 30
    )


def test_a_list_is_completed_by_the_tree(monkeypatch):
    monkeypatch.setattr("polyar.engine.methods.paving.PavingSearch.step", lambda self, seconds: None)
    monkeypatch.setattr("polyar.engine.methods.paving.PavingSearch.opening", lambda self: None)
    x, y, z = pa.reals("x y z", -1e4, 1e4)
    s = pa.Solver(backend="none", workers=1)
    s.add(x * x + y * y + z * z == 14, x * y + y * z + x * z == 11, x * y * z == 6)
    solutions = s.solutions(timeout=60)
    points = sorted(tuple(model[x, y, z]) for model in solutions)
    assert solutions.complete and len(points) == 6 and points[-1] == (3, 2, 1)


def test_tasks_on_an_executor_use_it(no_convex_step, monkeypatch):
    def only_in_tasks(self):
        return self._space.confines is not None and has_work(self)

    has_work = policy.RelaxedSearch.has_work
    monkeypatch.setattr(policy.RelaxedSearch, "has_work", only_in_tasks)
    with ThreadPoolExecutor(1) as executor:
        result = pa.solve(thin_polytope(14, -0.5)[1], backend="none", executor=executor, timeout=60)
    assert (result.status, result.stats.decided_by) == ("unsat", "executor")


def run(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout


def test_it_shares_highs_with_the_program_around_it():
    assert (
        run("""
import highspy, polyar as pa
def theirs(threads):
    h = highspy.Highs()
    h.silent()
    h.setOptionValue("threads", threads)
    h.minimize(h.addVariable(lb=1))
    return h.getModelStatus().name
def ours():
    xs, s = pa.matrix("x", 20, 0, 1), pa.Solver(backend="none")
    s.add(sum(xs) <= 2.5, sum(xs[::2]) <= 1.5)
    best = s.maximize(sum((k + 1) * x * x for k, x in enumerate(xs)), timeout=30)
    return best.optimal and best.stats.linear_programs > 0
print(ours(), theirs(3), ours(), theirs(3))
""")
        == "True kOptimal True kOptimal\n"
    )
