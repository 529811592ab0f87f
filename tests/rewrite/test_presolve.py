"""What presolve makes of the assertions."""

import math

import pytest

import polyar as pa
from polyar.rewrite import expand
from polyar.rewrite.problem import Problem


def test_multiples_of_a_polynomial_share_it():
    x, y = pa.reals("x y")
    p = x * y - x**3
    circuit = Problem([(p < 1) | (-p <= 2) | (3 * p + 1 == 0)]).presolved.circuit
    assert len({atom.polynomial for atom in circuit.atoms.values()}) == 1


def test_a_sum_of_ite_terms_is_pseudo_boolean():
    a, b, c = pa.bools("a b c")
    circuit = Problem([pa.ite(a, 2, 0) + 3 * pa.ite(b, 1, -1) - pa.ite(c, 0.5, 0) <= 2]).presolved.circuit
    assert not circuit.atoms and not circuit.reals


def test_a_large_product_stays_unexpanded():
    v = pa.matrix("v", 20, 0, 1)
    formula = math.prod(v.sum() + k for k in range(1, 30)) < 1
    assert sum(map(len, Problem([formula]).presolved.circuit.polynomials)) < expand._MOST_TERMS
    assert pa.solve(formula, backend="none").status == "unsat"


@pytest.mark.timeout(60, method="thread")
def test_huge_coefficients_are_not_multiplied_out():
    v = pa.matrix("v", 60, 0, 1)
    factor = v[0] + sum(w * (7**100_000 + k) for k, w in enumerate(v[1:]))
    circuit = Problem([factor * (factor + 1) < -1]).presolved.circuit
    assert max(map(len, circuit.polynomials)) < 100
