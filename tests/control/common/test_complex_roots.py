"""Balls around complex roots, against planted roots."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest
from flint import acb, fmpq, fmpq_poly

from polyar.control import static_output_feedback
from polyar.control.common.roots import roots_of
from polyar.control.common.stable_region import StableRegion
from polyar.runtime import deadline
from polyar.runtime.precision import precision

s = fmpq_poly([0, 1])


@pytest.mark.parametrize("seed", range(40))
def test_balls_and_planted_roots_cover_each_other(seed):
    rng, planted = random.Random(seed), set()
    for _ in range(rng.randint(0, 4)):
        scale = fmpq(10) ** rng.choice([0, 0, 1, -2, 90, -200])
        x, y = rng.randint(-5, 5) * scale, rng.choice([0, 0, 1, 3]) * scale
        gap = scale / 10 ** rng.choice([1, 8, 19, 20, 200])
        planted |= {(x + k * gap, y) for k in range(rng.randint(1, 3))}
    factors = [((s - x) ** 2 + y**2 if y else s - x) ** rng.randint(1, 2) for x, y in sorted(planted)]
    balls = roots_of(math.prod(factors, start=-3 * s**0))
    with precision(4000):
        roots = [acb(x, height) for x, y in planted for height in {y, -y}]
        assert len(balls) == len(roots)
        assert all(any(ball.contains(root) for ball in balls) for root in roots)
        assert all(any(ball.contains(root) for root in roots) for ball in balls)
        assert all(ball.rad() <= abs(ball) / 2**62 for ball in balls)


def test_a_deadline_interrupts_the_parting_of_a_cluster(monkeypatch):
    looks = itertools.count()
    monkeypatch.setattr(deadline, "monotonic", lambda: next(looks))
    with pytest.raises(deadline.Expired), deadline.after(100):
        roots_of((s - 1) ** 5 + fmpq(1, 10**1000), 2048)


@pytest.mark.parametrize("pole", [-0.5, -0.01, 0.3 + 0.4j, -0.1 + 0.1j, 0.2j])
def test_discrete_damping_is_decided_on_both_sides_of_its_value(pole):
    x, y = (fmpq(round(100 * part), 100) for part in (pole.real, pole.imag))
    ratio = Fraction(-np.log(abs(pole)) / abs(np.log(complex(pole))))
    for change in (Fraction(1, 10**12), Fraction(-1, 10**12)):
        assert StableRegion(True, damping=ratio + change).holds_roots((s - x) ** 2 + y**2) == (change < 0)


def test_poles_that_agree_to_two_hundred_digits():
    A, identity = np.eye(5) / 2 + np.roll(np.eye(5), 1, axis=1) * 1e-200, np.eye(5)
    A[-1, 0] *= 2
    plant = {"A": A, "B": identity, "C": identity, "bounds": (0, 0)}
    assert static_output_feedback(**plant, discrete=True, damping=0.5, peak=1e100).status == "sat"
    assert "a fixed pole at 0.5:" in static_output_feedback(**plant).reason
