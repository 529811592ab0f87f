"""Functions as terms: NumPy, SymPy, derivatives, text, and their exact values in a model."""

import math
import pickle
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy
from fuzzing.balls import UNARY, is_moderate, may_be_within, random_twin

import polyar as pa

x, y = pa.reals("x y")
AT = pa.Model({x: 0.3, y: -0.7})
UFUNCS = (
    "sqrt cbrt exp exp2 expm1 log log2 log10 log1p sin cos tan arcsin arccos arctan sinh cosh tanh deg2rad"
)


@pytest.mark.parametrize("name", UFUNCS.split())
def test_numpy_takes_terms_and_arrays(name):
    function = getattr(np, name)
    plain, own = function(np.array([x, x / 2])), function(pa.matrix("k", 2) * 0 + x)
    assert float(AT[function(x)]) == pytest.approx(function(0.3), rel=1e-14)
    assert float(AT[plain[1]]) == pytest.approx(function(0.15), rel=1e-14)
    assert AT[own <= function(x)].all()


def test_functions_of_two_arguments():
    row = pa.matrix("k", 2) * 0 + [x, y]
    assert [float(AT[t]) for t in np.arctan2(row, -1)] == pytest.approx(np.arctan2([0.3, -0.7], -1))
    assert list(AT[np.maximum(row, 0)]) == list(AT[pa.maximum(row, 0)]) == [Fraction(3, 10), 0]
    assert AT[pa.minimum(row)] == AT[pa.minimum(1, y, x)] == AT[pa.minimum([x, y])] == Fraction(-7, 10)
    assert AT[np.hypot(x, 0.4)] == Fraction(1, 2) and AT[np.cbrt(-8 + 0 * x)] == -2
    assert pa.sin(np.zeros((2, 3))).shape == (2, 3) and float(AT[2**x]) == pytest.approx(2**0.3)


def test_values_agree_with_arb_and_survive_every_round_trip():
    checked = 0
    for seed in range(150):
        r = random.Random(seed)
        twin, point = (
            random_twin(r, (x, y), r.randint(1, 3)),
            [Fraction(r.randint(-20, 30), 20) for _ in "xy"],
        )
        model, value = pa.Model(dict(zip((x, y), point, strict=True))), twin.at(point)
        if not is_moderate(value):
            continue
        checked += 1
        exact = pickle.loads(pickle.dumps(model[twin.term]))
        assert may_be_within(value, *((exact, exact) if isinstance(exact, Fraction) else exact.enclosure(60)))
        assert model[pickle.loads(pickle.dumps(twin.term)) == twin.term] and exact == model[twin.term]
        solver = pa.Solver()
        solver.add(twin.term <= float(exact) + 1e-6, twin.term >= float(exact) - 1e-6)
        assert all(model[pa.from_smtlib(solver.to_smtlib()).assertions])
        again = pa.from_sympy(pa.to_sympy(twin.term))
        assert float(model[again]) == pytest.approx(float(exact), abs=1e-12)
    assert checked > 70


@pytest.mark.parametrize(
    "term",
    [*(getattr(pa, name)(x * x - y / 2) for name in UNARY), pa.atan2(x * y, y), x**1.5, x**-0.25, 3**x],
    ids=str,
)
def test_derivatives_are_sympys(term):
    for variable in (x, y):
        expected = pa.to_sympy(term).diff(variable.name).subs({"x": 0.3, "y": -0.7})
        assert float(AT[term.diff(variable)]) == pytest.approx(float(expected), abs=1e-13)


@pytest.mark.parametrize(
    "identity",
    [
        pa.sin(pa.pi) == 0,
        pa.cos(7 * pa.pi / 3) == 0.5,
        pa.tan(pa.pi / 4) == 1,
        pa.sin(pa.pi / 4) == pa.sqrt(2) / 2,
        4 * pa.atan(1) == pa.pi,
        pa.acos(-0.5) == 2 * pa.pi / 3,
        pa.atan2(0, -1) == pa.pi,
        pa.atan2(-1, -1) == -3 * pa.pi / 4,
        pa.atan2(0, 0) == 0,
        pa.sqrt(2) * pa.sqrt(3) == pa.sqrt(6),
        pa.sqrt(x) ** 2 == x,
        pa.sqrt(pa.exp(x)) * pa.sqrt(pa.exp(x)) == pa.exp(x),
        pa.exp(pa.log(x)) == x,
        pa.sin(-y) == -pa.sin(y),
        pa.sin(y) ** 2 + pa.cos(y) ** 2 == 1,
        pa.tan(x) * pa.cos(x) == pa.sin(x),
        (0.027 + 0 * x) ** Fraction(2, 3) == x**2,
    ],
    ids=str,
)
def test_plain_identities_hold_exactly(identity):
    left, right = identity.args
    assert AT[identity] and not AT[left == right + Fraction(1, 10**300)]


def test_values_are_as_plain_as_they_can_be():
    assert AT[pa.sqrt(x + 0.19)] == Fraction(7, 10) and AT[pa.cos(x - x)] == 1
    assert AT[pa.sqrt(x)].coefficients == (-3, 0, 10) and isinstance(AT[pa.sin(x)], pa.Root)
    assert float(AT[pa.sin(1e22)]) == -0.8522008497671888 and float(AT[pa.pi]) == math.pi
    assert AT[pa.exp(-1e9) > 0] and AT[pa.exp(1e9) > 1e300] and float(AT[pa.exp(-700)]) == math.exp(-700)


def test_what_no_precision_settles_is_an_error():
    with pytest.raises(pa.LimitError, match="no precision settles"):
        AT[pa.sin(2 * x) == 2 * pa.sin(x) * pa.cos(x)]
    with pytest.raises(pa.LimitError, match="too large"):
        AT[pa.exp(pa.exp(pa.exp(x + 10)))]
    deep = x
    for _ in range(3000):
        deep = pa.sin(deep)
    assert AT[deep < 0.3]
    with pytest.raises(pa.LimitError, match="nested functions"):
        AT[deep]


@pytest.mark.parametrize(
    "term", [pa.sqrt(y), pa.log(x - x), pa.asin(2 * y), pa.tan(pa.pi / 2), (x - x) ** -0.5], ids=str
)
def test_outside_its_domain_a_term_has_no_value_and_no_formula_holds(term):
    with pytest.raises(pa.PolyARError, match="outside its domain"):
        AT[term]
    assert not AT[term == term] and not AT[~(term == term)] and not AT[(term > 0) | (x > 0)]


def test_a_piecewise_branch_needs_its_domain_only_where_it_is_taken():
    symbol = sympy.Symbol("y")
    assert (
        AT[pa.from_sympy(sympy.Piecewise((sympy.log(symbol), symbol > 0), (sympy.E, True)))] == AT[pa.exp(1)]
    )


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: pa.sqrt(-1), "sqrt is not defined at -1"),
        (lambda: pa.log(0), "log is not defined at 0"),
        (lambda: pa.sin("x"), "must be a real number"),
        (lambda: pa.sin(x > 0), "not a number"),
        (lambda: pa.minimum([]), "at least one"),
        (lambda: pa.maximum([x, y], [1, 2, 3]), "shapes"),
        (lambda: math.sin(x), "not those of `math`"),
        (lambda: x ** Fraction(1, 10**100), "bits"),
    ],
)
def test_mistakes_are_named(mistake, cause):
    with pytest.raises(pa.PolyARError, match=cause):
        mistake()


def test_text():
    term = pa.sqrt(x + 1) * pa.atan2(y, pa.pi) - (2 * x) ** Fraction(1, 3) + x**1.5
    assert repr(term) == "sqrt(x + 1)*atan2(y, pi) - (2*x)**(1/3) + x**1.5" and not term.is_polynomial
