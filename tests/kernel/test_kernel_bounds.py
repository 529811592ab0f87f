"""Every bound, contraction and sign of the kernel, against exact rational arithmetic."""

import math
import random
from fractions import Fraction

import pytest
from kernel.cases import STYLES, Case, inside

import polyar as pa
from polyar.kernel import Search
from polyar.rewrite import expand
from polyar.rewrite.problem import Problem
from polyar.theory.compiled import compile_circuit


@pytest.fixture(params=STYLES)
def style(request, monkeypatch):
    if request.param == "parts":
        monkeypatch.setattr(expand, "_MOST_PARTS", 0)
    return request.param


def test_enclosures_contain_the_exact_value(style):
    for seed in range(60):
        case = Case(seed, style)
        for program in (case.program, case.program.restricted(case.box)):
            for point in case.points(case.box):
                for index, value in enumerate(case.values(point)):
                    low, high = program.enclose(index, case.box)
                    assert low <= value <= high, seed


def test_quadratic_models_contain_the_exact_value(style):
    modelled = 0
    for seed in range(120):
        case = Case(seed, style)
        boxes = case.nested_boxes()
        for atom in case.circuit.atoms.values():
            if (q := case.program.quadratic(atom.polynomial, boxes)) is None:
                continue
            modelled += 1
            for point in case.points(boxes[-1]):
                y = [
                    (point[v] - Fraction(m)) / Fraction(r)
                    for v, m, r in zip(q.variables, q.middle, q.radius, strict=True)
                ]
                pairs = (a * b for a in y for b in y)
                value = Fraction(q.constant) + dot(q.gradient, y) + dot(q.square, pairs)
                squares = [a * a for a in y]
                excess = case.values(point)[atom.polynomial] - value
                assert (
                    -dot(q.below, squares) - Fraction(q.error)
                    <= excess
                    <= dot(q.above, squares) + Fraction(q.error)
                ), seed
    assert modelled > 50


def dot(floats, fractions):
    return sum(Fraction(a) * b for a, b in zip(floats, fractions, strict=True))


def test_contraction_keeps_solutions_and_signs_are_true(style):
    contracted = 0
    for seed in range(120):
        case = Case(seed, style, atoms=1 + seed % 3)
        box = case.nested_boxes()[-1] if seed % 2 else case.box
        narrowed, signs, _ = case.program.examine(case.circuit.roots, box, True)
        contracted += narrowed != box
        for point in case.points(box) + (case.points(narrowed) if narrowed else []):
            truth, is_kept = case.truths(point), narrowed is not None and inside(point, narrowed)
            assert is_kept or not case.solves(truth), seed
            for node, holds in truth.items() if is_kept else ():
                if abs(signs[node]) == 2 or (signs[node] and case.solves(truth)):
                    assert holds == (signs[node] > 0), seed
    assert contracted > 10


def test_a_search_keeps_solutions_and_inherited_signs_are_true(style):
    for seed in range(40):
        case = Case(seed, style, atoms=1 + seed % 3)
        search = Search(case.program, case.circuit.roots, [case.box], [0.0] * len(case.box), True, 2**20)
        search.run(10, 150, False)
        boxes = search.open_boxes()
        for point in case.points(case.box) + case.points(case.box):
            assert not case.solves(case.truths(point)) or any(inside(point, box) for box in boxes), seed
        for box, signs in list(zip(boxes, search.open_signs(), strict=True))[::5]:
            for node, holds in case.truths(case.point(box)).items():
                assert not signs or abs(signs[node]) != 2 or holds == (signs[node] > 0), seed


@pytest.mark.parametrize("size", [2, 4, 7])
def test_a_planted_minimum_is_never_cut_off(size):
    """The only solution is the minimum of a positive form, so a bound that is a hair too tight loses it."""
    for seed in range(25):
        r = random.Random(seed)
        reals = pa.reals([f"x{k}" for k in range(size)])
        centre = [Fraction(r.randint(-99, 99), r.choice([100, 99, 128])) for _ in reals]
        d = [x - c for x, c in zip(reals, centre, strict=True)]
        form = sum(sum(r.randint(-3, 3) * e for e in d) ** 2 for _ in d) + sum(e * e for e in d)
        bump = sum(r.randint(-1, 1) * math.prod(r.choices(d, k=k)) for k in (3, 3, 4, 4)) / 7
        circuit = Problem([form + bump <= 0]).presolved.circuit
        circuit.factored.clear()
        order = [centre[int(v.name[1:])] for v in circuit.reals]
        search = Search(
            compile_circuit(circuit), circuit.roots, [[(-1.0, 1.0)] * size], [1e-9] * size, True, 2**20
        )
        search.run(10, 3000, False)
        assert any(inside(order, box) for box in search.open_boxes()), seed


def test_unbounded_contraction_keeps_solutions():
    for seed in range(150):
        case = Case(seed, "plain", atoms=2)
        box = [
            case.random.choice([(-math.inf, hi), (lo, math.inf), (-math.inf, math.inf)])
            for lo, hi in case.box
        ]
        narrowed = case.program.examine(case.circuit.roots, box, True)[0]
        for point in case.points(case.box):
            assert not case.solves(case.truths(point)) or inside(point, narrowed), seed
