"""Substitution, NumPy functions and what a term or formula says of itself."""

import math
import warnings
from itertools import product

import numpy as np
import pytest
import sympy

import polyar as pa

x, y = pa.reals("x y")
n, b = pa.Int("n"), pa.Bool("b")
ITEMS = [
    x**3 / (1 + y**2) - pa.pi * pa.sqrt(2),
    pa.atan2(y, x)
    + pa.asin(x / 2) * pa.acos(y / 2)
    + pa.tanh(x)
    + abs(y) ** 1.5
    + pa.log(2 + x) * pa.exp(pa.tan(y)),
    pa.ite(b, pa.maximum(x, y), n // 2),
    (pa.iff(b, x < y) | (n == 1)) & ~pa.at_least(2, [x > 0, y >= 0, b]),
]


@pytest.mark.parametrize("item", ITEMS)
def test_numpy_functions_agree_with_exact_values(item):
    rng = np.random.default_rng(0)
    points = np.concatenate([rng.uniform(-1, 1, (3, 4, 2)), rng.integers(-3, 3, (3, 4, 2))], axis=-1)
    values = pa.to_numpy(item, [x, y, n, b])(points)
    for place in np.ndindex(3, 4):
        model = pa.Model(dict(zip([x, y, n, b], [*points[place][:3], bool(points[place][3])], strict=True)))
        assert values[place] == pytest.approx(float(model[item]))


def test_shapes_and_mistakes_of_numpy_functions():
    assert pa.to_numpy([[x, 1], [2, x * y]], [x, y])([[3, 4]]).tolist() == [[[3, 1], [2, 12]]]
    assert np.isnan(pa.to_numpy(pa.sqrt(x), x)([-1]))
    with pytest.raises(pa.PolyARError, match="cannot evaluate y"):
        pa.to_numpy(x + y, [x])
    with pytest.raises(pa.PolyARError, match="last axis must hold 2"):
        pa.to_numpy(x + y, [x, y])([1, 2, 3])


def test_substitution_is_simultaneous_and_leaves_bound_variables():
    assert pa.Model({x: 2, y: 5})[pa.substitute([x - y, b], {x: y, y: x**2, b: x > y})] == [1, False]
    assert pa.solve(pa.substitute(pa.exists(y, y > x), {x: y})).status == "sat"
    with pytest.raises(pa.PolyARError, match="keys are variables"):
        pa.substitute(x, {"x": 1})


def test_conjuncts_and_smoothness():
    assert len((pa.all_of(b, x > 0) & (b | (y > 0))).conjuncts) == 3
    assert [item.is_smooth for item in ITEMS[:3]] == [True, False, False]


def test_no_argument_raises_a_raw_exception():
    """Each argument of each function in turn is replaced by each of many wrong ones."""
    p, q = pa.reals("p q")
    flag, symbol, model = pa.Bool("flag"), sympy.Symbol("p"), pa.Model({p: 1})
    endless = []
    endless.append(endless)
    wrong = [None, "a", b"a", object(), int, 1j, math.nan, -1, True, p, p > 0, symbol, model, endless]
    wrong += [[], [1], [[1], [1, 2]], {1}, {1: 2}, {p: "a"}, {"p": "a"}, np.ma.masked]
    wrong += map(np.array, (p, 1.0, ["a"], [1j], [True, False], [[[1.0]]]))
    calls = [
        *((function, p) for function in (pa.sqrt, pa.minimum, pa.variables, pa.to_sympy, pa.exact, p.diff)),
        *((function, "z", 0, 1) for function in (pa.Real, pa.Int, pa.reals, pa.ints)),
        *((function, flag, flag) for function in (pa.all_of, pa.implies, pa.iff)),
        *((kind, 1) for kind in (pa.Term, pa.Formula, pa.Algebraic, pa.Root, pa.Bool, pa.bools)),
        (pa.atan2, p, q),
        (pa.matrix, "z", 2, 0, 1),
        (pa.ite, flag, p, q),
        (pa.at_least, 1, [flag], [1]),
        (pa.for_all, p, p > 0),
        (pa.substitute, p, {p: 1}),
        (pa.from_sympy, symbol + 1, [p]),
        (lambda value: pa.from_sympy(symbol + 1, {symbol: value}), p),
        (pa.to_numpy, p, [p]),
        (pa.to_numpy(p, [p]), [1]),
        (pa.Model, {p: 1}),
        (lambda first, second: pa.Model({p: first, flag: second}), 1, True),
        (model.__getitem__, p),
    ]
    for function, *args in calls:
        refused = 0
        for place, value in product(range(len(args)), wrong):
            try:
                with warnings.catch_warnings(action="ignore"):  # NumPy's, on a complex array
                    repr(function(*args[:place], value, *args[place + 1 :]))
            except pa.PolyARError:
                refused += 1
        assert refused, function
    with pytest.raises(pa.PolyARError, match="two variables are named 'p'"):
        pa.Model({p: 1, pa.Real("p", 0): 1})
