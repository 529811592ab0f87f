"""Cardinality and pseudo-Boolean constraints, against brute force."""

import operator
import random
from fractions import Fraction
from itertools import product

import pytest
from problems import pigeonhole

import polyar as pa
from polyar.rewrite.problem import Problem
from polyar.sat import cnf
from polyar.sat.proposer import Proposer

KINDS = [(pa.at_least, operator.ge), (pa.at_most, operator.le), (pa.exactly, operator.eq)]


@pytest.fixture(params=[20_000, 0], ids=["encoded", "propagated"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(cnf, "_LARGEST_ENCODING", request.param)


def random_constraint(r, flags):
    """A constraint, perhaps negated, and its meaning on a dictionary of values."""
    picks = [(r.choice(flags), r.random() < 0.3) for _ in range(r.randint(0, 8))]
    pool = r.choice([[1], [1, 2, 3, -2, 0], [Fraction(1, 3), 0.5, 7], [10**9, 10**9 + 1, 1]])
    weights = [pa.exact(r.choice(pool)) for _ in picks]
    bound = sum(w for w in weights if r.random() < 0.5) + r.choice([0, 0, 0, -1, Fraction(1, 2), 99])
    (build, relation), negated = r.choice(KINDS), r.random() < 0.3
    formula = build(bound, [~flag if flip else flag for flag, flip in picks], weights=weights)

    def meaning(values):
        return (
            relation(sum(w for (f, flip), w in zip(picks, weights, strict=True) if values[f] != flip), bound)
            != negated
        )

    return ~formula if negated else formula, meaning


@pytest.mark.usefixtures("either_way")
def test_the_proposer_has_exactly_the_constraints_models():
    flags = pa.bools("a b c d e f")
    for seed in range(150):
        r = random.Random(seed)
        (first, one), (second, other) = random_constraint(r, flags), random_constraint(r, flags)
        presolved = Problem(
            [first | second if seed % 2 else first & second, *(f | ~f for f in flags)]
        ).presolved
        proposer = Proposer(presolved.circuit)
        for bits in product([False, True], repeat=len(flags)):
            values = dict(zip(flags, bits, strict=True))
            expected = (any if seed % 2 else all)([one(values), other(values)])
            assumed = [presolved.literals[f] * (1 if bit else -1) for f, bit in values.items()]
            assert proposer.decide(assumed) == expected, seed


def test_a_count_of_thousands():
    flags = pa.bools([f"b{k}" for k in range(2500)])
    solver = pa.Solver("none")
    solver.add(pa.at_least(1200, flags), pa.at_most(1300, flags))
    assert 1200 <= sum(solver.check(flags[:1250], [~f for f in flags[1290:]]).model[flags]) <= 1300
    presolved = Problem(solver.assertions).presolved
    proposer = Proposer(presolved.circuit)
    for true in (1199, 1200, 1300, 1301):
        assumed = [presolved.literals[f] * (1 if k < true else -1) for k, f in enumerate(flags)]
        assert proposer.decide(assumed) == (1200 <= true <= 1300)


def test_half_of_five_thousand():
    flags = pa.bools([f"b{k}" for k in range(5000)])
    assert sum(pa.solve(pa.exactly(2500, flags), backend="none", timeout=100).model[flags]) == 2500
    assert pa.solve(pa.exactly(2500, flags), pa.at_most(2490, flags), backend="none").status == "unsat"


def test_a_count_is_refuted_by_its_partial_sums():
    left, right = (pa.bools([f"{side}{k}" for k in range(40)]) for side in "lr")
    pairs = list(zip(left, right, strict=True))
    formulas = [*(a | b for a, b in pairs), pa.at_most(39, [flag for pair in pairs for flag in pair])]
    assert pa.solve(formulas, backend="none", timeout=100).status == "unsat"


@pytest.mark.usefixtures("either_way")
def test_many_counts_together_agree_with_brute_force():
    flags, verdicts = pa.bools([f"b{k}" for k in range(8)]), set()
    for seed in range(120):
        r = random.Random(seed)
        pairs = [(random_constraint(r, flags), random_constraint(r, flags)) for _ in range(6)]
        circuit = Problem([first | second for (first, _), (second, _) in pairs]).presolved.circuit
        points = (dict(zip(flags, bits, strict=True)) for bits in product([False, True], repeat=len(flags)))
        expected = any(all(one(at) or other(at) for (_, one), (_, other) in pairs) for at in points)
        assert Proposer(circuit).decide([]) == expected, seed
        verdicts.add(expected)
    assert verdicts == {True, False}


def test_weights_beyond_a_machine_word_stay_exact():
    a, b, c = pa.bools("a b c")
    weights = [10**30, 10**30 + 1, 1]
    assert pa.solve(pa.exactly(10**30 + 2, [a, b, c], weights)).model[a, b, c] == (False, True, True)
    assert pa.solve(pa.exactly(10**30 + 3, [a, b, c], weights)).status == "unsat"


def test_a_small_pigeonhole_is_unsat():
    assert pa.solve(pigeonhole(6), backend="none").status == "unsat"
