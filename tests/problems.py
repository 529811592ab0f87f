"""Problems with known answers that several test files use."""

import math
import random
from itertools import combinations

from pysat.solvers import Cadical195

import polyar as pa


def pigeonhole(holes):
    """Unsat, and out of any SAT solver's reach from about 12 holes."""
    sits = [[pa.Bool(f"p{i}_{j}") for j in range(holes)] for i in range(holes + 1)]
    apart = [~(a[j] & b[j]) for a, b in combinations(sits, 2) for j in range(holes)]
    return [*map(pa.any_of, sits), *apart]


def random_3_sat(size, seed):
    r = random.Random(seed)
    clauses = [
        [v * r.choice([1, -1]) for v in r.sample(range(1, size + 1), 3)] for _ in range(int(4.4 * size))
    ]
    formulas = [
        pa.any_of(pa.Bool(f"b{v}") if v > 0 else ~pa.Bool(f"b{-v}") for v in clause) for clause in clauses
    ]
    with Cadical195(bootstrap_with=clauses) as oracle:
        return formulas, "sat" if oracle.solve() else "unsat"


def packing(count, length):
    """Unit intervals that do not overlap, within that length. Unsat if it is under their count."""
    starts = pa.reals([f"s{k}" for k in range(count)], 0, pa.exact(length) - 1)
    return [(a + 1 <= b) | (b + 1 <= a) for a, b in combinations(starts, 2)]


def wavy(size, level, bound=1):
    """A sum of squares that is zero only at a planted point, at most `level`. It is given expanded."""
    r = random.Random(size)
    x = pa.reals([f"x{k}" for k in range(size)], bound and -bound, bound)
    centre = dict(zip(x, (pa.exact(round(r.uniform(-0.9, 0.9), 2)) for _ in x), strict=True))
    total = 0
    for _ in range(2 * size):
        square = sum(r.randint(-3, 3) * math.prod(r.choices(x, k=2)) for _ in range(3)) + r.choice(x)
        square -= pa.Model(centre)[square]
        total += square * (square + 1) - square  # not written as a square, whose sign would show
    return [total <= level]


def touching_cubics():
    """Unsat, but the sets touch at an irrational point, so neither boxes nor lemmas can show it."""
    x, y = pa.reals("x y", -3, 3)
    return [y > x**4 - x**3 - x**2 + x + 1, y < x**3 - x, x > 1]  # they differ by (x^2 - x - 1)^2


def endless():
    """Unsat, and far beyond the boxes and the back ends."""
    return wavy(30, -1e-9)
