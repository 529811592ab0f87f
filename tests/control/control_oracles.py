"""Checks that share no code with polyar.control."""

from fractions import Fraction
from itertools import product

import numpy as np
import sympy
import z3
from scipy.linalg import expm

S = sympy.Symbol("s")


def rational(matrix):
    return sympy.Matrix([[sympy.Rational(str(entry)) for entry in row] for row in np.atleast_2d(matrix)])


def is_stable(matrix, decay=0, discrete=False):
    """The Routh table, or the Schur-Cohn recursion, of a SymPy matrix of rationals."""
    decay = sympy.Rational(str(decay))
    moved = matrix / (1 - decay) if discrete else matrix + decay * sympy.eye(matrix.rows)
    row = [Fraction(c.p, c.q) for c in moved.charpoly(S).all_coeffs()]
    while len(row) > 1:
        if discrete:
            if abs(row[-1]) >= abs(row[0]):
                return False
            row = [a - row[-1] / row[0] * b for a, b in zip(row, reversed(row), strict=True)][:-1]
        else:
            if row[1] <= 0:
                return False
            padded = [*row, 0]
            row = [row[i] - (i % 2 == 0) * row[0] / row[1] * padded[i + 1] for i in range(1, len(row))]
    return True


def stabilises(A, B, C, K, decay=0, discrete=False):
    return is_stable(rational(A) + rational(B) * rational(K) * rational(C), decay, discrete)


def z3_finds_gain(A, B, C, bound=None, pattern=None, decay=0):
    """Routh-Hurwitz written out for up to three states."""
    shape = (np.shape(B)[1], len(C))
    pattern = np.ones(shape, bool) if pattern is None else pattern
    K = sympy.Matrix(*shape, lambda i, j: sympy.Symbol(f"k{i}{j}") if pattern[i][j] else 0)
    closed = rational(A) + rational(B) * K * rational(C) + sympy.Rational(str(decay)) * sympy.eye(len(A))
    a = closed.charpoly(S).all_coeffs()
    gains = sorted(K.free_symbols, key=str)
    unknowns = [z3.Real(gain.name) for gain in gains]
    solver = z3.SolverFor("QF_NRA")
    for condition in a + ([a[1] * a[2] - a[3]] if len(A) == 3 else []):
        whole = sympy.Poly(condition, S, *gains).clear_denoms()[1].as_expr()
        solver.add(z3.RealVal(0) < sympy.lambdify(gains, whole, modules=[])(*unknowns))
    solver.add([z3.And(-bound <= k, k <= bound) for k in unknowns if bound is not None])
    verdict = solver.check()
    assert verdict != z3.unknown
    return verdict == z3.sat


def simulate(modes, x0, order, times, samples=2000):
    """A mode is a matrix, or a tuple of a matrix and an offset."""
    path = [np.append(np.array(x0, float), 1)]
    for mode, time in zip(order, times, strict=True):
        rates = np.zeros((len(x0) + 1, len(x0) + 1))
        rates[:-1, :-1], rates[:-1, -1] = modes[mode] if isinstance(modes[mode], tuple) else (modes[mode], 0)
        step = expm(rates * time / samples)
        for _ in range(samples):
            path.append(step @ path[-1])
    return np.array(path)[:, :-1]


def in_box(points, box):
    return np.all((points >= np.array(box[0])) & (points <= np.array(box[1])), axis=-1)


def touches_box(path, box):
    """Whether the polyline through the samples meets the box, however thin that is."""
    with np.errstate(divide="ignore", invalid="ignore"):
        crossings = np.array([(np.array(corner) - path[:-1]) / np.diff(path, axis=0) for corner in box])
    enter, leave = np.nanmax(crossings.min(axis=0), axis=1), np.nanmin(crossings.max(axis=0), axis=1)
    return bool(np.any(np.maximum(enter, 0) <= np.minimum(leave, 1)))


def grid_reaches(modes, x0, goal, obstacles, steps, dwell, grid=5):
    """Whether any plan with dwell times on a grid works."""
    for order in product(range(len(modes)), repeat=steps):
        for times in product(np.linspace(*dwell, grid), repeat=steps):
            if in_box(simulate(modes, x0, order, times, samples=1)[-1], goal):
                path = simulate(modes, x0, order, times, samples=500)
                if not any(touches_box(path, obstacle) for obstacle in obstacles):
                    return True
    return False
