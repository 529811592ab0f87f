"""Cores, enumeration and explanations."""

import copy
from itertools import product

import pytest
from fuzzing.formulas import Generator
from problems import endless

import polyar as pa

x, y = pa.reals("x y", -2, 2)
a, b, c = pa.bools("a b c")


def conflict():
    solver = pa.Solver()
    solver.add(x**2 + y**2 <= 1, name="disc")
    solver.add(y > -1.5, name="floor")
    solver.add(pa.implies(a, x * y > 0.6), name="corner")
    solver.add(pa.implies(b, x > 0))
    return solver


def test_a_core_holds_the_names_and_assumptions_that_matter():
    result = conflict().check(a, ~b, y < 1)
    assert result.core == ["disc", "corner", a]
    assert a in result.core and ~b not in result.core and "floor" not in result.core
    assert result.minimal_core().minimal
    assert (x > 1) in conflict().check(b, x > 1).core
    assert pa.solve(x > 3).core == []


def test_minimal_cores_are_minimal():
    found = 0
    for seed in range(25):
        generator = Generator(seed, style="plain", bounded=True)
        pairs = {f"n{k}": generator.formula() for k in range(7)}
        solver = pa.Solver()
        for name, pair in pairs.items():
            solver.add(pair.ours, name=name)
        if (result := solver.check(timeout=5)).status == "unsat" and (
            core := result.minimal_core(10)
        ).minimal:
            found += 1
            assert generator.verdict([pairs[name].theirs for name in core]) != "sat"
            for dropped in core:
                assert generator.verdict([pairs[name].theirs for name in core if name != dropped]) != "unsat"
    assert found >= 10


def test_models_are_the_feasible_assignments():
    for seed in range(15):
        generator = Generator(seed, style="plain", bounded=True)
        asserted, over = generator.formula(), [generator.atom(), generator.atom(), generator.booleans[0]]
        solver = pa.Solver()
        solver.add(asserted.ours)
        models = solver.models(over=[pair.ours for pair in over])
        found = [tuple(model[pair.ours] for pair in over) for model in models]
        assert models.complete and len(set(found)) == len(found)
        for bits in product([False, True], repeat=3):
            verdict = generator.verdict(
                [asserted.theirs, *(p.theirs == bit for p, bit in zip(over, bits, strict=True))]
            )
            assert verdict != ("unsat" if bits in found else "sat"), seed


def test_models_default_to_all_booleans_and_leave_the_solver_alone():
    cells = [[pa.Bool(f"c{i}{j}") for j in range(5)] for i in range(5)]
    solver = pa.Solver()
    solver.add([pa.exactly(1, line) for line in (*cells, *zip(*cells, strict=True))])
    assert len({str(model[cells]) for model in solver.models()}) == 120
    assert len(solver.assertions) == 10


def test_a_timeout_leaves_the_list_incomplete_and_says_so():
    solver = pa.Solver()
    solver.add(pa.implies(a, endless()[0]))
    models = solver.models(over=[a], timeout=1.5)
    with pytest.warns(RuntimeWarning, match="incomplete"):
        assert all(not model[a] for model in models)
    assert (models.complete, models.reason) == (False, "timeout")


def test_explain_gives_values_and_margins(capsys):
    solver = pa.Solver()
    solver.add(x == 0.5, y == -1)
    solver.add((x * y >= -2) | (x > 1), name="either")
    text = solver.check().explain()
    assert capsys.readouterr().out == text + "\n"
    assert "  x = 0.5" in text
    assert text.splitlines()[-1].split()[-5:] == ["True", "1.5", "-0.5", "vs", "-2"]


def test_explain_gives_the_core_in_the_users_terms():
    text = conflict().check(a).explain()
    assert "disc: x**2 + y**2 <= 1" in text and "assumed: a" in text and "x >= -2, x <= 2" in text
    assert "floor" not in text


def test_explain_needs_no_exact_sum_of_irrational_values():
    assert "True" in pa.solve(x**20 == 2, y**19 == 3, x + y > 0).explain()


def test_a_solver_can_be_copied_after_a_check():
    solver = conflict()
    solver.check(a)
    assert copy.deepcopy(solver).check(a, timeout=10**400).core == ["disc", "corner", a]


THIRD = 0.333333333333333
u, v, w = pa.reals("u v w")
unit = pa.Real("unit", 0, 1)


@pytest.mark.parametrize(
    ("formulas", "is_near"),
    [
        ([u == THIRD * v, 3 * u == v, v >= 900], True),
        ([~(u < THIRD * 3 + 1e-12) | (v * v < -1), u <= THIRD * 3], True),
        ([10**6 * unit >= 10**6 + 1e-4], True),
        ([u == 0.3333 * v, 3 * u == v, v >= 900], False),
        ([~(u <= 1e-8), u <= 0], False),
        ([pa.count([u > 0, v > 0, w > 0]) < 2, u >= 1, v >= 1], False),
    ],
)
def test_explain_tells_of_a_conflict_that_rounding_may_have_made(formulas, is_near):
    s = pa.Solver()
    s.add(formulas, name="data")
    for result in (s.check(), s.minimize(u)):
        assert result.status == "unsat"
        assert ("Loosening the constraints by 1e-9 gives sat" in result.explain()) == is_near


def test_explain_needs_a_file_that_it_can_write_text_to(tmp_path):
    result, path = pa.solve(pa.Real("t") > 0), tmp_path / "out.txt"
    with path.open("w") as closed:
        text = result.explain(closed)
    assert path.read_text() == text + "\n"
    with path.open() as read_only, path.open("ab") as binary:
        for file in ("out.txt", path, 3, closed, read_only, binary):
            with pytest.raises(pa.PolyARError, match=r"open text file|cannot write"):
                result.explain(file)
