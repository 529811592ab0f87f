"""The example scripts and the plots."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from control_oracles import in_box, simulate, stabilises

import polyar as pa
from polyar import control

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def example(tmp_path, monkeypatch):
    def run(name):
        monkeypatch.chdir(tmp_path)
        names = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        return names

    return run


def test_output_feedback_example(example):
    names = example("output_feedback")
    K = names["design"].K
    assert stabilises(names["A"], names["B"], names["C"], K, decay=0.2) and K.any(axis=0).sum() <= 2
    assert names["sparsest"].optimal


def test_pid_example(example):
    names = example("pid")
    assert names["largest"].lower <= 4.23337 < names["largest"].upper
    assert [variable.name for variable in names["paving"].variables] == ["kd", "ki"]
    for boxes, is_stable in ((names["paving"].inside, True), (names["paving"].outside, False)):
        for kd, ki in boxes[::20].mean(axis=2):
            closed = np.polyadd([*names["denominator"], 0], np.convolve(names["numerator"], [kd, 1, ki]))
            assert (np.roots(closed).real.max() < 0) == is_stable


def test_switching_example(example):
    names = example("switching")
    path = simulate(names["MODES"], [40, 30], names["plan"].modes, names["plan"].times)
    assert in_box(path[-1], ([-14, -18], [-10, -14])) and not names["pond"](path.T).any()
    assert names["too_close"].status == "unsat"


def test_switching_formula_example():
    names = runpy.run_path(str(EXAMPLES / "switching_formula.py"))
    path = simulate(names["MODES"], [40, 30], names["modes"], names["durations"], samples=1)
    assert in_box(path[-1], ([-14, -18], [-10, -14])) and not in_box(path, ([14, -16], [28, -4])).any()
    assert list(names["modes"]).count(1) <= 1


def test_certificates_example(example):
    names = example("certificates")
    assert names["region"].status == names["barrier"].status == "proved"


def test_stability_example(example, capsys):
    example("stability")
    verdicts = ["proved" in line for line in capsys.readouterr().out.splitlines()]
    assert verdicts == [True, False, True, False]


def test_duffing_example(example, capsys):
    oscillators = example("duffing")["OSCILLATORS"]
    ends = [float(line.split(" to ")[1].split()[0]) for line in capsys.readouterr().out.splitlines()]
    assert len(ends) == 3 and max(ends) < 0.05
    for oscillator in oscillators:
        x = np.array(oscillator.start)
        for u, following in oscillator.run(40):
            force = u - x[0] - x[0] ** 3 - 2 * oscillator.damping * x[1] - x[2:].sum()
            assert np.allclose(following, x + 0.05 * np.append(x[1:], force))
            assert oscillator.input_filter(x, u) <= 0 and np.abs(following).max() <= 0.6
            assert oscillator.energy(following) < oscillator.energy(x)
            x = following


def test_pole_plot_shows_both_loops(tmp_path):
    design = control.static_output_feedback(3, 1, 1, discrete=True)
    lines = {line.get_label(): line.get_xdata() for line in design.plot(tmp_path / "poles.svg").lines}
    assert lines == {"open loop": [3], "closed loop": design.poles.real}


def test_switching_plot_projects_and_checks_its_coordinates(tmp_path):
    plan = control.switching_signal([-np.eye(3)], [1, 2, 3], lambda x: x @ x < 1)
    lines = {
        line.get_label(): line.get_xydata()
        for line in plan.plot(tmp_path / "p.png", coordinates=(2, 0)).lines
    }
    assert np.array_equal(lines["end of a step"], plan.states[1:, [2, 0]])
    with pytest.raises(pa.PolyARError, match="coordinates"):
        plan.plot(tmp_path / "p.png", coordinates=(0, 3))


def test_plot_errors(tmp_path, monkeypatch):
    design = control.static_output_feedback(1, 1, 1)
    with pytest.raises(pa.PolyARError, match="cannot write"):
        design.plot(tmp_path / "missing" / "poles.png")
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(pa.PolyARError, match=r"\[plot\] extra"):
        design.plot(tmp_path / "poles.png")
