import math
import pickle
import random
from fractions import Fraction

import numpy as np
import pytest

import polyar as pa
from polyar.control import equilibria

x, y, z = pa.reals("x y z")


def lorenz(rho):
    return [10 * (y - x), x * (rho - z) - y, x * y - 8 * z / 3]


@pytest.mark.parametrize(("rho", "outer"), [(24.73, True), (24.74, False)])
def test_the_lorenz_system_either_side_of_its_hopf_bifurcation(rho, outer):
    found = equilibria(lorenz(rho), [x, y, z], timeout=60)
    side = math.sqrt(8 * (rho - 1) / 3)
    assert found.complete and [point.stable for point in found] == [outer, False, outer]
    assert np.allclose(
        [point.state for point in found], [[-side, -side, rho - 1], [0, 0, 0], [side, side, rho - 1]]
    )


def test_poles_on_the_axis_decide_nothing():
    found = equilibria([y, 2 * x - x**3], [x, y], timeout=60)
    assert [point.stable for point in found] == [None, False, None]
    assert repr(pickle.loads(pickle.dumps(found))).splitlines()[:3] == [
        "3 equilibria, and no other",
        "  (-1.41421, 0): undecided",
        "  (0, 0): unstable",
    ]
    assert [point.stable for point in equilibria(-(x**3), x)] == [None]


def test_stability_agrees_with_floating_point_poles():
    kinds = set()
    for seed in range(8):
        r, v = random.Random(seed), pa.reals("a b c", -5, 5)
        field = [-(w**3) + 2 * w + sum(r.randint(-9, 9) * t for t in (*v, 1, v[0] * v[1])) / 10 for w in v]
        found = equilibria(field, v, timeout=60)
        assert found.complete
        for point in found:
            at = pa.Model(dict(zip(v, point.state, strict=True)))
            jacobian = np.array(at[[[rate.diff(w) for w in v] for rate in field]], float)
            assert max(map(abs, at[field])) < 1e-12
            assert point.stable == (np.linalg.eigvals(jacobian).real.max() < 0)
            kinds.add(point.stable)
    assert kinds == {True, False}


@pytest.mark.filterwarnings("error")
def test_an_incomplete_list_says_why():
    line = equilibria([-x, 0], [x, y])
    assert not line.complete and "infinite" in line.reason
    assert equilibria(lorenz(28), [x, y, z], timeout=0).reason == "timeout"
    assert len(equilibria([1], [x])) == 0


@pytest.mark.parametrize(
    ("field", "state", "cause"),
    [([x * y], [x], "'y', which is not in state"), ([x], [x, y], "1 entries"), ([abs(x)], [x], "smooth")],
)
def test_mistakes_are_named(field, state, cause):
    with pytest.raises(pa.PolyARError, match=cause):
        equilibria(field, state)


def test_extreme_scales():
    tiny = Fraction(1, 10**307)
    assert [
        point.stable for point in equilibria([tiny * (5 * x + 4 * y), tiny * (-9 * x - 5 * y)], [x, y])
    ] == [None]
    assert [point.state[0] for point in equilibria([(x - 10**301) * (x - 10**302)], [x])] == [1e301, 1e302]


def test_pendulum():
    angle, speed = pa.reals("angle speed", -4, 4)
    found = equilibria([speed, -pa.sin(angle) - speed], [angle, speed])
    assert found.complete and [point.stable for point in found] == [False, True, False]
    assert np.allclose([point.state[0] for point in found], [-np.pi, 0, np.pi])


def test_an_equilibrium_without_a_linearisation_is_listed():
    level = pa.Real("level", 0, 2)
    assert [point.stable for point in equilibria([pa.sqrt(level) - level], [level], timeout=20)] == [
        None,
        True,
    ]
