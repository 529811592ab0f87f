"""No exact number is rounded on its way into a term, whichever way it takes."""

import operator
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy

import polyar as pa

x, y = pa.reals("x y")
b = pa.Bool("b")
K = pa.matrix("k", 2)
SQRT2 = pa.solve(x * x == 2, x > 0).model[x]
QUINTIC = pa.solve(x**5 + x == 3).model[x]
SINE = pa.Model({})[pa.sin(1)]
LONG = "0.123456789012345678901234567890123"
RATIONALS = {
    "int": (2**53 + 1, 2**53 + 1),
    "int64": (np.int64(2**53 + 1), 2**53 + 1),
    "Fraction": (Fraction(1, 3), Fraction(1, 3)),
    "Decimal": (Decimal(LONG), Fraction(LONG)),
    "float32": (np.float32(0.1), Fraction(1, 10)),
}
NUMBERS = RATIONALS | {"Algebraic": (SQRT2, SQRT2), "quintic": (QUINTIC, QUINTIC), "Root": (SINE, SINE)}
AT = pa.Model({x: 3, K[0]: 3, K[1]: 3, b: True})

# Each gives a term that equals the number at the model above.
WAYS = {
    "add": lambda c: x + c - 3,
    "radd": lambda c: c + x - 3,
    "sub": lambda c: 3 - (x - c),
    "rsub": lambda c: c - x + 3,
    "mul": lambda c: x * c / 3,
    "rmul": lambda c: c * x / 3,
    "div": lambda c: 3 / (x / c),
    "rdiv": lambda c: c / x * 3,
    "rpow": lambda c: c ** (x - 2),
    "rpow of an array": lambda c: (c ** (K - 2))[0],
    "ufunc": lambda c: np.multiply(c, x) / 3,
    "ufunc power": lambda c: np.power(c, x - 2),
    "array": lambda c: (K * c)[0] / 3,
    "reflected array": lambda c: (c * K)[0] / 3,
    "list beside a float": lambda c: (K * [c, 0.5])[0] / 3,
    "matmul": lambda c: [c, 0.0] @ K / 3,
    "numbers in an array of terms": lambda c: (np.hstack([K, np.array([c])]) / 7.0)[2] * 7,
    "np.maximum": lambda c: np.maximum(K - 9, [c, 0.5])[0],
    "np.clip": lambda c: np.clip(K - 9, c, 2**60)[0],
    "np.linalg.solve": lambda c: np.linalg.solve(np.diag(K), [c, 0.5])[0] * 3,
    "pa.maximum": lambda c: pa.maximum(c, x - 9),
    "pa.minimum of a list": lambda c: pa.minimum([c, 0.5], 2**60)[0],
    "function": lambda c: pa.exp(pa.log(c)),
    "function of a list": lambda c: pa.exp(pa.log([c, 0.5]))[0],
    "ite": lambda c: pa.ite(b, c, 0.5),
    "substitute": lambda c: pa.substitute(y, {y: c}),
    "substitute in a list": lambda c: pa.substitute([c, 0.5], {})[0],
    "Model": lambda c: x - 3 + pa.Model({y: c})[y],
    "lookup": lambda c: x - 3 + AT[[c, 0.5]][0],
    "pickle": lambda c: pickle.loads(pickle.dumps(x + c)) - 3,
}
RATIONAL_WAYS = {
    "bound": lambda c: pa.Real("z", c).lower,
    "bounds of a matrix": lambda c: pa.matrix("z", 2, [c, -np.inf])[0].lower,
    "weight": lambda c: AT[pa.count([b, ~b], [c, 0.5])],
    "bound of a count": lambda c: AT[pa.at_most(c, [b]).args[1]],
}


@pytest.mark.parametrize("way", WAYS)
def test_every_number_arrives_exactly(way):
    for name, (number, exactly) in NUMBERS.items():
        if name == "float32" and way in ("numbers in an array of terms", "np.clip"):
            continue  # NumPy widens it before any term sees it
        assert AT[WAYS[way](number)] == exactly, name


@pytest.mark.parametrize("relation", ["eq", "ne", "lt", "le", "gt", "ge"])
def test_comparisons_are_exact(relation):
    compare = getattr(operator, relation)
    for name, (number, exactly) in NUMBERS.items():
        model = pa.Model({x: exactly, K[0]: exactly})
        formulas = [
            compare(x, number),
            compare(number, x),
            compare(K, [number, 0.5])[0],
            compare(number, K)[0],
        ]
        assert model[formulas] == [compare(0, 0)] * 4, name


@pytest.mark.parametrize("way", RATIONAL_WAYS)
def test_what_must_be_rational_is_exact_or_refused(way):
    for name, (number, exactly) in RATIONALS.items():
        assert RATIONAL_WAYS[way](number) == exactly, name
    for number in (SQRT2, SINE):
        with pytest.raises(pa.PolyARError, match="must be a rational number"):
            RATIONAL_WAYS[way](number)
    assert RATIONAL_WAYS[way](0.5 * SQRT2) == pa.exact(2**-0.5)  # the user's own arithmetic made it a float


@pytest.mark.parametrize(
    ("rounded", "undo"),
    [
        (lambda r: 0.5 * r, lambda t: 2 * t),
        (lambda r: +(0.5 * r) + Fraction(1, 3), lambda t: 2 * (t - Fraction(1, 3))),
        (lambda r: np.float64(0.5) * r, lambda t: 2 * t),
        (lambda r: np.float64(4) * (0.5 * r), lambda t: t / 2),
        (lambda r: np.int64(3) - 0.5 * r, lambda t: 2 * (3 - t)),
        (lambda r: abs(-(r + 0.1)) / 3 + 1, lambda t: 3 * (t - 1) - 0.1),
        (lambda r: 1.0 / r * r * r, lambda t: t),
        (lambda r: r ** Fraction(1, 3), lambda t: t**3),
        (lambda r: r**0.5, lambda t: t**2),
        (lambda r: (0.5 * np.eye(2) * r)[0, 0], lambda t: 2 * t),
    ],
)
def test_a_float_that_comes_from_an_irrational_number_is_exact_in_a_term(rounded, undo):
    for number in (SQRT2, SINE):
        value = rounded(number)
        assert isinstance(value, float) and value == pytest.approx(float(rounded(float(number))))
        for way in ("add", "rmul", "reflected array", "substitute", "Model", "function"):
            assert AT[undo(WAYS[way](value))] == number, way


def test_an_irrational_exponent_is_exact():
    for base in (2, Fraction(1, 3)):
        assert AT[pa.log(base**SQRT2) == SQRT2 * pa.log(base)]


@pytest.mark.parametrize("name", ["lt", "le", "gt", "ge", "eq", "ne", "mod", "floordiv"])
def test_such_a_float_compares_with_numpys_scalars_and_divides_them(name):
    operation, one = getattr(operator, name), 0.0 * SQRT2 + 1
    for other in (np.int64(1), np.float32(1), np.float32(2.5), np.bool_(True)):
        assert operation(one, other) == operation(1.0, other)
        assert operation(other, one) == operation(other, 1.0)
    assert one in {1.0}


def test_such_a_float_mixes_with_all_of_numpy():
    value = 0.5 * SQRT2
    for other in (np.complex128(1j), np.bool_(True), np.ones(2), 1j):
        assert other * value == pytest.approx(other * 2**-0.5)
    for name in "add sub mul truediv pow floordiv mod lt le gt ge eq ne".split():
        apply = getattr(operator, name)
        for other in (np.float32(2), np.float64(2), np.int64(2), np.array([2.0])):
            assert apply(other, value) == pytest.approx(apply(other, float(value))), name
            assert apply(value, other) == pytest.approx(apply(float(value), other)), name
    assert hash(value) == hash(float(value))


def test_a_long_computation_in_floats_keeps_no_history():
    value = 1.0 * SQRT2
    for _ in range(1000):
        value = 0.5 * value + 1
    assert type(value) is float and value == pytest.approx(2)


def test_sympy_keeps_numbers_exact():
    symbol = sympy.Symbol("x")
    for number in (SQRT2, QUINTIC, SINE, Fraction(1, 3)):
        assert AT[pa.from_sympy(number)] == AT[pa.from_sympy(symbol * number)] / 3 == number
        assert AT[pa.from_sympy(pa.to_sympy(x * number))] == 3 * number
    assert AT[pa.from_sympy(SINE)] == SINE and AT[x * sympy.Rational(1, 7)] == Fraction(3, 7)
    assert AT[x * sympy.Float(LONG, 33)] == 3 * Fraction(LONG)
    assert AT[x * sympy.Float(0.1 + 0.2)] == 3 * pa.exact(0.1 + 0.2)
    for mistake in (
        lambda: x + sympy.sqrt(2),
        lambda: sympy.pi * x,
        lambda: x * sympy.pi,
    ):
        with pytest.raises(pa.PolyARError, match="SymPy"):
            mistake()


def test_a_power_of_an_exact_base(backend):
    def status(*formulas):
        return pa.solve(formulas, backend=backend, timeout=30).status

    assert status(SQRT2**y == 2, y == 2) == status(9 * Fraction(1, 3) ** y == 1, y == 2) == "sat"
    assert status(y == 0.5 * SQRT2, 2 * y == SQRT2) == "sat"
    assert status(SQRT2**y > 2.001, y == 2) == "unsat"


def test_a_power_is_exact_where_that_is_affordable():
    assert pa.Model({y: Fraction(3, 2)})[4**y] == 8 and pa.Model({y: -4})[SQRT2**y] == Fraction(1, 4)
    assert float(pa.Model({y: 900})[SINE**y]) == pytest.approx(float(SINE) ** 900)


def test_sympy_computes_with_a_root():
    symbol = sympy.Symbol("x")
    expression, expected = (symbol**2 + 1).subs(symbol, SINE) * symbol, 2 * (float(SINE) ** 2 + 1)
    assert float(expression.subs(symbol, 2)) == pytest.approx(expected)
    assert sympy.lambdify(symbol, expression)(2) == pytest.approx(expected)
    assert repr(float(SINE)) in str(expression) and repr(float(SINE)) in sympy.latex(expression)
    assert abs(sympy.N(SINE, 40) - sympy.Rational(SINE.enclosure(50)[0])) < 1e-39


def test_a_float_exponent_stays_a_float():
    assert repr(x ** (0.5 * SQRT2)) == repr(x ** (2**-0.5))
