"""A minute of the random cases of `oracle.py`."""

from collections import Counter

import pytest
import z3
from fuzzing import cases
from fuzzing.formulas import Generator
from fuzzing.setups import SETUPS
from oracle import check

import polyar as pa
from polyar.theory import compiled


@pytest.mark.parametrize("kind", cases.KINDS, ids=lambda kind: kind.__name__)
def test_each_kind_of_case(kind):
    verdicts = Counter(check(seed, kind) for seed in range(100))
    verdicts.update(check(seed, kind, "policy with back ends") for seed in range(100, 125))
    assert verdicts["sat"] >= 15


@pytest.mark.parametrize("setup", SETUPS)
def test_each_setup(setup):
    verdicts = Counter(check(seed, cases.formulas, setup) for seed in range(200, 240))
    verdicts.update(check(seed, cases.planted, setup) for seed in range(240, 270))
    assert verdicts["unsat"] >= 3


def test_a_fault_in_rounding_is_found_and_shrunk(monkeypatch):
    monkeypatch.setattr(compiled, "enclose", lambda number: 2 * (compiled.nearest_float(number),))
    with pytest.raises(AssertionError, match="is a solution") as failure:
        for seed in range(3000):
            check(seed, cases.planted, "paving, blind")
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
