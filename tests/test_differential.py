"""Random formulas against Z3."""

from collections import Counter

import pytest
from oracle import STYLES, Generator, compare, run_one

import polyar as pa


@pytest.mark.parametrize("style", range(len(STYLES)), ids=STYLES)
def test_random_formulas(backend, style):
    first = 10_000 * (1 + ["auto", "yices", "z3", "none"].index(backend)) + style
    count, timeout = (80, 0.15) if backend == "none" else (25, 2)
    verdicts = Counter(run_one(first + len(STYLES) * k, timeout, backend=backend)[0] for k in range(count))
    assert verdicts["sat"] and verdicts["unsat"]
    assert verdicts["unknown"] <= count * (0.5 if backend == "none" else 0.2)


@pytest.mark.parametrize("backend", ["none", "z3"])
def test_random_formulas_under_the_papers_refinement(backend):
    verdicts = Counter()
    for seed in range(50):
        generator = Generator(seed, bounded=True)
        pairs = generator.formulas()
        result = pa.solve([pair.ours for pair in pairs], timeout=0.5, backend=backend, refinement="inscribed")
        verdicts[compare(generator, pairs, result)[0]] += 1
    assert verdicts["sat"] >= 10 and verdicts["unsat"] >= 5


def test_random_sequences_of_calls(backend):
    cores = 0
    for seed in range(20):
        generator = Generator(seed, style=["plain", "boolean", "touching", "ite"][seed % 4])
        r, solver, scopes = generator.random, pa.Solver(backend, seed=seed), [[]]
        for step in range(12):
            action = r.choice(["add", "add", "push", "pop", "check", "check"])
            if action == "add":
                scopes[-1].append((pair := generator.formula(), r.choice([None, f"n{step}"])))
                solver.add(pair.ours, name=scopes[-1][-1][1])
            elif action == "push":
                solver.push()
                scopes.append([])
            elif action == "pop" and len(scopes) > 1:
                solver.pop()
                scopes.pop()
            elif action == "check":
                asserted = [entry for scope in scopes for entry in scope]
                assumed = r.sample([*generator.booleans, generator.formula()], r.randint(0, 2))
                result = solver.check(
                    [pair.ours for pair in assumed], timeout=0.15 if backend == "none" else 2
                )
                if compare(generator, [pair for pair, _ in asserted] + assumed, result)[0] == "unsat":
                    kept = [pair for pair, name in asserted if name is None or name in result.core]
                    kept += [pair for pair in assumed if pair.ours in result.core]
                    assert generator.verdict([pair.theirs for pair in kept]) != "sat", seed
                    cores += 1
    assert cores >= 5


def test_written_scripts_mean_the_same_to_z3_and_to_us():
    import z3

    for seed in range(60):
        generator = Generator(seed, style=["plain", "boolean", "ite"][seed % 3])
        pairs = generator.formulas()
        solver = pa.Solver()
        solver.add([pair.ours for pair in pairs])
        expected = generator.verdict([pair.theirs for pair in pairs])
        script = solver.to_smtlib()
        assert {expected, generator.verdict(list(z3.parse_smt2_string(script)))} != {"sat", "unsat"}, seed
        assert {expected, pa.from_smtlib(script).check(timeout=2).status} != {"sat", "unsat"}, seed
