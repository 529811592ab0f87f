"""The kinds of random case. Each asserts what an independent oracle says, and returns the solver's verdict.

Only a wrong answer fails. `unknown` never does, since the time limits are short.
"""

import math
import operator
from copy import copy
from fractions import Fraction
from functools import partial
from itertools import product

import numpy as np
import z3
from fuzzing.balls import Twin, ball, is_moderate, may_be_within, random_twin, rational_near
from fuzzing.formulas import STYLES, Generator, Pair, number
from fuzzing.internals import interrupted
from fuzzing.planted import Planting

import polyar as pa

_MOST_POINTS = 4  # of a problem's known solutions, for the invariant
_INCREASING = ["exp", "tanh", "atan"]


def _generator(trial, styles=STYLES):
    return Generator(trial.random, trial.random.choice(styles))


def _judged(trial, generator, pairs, result):
    theirs = [pair.theirs for pair in pairs]
    assert result.status != "sat" or generator.confirms(result.model, theirs), f"Z3 rejects {result.model}"
    if result.status != "sat" and (solution := generator.solution(theirs)) is not None:
        assert result.status != "unsat", "Z3 has a model"
        trial.assert_kept(generator.point_of(solution))
    return result.status


def _assert_all_kept(trial, variables, points):
    for point in trial.random.sample(sorted(points), min(len(points), _MOST_POINTS)):
        trial.assert_kept({variable.name: value for variable, value in zip(variables, point, strict=True)})


def formulas(trial):
    """Checks random formulas against Z3."""
    generator = _generator(trial)
    pairs = generator.formulas()
    result = trial.solver_of([pair.ours for pair in pairs]).check(timeout=trial.seconds)
    return _judged(trial, generator, pairs, result)


def planted(shape, optimises=0.2):
    """Makes the kind of case for problems of that shape. That share of the cases asks for a minimum."""

    def kind(trial):
        planting, r = Planting(trial.random), trial.random
        stated = shape(planting)
        ask = _minimum if r.random() < optimises else r.choice([_check, _check, _check, _two_checks, _models])
        status = ask(trial, planting, stated)
        trial.assert_kept(planting.point)
        assert status != "unsat", f"{planting} is a solution"
        return status

    kind.__name__ = shape.__name__
    return kind


def _check(trial, planting, stated):
    return _confirmed(trial, stated, trial.solver_of(stated).check(timeout=trial.seconds))


def _confirmed(trial, stated, result):
    """Evaluates a rational model again, and then the invariant does so on the circuit."""
    point = {v.name: x for v, x in result.model.items()} if result.status == "sat" else {}
    if point and all(isinstance(x, Fraction | bool) for x in point.values()):
        assert result.model[pa.all_of(stated)], f"{result.model} is no solution"
        trial.assert_kept(point)
    return result.status


def _two_checks(trial, planting, stated):
    """Checks some of the formulas and then all, which starts from the boxes of the first check."""
    half = trial.random.randint(1, len(stated))
    solver = trial.solver_of(stated[:half])
    solver.check(timeout=trial.seconds / 4)
    solver.add(stated[half:], planting.tight(planting.polynomial()))
    return _confirmed(trial, solver.assertions, solver.check(timeout=trial.seconds))


def _models(trial, planting, stated):
    over = [planting.tight(planting.polynomial((1, 2))) for _ in range(2)]
    return _lists(trial.solver_of(stated), over, trial.seconds)


def _lists(solver, over, seconds):
    """Lists the assignments of some formulas, which are all true at a solution."""
    models = solver.models(over, seconds)
    found = [tuple(model[over]) for model in models]
    assert len(set(found)) == len(found), f"{found} has an assignment twice"
    assert any(map(all, found)) or not models.complete, f"{found} lacks the solution's assignment"
    return "sat" if found else "unknown"


def _minimum(trial, planting, stated):
    """Minimises a cost. A blind solver sees only worse models, so the solution stays under the ceiling."""
    cost = planting.cost or planting.polynomial()
    trial.lets_through(lambda model: model[cost.term] > cost.value)
    gap = trial.random.choice([1e-6, 0.01, 0.3])
    best = trial.solver_of(stated).minimize(cost.term, gap, 3 * trial.seconds)
    assert best.status == "unsat" or best.lower <= cost.value, f"{planting} is a solution, and passes {best}"
    return _confirmed(trial, stated, best)


def sequences(trial):
    """Adds, pushes, pops, checks, optimises and interrupts. Z3 and a fresh solver judge each answer."""
    generator = _generator(trial, ["plain", "boolean", "touching", "ite"])
    r, solver, scopes, status = trial.random, trial.solver_of(), [[]], "unknown"
    for step in range(30):
        action = r.choice(["add", "push", "pop", "check"] * 4 + ["optimise", "interrupt", "interrupt"])
        asserted = [entry for scope in scopes for entry in scope]
        if action == "push":
            solver.push()
            scopes.append([])
        if action in ("add", "push"):
            scopes[-1].append((pair := generator.formula(), r.choice([None, f"n{step}"])))
            solver.add(pair.ours, name=scopes[-1][-1][1])
        elif action == "pop" and len(scopes) > 1:
            solver.pop()
            scopes.pop()
        elif action == "check":
            status = _check_in_sequence(trial, generator, solver, asserted)
        elif action == "optimise":
            _optimum(trial, generator, solver, [pair for pair, _ in asserted])
        elif action == "interrupt":
            check = partial(solver.check, generator.formula().ours, timeout=trial.seconds)
            interrupted(check, after=r.randint(0, 2 ** r.randint(3, 10)))
    return status


def _check_in_sequence(trial, generator, solver, asserted):
    r = trial.random
    literals = [r.choice([b, Pair(~b.ours, z3.Not(b.theirs))]) for b in generator.booleans]
    assumed = r.sample([*literals, generator.formula()], r.randint(0, 2))
    result, fresh = (
        own.check([pair.ours for pair in assumed], timeout=trial.seconds) for own in (solver, copy(solver))
    )
    assert {result.status, fresh.status} != {"sat", "unsat"}, "a fresh solver disagrees"
    assert result.status != "sat" or fresh.status != "sat" or set(result.model) == set(fresh.model)
    if _judged(trial, generator, [pair for pair, _ in asserted] + assumed, result) == "unsat":
        core = result.minimal_core(timeout=trial.seconds)
        kept = [pair for pair, name in asserted if name is None or name in core]
        kept += [pair for pair in assumed if pair.ours in core]
        assert generator.verdict([pair.theirs for pair in kept]) != "sat", f"{core} is no core"
    return result.status


def optima(trial):
    """Optimises a polynomial, and asks Z3 for a point beyond the proved bound."""
    generator = _generator(trial)
    pairs = generator.formulas()[:2]
    return _optimum(trial, generator, trial.solver_of([pair.ours for pair in pairs]), pairs)


def _optimum(trial, generator, solver, pairs):
    cost, sign = generator.polynomial(trial.random.choice([1, 3, 3]))[0], trial.random.choice([1, -1])
    best = (solver.minimize if sign > 0 else solver.maximize)(cost.ours, gap=1e-4, timeout=2 * trial.seconds)
    status, bound = _judged(trial, generator, pairs, best), best.lower if sign > 0 else best.upper
    if status != "unsat" and abs(bound) != math.inf:
        beyond = (operator.lt if sign > 0 else operator.gt)(cost.theirs, number(bound).theirs)
        assert generator.verdict([*(pair.theirs for pair in pairs), beyond]) != "sat", (
            f"{cost.ours} passes {best}"
        )
    assert status != "sat" or best.lower <= best.model[cost.ours] <= best.upper
    return status


def root_counts(trial):
    """Lists a grid of known roots: close, double, complex or on the edge, and some inside functions."""
    r, size = trial.random, trial.random.randint(1, 3)
    bound = r.choice([2, 4, 4, None])
    xs = pa.reals([f"x{k}" for k in range(size)], bound and -bound, bound)
    shear = np.array(
        [[r.randint(-1, 1) * (j < i) + (i == j) for j in range(size)] for i in range(size)], object
    )
    grids, equations = [], []
    warp = getattr(pa, r.choice(_INCREASING)) if r.random() < 0.3 else operator.pos
    for u in shear @ xs:
        roots = [Fraction(r.randint(-6, 6), r.choice([1, 2, 3])) for _ in range(r.randint(1, 2))]
        roots += [roots[0] + r.choice([0, Fraction(1, 1000), Fraction(1, 10**12)])] * (r.random() < 0.2)
        unreal = (u - r.randint(-1, 1)) ** 2 + r.choice([1, Fraction(1, 10**6)]) if r.random() < 0.2 else 1
        grids.append(set(roots))
        mixed = sum(r.choice([0, 1, r.choice(xs)]) * earlier for earlier in equations)
        equations.append(math.prod(warp(u) - warp(root) for root in roots) * unreal + mixed)
    inverse = np.linalg.inv(shear.astype(float)).round().astype(int).astype(object)
    points = (tuple(inverse @ point) for point in product(*grids))
    expected = {point for point in points if bound is None or max(map(abs, point)) <= bound}
    solutions = trial.solver_of([equation == 0 for equation in equations]).solutions(2 * trial.seconds)
    found = [_nearest(model[list(xs)], expected) for model in solutions]
    _assert_all_kept(trial, xs, expected - set(found))
    assert None not in found and len(set(found)) == len(found), f"{found} are not distinct roots"
    assert not solutions.complete or len(found) == len(expected), f"{len(found)} roots, not {len(expected)}"
    return "sat" if solutions.complete else "unknown"


def _nearest(values, points):
    middles = [x if isinstance(x, Fraction) else x.enclosure(25)[0] for x in values]
    return next((p for p in points if max(abs(a - b) for a, b in zip(p, middles, strict=True)) < 1e-20), None)


def function_bands(trial):
    """Keeps functions in bands around their values at a planted point, and judges the model by Arb."""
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
    _assert_all_kept(trial, variables, [point])
    assert result.status != "unsat", f"{list(map(str, point))} is a solution"
    if result.status == "sat" and all(isinstance(v, Fraction) for v in result.model[variables]):
        assert all(may_be_within(twin.at(result.model[variables]), low, high) for twin, low, high in bands)
    return result.status


def _integer_term(r, count):
    """Returns a function that takes terms or Python's own numbers."""
    parts = [(r.randint(-4, 4), r.choices(range(count), k=r.randint(1, 3))) for _ in range(r.randint(1, 3))]
    divisor = r.choice([2, 5, -3])
    finish = r.choice(
        [operator.pos, abs, lambda t: t * Fraction(1, 3), lambda t: t % divisor, lambda t: t // divisor]
    )
    return lambda values: finish(sum(c * math.prod(values[k] for k in picks) for c, picks in parts))


def _integer_variables(r):
    """Returns a few, and all their values."""
    variables = [pa.Int(name, r.randint(-4, 0), r.randint(1, 3)) for name in "ijk"[: r.randint(1, 3)]]
    return variables, list(product(*(range(int(v.lower), int(v.upper) + 1) for v in variables)))


def _against_brute_force(trial, variables, stated, feasible, cost, cost_at):
    """Asks for all solutions, for the models of some signs, or for the least cost."""
    r, solver = trial.random, trial.solver_of(stated, [v == v for v in variables])
    if r.random() < 0.5:
        is_signs = len(feasible) >= 8
        over = [v > 0 for v in variables] if is_signs else variables
        listing = solver.models(over, 2 * trial.seconds) if is_signs else solver.solutions(2 * trial.seconds)
        models = list(listing)
        found = [tuple(model[over]) for model in models]
        expected = {tuple(x > 0 for x in point) for point in feasible} if is_signs else feasible
        points = {tuple(model[variables]) for model in models}
        _assert_all_kept(trial, variables, feasible - points)
        assert len(set(found)) == len(found) and points <= feasible, points
        assert not listing.complete or set(found) == expected, found
        return "sat" if listing.complete else "unknown"
    costs = {point: cost_at(point) for point in feasible}
    least = min(costs, key=costs.get, default=None)
    trial.lets_through(lambda model: tuple(model[variables]) != least)
    best = solver.minimize(cost, r.choice([1e-6, 0.3]), 2 * trial.seconds)
    _assert_all_kept(trial, variables, [least] if feasible else [])
    assert best.status != "sat" or tuple(best.model[variables]) in feasible, best.model
    assert not feasible or best.status != "unsat", f"{least} is a solution"
    assert not feasible or may_be_within(costs[least], best.lower, best.upper), f"{least} passes {best}"
    return best.status


def integers(trial):
    """Checks clauses over a few bounded integers against brute force."""
    r = trial.random
    variables, grid = _integer_variables(r)
    relations = [operator.le, operator.lt, operator.gt, operator.eq, operator.ne]

    def atom():
        term, relation = _integer_term(r, len(variables)), r.choice(relations)
        level = Fraction(r.randint(-8, 8), r.choice([1, 1, 2]))
        return lambda values: relation(term(values), level)

    clauses = [[atom() for _ in range(r.randint(1, 2))] for _ in range(r.randint(1, 3))]
    cost = _integer_term(r, len(variables))
    feasible = {point for point in grid if all(any(holds(point) for holds in clause) for clause in clauses)}
    stated = [pa.any_of(holds(variables) for holds in clause) for clause in clauses]
    return _against_brute_force(
        trial, variables, stated, feasible, cost(variables), lambda point: ball(cost(point))
    )


def _twin_on(r, variables, points):
    """Returns a twin that is defined and moderate at all the points, and its values there."""
    for depth in (r.randint(1, 2), 2, 1, 1, 1, 0):
        twin = random_twin(r, variables, depth)
        if all(map(is_moderate, (values := {point: twin.at(point) for point in points}).values())):
            break
    return twin, values


def _level_beside(r, value):
    """Returns a rational just above the value, with a denominator that no function's value has."""
    digits = r.choice([2, 8])
    return rational_near(value, digits) + Fraction(108, 107 * 10**digits)


def integer_functions(trial):
    """Checks functions of integers in lists and optima against their values at every point."""
    r = trial.random
    variables, grid = _integer_variables(r)
    stated, feasible = [], set(grid)
    for _ in range(r.randint(1, 2)):
        twin, values = _twin_on(r, variables, grid)
        level, relation = _level_beside(r, values[r.choice(grid)]), r.choice([operator.le, operator.gt])
        stated.append(relation(twin.term, level))
        feasible = {point for point in feasible if relation(values[point], ball(level))}
    cost, costs = _twin_on(r, variables, grid)
    return _against_brute_force(trial, variables, stated, feasible, cost.term, costs.get)


def quantified_functions(trial):
    """Bounds a function of a free real for all values of an integer, or of another real."""
    r, at = trial.random, Fraction(trial.random.randint(-30, 30), 21)
    free = pa.Real("p", at - r.choice([0, 1]), at + r.choice([0, 1]))
    if r.random() < 0.5:
        bound = pa.Int("i", r.randint(-3, 0), r.randint(1, 3))
        worst = range(int(bound.lower), int(bound.upper) + 1)
        twin, _ = _twin_on(r, [free, bound], [(at, y) for y in worst])
    else:  # it is monotone in the bound variable, so an end is worst
        bound = pa.Real("y", Fraction(r.randint(-9, 0), 3), Fraction(r.randint(1, 9), 7))
        worst = [bound.lower, bound.upper]
        x, y = (Twin.variable([free, bound], k) for k in range(2))
        inner = y.called(r.choice(["add", "sub", "mul"]), x).called(r.choice(_INCREASING))
        twin = inner.called(r.choice(["add", "mul"]), x.called(r.choice(["sin", "cos", "exp"])))
    values = [twin.at((at, y)) for y in worst]
    if not all(map(is_moderate, values)):
        return "unknown"
    level = _level_beside(r, max(values))
    body = twin.term <= level
    solver = trial.solver_of(r.choice([pa.for_all(bound, body), ~pa.exists(bound, ~body)]))
    if r.random() < 0.2:
        return _lists(solver, [free >= at, free <= at], 4 * trial.seconds)
    if r.random() < 0.3:
        result = solver.minimize(free, 0.01, 4 * trial.seconds)
        assert result.status == "unsat" or result.lower <= at, f"{at} is a solution, and passes {result}"
    else:
        solver.add(r.choice([free >= at, free <= at]))
        result = solver.check(timeout=4 * trial.seconds)
    trial.assert_kept({"p": at})
    assert result.status != "unsat", f"{at} is a solution"
    if result.status == "sat" and isinstance(found := result.model[free], Fraction):
        assert all(may_be_within(twin.at((found, y)), -math.inf, level) for y in worst), f"{found} is none"
    return result.status


def _sentence(r, variables, unused, depth):
    """Returns a sentence with quantifiers under any connective, and in alternation."""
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
    if r.random() < 0.25:  # its negation fixes the variable, which gives an instance at a term
        parts, relation = [(r.choice([-2, -1, 1]), [r.choice(variables)])], operator.ne
    terms = (
        variables[-1][side] + sum(c * math.prod(x[side] for x in xs) for c, xs in parts) for side in (0, 1)
    )
    return Pair(*(relation(term, level) for term in terms))


def _bounds(x):
    return z3.And(x.theirs <= int(x.ours.upper), x.ours.lower is None or x.theirs >= int(x.ours.lower))


def quantifiers(trial):
    """Checks sentences with one free variable against Z3."""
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
