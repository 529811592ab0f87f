"""Seeded generators of problems that grow in variables, degree, constraints and horizon.

The families are our own. Thresholds come from NumPy and SciPy, never from a solver under test.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import combinations, permutations
from math import factorial, prod
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_continuous_lyapunov
from scipy.optimize import minimize

import polyar as pa

Polynomial = dict[tuple[int, ...], Fraction]  # a monomial is its variables, with repeats
MODES = np.array([[[-1, 2], [-2, -2]], [[-1, 3], [-3, -1]], [[0, 2], [-2, 0]]])  # the paper's


def _rounded(value: float, places: int = 2) -> Fraction:
    return pa.exact(round(float(value), places))


def _random_polynomial(rng: Any, size: int, degrees: Sequence[int], terms: int) -> Polynomial:
    def monomial() -> tuple[int, ...]:
        return tuple(sorted(rng.integers(size, size=rng.choice(degrees)).tolist()))

    return {monomial(): _rounded(rng.normal()) for _ in range(terms)}


def _term(p: Polynomial, x: Sequence[Any]) -> Any:
    return sum(c * prod(x[k] for k in monomial) for monomial, c in p.items())


def _numeric(p: Polynomial, size: int) -> Callable[[Any], Any]:
    """The polynomial as a function of an array whose last axis holds the variables."""
    degree = max(map(len, p))
    factors = np.array([[*monomial, *[size] * (degree - len(monomial))] for monomial in p])
    coefficients = np.array([float(c) for c in p.values()])
    return lambda x: (
        np.concatenate([x, np.ones_like(x[..., :1])], axis=-1)[..., factors].prod(axis=-1) @ coefficients
    )


def _least(f: Callable[[Any], Any], rng: Any, size: int, on_faces: bool = False) -> float:
    """An estimate of the minimum on [-1, 1]^n, or on its surface."""

    def value(x: Any) -> Any:
        return f(x / np.abs(x).max(axis=-1, keepdims=True) if on_faces else x)

    def with_gradient(x: Any) -> tuple[float, Any]:
        values = value(np.vstack([x, x + 1e-7 * np.eye(size)]))
        return values[0], (values[1:] - values[0]) / 1e-7

    samples = rng.uniform(-1.6, 1.6, (8000, size)).clip(-1, 1)
    starts = samples[np.argsort(value(samples))[:60]]
    return float(min(minimize(with_gradient, x, jac=True, bounds=[(-1, 1)] * size).fun for x in starts))


def lower_bound(size: int, degree: int, seed: int = 0) -> list[pa.Formula]:
    """A random polynomial goes 1% below its estimated minimum on a box. Unsat."""
    rng = np.random.default_rng([seed, size, degree])
    p = _random_polynomial(rng, size, [degree] * 10 + [degree - 1] * 4 + [2], 60)
    p |= {(k,) * degree: Fraction(2) for k in range(size)}
    least = _least(_numeric(p, size), rng, size)
    return [_term(p, pa.matrix("x", size, -1, 1)) <= _rounded(least - abs(least) / 100, 4)]


def lyapunov(size: int, seed: int = 0) -> list[pa.Formula]:
    """A quadratic V fails to fall along a cubic field, in 90% of the largest box where it seems to. Unsat."""
    rng = np.random.default_rng([seed, size])
    a = rng.normal(size=(size, size)) * (rng.random((size, size)) < 3 / size)
    a = (a - (np.linalg.eigvals(a).real.max() + 1) * np.eye(size)).round(2)
    gram = solve_continuous_lyapunov(a.T, -np.eye(size))
    fall: Polynomial = {}
    for i in range(size):
        field = {(j,): _rounded(a[i, j]) for j in range(size)} | _random_polynomial(rng, size, [2, 3, 3], 4)
        for j in range(size):
            for monomial, c in field.items():
                key = tuple(sorted((*monomial, j)))
                fall[key] = fall.get(key, Fraction(0)) - 2 * _rounded(gram[i, j], 3) * c
    fall = {monomial: c for monomial, c in fall.items() if c}
    f, low, high = _numeric(fall, size), 0.0, 2.0
    for _ in range(8):
        middle = (low + high) / 2
        holds = _least(lambda x, r=middle: f(r * x), rng, size, on_faces=True) > 0
        low, high = (middle, high) if holds else (low, middle)
    radius = _rounded(0.9 * low, 3)
    x = pa.matrix("x", size, -radius, radius)
    return [x @ x >= (radius / 10) ** 2, _term(fall, x) <= 0]


def quorum(constraints: int, size: int = 4, seed: int = 0) -> list[pa.Formula]:
    """Of many quartic constraints, a twelfth more hold than at the best of many sampled points. Unsat."""
    rng = np.random.default_rng([seed, size, constraints])
    polynomials = [
        _random_polynomial(rng, size, [1, 2, 3, 3, 4, 4], 8) | {(): _rounded(rng.normal() / 2)}
        for _ in range(constraints)
    ]
    samples = rng.uniform(-1.1, 1.1, (50_000, size)).clip(-1, 1)
    best = int(np.max(sum(_numeric(p, size)(samples) <= 0 for p in polynomials)))
    x = pa.matrix("x", size, -1, 1)
    return [pa.at_least(best + constraints // 12, [_term(p, x) <= 0 for p in polynomials])]


def sequencing(jobs: int) -> list[pa.Formula]:
    """Jobs of nearly equal lengths on one machine, with a little too little time for them all."""
    lengths = range(20, 20 + jobs)
    starts = [pa.Real(f"s{k}", 0, sum(lengths) - 1 - length) for k, length in enumerate(lengths)]
    pairs = combinations(zip(starts, lengths, strict=True), 2)
    return [(a + p <= b) | (b + q <= a) for (a, p), (b, q) in pairs]


def switching(steps: int, seed: int = 0) -> list[pa.Formula]:
    """The paper's encoding: a cubic series for each mode, and obstacles at the switching times. Sat."""
    rng = np.random.default_rng([seed, steps])

    def advance(mode: Any, time: Any, state: Any) -> Any:
        series = (
            np.linalg.matrix_power(mode, k) @ state * (time**k * Fraction(1, factorial(k))) for k in range(4)
        )
        return sum(series)

    path = [np.array([40, 30])]
    for _ in range(steps):  # mostly the mode that does not decay, so that the goal is far from the origin
        path.append(
            advance(MODES[rng.choice(3, p=[0.1, 0.15, 0.75])], rng.uniform(0.1, 0.5), path[-1]).astype(float)
        )
    centres = [c for c in rng.uniform(-45, 45, (200, 2)).round(1) if np.abs(path - c).max(axis=1).min() > 9][
        :5
    ]
    formulas: list[Any] = []
    state: Any = path[0]
    for k in range(steps):
        time, modes = pa.Real(f"t{k}", 0.1, 0.5), pa.bools([f"mode{k}_{m}" for m in range(3)])
        previous, state = state, pa.matrix(f"x{k}", 2, -100, 100)
        formulas.append(pa.exactly(1, modes))
        for chosen, mode in zip(modes, MODES, strict=True):
            miss = state - advance(mode, time, previous)
            formulas.append(pa.implies(chosen, pa.all_of(miss <= 0.001, miss >= -0.001)))
        formulas += [~pa.all_of(state >= c - 8, state <= c + 8) for c in centres]
    goal = path[-1].round(2)
    return [*formulas, pa.all_of(state >= goal - 0.25, state <= goal + 0.25)]


def _determinant(matrix: Any) -> Any:
    def sign(order: tuple[int, ...]) -> int:
        return int((-1) ** sum(a > b for a, b in combinations(order, 2)))

    rows = range(len(matrix))
    products = ((order, [matrix[i][order[i]] for i in rows]) for order in permutations(rows))
    return sum(
        sign(order) * prod(f) for order, f in products if not any(isinstance(e, int) and e == 0 for e in f)
    )


def hurwitz(a: Any, b: Any, c: Any, gain: Any) -> list[pa.Formula]:
    """The Lienard-Chipart conditions for A + BKC. Each coefficient is written out, in K's minors."""
    from flint import fmpq, fmpq_mpoly_ctx

    def exact(matrix: Any) -> Any:
        return [[fmpq(*pa.exact(entry).as_integer_ratio()) for entry in row] for row in matrix]

    size, gens = len(a), fmpq_mpoly_ctx.get(("k", gain.size), "lex").gens()
    a, b, c = exact(a), exact(b), exact(c)
    places = list(zip(np.ndindex(gain.shape), gens, strict=True))
    closed = [
        [a[i][j] + sum(b[i][r] * k * c[s][j] for (r, s), k in places) for j in range(size)]
        for i in range(size)
    ]
    coefficients: list[Any] = [1]
    for order in range(1, size + 1):
        minors = (
            _determinant([[-closed[i][j] for j in rows] for i in rows])
            for rows in combinations(range(size), order)
        )
        terms = sum(minors).to_dict().items()
        p = {tuple(k for k, e in enumerate(m) if e): Fraction(int(x.p), int(x.q)) for m, x in terms}
        coefficients.append(_term(p, gain.ravel()))

    def entry(i: int, j: int) -> Any:
        return coefficients[2 * j - i + 1] if 0 <= 2 * j - i + 1 <= size else 0

    minors = (
        _determinant([[entry(i, j) for j in range(k)] for i in range(k)]) for k in range(size - 1, 1, -2)
    )
    return [term > 0 for term in (*coefficients[1:], *minors)]


def _plant(rng: Any, states: int, inputs: int, outputs: int) -> list[Any]:
    return [
        rng.normal(size=shape).round(2) for shape in ((states, states), (states, inputs), (outputs, states))
    ]


def sparse_gain(side: int, keep: int = 3, seed: int = 0) -> list[pa.Formula]:
    """At most `keep` of side^2 gains stabilise a 5-state plant that sampling cannot stabilise so. Unsat."""
    rng = np.random.default_rng([seed, side])
    a, b, c = _plant(rng, 5, side, side)
    supports = np.argsort(rng.random((100_000, side * side)), axis=1)[:, :keep]
    gains = np.zeros((len(supports), side * side))
    np.put_along_axis(gains, supports, rng.uniform(-3.5, 3.5, supports.shape).clip(-3, 3), axis=1)
    best = np.linalg.eigvals(a + b @ gains.reshape(-1, side, side) @ c).real.max(axis=1).min()
    gain = pa.matrix("k", (side, side), -3, 3)
    used = pa.bools([f"use{k}" for k in range(gain.size)])
    unused_are_zero = [on | (k == 0) for on, k in zip(used, gain.flat, strict=True)]
    shifted = (a + (1.0 - best) * np.eye(5)).round(2)
    return [pa.at_most(keep, used), *unused_are_zero, *hurwitz(shifted, b, c, gain)]


# States, inputs and outputs, and the gains' bounds, of the five examples in the paper's Table 1.
PAPER_SHAPES = [(3, 4, -4, 7), (3, 5, -0.5, 1), (2, 6, 0, 5), (2, 7, -10, 0), (5, 4, -4, 7)]


def paper_example(number: int, seed: int = 0) -> list[pa.Formula]:
    """Static output feedback for a random plant of one of the paper's shapes, numbered from 1."""
    states, side, lower, upper = PAPER_SHAPES[number - 1]
    gain = pa.matrix("k", (side, side), lower, upper)
    formulas = hurwitz(*_plant(np.random.default_rng([seed, number]), states, side, side), gain=gain)
    return formulas + fifth_structure(gain) if number == 5 else formulas


def fifth_structure(gain: Any) -> list[pa.Formula]:
    b1, b2 = pa.bools("b1 b2")
    return [b1 & b2, pa.implies(b1, prod(gain[1, :3]) < 0), pa.implies(b2, sum(gain[1, :3]) < -1)]


class Family(NamedTuple):
    size_means: str
    generate: Callable[[int], list[pa.Formula]]
    sizes: Sequence[int]


FAMILIES = {
    "lyapunov": Family("states", lyapunov, (3, 4, 5, 6, 8, 12, 16, 20, 24)),
    "bound": Family(
        "variables, degree 4", lambda size: lower_bound(size, 4), (2, 3, 4, 6, 8, 10, 12, 14, 16, 18)
    ),
    "degree": Family("degree, 5 variables", lambda degree: lower_bound(5, degree), (2, 4, 6, 8, 12, 16, 20)),
    "quorum": Family("constraints, 4 variables", quorum, (12, 24, 50, 100, 200, 400, 800, 1600)),
    "switching": Family("steps", switching, (2, 4, 8, 12, 20, 40, 80)),
    "sparse": Family("gains, 3 non-zero", lambda gains: sparse_gain(round(gains**0.5)), (4, 9, 16, 25, 36)),
}
