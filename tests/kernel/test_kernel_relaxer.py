"""The rows of the relaxation, and what their combinations prove, against exact arithmetic."""

import random
from fractions import Fraction
from math import inf, isinf

import numpy as np
import pytest

from polyar.kernel import ANCHORS, Relaxer

SIZES = [1e-320, 1e-160, 1e-9, 0.1, 1, 1, 3, 1e7, 1e160, 1e308]


def side(r):
    size = r.choice(SIZES)
    lo, hi = sorted(r.choice([0.0, size * r.uniform(-1, 1), size * r.uniform(-1, 1)]) for _ in range(2))
    if r.random() < 0.2:
        hi = min(lo + abs(lo) * r.choice([0, 1e-15, 1e-9]), 1.7e308)
    return -inf if r.random() < 0.1 else lo, inf if r.random() < 0.1 else hi


def samples(r, lo, hi, extra=()):
    a = Fraction(lo) if lo > -inf else Fraction(min(hi, 0)) - 10 ** r.choice([1, 400])
    b = Fraction(hi) if hi < inf else Fraction(max(lo, 0)) + 10 ** r.choice([1, 400])
    inside = [Fraction(x) for x in (0, *extra) if np.isfinite(x) and lo <= x <= hi]
    return [a, b, *inside, *(a + (b - a) * Fraction(r.random()) for _ in range(3))]


def rows_hold(rows, values):
    """Returns how many of them say anything."""
    for k, (lo, hi) in enumerate(rows.ranges.tolist()):
        entries = range(rows.starts[k], rows.starts[k + 1])
        terms = [
            [Fraction(c) * values[rows.columns[e]] for c in rows.coefficients[e].tolist()] for e in entries
        ]
        assert sum(map(max, terms)) >= lo and sum(map(min, terms)) <= hi
    return int(np.isfinite(rows.ranges).sum())


def encloses(box, values):
    return all(lo <= x <= hi for (lo, hi), x in zip(box.tolist(), values, strict=True))


@pytest.mark.parametrize("exponent", [-1, 2, 3, 4, 5, 9, 64])
def test_a_curve_keeps_all_its_points(exponent):
    r, said = random.Random(exponent), 0
    for _ in range(200):
        relaxer, (lo, hi) = Relaxer([False, False]), side(r)
        for sign in (1, -1):
            relaxer.add_curve(1, 0, exponent, sign, r.random() < 0.9)
        box = np.array([(lo, hi), (-inf, inf)])
        anchors = np.array([[r.choice([np.nan, *side(r)]) for _ in range(ANCHORS)] for _ in range(2)])
        rows, is_open = relaxer.linearise(box, anchors), relaxer.propagate(box)
        for x in samples(r, lo, hi, anchors.ravel().tolist()):
            if x or exponent > 0:
                said += rows_hold(rows, [x, x**exponent])
                assert is_open and encloses(box, [x, x**exponent])
    assert said > 1000


def test_a_product_keeps_all_its_points():
    r, said = random.Random(0), 0
    for _ in range(300):
        relaxer, sides = Relaxer([False] * 3), [side(r), side(r)]
        for sign in (1, -1):
            relaxer.add_product(2, 0, 1, sign)
        box = np.array([*sides, (-inf, inf)])
        rows, is_open = relaxer.linearise(box, np.zeros((0, ANCHORS))), relaxer.propagate(box)
        for x in samples(r, *sides[0])[:4]:
            for y in samples(r, *sides[1])[:4]:
                said += rows_hold(rows, [x, y, x * y])
                assert is_open and encloses(box, [x, y, x * y])
    assert said > 5000


def test_the_envelope_of_a_cube_is_tight():
    relaxer = Relaxer([False, False])
    relaxer.add_curve(1, 0, 3, 1, True)
    rows = relaxer.linearise(np.array([(-2.0, 3.0), (-inf, inf)]), np.full((1, ANCHORS), np.nan))
    lines = list(zip(-rows.coefficients[::2, 0], rows.ranges[:, 0], strict=True))
    for x, envelope in ((-2, -8), (0, -2), (1, 1), (3, 27)):
        assert max(slope * x + offset for slope, offset in lines) == pytest.approx(envelope, abs=1e-4)


def test_guarded_rows_and_any_multipliers_keep_every_solution():
    r, cut = random.Random(1), 0
    for _ in range(400):
        relaxer, sides = Relaxer([False] * 3 + [True]), [side(r) for _ in range(3)]
        point = [*(r.choice(samples(r, *s)) for s in sides), r.randint(0, 1)]
        if max(map(abs, point)) > 1e200:
            continue
        for _ in range(4):
            factors = [r.uniform(-1, 1) * r.choice([1e-9, 1, 1e9]) for _ in range(3)]
            total = sum(Fraction(c) * x for c, x in zip(factors, point, strict=False))
            limit = float(np.nextafter(float(total), inf))
            guard = r.choice([None, (3, bool(r.randint(0, 1)), r.choice([inf, 1.0]))])
            if guard and guard[1] != point[3]:  # then it may be broken, by as much as it gives
                limit = float(np.nextafter(limit - 1, inf)) if guard[2] == 1 else -abs(limit) - 1
            relaxer.add_constraint([(k, (c, c)) for k, c in enumerate(factors)], (-inf, limit), guard)
        box = np.array([*sides, r.choice([(0.0, 1.0), (float(point[3]),) * 2])])
        before, rows = box.copy(), relaxer.linearise(box, np.zeros((0, ANCHORS)))
        rows_hold(rows, point)
        multipliers = np.array(
            [r.choice([0, 1, -1, -1e-300, -1e300, -r.random(), np.nan, -inf]) for _ in range(4)]
        )
        assert rows.narrow(multipliers, box) and encloses(box, point)
        cut += (box != before).any()
        assert relaxer.propagate(box) and encloses(box, point)
        assert not any(isinf(lo) and lo > 0 for lo, _ in box)
    assert cut > 40


def test_bad_arguments_are_refused():
    relaxer = Relaxer([False, False])
    for call in (
        lambda: relaxer.add_product(2, 0, 1, 1),
        lambda: relaxer.add_curve(1, 0, 0, 1, True),
        lambda: relaxer.add_constraint([(0, (1, 1))], (-inf, 1), (1, True, inf)),
        lambda: relaxer.propagate(np.zeros((3, 2))),
        lambda: relaxer.propagate(np.array([(np.nan, 1), (0, 1)])),
    ):
        with pytest.raises(ValueError):
            call()
