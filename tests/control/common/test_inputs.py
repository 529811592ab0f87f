"""The checks of arguments that all of control shares."""

import functools
import json

import numpy as np
import pytest

import polyar as pa
from polyar.control import static_output_feedback
from polyar.control.common.inputs import require_arguments


@pytest.mark.parametrize("function", [lambda: True, lambda a, b: True, lambda a, *, b: True, 3])
def test_a_callback_that_cannot_take_its_arguments_is_refused(function):
    with pytest.raises(pa.PolyARError, match="constraints must be a function"):
        static_output_feedback([[1]], [1], [1], constraints=function)


@pytest.mark.parametrize("function", [lambda a, b=1: a, lambda *a: a, functools.partial(pow, 2), max])
def test_any_callable_that_can_take_the_arguments_is_accepted(function):
    assert require_arguments(function, 1, "callback") is None


def test_an_error_inside_a_callback_stays_the_users():
    with pytest.raises(TypeError, match="has no len"):
        static_output_feedback([[1]], [1], [1], constraints=lambda gain: len(3))


MASKED = np.ma.array([[1.0, 2.0], [3.0, 4.0]], mask=[[0, 1], [0, 0]])
EYE = np.eye(2)


@pytest.mark.parametrize(
    "call",
    [
        lambda: static_output_feedback(MASKED, EYE, EYE),
        lambda: static_output_feedback(EYE, list(MASKED), EYE),
        lambda: static_output_feedback(EYE, EYE, [[1, np.ma.masked]]),
        lambda: static_output_feedback(EYE, EYE, EYE, bounds=MASKED[0]),
        lambda: static_output_feedback(EYE, EYE, EYE, bounds=(0, MASKED)),
        lambda: static_output_feedback(EYE, EYE, EYE, decay=np.ma.masked),
        lambda: static_output_feedback(([1], MASKED[0])),
        lambda: pa.control.is_stable(MASKED),
        lambda: pa.control.robust_stability(MASKED),
        lambda: pa.control.switching_signal([MASKED], [0, 0], ([1, 1], [2, 2]), steps=1, dwell=(1, 2)),
    ],
)
def test_masked_entries_are_refused(call):
    with pytest.raises(pa.PolyARError, match="has masked entries"):
        call()


def test_a_masked_array_that_hides_nothing_is_a_plain_one():
    assert static_output_feedback(np.ma.array([[2.0]]), 1, 1).K[0, 0] < -2


@pytest.mark.parametrize("depth", [9, 33, 65, 500])
@pytest.mark.parametrize("key", ["A", "C", "D", "E", "dt"])
def test_deep_nesting_is_refused(key, depth, tmp_path):
    nested = functools.reduce(lambda inner, _: [inner], range(depth), 1)
    (tmp_path / "p.json").write_text(json.dumps({"A": 1, "B": 1, "C": 1, key: nested}))
    with pytest.raises(pa.PolyARError, match=f"{key} is nested"):
        pa.control.read_plant(tmp_path / "p.json")


def test_deep_arrays_and_endless_lists_are_refused():
    endless = []
    endless.append(endless)
    for matrix in (np.ones((1,) * 33), [np.ones((1,) * 33)], endless):
        with pytest.raises(pa.PolyARError, match="B is nested"):
            static_output_feedback(1, matrix, 1)


def test_the_callback_of_pid_is_checked_too():
    with pytest.raises(pa.PolyARError, match="constraints must be a function of 1 argument"):
        pa.control.pid(([1], [1, 1]), constraints=lambda kp, ki, kd: kp > 0)
