"""HiGHS's integer solver, and the other ways to a witness among many cases."""

import random
import sys

import psutil
import pytest

import polyar as pa
from polyar.engine import policy
from polyar.engine.methods import relaxed_search
from polyar.rewrite.problem import Problem
from polyar.theory.compiled import Compiled
from polyar.theory.witnesses.diving import simulated


@pytest.fixture
def integer_solver_alone(monkeypatch):
    names = ("relaxation", "integer solver")
    methods = [method._replace(rules=[policy.ALWAYS]) for method in policy.METHODS if method.name in names]
    monkeypatch.setattr(policy, "METHODS", tuple(methods))
    monkeypatch.setattr(relaxed_search, "witness_in", lambda *_: None)
    monkeypatch.setattr(relaxed_search.RelaxedSearch, "can_decide", lambda self: True)


def dispatch(count):
    """Generators that are off or run above a third of their power, around a planted choice."""
    r, formulas, cost, least = random.Random(count), [], 0, 0
    powers, is_on = pa.matrix("p", count, 0, 30), pa.bools([f"on{k}" for k in range(count)])
    for k, (power, on) in enumerate(zip(powers, is_on, strict=True)):
        price = r.randint(1, 3) if k % 2 else r.randint(3, 9)
        formulas.append(pa.ite(on, power >= 10, power <= 0))
        cost += price * power + power * power / 50
        least += (price * 20 + 8) * (k % 2)
    return [*formulas, pa.at_most(count // 2, is_on), sum(powers) >= 20 * (count // 2), cost <= least]


def test_its_suggestion_becomes_a_checked_model(integer_solver_alone):
    earlier = set(psutil.Process().children())
    result = pa.solve(formulas := dispatch(30), backend="none", timeout=100)
    assert result.stats.decided_by == "integer solver"
    assert result.model[pa.all_of(formulas)]
    assert earlier.issuperset(psutil.Process().children())


@pytest.mark.parametrize("program", ["/no/such/python", "/bin/false", "/bin/echo", ""])
def test_a_process_that_fails_proves_nothing(integer_solver_alone, monkeypatch, program):
    monkeypatch.setattr(sys, "executable", program)
    assert pa.solve(dispatch(30), backend="none", timeout=0.7).reason == "timeout"


def test_nested_cases_get_bounds_and_are_simulated():
    x, y = pa.reals("x y", -1, 1)
    first, second = pa.reals("first second")
    formulas = [first == pa.ite(x > y, 2 * x, y - 1), second == pa.ite(first >= 0, first * x, -first)]
    problem = Problem(formulas)
    compiled = Compiled(problem.presolved.circuit)
    assert compiled.is_bounded
    point = simulated(compiled.program, compiled.circuit.roots, compiled.domain, random.Random(0))
    at = dict(zip(compiled.circuit.reals, point, strict=True))
    assert at[first] == pytest.approx(2 * at[x] if at[x] > at[y] else at[y] - 1)
    assert at[second] == pytest.approx(at[first] * at[x] if at[first] >= 0 else -at[first])


def test_local_search_sees_through_a_count_of_switches(monkeypatch):
    monkeypatch.setattr(policy, "METHODS", policy.METHODS[:1])
    monkeypatch.setattr(policy, "WITNESS_ALONE_SECONDS", 100)
    r, state = random.Random(0), pa.matrix("x", 6, -10, 10)
    faulty, formulas = pa.bools([f"faulty{k}" for k in range(40)]), []
    for k, flag in enumerate(faulty):
        error = sum(r.randint(-9, 9) * (x - place) for place, x in enumerate(state)) + 50 * (k % 8 == 0)
        formulas.append(flag | (error**2 <= 0.01))
    model = pa.solve(formulas, pa.at_most(5, faulty), backend="none", timeout=100).model
    assert [k for k, flag in enumerate(faulty) if model[flag]] == [0, 8, 16, 24, 32]
