"""Every bound, contraction and sign of the kernel, against exact rational arithmetic."""

import math
import random
from fractions import Fraction
from itertools import product

import pytest

import polyar as pa
from polyar.expr.numbers import to_fraction
from polyar.kernel import Search
from polyar.rewrite import expand
from polyar.rewrite.problem import Problem
from polyar.theory.compiled import compile_circuit

STYLES = ["plain", "huge", "tiny", "mixed", "cancelling", "thin", "parts"]


class Case:
    """Random comparisons on a random box, with thresholds that some points meet exactly."""

    def __init__(self, seed, style, atoms=1):
        self.random, self.style = random.Random(f"{seed}{style}"), style
        self.reals = pa.reals([f"x{k}" for k in range(self.random.randint(1, 4))])
        self.box = [self.side() for _ in self.reals]
        formulas = []
        for _ in range(atoms):
            term = self.term()
            level = pa.Model(dict(zip(self.reals, self.point(self.box), strict=True)))[term]
            formulas.append(self.random.choice([term <= level, term < level, term >= level, term > level]))
        formula = self.random.choice([pa.all_of(formulas), pa.at_least((atoms + 1) // 2, formulas)])
        self.circuit = Problem([formula]).presolved.circuit
        self.box = [self.box[int(v.name[1:])] for v in self.circuit.reals]
        self.program = compile_circuit(self.circuit)

    def side(self):
        r = self.random
        middle = r.choice([0, 1, r.uniform(-3, 3), 1e8 if self.style == "cancelling" else 0.1])
        middle *= {"huge": 1e20, "tiny": 1e-100}.get(self.style, 1) if r.random() < 0.5 else 1
        radius = (
            r.choice([0, 1e-16, 1e-15, 1e-13, 1e-9]) if self.style == "thin" else r.choice([1e-3, 0.3, 1, 2])
        )
        radius *= max(abs(middle), 1e-100) if self.style in ("huge", "tiny") else 1
        return float(middle - radius * r.random()), float(middle + radius * r.choice([1, r.random()]))

    def coefficient(self):
        r = self.random
        exponents = {"huge": [0, 100, 310], "tiny": [0, -200, -330], "mixed": [-30, -15, 0, 15]}.get(
            self.style, [0]
        )
        return Fraction(r.randint(-9, 9) or 1, r.choice([1, 3, 10])) * Fraction(10) ** r.choice(exponents)

    def term(self):
        r = self.random
        factors = list(self.reals)
        if self.style == "cancelling":  # expanded around a far point, so that large terms cancel
            factors = [x - Fraction(lo) for x, (lo, _) in zip(self.reals, self.box, strict=True)]
        if self.style == "parts":
            factors = [
                x * r.choice(self.reals) + self.coefficient() * r.choice(self.reals) + 1 for x in self.reals
            ]
        degree = r.choice([1, 2, 3, 4, 4, 6])
        monomials = (math.prod(r.choices(factors, k=r.randint(1, degree))) for _ in range(r.randint(1, 8)))
        return sum(self.coefficient() * monomial for monomial in monomials)

    def point(self, box):
        def coordinate(lo, hi):
            share = self.random.choice([0, 1, Fraction(1, 2), Fraction(self.random.random())])
            return Fraction(lo) + share * (Fraction(hi) - Fraction(lo))

        return [coordinate(*side) for side in box]

    def points(self, box):
        corners = [list(map(Fraction, corner)) for corner in product(*box)]
        return corners + [self.point(box) for _ in range(12)]

    def values(self, point):
        values = []
        for p in self.circuit.polynomials:
            terms = (
                math.prod((point[s] if s >= 0 else values[~s] for s in m), start=to_fraction(c))
                for m, c in p.items()
            )
            values.append(sum(terms))
        return values

    def truths(self, point):
        values, truth = self.values(point), {}
        for node, (index, threshold, strict) in self.circuit.atoms.items():
            truth[node] = values[index] < to_fraction(threshold) or (
                not strict and values[index] == to_fraction(threshold)
            )
        for node, gate in self.circuit.gates.items():
            truth[node] = (
                sum(w for lit, w in zip(*gate[:2], strict=True) if truth[abs(lit)] == (lit > 0)) >= gate.bound
            )
        return truth

    def solves(self, truth):
        return all(truth[abs(root)] == (root > 0) for root in self.circuit.roots)

    def nested_boxes(self):
        boxes = [self.box]
        for _ in range(self.random.choice([0, 1, 5, 40]) if self.box else 0):
            box, k = list(boxes[-1]), self.random.randrange(len(self.box))
            cut = min(
                max(
                    box[k][0] + self.random.choice([0.5, self.random.random()]) * (box[k][1] - box[k][0]),
                    box[k][0],
                ),
                box[k][1],
            )
            box[k] = self.random.choice([(box[k][0], cut), (cut, box[k][1])])
            boxes.append(box)
        return boxes


@pytest.fixture(params=STYLES)
def style(request, monkeypatch):
    if request.param == "parts":
        monkeypatch.setattr(expand, "_MOST_PARTS", 0)
    return request.param


def inside(point, box):
    return all(lo <= x <= hi for x, (lo, hi) in zip(point, box, strict=True))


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


def test_the_rounding_mode_is_restored():
    pa.solve(pa.Real("x", 0, 1) ** 3 > 2)
    one, tiny = float("1"), float("1e-300")
    assert one + tiny == one
