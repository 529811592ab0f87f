"""Results are plain data, and those that the second release stored open whole."""

import base64
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest

import polyar as pa
from polyar.control import switching_signal

TURN, ON_THE_AXIS = [[[0, 1], [-1, 0]]], ([0.9, -0.1], [1.1, 0.1])
QUARTER = {"modes": TURN, "x0": [0, 1], "goal": ON_THE_AXIS, "steps": 1, "dwell": (0.1, 2)}
# The file holds what the second release returned for these.
TASKS = {
    "boxes": QUARTER | {"obstacles": [([0, 0], [0.4, 0.4])], "domain": ([-0.2, -0.3], [1.2, None])},
    "formulas": QUARTER
    | {
        "goal": lambda x: (x[0] - 1) ** 2 + x[1] ** 2 <= 0.04,
        "obstacles": [lambda x: abs(x[0] - 0.3) + abs(x[1] - 0.3) <= 0.2],
        "domain": lambda x: x @ x <= 1.3,
    },
    "starts": QUARTER | {"x0": ([-0.02, 0.98], [0.02, 1.02])},
    "discrete": {
        "modes": [(np.eye(2), [1, 0]), (np.eye(2), [0, 1])],
        "x0": [0, 0],
        "goal": ([2, 1], [2, 1]),
        "obstacles": [([1, 0], [1, 0])],
        "steps": (1, 4),
        "discrete": True,
        "minimize": "switches",
    },
    "fastest": {"modes": [(-0.1, 0), (-0.1, 5)], "x0": 18, "goal": (22, 23), "steps": 1, "dwell": (0.5, 2)}
    | {"minimize": "time"},
    "unsat": {"modes": TURN, "x0": [0, 1], "goal": ([2, 2], [3, 3]), "obstacles": [lambda x: x[0] > 1.5]},
    "unknown": {"modes": TURN, "x0": [0, 1], "goal": ON_THE_AXIS, "timeout": 0},
}
# What that release printed, and the legend and the limits of its plot.
PATH = ["mode 0", "end of a step", "start"]
EVERY_SET = ["outside the domain", "goal", "obstacle", *PATH]
FORMER = {
    "boxes": ("sat: modes [0] for [1.52]", EVERY_SET, [-0.34, 1.34, -0.43, 1.13]),
    "formulas": ("sat: modes [0] for [1.52]", EVERY_SET, [-0.1, 1.099, -0.044, 1.095]),
    "starts": ("sat: modes [0] for [1.52]", ["goal", "starts", *PATH], [-0.132, 1.212, -0.212, 1.132]),
    "discrete": (
        "sat: modes [1, 0, 0]\nfewest switches in [1, 1], which is optimal",
        ["goal", "obstacle", "mode 0", "mode 1", "end of a step", "start"],
        [-0.2, 2.2, -0.1, 1.1],
    ),
    "fastest": (
        "sat: modes [1] for [1.33531]\nleast time in [1.334713, 1.335314], which is optimal",
        ["mode 1", "x[0]", "goal"],
        [-0.067, 1.402, 17.75, 23.25],
    ),
    "unsat": ("unsat: no plan reaches the goal", ["goal", "obstacle", "start"], [-0.3, 3.3, 0.8, 3.2]),
    "unknown": ("unknown: timeout", ["goal", "start"], [-0.11, 1.21, -0.21, 1.11]),
}


def control_modules_in(result):
    words = (word for _, word, _ in pickletools.genops(pickle.dumps(result)) if isinstance(word, str))
    return {word.removeprefix("polyar.control.") for word in words if word.startswith("polyar.control")}


@pytest.mark.parametrize("kind", TASKS)
def test_a_former_result_opens_whole(kind, tmp_path):
    stored = pickle.loads(base64.b64decode((Path(__file__).parent / "former_results.pickle.b64").read_text()))
    text, legend, limits = FORMER[kind]
    for result in (stored[kind], pickle.loads(pickle.dumps(stored[kind]))):
        ax = result.plot(tmp_path / "plane.png")
        assert (repr(result), ax.get_legend_handles_labels()[1]) == (text, legend)
        assert ax.axis() == pytest.approx(limits, abs=1e-3)
        if result.status != "sat":
            with pytest.raises(pa.PolyARError, match="no plan"):
                result.plot_over_time()
            continue
        ax = result.plot_over_time(tmp_path / "time.png")
        assert ax.get_xlabel() == ("step" if kind == "discrete" else "time")
        assert np.array_equal(ax.lines[0].get_ydata(), result.trajectory[:, 0])
        assert float(result.model["times_0"]) == result.times[0]


@pytest.mark.parametrize("kind", TASKS)
def test_a_result_holds_nothing_of_the_search(kind, tmp_path):
    result = switching_signal(**TASKS[kind])
    assert control_modules_in(result) == {"switching.results", "switching.scene"}
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result) and copy.status == FORMER[kind][0].split(":")[0]
    assert copy.plot(tmp_path / "plane.png").get_legend_handles_labels()[1] == FORMER[kind][1]
