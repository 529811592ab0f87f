"""Building terms and formulas, and the errors that guard it."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy

import polyar as pa

x, y = pa.reals("x y")
b, c = pa.bools("b c")
AT = pa.Model({x: 3, y: Fraction(1, 2), b: True, c: False})


@pytest.mark.parametrize(
    "tenth", [0.1, Fraction(1, 10), Decimal("0.1"), np.float64(0.1), np.float32(0.1), np.array(0.1)], ids=repr
)
def test_numbers_are_exact_on_either_side(tenth):
    assert AT[tenth * x] == AT[x * tenth] == Fraction(3, 10)
    assert AT[tenth - x] == -AT[x - tenth] == Fraction(-29, 10)
    assert AT[tenth / x] == 1 / AT[x / tenth] == Fraction(1, 30)
    assert AT[tenth <= x / 30] and AT[tenth == x / 30] and not AT[tenth < x / 30]


def test_operators():
    assert AT[[x**-2, abs(y - x), x**0, np.int64(2) * x, x ** np.int64(2)]] == [Fraction(1, 9), 2.5, 1, 6, 9]
    assert AT[[b ^ c, b == c, b != c, b & True, np.False_ | c, pa.implies(c, False)]] == [1, 0, 1, 1, 0, 1]
    assert AT[pa.ite(c, x, y), pa.ite(b, c, True), pa.count([b, c, x > 0], [2, 3, 4])] == (0.5, False, 6)
    assert AT[pa.all_of(), pa.any_of([])] == (True, False)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: 0 < x < 1, "no truth value"),
        (lambda: b and c, "no truth value"),
        (lambda: bool(x), "no truth value"),
        (lambda: x > 0 & y > 0, "parentheses"),
        (lambda: x ^ 2, r"\*\* for a power"),
        (lambda: x + float("nan"), "finite"),
        (lambda: float("inf") * x, "finite"),
        (lambda: x + Decimal("NaN"), "finite"),
        (lambda: x + "1", "not str"),
        (lambda: x * 1j, "not complex"),
        (lambda: x + b, "not a number"),
        (lambda: sum([b, c]), "not a number"),
        (lambda: x**x, "must be a rational number"),
        (lambda: (-2) ** x, "for a positive base"),
        (lambda: x % 2, "has no %"),
        (lambda: 7 // x, "has no %"),
        (lambda: round(x), "has no %"),
        (lambda: int(x), "has no %"),
        (lambda: x @ y, "arrays"),
        (lambda: x < None, "not NoneType"),
        (lambda: b / 2, "not a number"),
        (lambda: b >> c, "implies"),
        (lambda: pa.Real("z", 10**5000, 0), "reversed"),
        (lambda: pa.Real(10**5000), "string"),
        (lambda: pa.Solver(workers=10**5000), "workers"),
        (lambda: pa.Solver().pop(10**5000), "cannot pop"),
        (lambda: pa.solve(b, timeout=-(10**5000)), "timeout"),
        (lambda: pa.matrix("k", 10**5000), "shape"),
        (lambda: pa.matrix("k", (10**8, 10**8)), "shape"),
        (lambda: pa.pave(x > 0, resolution=10**5000), "resolution"),
        (lambda: pa.control.static_output_feedback(1, 1, 1, max_nonzero=-(10**5000)), "max_nonzero"),
        (lambda: pa.control.static_output_feedback(1, 1, 1, decay=Fraction(-1, 10**5000)), "decay"),
        (lambda: x / 0, "division by zero"),
        (lambda: np.sign(x), "sign of a term"),
        (lambda: float(x), "model"),
        (lambda: pa.Real("r", 1, 0), "reversed"),
        (lambda: pa.Real("r", float("nan")), "lower bound of 'r'"),
        (lambda: pa.Real(3), "string"),
        (lambda: pa.matrix("k", (2, 2), [0, 0, 0]), "do not fit"),
        (lambda: pa.matrix("k", -1), "shape"),
        (lambda: pa.at_most(1, [b, c], weights=[1]), "2 formulas but 1 weights"),
        (lambda: pa.at_most([b], 1), "expected a formula"),
        (lambda: pa.solve(x), "compare it"),
        (lambda: pa.solve(x > 0, pa.Real("x", 0, 1) > 0), "two variables are named 'x'"),
        (lambda: AT[pa.Real("x", 0, 1)], "two variables are named 'x'"),
        (lambda: pa.solve(b, timeout=-1), "timeout"),
        (lambda: pa.solve(b, speed=1), "no option named 'speed'"),
        (lambda: pa.Solver(backend="cvc5"), "backend must be one of"),
        (lambda: pa.Solver(workers=0), "workers"),
        (lambda: pa.Solver(executor=3), "executor"),
        (lambda: pa.Solver().pop(), "cannot pop"),
        (lambda: pa.solve(False).model, "no model: the result is unsat"),
        (lambda: pa.solve(True).core, "no core"),
        (lambda: bool(pa.solve(True)), "result.status"),
        (lambda: AT[x / (y - 0.5)], "divisor"),
        (lambda: pa.from_sympy(sympy.erf(sympy.Symbol("x"))), "erf"),
        (lambda: pa.from_sympy("x + 1"), "SymPy expression"),
    ],
)
def test_mistakes_are_named(mistake, cause):
    with pytest.raises(pa.PolyARError, match=cause):
        mistake()


def test_a_limit_that_only_presolve_passes_gives_unknown():
    solver = pa.Solver()
    solver.add(y / (x**10000) ** 100 > 2)
    for result in (solver.check(), solver.minimize(y)):
        assert result.status == "unknown" and "degree is above the limit" in result.reason


def test_a_term_times_a_matrix_names_the_mistake():
    with pytest.raises(pa.PolyARError, match="arrays"):
        x @ np.eye(2)


def test_reprs_read_like_python():
    assert repr(x**2 - 0.5 * y * (x + 1) >= Fraction(1, 3)) == "x**2 - 0.5*y*(x + 1) >= 1/3"
    assert repr(~b | (x != y) & c) == "~b | (x != y) & c"
    assert repr(pa.solve(x == 0.25, b)) == "Result(sat, Model(x=0.25, b=True))"
    assert repr(x - (y - x) / (2 * y)) == "x - (y - x)/(2*y)"


def test_a_variable_is_its_name_and_bounds():
    assert pa.Real("x") is x and pa.Real("x", -np.inf, np.inf) is x and pa.Real("x", 0) is not x
    assert pa.solve(b).model[pa.Real("unused", 2, 5)] == 2
    assert [v.name for v in pa.variables(b & (y > x))] == ["b", "x", "y"]


def test_matrices_just_work():
    rng = np.random.default_rng(0)
    a, left, right, values = (rng.integers(-5, 5, shape) / 4 for shape in ((3, 3), (3, 2), (4, 3), (2, 4)))
    gain = pa.matrix("k", (2, 4), -4, [7, 7, 7, 8])
    model = pa.Model(dict(zip(gain.flat, values.flat, strict=True)))
    assert (model[a + left @ gain @ right] == a + left @ values @ right).all()
    assert (model[np.vstack([gain, gain]) <= 0] == (np.vstack([values, values]) <= 0)).all()
    assert model[np.trace(gain @ gain.T)] == (values**2).sum()
    assert gain[0, 3].upper == 8
    assert (pa.solve(gain == values).model[gain] == values).all()
    assert (AT[np.array([0.1, 3], np.float32) * x] == [Fraction(3, 10), 9]).all()


def test_sympy_both_ways():
    u, v, p = sympy.symbols("x y b")
    expression = sympy.Piecewise((u**2 / 3, u > v), (sympy.Abs(v), True)) + sympy.Max(u, v) + 0.1 * u / v
    assert AT[pa.from_sympy(expression)] == Fraction(66, 10)
    assert AT[pa.from_sympy(sympy.Implies(p, sympy.Eq(u * v, 1.5)) & sympy.Ne(u, v))] is True
    assert sympy.expand(pa.to_sympy((x + y / 3) ** 2) - (u + v / 3) ** 2) == 0
    assert pa.to_sympy(b & (x < 1)) == sympy.And(p, u < 1)
    guarded = pa.from_sympy(sympy.Piecewise((1 / u, u > 0), (7, True)))
    assert pa.solve(x == 0).model[guarded] == pa.solve(guarded == 7, x == 0).model[guarded] == 7
    bounded = pa.Real("x", 0, 1)
    assert pa.solve(pa.from_sympy(u > 2, [bounded])).status == "unsat"
    assert AT[pa.from_sympy(sympy.Matrix([[u, 1]]))].tolist() == [[3, 1]]


def test_derivatives_match_sympy():
    term = (x * y + 1) ** 3 * x / (y + 2) - pa.ite(x > 0, x**2, y)
    for variable in (x, y):
        expected = sympy.diff(pa.to_sympy(term), sympy.Symbol(variable.name)).subs(
            {"x": 3, "y": sympy.Rational(1, 2)}
        )
        assert AT[term.diff(variable)] == expected
    assert (x * y).is_polynomial and not term.is_polynomial


def test_sympy_is_told_what_a_division_requires():
    assert pa.to_sympy(x * y / y > 2).subs({"x": 3, "y": 0}) is sympy.false
