"""Quantifiers, against Z3 and brute force."""

import math
import pickle
import random
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
import z3

import polyar as pa
from polyar.engine.outcome import Outcome, Status
from polyar.engine.quantifiers.loop import QuantifierLoop

a, e, p, u, x = pa.reals("a e p u x")
t, v = pa.Real("t", -1, 1), pa.Real("v", 0, 1)
n = pa.Int("n")


def solver_of(*formulas, **options):
    solver = pa.Solver(**options)
    solver.add(*formulas)
    return solver


def random_sentence(r, variables, unused, depth):
    """Quantifiers under any connective, and in alternation."""
    if depth and unused and r.random() < 0.6:
        body = random_sentence(r, [*variables, unused[0]], unused[1:], depth - 1)
        return r.choice([pa.for_all, pa.for_all, pa.exists])(unused[0], body)
    if depth and r.random() < 0.7:
        left, right = (random_sentence(r, variables, unused, depth - 1) for _ in range(2))
        return r.choice([left & right, left | right, ~left | right, pa.iff(left, right)])
    monomials = (math.prod(r.choices(variables, k=r.randint(1, 2))) for _ in range(r.randint(0, 2)))
    term, level = variables[-1] + sum(r.randint(-3, 3) * monomial for monomial in monomials), r.randint(-3, 3)
    return r.choice([term <= level, term > level, term >= level, abs(term) <= level, term != level])


def z3_says(solver):
    other = z3.Solver()
    other.set(timeout=2000)
    other.from_string(solver.to_smtlib())
    return str(other.check())


@pytest.mark.parametrize("backend", ["none", "yices", "auto"])
def test_random_sentences_agree_with_z3(backend):
    decided = 0
    for seed in range(60):
        r = random.Random(seed)
        free, *bound = (pa.Real(name, r.choice([-2, -2, 0, None]), r.choice([1, 2])) for name in "pxy")
        sentence = pa.for_all(bound[0], random_sentence(r, [free, bound[0]], bound[1:], 2))
        solver = solver_of(sentence, random_sentence(r, [free], bound, 2), backend=backend)
        result = solver.check(timeout=0.5)
        decided += result.status != "unknown"
        assert {result.status, z3_says(solver)} != {"sat", "unsat"}, seed
        if result.status == "sat":
            solver.add(free == result.model[free])
            assert z3_says(solver) != "unsat", seed
    assert decided >= 54


def test_finite_ranges_agree_with_brute_force():
    for seed in range(40):
        r = random.Random(seed)
        i, j, k = pa.ints("i j k", -2, 2)
        body = random_sentence(r, [i, j, k], [], 2)
        truths = {
            values: pa.Model(dict(zip((i, j, k), values, strict=True)))[body]
            for values in product(range(-2, 3), repeat=3)
        }
        good = [
            c for c in range(-2, 3) if all(any(truths[c, d, f] for f in range(-2, 3)) for d in range(-2, 3))
        ]
        best = solver_of(pa.for_all(j, pa.exists(k, body)), backend="none").minimize(i, timeout=30)
        assert (best.status, best.value) == (("sat", good[0]) if good else ("unsat", None)), seed


@pytest.mark.parametrize(
    ("formula", "status"),
    [
        (pa.exists(x, x * x == a * a + p * p) & (a == 1) & (p == 1), "sat"),
        (pa.for_all(u, pa.exists(v, u <= v**2)), "unsat"),
        (pa.for_all(t, pa.exists(v, t <= v**2)), "sat"),
        (pa.for_all(u, pa.exists(x, x == u**2)), "sat"),
        (pa.for_all(u, p > u), "unsat"),
        (pa.for_all(u, u * u + (3 * p - 1) * u >= 0), "sat"),
        (pa.for_all(x, x > 0) | (x < 0), "sat"),
        (pa.for_all(t, t < 1), "unsat"),
        (pa.for_all(n, n * n >= n), "sat"),
        (pa.for_all(pa.Bool("b"), pa.Bool("b") | (p > 1)) & (p < 1), "unsat"),
        (pa.for_all(t, p * pa.cos(t) + pa.sin(t) > 0.1) & (p < 1.8), "sat"),
        (pa.for_all(t, p * pa.cos(t) + pa.sin(t) > 0.1) & (p < 1.7), "unsat"),
        (pa.for_all([x, u], pa.implies(x * x + u * u == 1, x + u <= p)) & (p < 1.41), "unsat"),
        (pa.for_all([], p > 1), "sat"),
        (pa.ite(pa.exists(t, t > p), 1, 2) == p, "sat"),
        # A body must be true in Kleene's logic.
        (pa.for_all(u, pa.implies(u > 0, pa.log(u) < u)), "sat"),
        (pa.for_all(t, pa.sqrt(t) >= 0), "unsat"),
        (pa.for_all(t, ~(pa.sqrt(t) < 0)), "unsat"),
        (pa.for_all(v, 1 / v >= 1), "unsat"),
        (pa.for_all(v, (v == 0) | (1 / v >= 1)), "sat"),
        (pa.for_all(t, pa.ite(t > 0.1, pa.log(t), -1) <= 0.1), "sat"),
        (pa.exists(t, (pa.sqrt(t) < 2) & (t < 0)), "unsat"),
        (~pa.for_all(t, pa.sqrt(t) >= 0), "sat"),
        (pa.for_all(t, pa.sqrt(p) > t - 2) & (p < 0), "unsat"),
    ],
    ids=str,
)
def test_known_answers(formula, status):
    result = pa.solve(formula, timeout=30)
    assert result.status == status and (status == "unsat" or result.model[formula])


@pytest.mark.parametrize("degree", [3, 4, 6])
def test_the_monic_polynomial_that_deviates_least_is_chebyshevs(degree):
    c = pa.matrix("c", degree)
    deviation = t**degree + sum(c[k] * t**k for k in range(degree))
    best = solver_of(pa.for_all(t, abs(deviation) <= e)).minimize(e, gap=1e-5, timeout=60)
    assert best.optimal and best.lower <= Fraction(2, 2**degree) <= best.upper
    expected = np.polynomial.chebyshev.cheb2poly([0] * degree + [2 / 2**degree])[:-1]
    assert best.model[c].astype(float) == pytest.approx(expected, abs=1e-2)


def test_an_optimum_can_be_exact():
    best = solver_of(pa.for_all(t, abs(t**3 - a * t) <= e)).minimize(e, timeout=30)
    assert best.optimal and best.lower <= 0.25 <= best.upper and abs(best.model[a] - 0.75) < 1e-5


def test_bound_variables_stay_inside():
    formula = pa.for_all(t, t * p < 1) & (pa.Real("t", 5, 6) > p)
    model = pa.solve(pickle.loads(pickle.dumps(formula)), timeout=20).model
    assert [w.name for w in pa.variables(formula)] == [w.name for w in model] == ["p", "t"] and model[
        "t"
    ] >= 5
    assert repr(formula) == "for_all([t], t*p < 1) & (p < t)"


def test_scopes_assumptions_cores_and_models(capsys):
    solver, flag = pa.Solver(), pa.Bool("flag")
    solver.add(pa.implies(flag, pa.for_all(t, p >= t)), name="bound")
    solver.add(p < 0.5, name="small")
    solver.add(a > 0, name="idle")
    assert solver.check(flag, timeout=20).core == ["bound", "small", flag]
    result = pickle.loads(pickle.dumps(solver.check(timeout=20)))
    assert not result.model[flag] and "for_all" in result.explain()
    solver.push()
    solver.add(pa.for_all(t, p > t * t))
    assert solver.check(timeout=20).status == "unsat"
    solver.pop()
    models = solver.models(over=[pa.for_all(v, p < v), pa.exists(v, v * v < p)], timeout=20)
    assert len(list(models)) == 3 and models.complete


def test_a_value_of_a_model_is_a_constant_in_a_body():
    root = pa.solve(x * x == 2, x > 0).model[x]
    solver = solver_of(pa.for_all(t, p >= root * t), p < 1.42)
    assert solver.check(timeout=20).model[p] >= root and z3_says(solver) != "unsat"
    assert solver.check(p < 1.41, timeout=20).status == "unsat"


def test_a_loop_without_end_ends_on_time():
    assert pa.solve(pa.for_all(u, p > u), timeout=0.3, backend="none").reason == "timeout"


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: pa.for_all(x + 1, x > 0), "binds a variable"),
        (lambda: pa.exists("x", x > 0), "binds a variable"),
        (lambda: pa.for_all(x, x), "expected a formula"),
        (lambda: pa.for_all(pa.Real("x", 0, 1), x > 0), "two variables are named 'x'"),
        (lambda: pa.pave(pa.exists(x, x > t)), "pave takes no quantifier"),
        (lambda: list(solver_of(pa.exists(x, x > t)).solutions()), "solutions takes no quantifier"),
        (lambda: pa.Model({t: 0})[pa.exists(x, x > t)], "give it to a solver"),
        (lambda: pa.to_sympy(pa.exists(x, x > t)), "no quantifiers"),
    ],
)
def test_mistakes_are_named(mistake, cause):
    with pytest.raises(pa.PolyARError, match=cause):
        mistake()


m, h, k = pa.ints("m h k")
small = pa.Int("small", 0, 3)


@pytest.mark.parametrize(
    ("formula", "status"),
    [
        (pa.for_all(h, 2 * m != 2 * h), "unsat"),
        (pa.for_all(h, m != 2 * h), "sat"),
        (pa.for_all([h, k], (h != m + k) | (k != 2 * m) | (h != 3 * m)), "unsat"),
        (pa.for_all(h, p != h), "sat"),
        (pa.for_all(small, m != small) & (m >= 0) & (m <= 4), "sat"),
        (pa.for_all(t, p != 2 * t) & (p * p <= 4), "unsat"),
        (pa.for_all(t, p != 2 * t) & (p * p <= 4.01), "sat"),
        (pa.for_all(u, pa.exists(x, x == u**2 + p)), "sat"),
        (pa.for_all(u, u != pa.sin(p)), "unsat"),
        # Solving these for the variable as if they were linear leads out of its bounds.
        (pa.for_all(small, pa.implies(small + small // 1 == m, small <= 3)) & (m == 6), "sat"),
        (pa.for_all(small, ((small + small // 1 != 6) & (small <= 3)) | (p > 1) & (small <= 3)), "sat"),
    ],
    ids=str,
)
def test_an_equality_gives_an_instance_for_every_proposal(formula, status):
    assert pa.solve(formula, timeout=30, backend="none").status == status


def test_instances_from_equalities_agree_with_brute_force():
    i, j = pa.ints("i j", -2, 3)
    free = pa.Int("free", -9, 9)
    for seed in range(40):
        r = random.Random(seed)
        sides = [r.randint(1, 3) * i + r.randint(-2, 2) * j + r.randint(0, 1) * (i // 2) for _ in range(2)]
        first, second = (side != r.randint(1, 2) * free + r.randint(-2, 2) for side in sides)
        body = r.choice([first, first & second, first | second, first | (i < j)])
        good = [
            c
            for c in range(-9, 10)
            if all(pa.Model({free: c, i: d, j: f})[body] for d, f in product(range(-2, 4), repeat=2))
        ]
        best = solver_of(pa.for_all([i, j], body), backend="none").minimize((3 * free - 1) ** 2, timeout=30)
        assert best.value == min(((3 * c - 1) ** 2 for c in good), default=None), seed


def test_a_quantifier_takes_an_argument_that_may_be_undefined(backend):
    def at(term):
        return pa.substitute(pa.exists(u, u == x), {x: term})

    assert pa.solve(pa.for_all(v, at(1 / v)), backend=backend, timeout=30).status == "unsat"
    assert pa.solve(pa.for_all(v, (v == 0) | at(1 / v)), backend=backend, timeout=30).status == "sat"
    assert pa.solve(pa.for_all(v, at(v**-2) | at(pa.log(v))), backend=backend, timeout=30).status == "unsat"
    nowhere = pickle.loads(pickle.dumps(pa.substitute(at(1 / v), {v: 0})))
    assert repr(nowhere) == "exists([u], u == 1/0)"
    assert pa.solve(~nowhere, backend=backend, timeout=30).status == "sat"
    with pytest.raises(pa.PolyARError, match="division by zero"):
        pa.substitute(1 / v, {v: 0})


@pytest.fixture
def z3_proposes(monkeypatch):
    """Makes the outermost loop give up, so that the model must be Z3's."""
    loop = QuantifierLoop._loop

    def only_with_z3(self, problem, counterexamples, hint, rival):
        if rival is not None and self._depth == 1:
            return Outcome(Status.UNKNOWN, reason="left to Z3")
        return loop(self, problem, counterexamples, hint, rival)

    monkeypatch.setattr(QuantifierLoop, "_loop", only_with_z3)


def test_a_model_from_z3_knows_its_quantifiers(z3_proposes):
    above = pa.for_all(t, p >= t * t)
    result = solver_of(above | (p < -3), p > -2, pa.iff(pa.Bool("b"), ~above)).check(timeout=30)
    assert result.model[above] and result.model[p] >= 1 and not result.model["b"]
    best = solver_of(p >= 0, p <= 0.5).minimize(pa.ite(above, 0, 1), timeout=30)
    assert best.value == 1 and not best.model[above]


def test_a_soft_constraint_with_alternating_quantifiers():
    has_root = pa.for_all(u, pa.exists(x, x * x == u * u + v - 0.5))
    best = pa.Solver().minimize(pa.ite(has_root, 0, 1), timeout=60)
    assert best.optimal and best.value == 0 and best.model[v] >= 0.5


def test_no_instance_is_taken_at_a_term_that_may_be_undefined():
    """Presolve reads sqrt(p)**2 as p, which is harmless only where the domain is tested too."""
    body = (u**2 >= 0) & pa.implies(p >= 0, (u != pa.sqrt(p)) | (p < 1))
    solver = solver_of(pa.for_all(u, body), p * p >= 1, backend="none")
    assert solver.check(hint={p: 4}, timeout=1).status != "unsat"
    assert solver.check(p < 0, timeout=30).status == "sat"


def test_instances_at_terms_keep_a_planted_solution():
    """The equality tempts the loop to take a term, and the other conjunct holds for every number."""
    terms = [pa.sqrt(p), pa.log(p), 1 / p, p**-2, pa.asin(p / 2), pa.sqrt(p) / p, pa.tan(p), abs(p)]
    truths = [u**2 >= 0, pa.exp(u) > 0, (u * p != 1) | (p != 0), (u**2 != p) | (p >= 0), u**2 * p**2 != -1]
    for term, truth, planted in product(terms, truths, (0, -3)):
        body = truth & pa.implies(p > 0, u != term)
        solver = solver_of(pa.for_all(u, body), (p == planted) | (p > 1) & (p < 2), backend="none")
        assert solver.check(hint={p: 1.5}, timeout=0.05).status != "unsat", (term, truth)
