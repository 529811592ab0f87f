"""The Newton step keeps every planted root, and its cores are true."""

import math
import random
from fractions import Fraction

import pytest
from kernel.cases import inside

import polyar as pa
from polyar.kernel import Search
from polyar.rewrite import expand
from polyar.rewrite.problem import Problem
from polyar.theory.compiled import compile_circuit


def planted(seed, style):
    """Equations through a point, which may be singular there, and a box that holds it."""
    r = random.Random(f"{seed}{style}")
    v = pa.reals([f"x{k}" for k in range(r.randint(2, 5))])
    scales = [Fraction(10) ** (r.choice([-30, -6, 0, 8, 20]) if style == "scaled" else 0) for _ in v]
    point = [Fraction(r.randint(-9, 9), r.choice([1, 4, 7])) * scale for scale in scales]
    factors = [w / scale for w, scale in zip(v, scales, strict=True)]
    factors += [factors[0] * factors[1] + 1] * (style == "parts")
    shared = [math.prod(r.choices(factors, k=r.randint(1, 4))) for _ in range(4)] + [w * w for w in factors]
    terms = [
        sum(Fraction(r.randint(-9, 9) or 1, 3) * m for m in shared) for _ in range(len(v) + r.randint(-1, 1))
    ]
    if style == "dependent":
        terms = [terms[0] + term * Fraction(1, 10 ** r.randint(0, 17)) for term in terms]
    at = pa.Model(dict(zip(v, point, strict=True)))
    circuit = Problem([term == at[term] for term in terms]).presolved.circuit
    order = [int(w.name[1:]) for w in circuit.reals]
    box = []
    for k in order:
        reach = [float(scales[k]) * r.choice([0, 1e-15, 1e-9, 1e-3, 1, 50]) for _ in range(2)]
        below, above = math.nextafter(float(point[k]), -math.inf), math.nextafter(float(point[k]), math.inf)
        box.append((below - reach[0], above + reach[1]))
    return circuit, [point[k] for k in order], box


@pytest.mark.parametrize("style", ["plain", "scaled", "dependent", "parts"])
def test_a_planted_root_is_never_cut_off(style, monkeypatch):
    monkeypatch.setattr(expand, "_MOST_PARTS", 0 if style == "parts" else 2000)
    for seed in range(150):
        circuit, point, box = planted(seed, style)
        search = Search(compile_circuit(circuit), circuit.roots, [box], [0.0] * len(box), True, 2**20)
        search.run(10, 60, False)
        assert any(inside(point, open_box) for open_box in search.open_boxes()), seed


def test_a_box_shrinks_onto_a_regular_root_without_a_split():
    x, y = pa.reals("x y")
    circuit = Problem([x * x + x * y + y * y == 7, x * x + 1.01 * x * y + y * y == 7.02]).presolved.circuit
    program = compile_circuit(circuit)
    box, _, used = program.examine(circuit.roots, [(0.99, 1.02), (1.98, 2.01)], True)
    assert inside([1, 2], box) and all(hi - lo < 1e-9 for lo, hi in box) and set(used) == set(circuit.roots)
    refuted, _, used = program.examine(circuit.roots, [(1.1, 1.3), (1.7, 2.0)], True)
    assert refuted is None and set(used) == set(circuit.roots)
