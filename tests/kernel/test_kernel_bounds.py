"""Every bound, contraction and sign of the kernel, against exact rational arithmetic."""

import math
import random
from fractions import Fraction

import pytest
from flint import fmpq
from kernel.cases import STYLES, Case, inside

import polyar as pa
from polyar.exact.numbers import enclose, from_float
from polyar.kernel import Program, Search
from polyar.rewrite import expand
from polyar.rewrite.problem import Problem
from polyar.theory.compiled import compile_circuit


@pytest.fixture(params=STYLES)
def style(request, monkeypatch):
    if request.param == "parts":
        monkeypatch.setattr(expand, "_MOST_PARTS", 0)
    return request.param


def float_above(value):
    """The least float that is at least the rational."""
    return enclose(fmpq(value.numerator, value.denominator))[1]


def tight_literals(circuit, index, values):
    """That a polynomial exceeds the last float below its greatest value, and likewise for its least.

    An upper or lower bound that misses one of the values refutes one of the literals.
    """
    below = math.nextafter(float_above(max(values)), -math.inf)
    above = math.nextafter(-float_above(-min(values)), math.inf)
    if below > -math.inf:
        yield -circuit.atom(index, from_float(below), False)
    if above < math.inf:
        yield circuit.atom(index, from_float(above), True)


def test_bounds_never_miss_an_exact_value(style):
    for seed in range(60):
        case = Case(seed, style)
        by_polynomial = zip(*map(case.values, case.points(case.box)), strict=True)
        literals = [
            literal
            for index, values in enumerate(by_polynomial)
            for literal in tight_literals(case.circuit, index, values)
        ]
        whole = compile_circuit(case.circuit)
        for program in (whole, whole.restricted(case.box)):
            for literal in literals:
                assert program.classify([literal], [case.box]) != [-1], seed


def frame(lo, hi):
    """The middle and radius of a side, rounded as in docs/rounding.md."""
    lo, hi = Fraction(lo), Fraction(hi)

    def up(value):
        return Fraction(float_above(value))

    middle = min(max(up(up(lo / 2) + up(hi / 2)), lo), hi)
    return middle, up(max(hi - middle, middle - lo))


def model_holds(q, box, point, value):
    sides = [(point[v], *frame(*box[v])) for v in q.variables]
    y = [(x - middle) / radius for x, middle, radius in sides]
    excess = value - Fraction(q.constant) - dot(q.gradient, y) - dot(q.square, (a * b for a in y for b in y))
    squares, error = [a * a for a in y], Fraction(q.error)
    return -dot(q.below, squares) - error <= excess <= dot(q.above, squares) + error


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
                assert model_holds(q, boxes[-1], point, case.values(point)[atom.polynomial]), seed
    assert modelled > 50


@pytest.mark.parametrize("scale", [2.0**-1060, 2.0**-17, 1.0, 2.0**12])
@pytest.mark.parametrize("weight", [2.0**-1070, 1.0])
def test_models_of_the_highest_degree_survive_underflow_and_sides_of_a_few_floats(scale, weight):
    """Sides shrink until they are thin, so rounding makes frames stick out of their parents' frames."""
    for seed in range(2):
        r = random.Random(seed)
        coefficients = {k: weight * r.uniform(-1, 1) for k in (1, 2, 31, 63, 64)}
        program = Program(1, 1)
        program.add_polynomial([((c, c), [0, k]) for k, c in coefficients.items()], -1, [(1, (0, 0), False)])
        boxes = [[(scale * r.uniform(-1, 0.9), scale)]]
        for _ in range(55):
            ((lo, hi),) = boxes[-1]
            boxes.append([r.choice([(lo, (lo + hi) / 2), ((lo + hi) / 2, hi)])])
            q = program.quadratic(0, boxes)
            for x in map(Fraction, boxes[-1][0]):
                value = dot(coefficients.values(), [x**k for k in coefficients])
                assert model_holds(q, boxes[-1], [x], value), seed


def test_a_model_holds_on_a_box_outside_the_one_before():
    program, boxes = Program(1, 1), [[(1.0, 1.0)], [(2.0, 3.0)]]
    program.add_polynomial([((1, 1), [0, 2])], -1, [(1, (0, 0), False)])
    assert model_holds(program.quadratic(0, boxes), boxes[-1], [Fraction(3)], 9)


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
            if case.solves(truth := case.truths(point)):
                hull, _ = search.hull([node if holds else -node for node, holds in truth.items()])
                assert any(inside(point, box) for box in boxes) and inside(point, hull), seed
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
