"""A minute of the random cases of `oracle.py`, and faults that they must notice."""

from collections import Counter
from itertools import product
from math import inf

import pytest
import z3
from flint import fmpq
from fuzzing.formulas import Generator
from fuzzing.kinds import KINDS
from fuzzing.setups import SETUPS
from fuzzing.tape import Tape
from oracle import check, run

import polyar as pa
from polyar.theory import compiled
from polyar.theory.charts.chart import Chart
from polyar.theory.linear import lemmas
from polyar.theory.linear.atoms import Atoms
from polyar.theory.relaxation.cell import Cell
from polyar.theory.roots import uniqueness

_PATIENCES = (1, 4, 16)  # a slow machine repeats the cases with more time, until they show enough


def assert_cases_show(wanted, kind, setup=None, seeds=40):
    """Runs cases, none of which may fail, until each wanted verdict or claim has come up so often."""
    tally = Counter()
    for patience, seed in product(_PATIENCES, range(seeds)):
        tally += check(seed, kind, setup, patience)
        if tally >= Counter(wanted):
            break
    assert tally >= Counter(wanted)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_case(kind):
    for seed in range(100, 100 + 10 * KINDS[kind].weight):
        check(seed, kind)
    assert_cases_show({"sat": 2}, kind, "policy with back ends")


@pytest.mark.parametrize("setup", SETUPS)
def test_each_setup(setup):
    assert_cases_show({"unsat": 3}, "formulas", setup)
    assert_cases_show({"presolve": 3}, "polynomials", setup)


@pytest.mark.parametrize(
    ("kind", "setup", "claim"),
    [
        ("far_out", "charts, blind", "a refuted region"),
        ("near_a_common_zero", "charts, blind", "a refuted region"),
        ("close_roots", "root isolation, blind", "a refuted region"),
        ("beside_a_contact", "leftovers, blind", "a refuted region"),
        ("shared_parts", "shared parts, blind", "refuted ranges"),
        ("choices", "lazy loop, blind", "the clauses"),
        ("linear_cases", "lazy loop, blind", "a reason of the propagator"),
        ("products", "lazy loop, blind", "a lemma"),
        ("total_division", "paving, blind", "the paving"),
        ("products", "relaxation, blind", "the tree's cells"),
        ("quadratic_programs", "relaxation, blind", "the tree's bound"),
    ],
)
def test_each_rule_works_beside_a_planted_solution(kind, setup, claim):
    assert_cases_show({claim: 2}, kind, setup)


def some_case_blames(claim, kind, setup):
    errors = (run(kind, setup, Tape(seed), patience)[1] for patience, seed in product(_PATIENCES, range(200)))
    return any(f"ruled out by {claim}" in str(error) for error in errors)


@pytest.mark.parametrize("kind", ["far_out", "near_a_common_zero"])
def test_a_chart_that_claims_four_times_its_reach_is_found(monkeypatch, kind):
    def too_wide(chart, regions=Chart.regions):
        chart.reach *= 4
        return regions(chart)

    monkeypatch.setattr(Chart, "regions", too_wide)
    assert some_case_blames("a refuted region", kind, "charts, blind")


def test_a_region_of_uniqueness_that_meets_another_branch_is_found(monkeypatch):
    monkeypatch.setattr(uniqueness, "_are_required", lambda *_: True)
    assert some_case_blames("a refuted region", "close_roots", "root isolation, blind")


def test_a_core_that_lacks_a_literal_is_found(monkeypatch):
    monkeypatch.setattr(
        Atoms, "block", lambda self, literals, block=Atoms.block: block(self, literals[1:] or literals)
    )
    assert some_case_blames("the clauses", "choices", "lazy loop, blind")


def test_a_plane_that_is_off_by_a_hair_is_found(monkeypatch):
    def shifted(w, x, y, p, q, plane=lemmas._plane):
        return {**plane(w, x, y, p, q), (): p * q + fmpq(1, 10**6)}

    monkeypatch.setattr(lemmas, "_plane", shifted)
    assert some_case_blames("", "products", "lazy loop, blind")


def test_a_gap_between_two_cells_is_found(monkeypatch):
    def too_narrow(cell, column, lo, hi, keep=Cell.keep):
        keep(cell, column, lo + 0.01 * (hi == inf), hi)

    monkeypatch.setattr(Cell, "keep", too_narrow)
    assert some_case_blames("the tree's cells", "products", "relaxation, blind")


def test_a_fault_in_rounding_is_found_and_shrunk(monkeypatch):
    monkeypatch.setattr(compiled, "enclose", lambda number: 2 * (compiled.nearest_float(number),))
    with pytest.raises(AssertionError, match="is a solution") as failure:
        assert_cases_show({"FAILED": 1}, "polynomials", "paving, blind", seeds=300)
    assert str(failure.value).count("declare-") <= 2


def test_written_scripts_mean_the_same_to_z3_and_to_us():
    for seed in range(60):
        generator = Generator(seed, style=["plain", "boolean", "ite"][seed % 3])
        pairs = generator.formulas()
        solver = pa.Solver()
        solver.add([pair.ours for pair in pairs])
        expected = generator.verdict([pair.theirs for pair in pairs])
        script = solver.to_smtlib()
        assert {expected, generator.verdict(list(z3.parse_smt2_string(script)))} != {"sat", "unsat"}, seed
        assert {expected, pa.from_smtlib(script).check(timeout=2).status} != {"sat", "unsat"}, seed
