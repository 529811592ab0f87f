"""Checks that follow one another: their answers against Z3's, and what they keep and cost."""

import gc
import operator
import random
from collections import Counter
from fractions import Fraction

import pytest
import z3
from fuzzing.formulas import Pair, both, number

import polyar as pa
from polyar.engine.incremental import history
from polyar.engine.incremental.history import History
from polyar.expr.evaluate import Evaluator
from polyar.rewrite.problem import Problem
from polyar.runtime import deadline


class Session:
    """A solver beside Z3, with random formulas over a set of variables that keeps growing."""

    def __init__(self, seed, degree):
        self.random, self.degree = random.Random(seed), degree
        self.ours, self.theirs = pa.Solver("none", workers=1), z3.Solver()
        self.theirs.set(timeout=500)
        self.terms, self.booleans, self.bounds, self.depth = [], [], [], 0

    def term(self):
        r, name = self.random, f"v{len(self.terms)}"
        if len(self.terms) < 3 or r.random() < 0.03:
            is_whole = self.degree == 1 and r.random() < 0.3
            ours = (pa.Int if is_whole else pa.Real)(name, -4, 4)
            theirs = z3.ToReal(z3.Int(name)) if is_whole else z3.Real(name)
            self.terms.append(Pair(ours, theirs))
            self.bounds += [theirs >= -4, theirs <= 4]
        return r.choice(self.terms)

    def literal(self):
        r, name = self.random, f"b{len(self.booleans)}"
        if r.random() < 0.3:
            if not self.booleans or r.random() < 0.1:
                self.booleans.append(Pair(pa.Bool(name), z3.Bool(name)))
            b = r.choice(self.booleans)
            return r.choice([b, Pair(~b.ours, z3.Not(b.theirs))])
        left = both(operator.mul, self.term(), number(r.choice([1, 2, -3])))
        if r.random() < 0.1:
            test, other = self.literal(), self.term()
            left = Pair(
                pa.ite(test.ours, left.ours, other.ours), z3.If(test.theirs, left.theirs, other.theirs)
            )
        if self.degree > 1 and r.random() < 0.3:
            left = both(operator.mul, both(operator.add, left, self.term()), self.term())
        relation = r.choice([operator.le, operator.lt, operator.ge, operator.gt] * 2 + [operator.eq])
        return both(relation, both(operator.add, left, self.term()), number(r.randint(-3, 3)))

    def formula(self):
        ours, theirs = zip(*(self.literal() for _ in range(self.random.choice([1, 2, 2, 4]))), strict=True)
        if len(ours) < 4:
            return Pair(pa.any_of(ours), z3.Or(theirs))
        bound = self.random.choice([1, 2])
        return Pair(pa.at_most(bound, ours), z3.AtMost(*theirs, bound))

    def add(self):
        pair = self.formula()
        self.ours.add(pair.ours)
        self.theirs.add(pair.theirs)

    def step(self):
        """Changes the stack and checks it. Returns the answer and what gave it."""
        r = self.random
        if self.depth and r.random() < 0.3:
            self.depth -= (count := r.randint(1, min(self.depth, 4)))
            self.ours.pop(count)
            self.theirs.pop(count)
        if r.random() < 0.9:
            self.depth += 1
            self.ours.push()
            self.theirs.push()
        self.add()
        assumed = [self.formula() for _ in range(r.randint(0, 1))]
        result = self.ours.check([pair.ours for pair in assumed], timeout=2)
        verdict = str(self.theirs.check(*self.bounds, *(pair.theirs for pair in assumed)))
        assert {result.status, verdict} != {"sat", "unsat"}
        if result.status == "sat":
            stated = [*self.ours.assertions, *(pair.ours for pair in assumed)]
            assert pa.Model(dict(result.model.items()))[pa.all_of(stated)]
            assert set(result.model) == set(pa.variables(stated))
            assert all(isinstance(v, pa.Bool) or -4 <= x <= 4 for v, x in result.model.items())
        return f"{result.status} by {result.stats.decided_by}"


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("has_opening", [True, False])
def test_long_sessions_agree_with_z3(degree, has_opening, monkeypatch):
    monkeypatch.setattr(history, "_WASTE_NODES", 300)
    if not has_opening:
        monkeypatch.setattr(History, "_opening", lambda *_: None)
    tally = Counter()
    for seed in range(8 // degree):
        session = Session(seed, degree)
        for _ in range(seed):
            session.add()
        tally.update(session.step() for _ in range(70))
    ways = ["earlier check", "lazy loop"] if not has_opening else ["earlier check"]
    assert all(tally[f"{status} by {way}"] >= 3 for status in ("sat", "unsat") for way in ways), tally
    assert not has_opening or tally["sat by witness search"] >= 10


def counting(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args: calls.append(None) or original(*args))
    return calls


def chain(size):
    xs = pa.matrix("x", size, lower=-100, upper=100)
    solver = pa.Solver("none", workers=1)
    solver.add((xs[k] >= xs[k // 2] + 1) | (xs[k] <= xs[k // 2] - 1) for k in range(1, size))
    return solver, xs


def in_scope(solver, *formulas):
    solver.push()
    solver.add(formulas)
    result = solver.check()
    solver.pop()
    return result


def test_an_assertion_costs_what_it_adds(monkeypatch):
    solver, xs = chain(300)
    for sign in (1, -1):
        in_scope(solver, sign * xs[299] >= 50)
    problems, nodes = counting(monkeypatch, Problem, "__init__"), counting(monkeypatch, Evaluator, "_value")
    for k in range(20):
        assert in_scope(solver, (-1) ** k * xs[200 + k] >= 60).status == "sat"
        assert in_scope(solver, xs[k] * xs[k + 1] > 10**4).status == "unsat"
    assert not problems and len(nodes) < 40 * 50


def test_a_function_outside_every_scope_costs_one_more_presolve(monkeypatch):
    solver, xs = chain(20)
    for k in range(6):
        solver.add([pa.exp(pa.Real("t", 0, 1)) <= 5] if k == 2 else [])
        in_scope(solver, (-1) ** k * xs[19] >= 50)
    problems = counting(monkeypatch, Problem, "__init__")
    assert all(in_scope(solver, (-1) ** k * xs[19] >= 50).status == "sat" for k in range(6))
    assert not problems


def test_a_history_that_is_too_slow_to_build_leaves_time_for_a_full_check(monkeypatch):
    def endless(*_):
        while True:
            deadline.check()

    solver, xs = chain(5)
    solver.check()
    monkeypatch.setattr(History, "_grown", endless)
    tries = counting(monkeypatch, History, "__init__")
    assert all(solver.check((-1) ** k * xs[4] >= 50, timeout=2).status == "sat" for k in range(1, 6))
    assert len(tries) <= 3


def test_lemmas_outlive_a_pop():
    starts, horizon = pa.matrix("s", 6, lower=0), pa.Real("horizon")
    solver = pa.Solver("none", workers=1)
    solver.add((a + 1 <= b) | (b + 1 <= a) for k, a in enumerate(starts) for b in starts[:k])
    solver.add(starts + 1 <= horizon)
    assert solver.check().status == "sat"
    first, second = (in_scope(solver, horizon <= limit) for limit in (5.9, 5.8))
    assert first.status == second.status == "unsat"
    assert second.stats.lemmas < first.stats.lemmas / 10


def test_memory_stays_flat(monkeypatch):
    monkeypatch.setattr(history, "_WASTE_NODES", 100)
    solver, xs = chain(5)
    counts = []
    for k in range(1500):
        new = pa.Real(f"new{k}")
        assert in_scope(solver, new >= k + 1, (-1) ** k * xs[1] * new > 3 * k).status == "sat"
        if k % 100 == 99:
            gc.collect()
            counts.append(len(gc.get_objects()))
    assert max(counts[8:]) < max(counts[:7]) + 1000


def test_a_popped_formula_leaves_nothing_behind():
    x, y = pa.reals("x y")
    solver = pa.Solver("none")
    solver.add(x * y >= 1)
    solver.check()
    for formula in (pa.sqrt(x) >= 1, 1 / (x + 2) > 0, pa.Real("z", 3, 4) <= x, pa.Int("z") == x, x * x == 2):
        assert in_scope(solver, formula).status == "sat"
        model = in_scope(solver, x == -2).model
        assert set(model) == {x, y} and model[y] <= Fraction(-1, 2)
    assert isinstance(solver.check().model[x], Fraction)


def test_a_name_clash_is_reported_and_can_be_popped():
    solver = pa.Solver("none")
    solver.add(pa.Real("x") > 1)
    solver.check()
    solver.push()
    solver.add(pa.Real("x", 0, 5) > 2)
    with pytest.raises(pa.PolyARError, match="two variables are named 'x'"):
        solver.check()
    solver.pop()
    assert solver.check().model["x"] > 1


def test_a_kept_model_still_holds_after_float():
    x, y = pa.reals("x y")
    solver = pa.Solver("none")
    in_scope(solver, x == 0.1, y == 0.2)
    solver.add(x >= 0, y >= 0)
    in_scope(solver, x == 0.1, y == 0.2)
    model = in_scope(solver, x + y <= 0.3).model
    assert float(model[x]) + float(model[y]) <= 0.3


def test_a_hint_comes_before_the_last_model():
    x = pa.Real("x", -10, 10)
    solver = pa.Solver("none")
    solver.add(x * x > 4)
    assert [solver.check(hint={x: start}).model[x] for start in (5, -5, 5)] == [5, -5, 5]
