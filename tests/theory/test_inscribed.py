"""The paper's refinement. The differential tests run it too."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
from kernel.cases import STYLES, Case, inside

import polyar as pa
from polyar.theory.compiled import Compiled
from polyar.theory.geometry import volume_share
from polyar.theory.inscribed.carving import Carving
from polyar.theory.inscribed.polytope import Programs

x, y = pa.reals("x y", -2, 2)
SQUARE = [[1, 1], [1, -1], [-1, 1], [-1, -1]]


def carving(*formulas, templates=None):
    solver = pa.Solver(refinement="inscribed", templates=templates)
    solver.add(formulas)
    return solver._checker.workspace(solver.assertions).paving


def test_the_largest_square_is_carved_from_a_disc():
    search = carving((x * x + y * y <= 1) | (x * y > 3.9), templates=SQUARE)
    atoms = search._compiled.circuit.atoms
    disc = next(node for node, atom in atoms.items() if atom.threshold == 1)
    box = search._inscribed(disc, [(-2.0, 2.0)] * 2)
    assert [end for side in box for end in side] == pytest.approx(
        [-math.sqrt(0.5), math.sqrt(0.5)] * 2, abs=1e-3
    )


def test_carving_keeps_the_rest_of_the_region():
    search = carving(x * x + y * y >= 1, templates=SQUARE)
    search.run(10, 1, False)
    assert search.open_count == 4
    kept = sum(volume_share(box, [(-2, 2)] * 2) for box in search.open_boxes())
    assert kept == pytest.approx(1 - 2 / 16, abs=1e-3)  # all but the disc's largest square


@pytest.mark.parametrize("style", STYLES)
def test_carving_keeps_every_solution(style):
    for seed in range(8):
        case = Case(seed, style, atoms=1 + seed % 2)
        compiled = Compiled(case.circuit)
        compiled.domain = case.box
        search = Carving(compiled, case.circuit.roots, [case.box], None, 1e-3)
        search.run(10, 6, False)
        for point in case.points(case.box):
            assert not case.solves(case.truths(point)) or any(
                inside(point, box) for box in search.open_boxes()
            ), seed


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("name", ["yices", "z3"])
def test_boxes_below_the_threshold_go_to_the_back_ends(name, workers):
    options = {"refinement": "inscribed", "volume_threshold": 0.3, "backend": name, "workers": workers}
    result = pa.solve(x**3 * y - y**3 * x + x * x * y > 7.5 + x**4, timeout=60, **options)
    assert result.status == "unsat" and result.stats.leftover_queries[name] > 0


def test_the_convex_solver_ends_a_convex_problem_at_once():
    r = random.Random(0)
    v = pa.matrix("v", 10, -5, 5)
    centre = [Fraction(r.randint(-40, 40), 10) for _ in v]
    result = pa.solve(((v - centre) ** 2).sum() <= 0.01, refinement="inscribed", backend="none")
    assert result.status == "sat" and result.stats.boxes <= 1


def test_templates_must_fit():
    with pytest.raises(pa.PolyARError, match="2 columns"):
        pa.solve(x * y > 1, refinement="inscribed", templates=[[1], [-1]])
    with pytest.raises(pa.PolyARError, match="finite numbers"):
        pa.Solver(templates=[[1, 0], [1]])


@pytest.mark.parametrize("seed", range(3))
def test_the_convex_solver_finds_a_gain_among_many(seed):
    r, gain = np.random.default_rng(seed), pa.matrix("k", (4, 4), -4, 7)
    a, b, c = (r.normal(size=shape).round(2) for shape in ((3, 3), (3, 4), (4, 3)))
    m = -(a + b @ gain @ c)
    minors = [m[i, i] * m[j, j] - m[i, j] * m[j, i] for i, j in ((1, 2), (0, 2), (0, 1))]
    determinant = sum(m[0, i] * (m[1, i - 2] * m[2, i - 1] - m[1, i - 1] * m[2, i - 2]) for i in range(3))
    stable = [m.trace() > 0, determinant > 0, m.trace() * sum(minors) > determinant]
    result = pa.solve(stable, refinement="inscribed", backend="none", timeout=60)
    assert result.status == "sat" and result.stats.boxes < 5 and "witness search" not in result.stats.seconds
    assert np.linalg.eigvals(a + b @ result.model[gain].astype(float) @ c).real.max() < 0


def test_the_box_inscribed_in_a_disc_is_the_largest_in_its_polygon():
    axes = np.vstack([np.eye(2), -np.eye(2)])
    box = Programs().inscribed_box(-0.25, np.zeros(2), np.eye(2), axes)
    assert box == pytest.approx(np.array([[-0.25, 0.25]] * 2), abs=1e-3)
    assert Programs().inscribed_box(0.25, np.zeros(2), np.eye(2), axes) is None
