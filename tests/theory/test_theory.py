"""The steps of a check really happen, and what they learn is true."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
import z3
from fuzzing.formulas import Generator, z3_verdict
from problems import touching_cubics, wavy

import polyar as pa
from polyar.engine import policy
from polyar.engine.lazy.assignment import AssignmentCheck
from polyar.engine.methods import exact_solvers as exact
from polyar.engine.methods import leftovers, local_search, paving
from polyar.exact.numbers import to_fraction
from polyar.rewrite.problem import Problem
from polyar.theory.boxes.leftovers import region_around
from polyar.theory.boxes.refinement import bisection
from polyar.theory.compiled import Compiled
from polyar.theory.convex.certificate import refutes
from polyar.theory.convex.cone_program import convex_core, minimise_violation
from polyar.theory.geometry import covers


def in_z3(circuit):
    """A function from the circuit's literals to Z3's formulas."""
    values, nodes = [], {node: z3.Bool(f"n{node}") for node in circuit.booleans.values()}
    for p in circuit.polynomials:
        terms = (
            math.prod((z3.Real(f"s{s}") if s >= 0 else values[~s] for s in m), start=z3.RealVal(str(c)))
            for m, c in p.items()
        )
        values.append(sum(terms, z3.RealVal(0)))
    for node, (index, threshold, strict) in circuit.atoms.items():
        nodes[node] = (
            values[index] < z3.RealVal(str(threshold))
            if strict
            else values[index] <= z3.RealVal(str(threshold))
        )

    def formula(literal):
        return nodes[literal] if literal > 0 else z3.Not(nodes[-literal])

    for node, (literals, weights, bound) in circuit.gates.items():
        counted = (
            z3.If(formula(lit), z3.RealVal(w), z3.RealVal(0))
            for lit, w in zip(literals, weights, strict=True)
        )
        nodes[node] = sum(counted, z3.RealVal(0)) >= bound
    return formula


@pytest.fixture
def lazy_loop_alone(monkeypatch):
    monkeypatch.setattr(policy, "OPENING_STARTS", 0)
    monkeypatch.setattr(policy, "OPENING_BOXES", 3)
    monkeypatch.setattr(paving.PavingSearch, "has_work", lambda self: False)
    monkeypatch.setattr(local_search.WitnessSearch, "has_work", lambda self: False)


@pytest.fixture
def blocked(monkeypatch):
    """Every core that boxes give the lazy loop, which here adds no lemmas of its own."""
    seen, check = [], AssignmentCheck.check

    def recorded(*arguments):
        verdict = yield from check(*arguments)
        seen.extend([verdict] if isinstance(verdict, list) else [])
        return verdict

    monkeypatch.setattr(AssignmentCheck, "check", recorded)
    monkeypatch.setattr("polyar.theory.linear.linearisation._MOST_PRODUCTS", 0)
    return seen


def test_every_learned_clause_is_valid(lazy_loop_alone, blocked):
    lemmas = 0
    for seed in range(60):
        generator = Generator(seed, style=["plain", "touching"][seed % 2])
        flags = pa.bools([f"f{k}" for k in range(8)])
        solver = pa.Solver("none", workers=1)
        solver.add(
            [pa.implies(flag, generator.subformula(seed % 3 // 2).ours) for flag in flags],
            pa.at_least(7, flags),
        )
        blocked.clear()
        solver.check(timeout=0.15)
        circuit = solver._checker.workspaces[-1].problem.presolved.circuit
        formula = in_z3(circuit)
        for core in blocked:
            lemmas += 1
            assert z3_verdict(list(map(formula, [*circuit.roots, *core]))) != "sat", seed
    assert lemmas > 20


def test_small_cores_spare_most_assignments(monkeypatch):
    monkeypatch.setattr(
        policy, "METHODS", [method for method in policy.METHODS if method.name == "lazy loop"]
    )
    x, y = pa.reals("x y", -2, 2)
    noise = pa.matrix("w", 12, -1, 1)
    solver = pa.Solver("none", workers=1)
    solver.add([pa.ite(pa.Bool(f"side{k}"), w**3 > 0.1, w**3 < -0.1) for k, w in enumerate(noise)])
    solver.add(
        pa.ite(pa.Bool("a"), x * y > 1, x * y < -1), pa.ite(pa.Bool("b"), x * x + y * y < 1, x**4 + y**4 < 1)
    )
    result = solver.check()
    assert (result.status, result.stats.decided_by) == ("unsat", "lazy loop")
    assert result.stats.assignments <= 16  # of 2^14


def test_a_refutation_is_made_once():
    solver = pa.Solver("none", workers=1)
    solver.add(wavy(4, -0.01))
    first = solver.check()
    solver.push()
    solver.add(pa.Bool("b"))
    solver.pop()
    second = solver.check()
    assert first.status == second.status == "unsat"
    assert first.stats.paving_boxes > 48 and not first.stats.paving_reused
    assert second.stats.paving_boxes == 0 and second.stats.decided_by == "earlier check"


def test_one_paving_serves_every_assumption(lazy_loop_alone):
    x, y = pa.reals("x y", -2, 2)
    a, b = pa.bools("a b")
    solver = pa.Solver("none", workers=1)
    solver.add(pa.iff(a, x * y > 1), pa.iff(b, x * x + y * y <= 1.5), x**3 + y > -1)
    results = [solver.check(*assumed) for assumed in ((a, b), (a, ~b), (~a, b), (~a, ~b))]
    assert [result.status for result in results] == ["unsat", "sat", "sat", "sat"]
    assert [result.stats.paving_boxes > 0 for result in results] == [True, False, False, False]


def test_an_interrupted_paving_is_deepened_and_handed_to_added_assertions():
    formulas = wavy(5, -0.001)
    whole = pa.solve(formulas, backend="none", workers=1).stats.paving_boxes
    solver = pa.Solver("none", workers=1)
    solver.add(formulas)
    solver._checker.workspace(solver.assertions).paving.run(10, whole // 2, False)
    solver.add(pa.variables(formulas)[0] <= 5)
    result = solver.check()
    assert result.status == "unsat" and result.stats.paving_reused
    assert result.stats.paving_boxes < 0.8 * whole


def test_a_memory_cap_keeps_few_boxes_open():
    def open_boxes(memory):
        solver = pa.Solver("none", paving_memory=memory)
        solver.add(wavy(14, -0.001))
        search = solver._checker.workspace(solver.assertions).paving
        search.run(60, 10_000, False)
        return search.open_count

    assert open_boxes(10_000) < 200 < open_boxes(2**28)
    assert pa.solve(wavy(4, -0.01), paving_memory=0).status == "unsat"


@pytest.mark.parametrize("name", ["yices", "z3"])
def test_leftover_boxes_reach_each_back_end(name, monkeypatch):
    monkeypatch.setattr(exact.WholeProblem, "has_work", lambda self: False)
    assert pa.solve(touching_cubics(), backend="none", timeout=20).status == "unknown"
    result = pa.solve(touching_cubics(), backend=name, timeout=60)
    assert result.status == "unsat"
    assert list(result.stats.leftover_queries) == [name]


@pytest.mark.parametrize("name", ["yices", "z3"])
def test_a_leftover_box_can_hold_an_irrational_witness(name, monkeypatch):
    monkeypatch.setattr(exact.WholeProblem, "has_work", lambda self: False)
    x, y = pa.reals("x y", 0, 3)
    result = pa.solve((x * x - 2) ** 2 + (x * y - 1) ** 2 <= 0, backend=name, timeout=60)
    assert result.model[x * x, y * y] == (2, Fraction(1, 2))
    assert result.stats.leftover_queries[name] >= 1


def test_a_region_for_the_back_ends_covers_its_box_and_keeps_a_pinned_variable():
    x, y = pa.reals("x y", -1, 1)
    box = [(0.3, 0.3 + 1e-9), (0.0, 0.0)]
    region = region_around(compiled(x * y < 1), box, 2**-14)
    assert covers(region, box) and region[0][0] < 0.3 - 2**-15 and region[1] == (0, 0)


def test_constraints_that_touch_along_a_curve_are_refuted_through_their_parts(monkeypatch):
    monkeypatch.setattr(exact.WholeProblem, "has_work", lambda self: False)
    monkeypatch.setattr(leftovers.Leftovers, "has_work", lambda self: False)
    x, y, z = pa.reals("x y z", -1, 1)
    a, b, c = x * y + z**3 - 0.1, x - y * z + 0.2, x * z + y + 3
    solver = pa.Solver()
    solver.add(a > -9, b > -9, c > 0, a * b * c - a * a * c - b * b * c > 0)
    assert solver.check(timeout=60).status == "unsat"
    assert solver._checker.workspaces[-1].refuted_values


def compiled(*formulas):
    return Compiled(Problem(formulas).presolved.circuit)


def test_the_convex_step_refutes_a_box_and_names_a_core():
    v = pa.matrix("v", 12, -10, 10)
    problem = compiled(v @ v <= 12, v.sum() >= 12.1, v[0] * v[1] <= 90)
    core = convex_core(problem, problem.circuit.roots, problem.domain)
    assert len(core) == 2
    assert z3_verdict([in_z3(problem.circuit)(literal) for literal in core]) != "sat"


def test_the_convex_step_finds_a_point():
    v = pa.matrix("v", 12, -10, 10)
    problem = compiled(v @ v <= 12, v.sum() >= 11.9)
    point = minimise_violation(problem, problem.circuit.roots, problem.domain, over=True).point
    assert sum(x * x for x in point) <= 12 and sum(point) >= 11.9
    assert convex_core(problem, problem.circuit.roots, problem.domain) is None


def test_multipliers_refute_only_what_is_unsatisfiable():
    """Balls on a line that overlap, touch or miss each other by a hair, with good and bad multipliers."""
    r, proved = random.Random(0), 0
    for _ in range(120):
        v = pa.matrix("v", 3, -9, 9)
        gap, strict = r.choice([0, 0, Fraction(1, 10**18), -Fraction(1, 10**18), 0.5, -0.5]), r.random() < 0.5
        radius, centre = Fraction(r.randint(1, 24), 10), np.array([2, 1, -2])
        far = ((v - centre) ** 2).sum() - (3 - radius - pa.exact(gap)) ** 2
        problem = compiled(v @ v <= radius**2, far < 0 if strict else far <= 0)
        balls, box = problem.circuit.roots[-2:], [(-9.0, 9.0)] * 3
        guess = {literal: r.random() for literal in balls}
        if convex_core(problem, balls, box) is not None or refutes(problem.circuit, guess, box):
            proved += 1
            assert gap > 0 or (gap == 0 and strict)
    assert proved > 20


def test_witnesses_are_short_and_survive_float(backend):
    x, y = pa.reals("x y", -2, 2)
    model = pa.solve(x**2 + y**2 <= 1, x * y >= 0.45, backend=backend).model
    assert all((model[v] * 1000).denominator == 1 for v in (x, y))
    a, b = float(model[x]), float(model[y])
    assert a * a + b * b < 1 - 1e-3 and a * b > 0.45 + 1e-3


def test_a_seed_fixes_an_easy_witness_and_a_hint_steers_it():
    x = pa.Real("x", -9, 9)
    solver = pa.Solver(seed=3)
    solver.add(x * x > 50)
    assert len({pa.solve(x * x > 50, seed=3).model[x] for _ in range(5)}) == 1
    assert solver.check(hint={x: -8}).model[x] < 0 < solver.check(hint={x: 8}).model[x]


def test_ranges_of_parts_that_are_refuted_hold_no_solution():
    """The abstraction follows from the assertions: it holds, in exact arithmetic, at every witness."""
    checked = 0
    for seed in range(40):
        generator = Generator(seed, style="plain", bounded=True)
        a, b, c = (generator.polynomial(2)[0].ours + 1 for _ in range(3))
        solver = pa.Solver("none")
        solver.add(-3 * a < 1, b / 7 >= -1, a * b * c - a * a - 2 * c * c * b <= generator.coefficient())
        if (result := solver.check(timeout=1)).status != "sat":
            continue
        space = solver._checker.workspaces[-1]
        circuit, values = space.compiled.circuit, []
        for p in circuit.polynomials:
            symbols = {s: result.model[circuit.reals[s]] if s >= 0 else values[~s] for m in p for s in m}
            values.append(sum(math.prod(map(symbols.get, m), start=to_fraction(k)) for m, k in p.items()))
        at = pa.Model({variable: values[index] for index, variable in space.abstraction.variables.items()})
        assert all(at[space.abstraction.formulas]), seed
        checked += space.abstraction.is_useful
    assert checked >= 10


def test_excluded_values_spare_every_other_point():
    x, y = pa.reals("x y", -1, 1)
    problem = compiled(x**3 + x * y - y * y < 2.5, x * y * y > -0.9, (x * x + y) ** 2 != 0.3)
    index = next(k for k, p in enumerate(problem.circuit.polynomials) if len(p) == 3)
    search = bisection(
        problem, problem.circuit.roots, [problem.domain], shared=True, alone=False, memory=2**20
    )
    search.exclude_values([(index, (-0.25, 0.5))])
    search.run(10, 400, False)
    r, boxes, dropped = random.Random(0), search.open_boxes(), 0
    for point in ([r.uniform(-0.9, 0.9) for _ in range(2)] for _ in range(300)):
        if not any(covers(box, [(v, v) for v in point]) for box in boxes):
            dropped += 1
            assert -0.25 <= problem.program.values([index], point)[0] <= 0.5
    assert dropped > 20
