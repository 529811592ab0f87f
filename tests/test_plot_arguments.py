"""Every plot refuses the same bad arguments, and a failed one leaves no figure behind."""

from functools import cache

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import polyar as pa
from polyar import control

x, y, z = pa.reals("x y z", -1, 1)


def plan():
    return control.switching_signal([[[0, 1], [-1, 0]]], [1, 0], lambda state: state[1] < -0.9, steps=2)


PLOTS = {
    "lyapunov": lambda: control.check_lyapunov([-x, -y], x**2 + y**2, [x, y]).plot,
    "region": lambda: control.region_of_attraction([-x], [x], x**2).plot,
    "barrier": lambda: control.find_barrier([-x, -y], [x, y], (-0.1, 0.1), x > 0.9).plot,
    "plan": lambda: plan().plot,
    "plan over time": lambda: plan().plot_over_time,
    "feedback": lambda: control.static_output_feedback([[1]], [1], [1]).plot,
    "paving": lambda: pa.pave(x**2 + y**2 + z**2 <= 1, resolution=0.5).plot,
}


@cache
def plot_of(kind):
    return PLOTS[kind]()


@pytest.fixture(autouse=True)
def no_figure_is_left():
    before = pyplot.get_fignums()
    yield
    assert pyplot.get_fignums() == before


@pytest.mark.parametrize("kind", PLOTS)
def test_what_is_not_flat_axes_is_refused(kind):
    removed = Figure().add_subplot()
    removed.remove()
    for ax in ("a", 0, Figure(), Figure().subplots(2), Figure().add_subplot(projection="3d"), removed):
        with pytest.raises(pa.PolyARError, match="ax must be"):
            plot_of(kind)(ax=ax)


@pytest.mark.parametrize("kind", [kind for kind in PLOTS if kind != "paving"])
def test_paths(kind, tmp_path):
    for path in (3, "", b"a.png", Figure().add_subplot(), tmp_path / "a.nonsense"):
        with pytest.raises(pa.PolyARError, match=r"path must be|cannot write"):
            plot_of(kind)(path)
    ax = Figure().subfigures(2)[0].add_subplot()
    assert plot_of(kind)(tmp_path / "a.png", ax=ax) is ax and (tmp_path / "a.png").stat().st_size


@pytest.mark.parametrize("kind", ["lyapunov", "barrier", "plan"])
@pytest.mark.parametrize("coordinates", ["ab", 1, None, (0, 0), (0, 2), (0, -1), (0, 1.5), (0, 1, 2)])
def test_bad_coordinates(kind, coordinates):
    with pytest.raises(pa.PolyARError, match="coordinate"):
        plot_of(kind)(coordinates=coordinates)


@pytest.mark.parametrize("at", [0, "z", [(z, 0)], np.zeros(2), {z: "a"}, {z: np.nan}, {z: 10**400}, {z: x}])
def test_bad_slices_of_a_paving(at):
    with pytest.raises(pa.PolyARError, match=r"at must|in at|finite|paved range"):
        plot_of("paving")(at=at)
