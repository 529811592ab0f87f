"""The allowances for rounding, against exact rationals, in every floating-point mode."""

from contextlib import contextmanager
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from flint import arb, arb_mat
from float_modes import mode_with
from switching_tasks import task_of

from polyar.control.switching.prove.corridor import Corridor
from polyar.control.switching.prove.enclosures import Intervals, rounded_up
from polyar.control.switching.prove.polytopes import Fan
from polyar.control.switching.prove.state_sets import Box

# Bits of the SSE control register.
MODES = {"nearest": 0, "down": 0x2000, "up": 0x4000, "to zero": 0x6000, "flush": 0x8040, "flush down": 0xA040}
# Ranges of decimal exponents: plain, mixed, underflowing, overflowing, and everything at once.
EXPONENTS = [(0, 0), (-20, 20), (-170, -140), (-325, -285), (140, 160), (295, 308), (-325, 308)]


@pytest.fixture(params=MODES)
def mode(request):
    switched = mode_with(MODES[request.param])

    @contextmanager
    def entered():
        with switched(), np.errstate(all="ignore"):
            yield

    return entered


def exact(floats):
    """Infinities stay floats, which compare with rationals."""
    return np.vectorize(lambda x: Fraction(x) if np.isfinite(x) else x, otypes=[object])(floats)


def numbers(rng, exponents, *shape):
    return rng.uniform(-1.7, 1.7, shape) * 10.0 ** rng.uniform(*exponents, shape)


def intervals(rng, exponents, *shape):
    """Points, neighbouring floats and wide intervals."""
    first = numbers(rng, exponents, *shape)
    choices = [first, np.nextafter(first, 0), numbers(rng, exponents, *shape)]
    return Intervals(*np.sort([first, np.choose(rng.integers(0, 3, shape), choices)], axis=0))


def corner_products(a, b):
    return np.array([exact(x) * exact(y) for x in (a.lower, a.upper) for y in (b.lower, b.upper)])


def encloses(enclosure, lower, upper):
    return (exact(enclosure.lower) <= lower).all() and (upper <= exact(enclosure.upper)).all()


def fused(a, b):
    total = 0.0
    for x, y in zip(a, b, strict=True):
        total = float(Fraction(x) * Fraction(y) + Fraction(total))
    return total


@pytest.mark.parametrize("terms", [1, 2, 7, 300])
def test_sums_whose_roundings_all_go_one_way(mode, terms):
    """Each small term is just lost against the first, so the error is as large as it can be."""
    for small in (2.0**-53, np.nextafter(2.0**-52, 0)):
        for values in ([1.0, *[small] * terms], [1.0, *[small] * terms, -1.0]):
            with mode():
                bound = rounded_up(np.cumsum(values)[-1], len(values) - 1, np.cumsum(np.abs(values))[-1])
            assert sum(exact(values)) <= exact(bound) <= sum(exact(values)) + (terms + 3) * 2.0**-49


@pytest.mark.parametrize("exponents", EXPONENTS)
def test_dot_products_in_any_order(mode, exponents):
    rng = np.random.default_rng(0)
    for size in (1, 2, 3, 10, 60):
        a, b = numbers(rng, exponents, 2, 2 * size)
        a[size:], b[size:] = -a[:size], np.nextafter(b[:size], 0)  # so that nearly all cancels
        a[np.abs(a) < 1e-300] = b[np.abs(b) < 1e-300] = 0  # no factor is ever subnormal
        orders = [np.dot, lambda a, b: np.cumsum(a * b)[-1], lambda a, b: np.sort(a * b).sum()]
        for dot in orders + [fused] * (exponents[1] < 100):
            with mode():
                bound = rounded_up(dot(a, b), 2 * size, dot(np.abs(a), np.abs(b)))
            assert exact(a) @ exact(b) <= exact(bound)


def test_what_has_overflowed_bounds_nothing(mode):
    huge = np.array([1e308, -1e308])
    with mode():
        bounds = [rounded_up(values) for values in (huge * 10, huge * np.inf, huge * np.nan)]
        bounds.append(rounded_up(huge * 10 - huge * 9, 2, np.abs(huge * 10) + np.abs(huge * 9)))
        unbounded = Intervals.around(huge) * Intervals.around(0)
    assert np.isposinf(bounds).all() and np.isposinf([-unbounded.lower, unbounded.upper]).all()


def test_no_bound_is_subnormal(mode):
    near = -1e-290 * (1 + np.arange(-50, 50) * 2.0**-52)
    with mode():
        bounds = np.abs(rounded_up(np.append(near, [0, 5e-324, -1e-310])))
    assert ((bounds == 0) | (bounds >= np.finfo(float).tiny)).all()


def test_conversions(mode):
    values = np.array([Fraction(k, 3) * Fraction(10) ** e for k in (1, -2) for e in (-400, -315, -20, 0, 99)])
    beyond = [Fraction(-(10**400)), Fraction(10**400), *values]
    balls = arb_mat([[arb(value.numerator) / value.denominator for value in beyond]])
    with mode():
        direct, through_arb = Intervals.around(values), Intervals.of_balls(balls)
    assert encloses(direct, values, values) and encloses(through_arb[0], np.array(beyond), np.array(beyond))


@pytest.mark.parametrize("exponents", EXPONENTS)
def test_interval_operations(mode, exponents):
    rng = np.random.default_rng(1)
    first, second = intervals(rng, exponents, 60), intervals(rng, exponents, 60)
    with mode():
        a, b = (Intervals.outward(own.lower, own.upper) for own in (first, second))
        total, times, cube, wide = a + b, a * b, a**3, a.widened(b.magnitude)
    corners, lower, upper = corner_products(first, second), exact(first.lower), exact(first.upper)
    assert encloses(total, lower + exact(second.lower), upper + exact(second.upper))
    assert encloses(times, corners.min(axis=0), corners.max(axis=0)) and encloses(cube, lower**3, upper**3)
    assert encloses(wide, lower - exact(second.magnitude), upper + exact(second.magnitude))


@pytest.mark.parametrize("exponents", list(product([(0, 0), (-325, -300), (140, 160)], EXPONENTS[:5])))
def test_matrix_products(mode, exponents):
    rng = np.random.default_rng(2)
    for size in (1, 2, 9):
        a, b = intervals(rng, exponents[0], 4, size), intervals(rng, exponents[1], size, 4)
        with mode():
            products = a @ b, a.apply(Intervals(b.lower.T, b.upper.T))
        corners = corner_products(a[:, :, None], b[None])
        lower, upper = corners.min(axis=0).sum(axis=1), corners.max(axis=0).sum(axis=1)
        assert encloses(products[0], lower, upper) and encloses(products[1], lower.T, upper.T)


def test_a_product_of_points_is_tight():
    a, b = np.random.default_rng(3).uniform(1, 2, (2, 5, 5))
    found = Intervals(a, a) @ Intervals(b, b)
    assert ((found.upper - found.lower) / (a @ b) < 2e-14).all()


@pytest.mark.parametrize("states", [1, 2, 3, 5])
@pytest.mark.parametrize(
    ("exponents", "size"), [((0, 0), 1), ((-9, 9), 1), ((-300, -280), 1e50), ((0, 0), 1e-50)]
)
def test_polytopes_hold_an_exact_point(mode, states, exponents, size):
    """The set is a single point, so only the allowances for rounding keep it inside."""
    rng = np.random.default_rng(states)
    fan, start = Fan(size * 10 ** rng.uniform(-1, 1, states)), numbers(rng, exponents, 1, states)
    point, directions = exact(start[0]), exact(fan.directions)
    with mode():
        supports = fan.of_boxes(Intervals.around(start))
    for _ in range(3):
        motion, radius = np.eye(states + 1), np.abs(numbers(rng, exponents, 1, states)) * 1e-16
        motion[:-1] = np.column_stack([rng.normal(size=(states, states)), numbers(rng, exponents, states)])
        moved = exact(motion[:-1]) @ np.append(point, 1)
        point = moved + exact(radius[0]) * rng.choice([-1, 1], states)
        with mode():
            image = fan.moved(supports, Intervals(motion, motion)[None], np.zeros(1, int))
            wide = fan.widened(image, rounded_up(radius))
            supports = fan.tightened(fan.cut(wide, Intervals.around(point[None])))
            box, is_apart = fan.boxes(supports), fan.misses(supports, Intervals.around(point))
        assert (directions @ moved <= exact(image[0])).all() and (
            directions @ point <= exact(supports[0])
        ).all()
        assert np.isfinite(supports).all() and encloses(box[0], point, point) and not is_apart


def test_the_box_of_a_polytope_survives_underflow(mode):
    fan, supports = Fan(np.array([1e-50])), np.array([1e-280, 1e-280])
    with mode():
        box = fan.boxes(supports)
    end = Fraction(1e-280) / Fraction(fan.directions[0, 0])
    assert encloses(box, -end, end)


@pytest.mark.parametrize("face", [Fraction(1, 10), Fraction(1, 3), Fraction(-7, 10), Fraction(1, 10**320)])
def test_a_box_is_judged_by_its_exact_faces(mode, face):
    near = float(face) + np.arange(-9, 10)[:, None] * np.spacing(float(face))
    with mode():
        above, below = Box(np.array([face]), np.array([np.inf])), Box(np.array([-np.inf]), np.array([face]))
        verdicts = [
            (box.covers(Intervals(near, near)), box.misses(Intervals(near, near))) for box in (above, below)
        ]
    for (covered, missed), inside in zip(verdicts, (exact(near) >= face, exact(near) <= face), strict=True):
        assert inside[covered].all() and not inside[missed].any()


@pytest.mark.parametrize("begin", [Fraction(0), Fraction(1, 3), Fraction(7, 10)])
def test_a_corridor_allows_a_path_until_the_wall(mode, begin):
    """The path x = t meets the wall at a time that lies just past the beginning of a period."""
    task = task_of([(0, 1)], 0, (None, None), [(Fraction(3, 4) + Fraction(1, 10**30), 2)])
    width = (Fraction(3, 4) - begin) / 2**38
    with mode():
        corridor = Corridor(task, task.flows[0], task.start_box[None], Fraction(1), 64)
        limits = corridor.during(np.zeros(3, int), np.array([0, 2**38 - 1, 2**38]), begin, width)
        beyond = corridor.during(np.zeros(1, int), np.array([1]), Fraction(4, 5), Fraction(1, 100))
    assert (limits.upper >= 0.75).all() and (limits.lower <= 0).all() and beyond.is_empty.all()
