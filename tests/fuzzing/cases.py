"""The kinds of random case. Each asserts what an independent oracle says, and returns the solver's verdict.

Only a wrong answer fails. `unknown` never does, since the time limits are short.
"""

import math
import operator
import warnings
from fractions import Fraction
from itertools import product

import numpy as np
import z3
from fuzzing.balls import is_moderate, may_be_within, random_twin, rational_near
from fuzzing.formulas import STYLES, Generator, Pair, number

import polyar as pa

_HAIRS = [0, 0, Fraction(1, 10**9), Fraction(1, 10**17), Fraction(1, 10**40)]


class Trial:
    """Makes the solvers of one case, and keeps the last one for the report."""

    def __init__(self, tape, options, seconds):
        self.random, self._options, self.seconds, self.solver = tape, options, seconds, None

    def solver_of(self, *formulas):
        self.solver = pa.Solver(seed=self.random.randint(0, 3), **self._options)
        self.solver.add(formulas)
        return self.solver

    def generator(self, styles=STYLES, **options):
        return Generator(self.random, self.random.choice(styles), **options)


def _judged(generator, pairs, result):
    theirs = [pair.theirs for pair in pairs]
    assert result.status != "unsat" or generator.verdict(theirs) != "sat", "Z3 has a model"
    assert result.status != "sat" or generator.confirms(result.model, theirs), f"Z3 rejects {result.model}"
    return result.status


def formulas(trial):
    generator = trial.generator()
    pairs = generator.formulas()
    return _judged(
        generator, pairs, trial.solver_of([pair.ours for pair in pairs]).check(timeout=trial.seconds)
    )


def planted(trial):
    """Up to six variables, with a solution that meets each constraint exactly or by a hair."""
    r, axes = trial.random, []
    for k in range(r.randint(1, 6)):
        scale = Fraction(10) ** r.choice([0, 0, 0, -7, 5])
        value = Fraction(r.randint(-6, 6), r.choice([1, 2, 3, 7])) * scale
        ends = [
            r.choice([None, value, *(value + sign * scale * size for size in (1, 3))]) for sign in (-1, 1)
        ]
        axes.append((pa.Real(f"x{k}", *ends), value, scale))

    def polynomial():
        """And its value at the solution."""
        total, value = 0, 0
        for _ in range(r.randint(1, 4)):
            c, factors = (
                Fraction(r.randint(-9, 9), r.choice([1, 3, 10])),
                r.choices(axes, k=r.choice([1, 1, 2, 2, 3])),
            )
            total += c * math.prod(x / scale for x, _, scale in factors)
            value += c * math.prod(at / scale for _, at, scale in factors)
        return total, value

    def atom():
        (term, value), hair = polynomial(), r.choice(_HAIRS)
        if r.random() < 0.25:
            other, level = polynomial()
            term, value = (term - value) ** 2 + (other - level) ** r.choice([2, 4]), 0
        elif r.random() < 0.2:
            other, level = polynomial()
            term, value = (
                (term * other, value * level)
                if r.random() < 0.5 or not level
                else (term / other, value / level)
            )
        return r.choice(
            [term < value + hair, term > value - hair]
            if hair
            else [term <= value, term >= value, term == value]
        )

    stated = [
        atom() if r.random() < 0.7 else pa.any_of(r.sample([atom(), ~atom()], 2))
        for _ in range(r.randint(1, 7))
    ]
    result = trial.solver_of(stated).check(timeout=trial.seconds)
    assert result.status != "unsat", f"{[str(value) for _, value, _ in axes]} is a solution"
    return result.status


def sequences(trial):
    generator = trial.generator(["plain", "boolean", "touching", "ite"])
    r, solver, scopes, status = trial.random, trial.solver_of(), [[]], "unknown"
    for step in range(10):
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
            literals = [r.choice([b, Pair(~b.ours, z3.Not(b.theirs))]) for b in generator.booleans]
            assumed = r.sample([*literals, generator.formula()], r.randint(0, 2))
            result = solver.check([pair.ours for pair in assumed], timeout=trial.seconds)
            if (status := _judged(generator, [pair for pair, _ in asserted] + assumed, result)) == "unsat":
                core = result.minimal_core(timeout=trial.seconds)
                kept = [pair for pair, name in asserted if name is None or name in core]
                kept += [pair for pair in assumed if pair.ours in core]
                assert generator.verdict([pair.theirs for pair in kept]) != "sat", f"{core} is no core"
    return status


def optima(trial):
    generator = trial.generator()
    pairs, cost, sign = generator.formulas()[:2], generator.polynomial(3)[0], trial.random.choice([1, -1])
    solver = trial.solver_of([pair.ours for pair in pairs])
    best = (solver.minimize if sign > 0 else solver.maximize)(cost.ours, gap=1e-4, timeout=2 * trial.seconds)
    status, bound = _judged(generator, pairs, best), best.lower if sign > 0 else best.upper
    if status != "unsat" and abs(bound) != math.inf:
        beyond = (operator.lt if sign > 0 else operator.gt)(cost.theirs, number(bound).theirs)
        assert generator.verdict([*(pair.theirs for pair in pairs), beyond]) != "sat", (
            f"{cost.ours} passes {best}"
        )
    assert status != "sat" or best.lower <= best.model[cost.ours] <= best.upper
    return status


def root_counts(trial):
    """A grid of known roots, some close, double, complex or on the edge, in mixed equations."""
    r, size = trial.random, trial.random.randint(1, 3)
    bound = r.choice([2, 4, 4, None])
    xs = pa.reals([f"x{k}" for k in range(size)], bound and -bound, bound)
    shear = np.array(
        [[r.randint(-1, 1) * (j < i) + (i == j) for j in range(size)] for i in range(size)], object
    )
    grids, equations = [], []
    for u in shear @ xs:
        roots = [Fraction(r.randint(-6, 6), r.choice([1, 2, 3])) for _ in range(r.randint(1, 2))]
        roots += [roots[0] + r.choice([0, Fraction(1, 1000), Fraction(1, 10**12)])] * (r.random() < 0.2)
        unreal = (u - r.randint(-1, 1)) ** 2 + r.choice([1, Fraction(1, 10**6)]) if r.random() < 0.2 else 1
        grids.append(set(roots))
        mixed = sum(r.choice([0, 1, r.choice(xs)]) * earlier for earlier in equations)
        equations.append(math.prod(u - root for root in roots) * unreal + mixed)
    inverse = np.linalg.inv(shear.astype(float)).round().astype(int).astype(object)
    points = (tuple(inverse @ point) for point in product(*grids))
    expected = {point for point in points if bound is None or max(map(abs, point)) <= bound}
    with warnings.catch_warnings(action="ignore"):
        solutions = trial.solver_of([equation == 0 for equation in equations]).solutions(2 * trial.seconds)
        found = [_nearest(model[list(xs)], expected) for model in solutions]
    assert None not in found and len(set(found)) == len(found), f"{found} are not distinct roots"
    assert not solutions.complete or len(found) == len(expected), f"{len(found)} roots, not {len(expected)}"
    return "sat" if solutions.complete else "unknown"


def _nearest(values, points):
    middles = [x if isinstance(x, Fraction) else x.enclosure(25)[0] for x in values]
    return next((p for p in points if max(abs(a - b) for a, b in zip(p, middles, strict=True)) < 1e-20), None)


def functions(trial):
    """Bands around the values at a planted point, against Arb."""
    r, variables = trial.random, pa.reals("x y")
    point, bands = [Fraction(r.randint(-30, 40), 21) for _ in variables], []
    for _ in range(3):
        twin = random_twin(r, variables, r.randint(1, 3))
        if is_moderate(value := twin.at(point)):
            level = rational_near(value, digits := r.choice([2, 8, 25]))
            bands.append((twin, level - Fraction(1, 10**digits), level + Fraction(2, 10**digits)))
    box = [(v >= -2) & (v <= 2) for v in variables if r.random() < 0.8]
    solver = trial.solver_of([(twin.term >= low) & (twin.term <= high) for twin, low, high in bands], box)
    result = solver.check(timeout=trial.seconds)
    assert result.status != "unsat", f"{list(map(str, point))} is a solution"
    if result.status == "sat" and all(isinstance(v, Fraction) for v in result.model[variables]):
        assert all(may_be_within(twin.at(result.model[variables]), low, high) for twin, low, high in bands)
    return result.status


def _integer_term(r, count):
    """A function that takes terms or Python's own numbers."""
    parts = [(r.randint(-4, 4), r.choices(range(count), k=r.randint(1, 3))) for _ in range(r.randint(1, 3))]
    divisor = r.choice([2, 5, -3])
    finish = r.choice(
        [operator.pos, abs, lambda t: t * Fraction(1, 3), lambda t: t % divisor, lambda t: t // divisor]
    )
    return lambda values: finish(sum(c * math.prod(values[k] for k in picks) for c, picks in parts))


def integers(trial):
    r = trial.random
    variables = [pa.Int(name, r.randint(-4, 0), r.randint(1, 3)) for name in "ijk"[: r.randint(1, 3)]]
    relations = [operator.le, operator.lt, operator.gt, operator.eq, operator.ne]

    def atom():
        term, relation = _integer_term(r, len(variables)), r.choice(relations)
        level = Fraction(r.randint(-8, 8), r.choice([1, 1, 2]))
        return lambda values: relation(term(values), level)

    clauses, cost = (
        [[atom() for _ in range(r.randint(1, 2))] for _ in range(r.randint(1, 3))],
        _integer_term(r, len(variables)),
    )
    grid = product(*(range(int(v.lower), int(v.upper) + 1) for v in variables))
    feasible = {point for point in grid if all(any(holds(point) for holds in clause) for clause in clauses)}
    solver = trial.solver_of(
        [pa.any_of(holds(variables) for holds in clause) for clause in clauses], [v == v for v in variables]
    )
    if len(feasible) < 8 and r.random() < 0.5:
        with warnings.catch_warnings(action="ignore"):
            solutions = solver.solutions(2 * trial.seconds)
            found = [tuple(model[variables]) for model in solutions]
        assert len(set(found)) == len(found) and set(found) <= feasible, found
        assert not solutions.complete or set(found) == feasible, found
        return "sat" if solutions.complete else "unknown"
    best = solver.minimize(cost(variables), timeout=2 * trial.seconds)
    assert best.status != "sat" or tuple(best.model[variables]) in feasible
    assert not feasible or (
        best.status != "unsat" and best.lower <= min(map(cost, feasible)) <= best.upper
    ), best
    return best.status


def _sentence(r, variables, unused, depth):
    """Quantifiers under any connective, and in alternation."""
    if depth and unused and r.random() < 0.6:
        x, body = unused[0], _sentence(r, [*variables, unused[0]], unused[1:], depth - 1)
        if r.random() < 0.6:
            return Pair(
                pa.for_all(x.ours, body.ours), z3.ForAll([x.theirs], z3.Implies(_bounds(x), body.theirs))
            )
        return Pair(pa.exists(x.ours, body.ours), z3.Exists([x.theirs], z3.And(_bounds(x), body.theirs)))
    if depth and r.random() < 0.7:
        left, right = (_sentence(r, variables, unused, depth - 1) for _ in range(2))
        ours, theirs = r.choice(
            [(pa.all_of, z3.And), (pa.any_of, z3.Or), (pa.implies, z3.Implies), (pa.iff, operator.eq)]
        )
        return Pair(ours(left.ours, right.ours), theirs(left.theirs, right.theirs))
    parts = [(r.randint(-3, 3), r.choices(variables, k=r.randint(1, 2))) for _ in range(r.randint(0, 2))]
    relation, level = r.choice([operator.le, operator.gt, operator.ge, operator.ne]), r.randint(-3, 3)
    terms = (
        variables[-1][side] + sum(c * math.prod(x[side] for x in xs) for c, xs in parts) for side in (0, 1)
    )
    return Pair(*(relation(term, level) for term in terms))


def _bounds(x):
    return z3.And(x.theirs <= int(x.ours.upper), x.ours.lower is None or x.theirs >= int(x.ours.lower))


def quantifiers(trial):
    r = trial.random
    free, *bound = (
        Pair(pa.Real(name, r.choice([-2, -2, 0, None]), r.choice([1, 2])), z3.Real(name)) for name in "pxy"
    )
    pairs = [_sentence(r, [free], bound, 3) for _ in range(2)]
    result = trial.solver_of([pair.ours for pair in pairs]).check(timeout=2 * trial.seconds)
    oracle = z3.Solver()
    oracle.set(timeout=300)
    oracle.add(_bounds(free), *(pair.theirs for pair in pairs))
    if result.status == "sat" and isinstance(value := result.model[free.ours], Fraction):
        oracle.add(free.theirs == number(value).theirs)
    assert result.status == "unknown" or {result.status, str(oracle.check())} != {"sat", "unsat"}, result
    return result.status


# Each with how often it comes up.
KINDS = {
    formulas: 5,
    planted: 8,
    sequences: 1,
    optima: 1,
    root_counts: 1,
    functions: 1,
    integers: 1,
    quantifiers: 1,
}
