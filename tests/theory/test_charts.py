"""Charts at infinity and at a common zero: what they finish, and that they lose no solution."""

import math
import random
from fractions import Fraction

import pytest
from flint import fmpq

import polyar as pa
from polyar import control
from polyar.engine import policy
from polyar.engine.methods import local_search
from polyar.exact.numbers import to_fraction
from polyar.rewrite import expand
from polyar.rewrite.problem import Problem
from polyar.theory.charts.chart import Axis, Substitution

x, y = pa.reals("x y")


def value(p, polynomials, point):
    factors = (
        math.prod((point[s] if s >= 0 else value(polynomials[~s], polynomials, point) for s in m), start=c)
        for m, c in p.items()
    )
    return sum(factors, fmpq(0))


@pytest.mark.parametrize("parts", [False, True])
def test_a_chart_divides_by_a_power_of_t_and_changes_nothing_else(parts, monkeypatch):
    monkeypatch.setattr(expand, "_MOST_PARTS", 0 if parts else 2000)
    r, v = random.Random(0), pa.reals("a b c")
    for _ in range(150):
        factors = [*v, v[0] * v[1] - r.randint(0, 1), v[2] - 1]
        term = sum(v) + sum(
            r.randint(-3, 3) * math.prod(r.choices(factors, k=r.randint(0, 4))) for _ in range(4)
        )
        circuit = Problem([term < r.choice([0, 1])]).presolved.circuit
        far = r.random() < 0.5
        axes = {
            s: Axis(
                fmpq(0 if far else r.randint(0, 1)),
                fmpq(r.randint(1, 3), 2),
                r.randint(1, 3) * (-1 if far else 1),
            )
            for s in r.sample(range(3), r.randint(1, 3))
        }
        substitution, t = Substitution(circuit, axes), fmpq(r.randint(1, 9), 7)
        ys = [fmpq(r.randint(-9, 9), 9) for _ in range(3)]
        xs = [
            axes[s].centre + axes[s].scale * t ** axes[s].weight * c if s in axes else c
            for s, c in enumerate(ys)
        ]
        for index, threshold, _ in circuit.atoms.values():
            order, rest = substitution.excess(index, threshold)
            original = value(circuit.polynomials[index], circuit.polynomials, xs) - threshold
            assert to_fraction(
                t**order * value(rest, substitution.circuit.polynomials, [*ys, t])
            ) == to_fraction(original)


c = Fraction(1, 3)
u, w = pa.reals("u w", -2, 2)
k = pa.Real("k", -1, 1)
REFUTED = {
    "far out": [x**4 + y**4 - 1.9 * x**2 * y**2 + x**3 * y / 20 - 3 * x * y * y + 10**5 < 0],
    "far out, weighted": [x**2 - 1.9 * x * y**2 + y**4 + y**3 + 5000 < 0],
    "at the origin": [u * u + w * w > 0, u * u + w * w - 1.5 * u * w + u**3 * w / 50 <= 0],
    "weighted": [u * u + w * w > 0, u * u + w**4 - 1.5 * u * w * w <= 0],
    "at a third": [
        (u - c) ** 2 + (w - 1) ** 2 > 0,
        (u - c) ** 2 + (w - 1) ** 2 + (u - c) * (w - 1) * (1 + u / 9) <= 0,
    ],
    "found by the boxes": [
        (u != c) | (w != 1),
        (u - c) ** 2 + (w - 1) ** 2 + (u - c) * (w - 1) * (1 + u / 9) <= 0,
    ],
    "with a parameter": [u * u + w * w > 0, u * u + w * w + 1.5 * k * u * w <= 0],
    "both": [(x != 0) | (y != 0), x * x + y * y - 1.5 * x * y + x**4 + y**4 - x**3 * y <= 0],
}


@pytest.mark.parametrize("kind", REFUTED)
def test_what_bisection_never_finishes(kind):
    assert pa.solve(REFUTED[kind], backend="none", timeout=60).status == "unsat"


@pytest.mark.parametrize("size", [1e-9, 1e-3, 1, 1e3, 1e9])
def test_a_planted_solution_survives_the_charts(size, monkeypatch):
    """A positive form with a dent at one point. With no local search, a false refutation would show."""
    monkeypatch.setattr(policy, "CHARTS_WAIT", 0)
    monkeypatch.setattr(policy, "OPENING_STARTS", 0)
    monkeypatch.setattr(local_search.WitnessSearch, "has_work", lambda self: False)
    for seed in range(6):
        r = random.Random(seed)
        a, b = (pa.exact(size) * r.choice([-7, -1, 2, 3]) for _ in range(2))
        form = x * x + r.randint(-1, 1) * x * y + y * y
        dented = form * (
            (x - a) ** 2 + (y - b) ** 2 - pa.exact(size) ** 2 * r.choice([0, Fraction(1, 10**4)])
        )
        assert pa.solve(form > 0, dented <= 0, backend="none", timeout=0.4).status != "unsat", seed


def test_a_centre_that_is_a_solution_is_kept(monkeypatch):
    monkeypatch.setattr(policy, "CHARTS_WAIT", 0)
    monkeypatch.setattr(policy, "OPENING_STARTS", 0)
    monkeypatch.setattr(local_search.WitnessSearch, "has_work", lambda self: False)
    form = (u - c) ** 2 + w * w - 1.5 * (u - c) * w
    for other in (form >= 0, (form > 0) | (k > 0.999), (form > 0) | pa.Bool("a")):
        assert pa.solve(other, form + (u - c) ** 4 <= 0, backend="none", timeout=1).status != "unsat"


def test_a_lyapunov_function_down_to_the_origin():
    def check(size):
        v = pa.matrix("x", 14, -size, size)
        field = [-v[i] + v[(i + 1) % 14] / 2 + v[(i + 1) % 14] * v[(i + 2) % 14] for i in range(14)]
        return control.check_lyapunov(field, v @ v, v, radius=0, timeout=100).status

    assert (check(0.2), check(0.6)) == ("proved", "refuted")
