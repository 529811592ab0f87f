"""The theory inside the SAT search, against Z3: each clause is valid alone, and each verdict is right."""

import operator
import random
import signal
import threading
from fractions import Fraction
from itertools import pairwise
from queue import SimpleQueue

import pytest
import z3
from flint import fmpq
from fuzzing.lemmas import RecordingPropagator
from problems import packing, pigeonhole

import polyar as pa
from polyar.engine import policy
from polyar.rewrite.problem import Problem
from polyar.sat import proposer, turns
from polyar.theory.compiled import Compiled
from polyar.theory.linear.lemmas import Candidate
from polyar.theory.linear.linearisation import Linearisation

FACTORS = {
    "degenerate": [1, -1],
    "decimal": [1, -2, Fraction(1, 10), Fraction(-7, 3)],
    "at a word's end": [1, 2**31, -(2**63), 2**63 - 1, 2**32 + 1, Fraction(1, 2**62)],
    "long": [-1, 3**70, -(2**200) - 1, Fraction(5**40, 7**30), 10**320],
}
RELATIONS = [operator.lt, operator.le, operator.gt, operator.ge, operator.le, operator.ge, operator.eq]


def only(monkeypatch, *names):
    methods = [method._replace(rules=[policy.ALWAYS]) for method in policy.METHODS if method.name in names]
    monkeypatch.setattr(policy, "METHODS", tuple(methods))


@pytest.fixture
def lazy_loop_alone(monkeypatch):
    only(monkeypatch, "lazy loop")


@pytest.fixture
def recording(monkeypatch):
    monkeypatch.setattr(proposer, "Propagator", RecordingPropagator)


def random_clauses(r, terms, factors, count):
    rows = [sum(r.choice(factors) * term for term in r.sample(terms, r.randint(1, 3))) for _ in range(7)]
    rows += [r.choice(rows) + r.choice(factors) * r.choice(rows) for _ in range(3)]  # dependent ones
    atoms = [r.choice(RELATIONS)(r.choice(rows), r.choice([0, 0, *factors])) for _ in range(count)]
    return [pa.any_of(r.choice([atom, ~atom]) for atom in r.sample(atoms, 3)) for _ in range(2 * count)]


def linearised(formulas):
    """Returns the linearisation, without the bounds that boxes find."""
    compiled = Compiled(Problem(formulas).presolved.circuit)
    compiled.domain = [(-float("inf"), float("inf"))] * len(compiled.domain)
    return Linearisation(compiled)


def z3_verdict(formulas):
    solver, oracle = pa.Solver(), z3.Solver()
    solver.add(formulas)
    oracle.from_string(solver.to_smtlib())
    return str(oracle.check())


def assert_valid(linear, clauses):
    """Asks Z3 about each clause, with nothing known but the columns' definitions and the counts."""
    recorded, columns = linear.proposer.propagator, []
    for column, terms in enumerate(recorded.sums):
        if column in recorded.products:
            columns.append(operator.mul(*(columns[factor] for factor in recorded.products[column])))
        elif terms or column == linear._one:
            columns.append(sum(columns[k] * z3.RealVal(str(c)) for k, c in terms) if terms else z3.RealVal(1))
        else:
            columns.append(
                z3.ToReal(z3.Int(f"c{column}")) if column in recorded.integers else z3.Real(f"c{column}")
            )
    meanings = {1: z3.BoolVal(True)}
    for literal, (column, threshold, strict) in recorded.atoms.items():
        meanings[literal] = (operator.lt if strict else operator.le)(
            columns[column], z3.RealVal(str(threshold))
        )

    def formula(literal):
        is_negated = -literal in meanings or (literal < 0 and literal not in meanings)
        return z3.Not(formula(-literal)) if is_negated else meanings.get(literal, z3.Bool(f"n{literal}"))

    counts = [
        z3.PbGe(list(zip(map(formula, ks), ws, strict=True)), bound) for ks, ws, bound in recorded.counts
    ]
    for clause in clauses:
        oracle = z3.Solver()
        oracle.set(timeout=2000)
        oracle.add(*counts, *(z3.Not(formula(literal)) for literal in clause))
        assert oracle.check() != z3.sat, clause
    return len(clauses)


@pytest.mark.parametrize("kind", FACTORS)
def test_linear_verdicts_points_and_reasons(kind, recording):
    xs, verdicts, checked = pa.reals("a b c d e"), [], 0
    for seed in range(25):
        r = random.Random(seed)
        formulas = random_clauses(r, xs, FACTORS[kind], 34)
        linear = linearised(formulas)
        verdicts.append("sat" if linear.proposer.decide([]) else "unsat")
        assert verdicts[-1] == z3_verdict(formulas), seed
        if verdicts[-1] == "sat":
            values = dict(zip(linear.circuit.reals, Candidate(linear).values(), strict=True))
            assert Problem(formulas).checked_model(Problem(formulas).complete(values)), seed
        checked += assert_valid(linear, sorted(linear.proposer.propagator.clauses)[::3])
    assert min(verdicts.count("sat"), verdicts.count("unsat")) > 2
    assert checked > 100


def test_reasons_and_lemmas_for_products_integers_and_counts(recording, monkeypatch):
    monkeypatch.setattr("polyar.sat.cnf._LARGEST_ENCODING", 0)
    (x, y, z), k, checked = pa.reals("x y z"), pa.Int("k"), 0
    for seed in range(25):
        r = random.Random(seed)
        terms = [x, y, z, x * y, z * z, x * x * z, (x + 1) * (y - z)] if seed % 3 else [x, y, k]
        formulas = random_clauses(r, terms, FACTORS["decimal"], 10)
        count = pa.at_least(r.randint(20, 26), formulas, weights=r.choices([1, 2], k=len(formulas)))
        linear = linearised([count, x <= 3, x >= -2, y >= r.randint(-2, 1)])
        for _ in range(4):
            if linear.proposer.decide([]):
                (candidate := Candidate(linear)).branch()
                candidate.cut_off(linear.products)
        lemmas = sorted([-literal for literal in lemma] for lemma in linear.atoms.lemmas)
        checked += assert_valid(linear, [*lemmas[::3], *sorted(linear.proposer.propagator.clauses)[::5]])
    assert checked > 300


def test_the_core_of_a_cube_is_refuted_on_its_own():
    xs, cores = pa.reals("a b c d e"), 0
    for seed in range(60):
        r = random.Random(seed)
        formulas = random_clauses(r, xs, FACTORS["decimal"], 24)
        linear = linearised(formulas)
        nodes = [*linear.circuit.atoms, *linear.circuit.gates]
        for _ in range(5):
            cube = [r.choice([1, -1]) * node for node in r.sample(nodes, min(6, len(nodes)))]
            linear.enforce(cube)
            if not linear.proposer.decide(cube):
                core, fresh = linear.proposer.core(cube), linearised(formulas)
                fresh.enforce(sign * node for node in nodes for sign in (1, -1))
                assert not fresh.proposer.decide(core), seed
                cores += 0 < len(core) < len(cube)
    assert cores > 50


def test_strictness_is_exact(lazy_loop_alone):
    x, y, z = pa.reals("x y z")
    hair = Fraction(1, 10**60)
    assert pa.solve(x + y < z, z - 2 * y <= x - y).status == "unsat"
    assert pa.solve(x + y <= z, z - 2 * y <= x - y).status == "sat"
    assert pa.solve(x + y < z, z - 2 * y < x - y + hair, 3 * x > y + 1).status == "sat"


def test_numbers_too_long_for_the_simplex_leave_the_loop_to_boxes(lazy_loop_alone):
    r, xs, (a, b) = random.Random(0), pa.matrix("x", 24, -1, 1), pa.bools("a b")
    rows = [Fraction(2**1899 + r.getrandbits(1890), 2**1899) * x >= y for x, y in pairwise(xs)]
    linear = linearised([*rows, xs[-1] >= 0.5])
    assert linear.proposer.decide([])
    assert not linear.estimates()
    assert pa.solve(rows, a | b, pa.implies(a, xs[0] > 2), timeout=100).status == "sat"


def test_integers_branch(lazy_loop_alone):
    i, j, k = (pa.Int(name, -50, 50) for name in "ijk")
    sliver = [3 * i - 3 * j + 6 * k >= pa.Real("r", 1, 2), 3 * i - 3 * j + 6 * k <= 2.5]
    assert pa.solve(sliver, timeout=100).status == "unsat"
    model = pa.solve(17 * i + 23 * j - 40 * k == 1, i + j > 7, timeout=100).model
    assert model[17 * i + 23 * j - 40 * k] == 1


def test_a_multiplier_is_found_among_small_integers(monkeypatch):
    only(monkeypatch, "small factors", "paving")
    monkeypatch.setattr("polyar.engine.methods.paving.PavingSearch.step", lambda self, seconds: None)
    monkeypatch.setattr("polyar.engine.methods.paving.PavingSearch.opening", lambda self: None)
    (p, q), (a, b) = pa.reals("p q"), pa.reals("a b")
    formulas = [p * a + q * b == Fraction(1234, 7), p * a - q * b == Fraction(1, 3), p > 1]
    result = pa.solve(formulas, timeout=100)
    assert result.stats.decided_by == "small factors"
    assert result.model[pa.all_of(formulas)]


def test_a_refutation_of_small_factors_is_no_verdict(monkeypatch):
    only(monkeypatch, "small factors", "lazy loop")
    x, y = pa.reals("x y")
    assert pa.solve(x * y > 1000, x < y + 1, y < x + 1, timeout=100).status == "sat"


def hard_case():
    solver, easy = pa.Solver("none", workers=1), pa.Bool("easy")
    solver.add(easy | pa.all_of(packing(14, 13.9)), easy | pa.all_of(pigeonhole(12)))
    return solver, easy


def assert_usable(solver, easy):
    assert not any(thread.name == "polyar-sat" for thread in threading.enumerate())
    assert solver.check(easy, timeout=100).status == "sat"
    assert solver.check(easy, hint={pa.Real("x"): 0}, timeout=100).stats.decided_by == "lazy loop"
    assert solver.check(~easy, timeout=0.05).reason == "timeout"


def test_an_exception_in_a_callback_leaves_the_solver_usable(lazy_loop_alone, monkeypatch):
    class Failing(SimpleQueue):
        def get(self):
            if threading.current_thread().name == "polyar-sat":
                raise MemoryError
            return super().get()

    solver, easy = hard_case()
    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(turns, "SimpleQueue", Failing)
        solver.check(~easy, timeout=100)
    assert_usable(solver, easy)


def test_ctrl_c_inside_the_search_leaves_the_solver_usable(lazy_loop_alone):
    solver, easy = hard_case()
    for seconds in (0.02, 0.05, 0.11, 0.2):
        timer = threading.Timer(seconds, signal.pthread_kill, (threading.main_thread().ident, signal.SIGINT))
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            solver.check(~easy, timeout=100)
        assert_usable(solver, easy)


def test_a_search_that_is_stopped_within_a_pivot_goes_on_later():
    r, xs = random.Random(1), pa.matrix("x", 25)
    rows = [sum(r.randint(-(10**9), 10**9) * x for x in xs) for _ in xs]
    linear, stops = linearised([*(row >= 1 for row in rows), sum(rows) <= 24]), 0
    for turn_count in range(1, 6):
        steps = linear.proposer.search([])
        stops += len(list(zip(range(turn_count), steps, strict=False))) == turn_count
        steps.close()
    assert stops > 0
    assert not linear.proposer.decide([])


def test_a_bad_column_is_refused():
    propagator = proposer.Propagator()
    column = propagator.add_column([], False)
    with pytest.raises(IndexError):
        propagator.add_column([(column + 1, fmpq(1))], False)
    with pytest.raises(ValueError, match="own terms"):
        propagator.add_sum(column, [(column, fmpq(2))])
