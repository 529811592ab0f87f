"""Results hold plain data, and those of earlier releases still open."""

import base64
import io
import pickle
from pathlib import Path

import pytest

import polyar as pa
from polyar import control

HERE = Path(__file__).parent
# By name: a result that the second release wrote, with the repr and the plot's labels that it gave then.
STORED = base64.b64decode((HERE / "format_2.pickle.b64").read_text())


def control_classes_in(stored):
    names = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            names.update([name] if module.startswith("polyar.control") else [])
            return super().find_class(module, name)

    Recorder(io.BytesIO(stored)).load()
    return names


@pytest.mark.parametrize("name", list(pickle.loads(STORED)))
def test_a_stored_result_is_shown_and_drawn_as_it_was(name, tmp_path):
    result, text, labels = pickle.loads(STORED)[name]
    again = pickle.loads(pickle.dumps(result))
    assert repr(result) == repr(again) == text
    if labels is not None:
        assert again.plot(tmp_path / "plane.png").get_legend_handles_labels()[1] == labels


def test_pickles_name_only_public_classes():
    x = pa.Real("x", -1, 1)
    new = [
        control.check_lyapunov([x], x**2, [x]),
        control.find_lyapunov([-x], [x]),
        control.region_of_attraction([-x], [x], x**2),
        control.find_barrier([-x], [x], (-0.1, 0.1), x > 0.9),
        control.equilibria([-x], [x]),
        control.robust_stability([[x]]),
        control.stability_margin([[x - 2]]),
    ]
    assert control_classes_in(STORED) - set(control.__all__) == {"System"}
    assert control_classes_in(pickle.dumps([new, pickle.loads(STORED)])) <= set(control.__all__)


def test_the_first_release_stored_no_field_to_draw():
    stored = pickle.loads(base64.b64decode((HERE.parents[1] / "format_1.pickle.b64").read_text()))
    assert repr(stored["lyapunov"]) == "proved" and repr(stored["robust"]).startswith(
        "refuted: not stable at x"
    )
    with pytest.raises(pa.PolyARError, match="without its field"):
        stored["lyapunov"].plot()
