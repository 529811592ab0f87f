"""Random problems for the kernel, with their exact values and truths."""

import math
import random
from fractions import Fraction
from itertools import product

import polyar as pa
from polyar.exact.numbers import to_fraction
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


def inside(point, box):
    return all(lo <= x <= hi for x, (lo, hi) in zip(point, box, strict=True))
