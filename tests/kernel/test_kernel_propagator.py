"""The propagator, driven by hand beside a planted point, on numbers at the ends of words and floats."""

import random

import pytest
from flint import fmpq

from polyar.kernel import Propagator

TWO, TEN = fmpq(2), fmpq(10)
SIZES = {
    "short": [fmpq(1), TWO, fmpq(1, 3), fmpq(7, 10)],
    "words": [fmpq(1), TWO**53 + 1, TWO**63, TWO**63 - 1, 1 / (TWO**53 + 1)],
    "floats": [fmpq(1), TEN**308, TEN**309, TEN**-308, TEN**-324, 1 + TEN**-400],
}
NODES = range(2, 40)


def planted(r, sizes):
    """Returns a propagator with sums, products, atoms and a count, and the literals true at one point."""

    def number():
        return r.choice([1, -1]) * r.choice(sizes)

    propagator, values, true = Propagator(), [fmpq(r.randint(-3, 3)), number(), number()], {1}
    for column in range(len(values)):
        propagator.add_column([], column == 0)
    for _ in range(5):
        left, right = r.sample(range(len(values)), 2)
        if r.random() < 0.6:
            terms = [(left, number()), (right, number())]
            propagator.add_sum(propagator.add_column(terms, False), terms)
            values.append(sum(values[column] * factor for column, factor in terms))
        else:
            right = r.choice([left, right])
            propagator.add_product(propagator.add_column([], False), left, right)
            values.append(values[left] * values[right])
    for node in NODES:
        value, strict = values[column := r.randrange(len(values))], r.random() < 0.5
        threshold = r.choice([value, value, fmpq(0), value + number(), value * (1 + number() / 2**60)])
        propagator.add_atom(node, column, threshold, strict)
        propagator.enforce(node)
        propagator.enforce(-node)
        true.add(node if value < threshold or (value == threshold and not strict) else -node)
    members = [r.choice([node, -node]) for node in r.sample(NODES, 8)]
    propagator.add_count(members, [1] * 8, len(true.intersection(members)))
    return propagator, true


def reasons_of_a_descent(r, propagator, true, trail):
    """Decides literals until a conflict. Only then does it ask for reasons, as the SAT solver does."""
    implied = []
    while not (implied and -implied[-1] in trail):
        if literals := propagator.propagate():
            implied.append(literal := literals[0])
        elif free := [k for k in sorted(true) if k not in trail and -k not in trail]:
            literal = r.choice(free) * (1 if r.random() < 0.85 else -1)
            propagator.on_new_level()
        else:
            break
        if -literal not in trail:
            trail.append(literal)
            propagator.on_assignment(literal)
    return list(map(propagator.provide_reason, implied))


@pytest.mark.parametrize("kind", SIZES)
def test_late_reasons_hold_at_the_point_and_use_earlier_literals(kind):
    checked = 0
    for seed in range(150):
        propagator, true = planted(r := random.Random(seed), SIZES[kind])
        propagator.on_assignment(1)
        propagator.on_new_level()
        for _ in range(3):
            for literal, *others in reasons_of_a_descent(r, propagator, true, trail := [1]):
                assert true.intersection([literal, *others]), seed
                earlier = trail[: trail.index(literal)] if literal in trail else trail
                assert all(-other in earlier for other in others), seed
                checked += 1
            propagator.on_backtrack(0)
            propagator.on_new_level()
        propagator.end_search()
    assert checked > 1000
