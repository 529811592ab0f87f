"""The checks of arguments that all of control shares."""

import functools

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
