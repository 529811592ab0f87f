"""Results are plain data, and those that the second release pickled open whole."""

import base64
import dataclasses
import gzip
import io
import pickle
from pathlib import Path

import numpy as np
import pytest

import polyar as pa
from polyar import control

pytestmark = pytest.mark.filterwarnings("ignore:the design is")
# `results` is the release's pickle of each kind of result. `seen` is what that release showed of each.
STORED = pickle.loads(
    gzip.decompress(base64.b64decode(Path(__file__).with_name("format_2.pickle.b64").read_text()))
)


class PublicUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        assert not module.startswith("polyar") or name in (*pa.__all__, *control.__all__)
        return super().find_class(module, name)


def copied(result):
    return PublicUnpickler(io.BytesIO(pickle.dumps(result))).load()


@pytest.mark.parametrize("name", STORED["seen"])
def test_format_2_shows_what_it_showed(name, tmp_path):
    result, seen = copied(pickle.loads(STORED["results"])[name]), STORED["seen"][name]
    assert repr(result) == seen["text"] and result.warnings == seen["warnings"]
    for cached in ("margins", "warnings"):  # computed again, as for format 1
        vars(result).pop(cached, None)
    assert (vars(result.margins) if result.margins else {}) == pytest.approx(seen["margins"] or {}, rel=1e-6)
    assert result.warnings == seen["warnings"]
    for line, points in zip(result.plot(tmp_path / "poles.png").lines, seen["points"], strict=True):
        assert np.sort(line.get_xydata(), axis=0) == pytest.approx(np.sort(points, axis=0), abs=1e-6)
    if seen["controller"] is None:
        assert result.controller is None
    else:
        kind, dt, response = seen["controller"]
        assert (type(result.controller).__name__, result.controller.dt) == (kind, dt)
        assert np.atleast_2d(result.controller(0.3 + 0.8j)) == pytest.approx(np.array(response))


def test_new_results_name_only_public_classes():
    q, plant = pa.Real("q", 1, 2), ([[0, 1], [0, 0]], [0, 1], np.eye(2))
    results = [
        control.static_output_feedback(q, 1, 1, order=1, constraints=lambda K: K[0, 0] < 0, polish=False),
        control.pid(([1], [1, 0, 0]), filter=0.05, polish=False),
        control.sparsest_gain(*plant, polish=False),
        control.best_decay_rate(*plant, bounds=(-4, 4)),
        control.best_hinf(([[1]], [[1, 1]], [[1], [1]]), 1, 1, bounds=(-4, 4), gap=0.1),
        control.static_output_feedback(*plant, pattern=[1, 0]),
    ]
    assert [repr(copied(result)) for result in results] == list(map(repr, results))


def test_format_1_has_all_that_margins_and_a_controller_need():
    stored = pickle.loads(base64.b64decode((Path(__file__).parents[2] / "format_1.pickle.b64").read_text()))
    result = dataclasses.replace(copied(stored["feedback"]), K=np.array([[-3.0]]))  # the plant is 1 / (s - 1)
    assert (result.margins.gain_error, result.margins.decay) == pytest.approx((2 / 3, 2))
    assert result.controller.D.tolist() == [[-3]] and result.warnings == ()
