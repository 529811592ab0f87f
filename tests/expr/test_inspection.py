"""Substitution, NumPy functions and what a term or formula says of itself."""

import numpy as np
import pytest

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
