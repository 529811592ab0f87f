"""Cases that only a script can state: total division, guarded functions and soft constraints."""

import math
import operator
import re
from fractions import Fraction
from itertools import product

import z3
from fuzzing.formulas import Generator, fraction_of, number

_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_FUNCTIONS = {
    "(sqrt {})": math.sqrt,
    "(^ {} 1.5)": lambda x: math.pow(x, 1.5),
    "(^ {} (/ 1 3))": math.cbrt,
    "(log {})": math.log,
    "(asin {})": math.asin,
}


def _parsed(text):
    """Returns the s-expressions of a response as nested lists."""
    lists = [[]]
    for token in re.findall(r'"[^"]*"|[()]|[^\s()]+', text):
        if token == "(":
            lists.append([])
        else:
            item = lists.pop() if token == ")" else token
            lists[-1].append(item)
    return lists[0]


def _value(expression):
    """Returns the value that an s-expression stands for, or None if that is irrational."""
    match expression:
        case "true" | "false":
            return expression == "true"
        case ["-", size]:
            return None if _value(size) is None else -_value(size)
        case ["/", top, bottom]:
            return _value(top) / _value(bottom)
        case "oo":
            return float("inf")
    return Fraction(expression) if isinstance(expression, str) and "?" not in expression else None


def _answer(trial, commands, names):
    """Runs a script. Returns its verdict, its model if that is rational, and the bounds on its objective."""
    queries = ["(check-sat)", f"(get-value ({' '.join(names)}))", "(get-objectives)"]
    verdict, values, objectives = responses = _parsed(trial.responses("\n".join([*commands, *queries])))
    assert verdict in ("sat", "unsat", "unknown"), responses
    if verdict != "sat":
        return verdict, None, None
    model, optimum = {name: _value(value) for name, value in values}, objectives[-1][-1]
    bounds = optimum[1:] if optimum[0] == "interval" else [optimum, optimum]
    return verdict, None if None in model.values() else model, objectives[1:] and list(map(_value, bounds))


def total_division(trial):
    """Checks hard and soft constraints whose divisors may have to be zero against Z3."""
    r = trial.random
    generator = Generator(r, "ite")
    hard = [generator.subformula(r.choice([0, 0, 1])).theirs for _ in range(r.randint(0, 1))]
    dividends = [generator.polynomial(1)[0].theirs + r.randint(-1, 1) for _ in range(r.choice([1, 1, 2]))]
    for top in dividends:
        bottom, level = generator.polynomial(1)[0].theirs, number(generator.coefficient()).theirs
        other = r.choice([level, level, top / (2 * bottom)])
        hard.append(r.choice([operator.lt, operator.ge, operator.eq])(top / bottom, other))
        generator.divisors.append(bottom != 0)
    soft = [(generator.atom().theirs, r.randint(1, 3)) for _ in range(r.choice([0, 0, 2, 3]))]
    hard += [z3.Not(nonzero) for nonzero in r.sample(generator.divisors, r.choice([0, 1, 1]))]
    symbols = {x.ours.name: x.theirs for x in (*generator.variables, *generator.booleans)}
    commands = [f"(declare-const {name} {symbol.sort()})" for name, symbol in symbols.items()]
    commands += [f"(assert {formula.sexpr()})" for formula in (*generator.implicit, *hard)]
    commands += [f"(assert-soft {formula.sexpr()} :weight {weight})" for formula, weight in soft]
    commands += r.choice([[], ["(assert (< (sin x0) 2))"]])  # beside a function, a quotient is one too
    verdict, model, bounds = _answer(trial, commands, symbols)
    cost = z3.Sum([z3.RealVal(0), *(z3.If(formula, z3.RealVal(0), weight) for formula, weight in soft)])
    if (solution := generator.solution(hard)) is not None:
        for top in dividends:
            trial.assert_kept(generator.point_of(solution), fraction_of(solution.eval(top / 0, True)))
        assert verdict != "unsat", "Z3 has a model"
    if bounds and bounds[0] > 0:
        assert generator.verdict([*hard, cost < number(bounds[0]).theirs]) != "sat", f"Z3 passes {bounds}"
    if model is not None:
        pins = [
            symbols[name] == (x if isinstance(x, bool) else number(x).theirs) for name, x in model.items()
        ]
        pins += [cost <= number(bounds[1]).theirs] if bounds else []
        assert generator.verdict([*hard, *pins]) != "unsat", f"Z3 rejects {model}"
    return verdict


def _all(truths):
    """Kleene's conjunction, in which None is neither true nor false."""
    return False if False in truths else None if None in truths else True


def _not(truth):
    return None if truth is None else not truth


def _any(truths):
    return _not(_all(list(map(_not, truths))))


def _argument(r, names):
    """Returns a text and the function that evaluates it at a point, here exactly. So do those below."""
    a, b, x, y = r.choice([1, 1, -1, 2]), r.randint(-1, 1), r.choice(names), r.choice(names)
    if r.random() < 0.15:
        name, function = r.choice(
            [("div", lambda p, q: (p - p % abs(q)) // q), ("mod", lambda p, q: p % abs(q))]
        )
        return f"(ite (= {y} 0) 0 ({name} {x} {y}))", lambda at: at[y] and function(at[x], at[y])
    return f"(/ (+ (* {a} {x}) (* {b} {y})) 2)", lambda at: (a * at[x] + b * at[y]) / 2


def _guard(r, exact):
    (text, value), relation, level = exact, r.choice(list(_RELATIONS)), r.choice([0, 0, 1, -1])
    return f"({relation} {text} {level})", lambda at: _RELATIONS[relation](value(at), level)


def _partial_atom(r, names):
    """A comparison of a function, which may be under a guard on its argument. No value is near the level."""
    text, argument = exact = _argument(r, names)
    (form, function), (test, passes) = r.choice(list(_FUNCTIONS.items())), _guard(r, exact)
    relation, level, use = r.choice(list(_RELATIONS)), r.randint(-3, 9), r.choice(["plain", "ite", "=>"])
    term = f"(ite {test} {form.format(text)} 0)" if use == "ite" else form.format(text)
    atom = f"({relation} {term} (+ (/ {level} 4) (/ 1 107)))"

    def holds(at):
        if use == "=>" and not passes(at):
            return True
        try:
            value = 0 if use == "ite" and not passes(at) else function(argument(at))
        except ValueError:
            return None
        return _RELATIONS[relation](value, level / 4 + 1 / 107)

    return f"(=> {test} {atom})" if use == "=>" else atom, holds


def _partial_formula(r, names, depth):
    kind = r.choice(["not", "and", "or", "forall", "exists"]) if depth and r.random() < 0.7 else None
    if kind is None:
        return _partial_atom(r, names) if r.random() < 0.8 else _guard(r, _argument(r, names))
    if kind in ("forall", "exists"):
        name = f"q{depth}"
        (text, body), join = (
            _partial_formula(r, [*names, name], depth - 1),
            _all if kind == "forall" else _any,
        )
        return (
            f"({kind} (({name} Int)) ({'=>' if kind == 'forall' else 'and'} (<= 0 {name} 1) {text}))",
            lambda at: join([body(at | {name: value}) for value in (0, 1)]),
        )
    texts, parts = zip(
        *(_partial_formula(r, names, depth - 1) for _ in range(1 + (kind != "not"))), strict=True
    )
    join = {"not": lambda truths: _not(*truths), "and": _all, "or": _any}[kind]
    return f"({kind} {' '.join(texts)})", lambda at: join([part(at) for part in parts])


def guarded_functions(trial):
    """Checks partial functions under guards and quantifiers, hard and soft, against brute force."""
    r, names = trial.random, ["i", "j"]
    hard = [_partial_formula(r, names, 2) for _ in range(r.randint(1, 2))]
    soft = [(*_partial_formula(r, names, 1), r.randint(1, 3)) for _ in range(r.choice([0, 2, 3]))]
    commands = [f"(declare-const {name} Int) (assert (<= -3 {name} 3))" for name in names]
    commands += [f"(assert {text})" for text, _ in hard]
    commands += [f"(assert-soft {text} :weight {weight})" for text, _, weight in soft]
    verdict, model, bounds = _answer(trial, commands, names)

    def cost(at):
        return sum(weight for _, holds, weight in soft if not holds(at))

    grid = (dict(zip(names, values, strict=True)) for values in product(range(-3, 4), repeat=len(names)))
    feasible = [at for at in grid if all(holds(at) for _, holds in hard)]
    if (best := min(feasible, key=cost, default=None)) is not None:
        trial.assert_kept(best)
        assert verdict != "unsat", f"{best} is a solution"
    assert verdict != "sat" or model in feasible, f"{model} is no solution"
    assert not bounds or bounds[0] <= cost(best) <= cost(model) <= bounds[1], (
        f"{best} and {model} pass {bounds}"
    )
    return verdict
