"""Large gains, deadlines that strike anywhere, and verdicts that may rest on rounding."""

import itertools
import json
import subprocess
import sys
import tracemalloc
from fractions import Fraction

import control as ct
import numpy as np
import pytest
from control_oracles import stabilises

import polyar as pa
from polyar.control import best_decay_rate, best_hinf, pid, sparsest_gain, static_output_feedback
from polyar.control.common.plant import plants_of
from polyar.control.feedback.prove.request import Request, dynamic
from polyar.runtime import deadline

pytestmark = pytest.mark.filterwarnings("ignore:the design is")
DOUBLE_INTEGRATOR = ([[0, 1], [0, 0]], [[0], [1]], [[1, 0], [0, 1]])
SPLIT = {"A": [[-0.6, 0.06999999999999999], [1, 0]], "B": [[1], [0]], "C": [[1, -0.1]]}


@pytest.fixture
def counted_time(monkeypatch):
    """Makes each look at the clock take a millisecond, so that a timeout strikes at a chosen check."""
    looks = itertools.count()
    monkeypatch.setattr(deadline, "monotonic", lambda: next(looks) / 1000)


@pytest.mark.parametrize("timeout", [0, 0.003, 0.01, 0.03, 0.06, 0.1, 0.2, 0.4, 0.8])
def test_whatever_a_timeout_leaves_is_true(timeout, counted_time):
    fastest = best_decay_rate(*DOUBLE_INTEGRATOR, bounds=(-4, 4), timeout=timeout)
    sparsest = sparsest_gain(*DOUBLE_INTEGRATOR, timeout=timeout)
    least = best_hinf(([[1]], [[1, 1]], [[1], [1]]), 1, 1, bounds=(-5, 5), timeout=timeout)
    robust = static_output_feedback(pa.Real("q", 1, 2), 1, 1, timeout=timeout)
    for result in (fastest, sparsest, least, robust):
        assert result.status == "sat" or (result.status, result.reason) == ("unknown", "timeout")
        assert (result.margins is None) == (result.K is None)
    assert fastest.K is None or fastest.lower <= 2 <= fastest.upper
    assert fastest.K is None or stabilises(*DOUBLE_INTEGRATOR, fastest.K, fastest.lower)
    assert sparsest.lower <= 2 and sparsest.upper in (None, 2)
    assert least.K is None or least.lower <= 0.25 <= -1 / (1 + least.K[0, 0]) <= least.upper
    assert robust.K is None or robust.K[0, 0] < -2


def test_a_timeout_covers_reading_a_large_plant(counted_time):
    result = static_output_feedback(np.zeros((900, 900)), np.ones(900), np.ones(900), timeout=0)
    assert (result.status, result.reason, result.margins) == ("unknown", "timeout", None)
    with pytest.raises(pa.PolyARError, match="while the plant was read"):
        result.plot()


def test_three_thousand_gains_need_no_square_matrix():
    rng = np.random.default_rng(0)
    plant = [rng.normal(size=shape).round(1) for shape in ((3, 3), (3, 30), (100, 3))]
    tracemalloc.start()
    try:
        result = static_output_feedback(*plant, polish=False)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert stabilises(*plant, result.K) and peak < 8 * 3000**2 / 2


@pytest.mark.parametrize(
    "call",
    [
        lambda: static_output_feedback(ct.tf([1, -0.1], np.poly([0.1, -0.7])), bounds=(-99, 99)),
        lambda: static_output_feedback(*SPLIT.values(), bounds=(-99, 99)),
        lambda: static_output_feedback(np.diag([0.3, 0.1 + 0.2]), [1, 1], np.eye(2), bounds=(-99, 99)),
        lambda: static_output_feedback(SPLIT["A"], [1, 0], [[1, -0.1], [0, 1]], (-99, 99), pattern=[1, 0]),
        lambda: sparsest_gain([[0.6, -0.09], [1, 0]], [1, 0], [1, -(0.1 + 0.2)], bounds=(-99, 99)),
        lambda: pid(([1, -0.3], np.poly([0.1 + 0.2, -1e3, -1e-3])), bounds=(-99, 99), pattern=[1, 0, 0]),
    ],
)
def test_an_unsat_that_may_rest_on_rounding_says_so(call):
    with pytest.warns(RuntimeWarning, match=r"may rest on rounding: the pole at 0\.[13]"):
        result = call()
    assert result.status == "unsat" and f"warning: {result.warnings[0]}" in repr(result)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "plant", [(np.diag([-0.3, -0.1 - 0.2]), [1, 1], np.eye(2)), ([1, 0.3], np.poly([-0.1 - 0.2, 0.7]))]
)
def test_a_bound_that_may_rest_on_rounding_says_so(plant):
    with pytest.warns(RuntimeWarning, match="may rest on rounding: the pole at -0.3"):
        result = best_decay_rate(plant, bounds=(-99, 99), gap=0.1)
    assert result.upper < 0.4 and f"warning: {result.warnings[0]}" in repr(result)


@pytest.mark.parametrize(
    "design",
    [
        lambda plant: static_output_feedback(plant, bounds=(0, 0)),
        lambda plant: static_output_feedback([plant, plant], polish=False),
        lambda plant: sparsest_gain(plant, polish=False),
        lambda plant: best_decay_rate(plant, bounds=(-1, 1), gap=0.5),
        lambda plant: best_hinf(plant * np.ones((1, 2)), 1, 1, gap=0.9, bounds=(0, 0)),
    ],
)
def test_merged_poles_are_in_the_result_and_warn_at_the_callers_line(design):
    plant = ct.combine_tf([[ct.tf(1, [1, -0.1])], [ct.tf(1, np.poly([0.1, -0.7]))]])
    with pytest.warns(RuntimeWarning, match="agree to within rounding") as caught:
        result = design(plant)
    assert sum("agree to within rounding" in message for message in result.warnings) == 1
    assert {warning.filename for warning in caught} == {__file__}


def test_a_guess_outside_its_bounds_proves_no_constraint():
    z = pa.Real("z", 0, 1)
    problem = Request(
        plants_of(1, 1, 1, None, None), dynamic(0), constraints=lambda K: K[0, 0] == -2 * z
    ).problem()
    problem.auxiliary_guess[z] = 2
    assert not problem.accepts(np.array([[-4.0]])) and problem.accepts(np.array([[-1.5]]))


def test_other_unsats_are_not_doubted():
    hidden_but_stable = np.diag([1, -0.3, -(0.1 + 0.2)]), [1, 1, 1], [1, 1, 1]
    for plant in (hidden_but_stable, ([1, -0.1001], np.poly([0.1, -0.7])), ([1], np.poly([1, 1, 1e4, -1e6]))):
        result = static_output_feedback(plant, bounds=(-0.01, 0.01))
        assert result.status == "unsat" and result.warnings == ()


def test_the_command_prints_the_doubt(tmp_path):
    (tmp_path / "plant.json").write_text(json.dumps(SPLIT))
    command = [sys.executable, "-m", "polyar", "sof", tmp_path / "plant.json", "--bounds", "-99", "99"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "warning: the verdict may rest on rounding" in done.stdout and not done.stderr


@pytest.mark.filterwarnings("error::RuntimeWarning:polyar")
def test_numbers_that_floats_round_to_zero_or_one(tmp_path):
    almost_one, tiny = 1 - Fraction(1, 10**30), Fraction(1, 10**400)
    result = static_output_feedback(0.5, 1, 1, (-0.5, -0.5), discrete=True, damping=almost_one)
    assert result.K == -0.5 and result.plot(tmp_path / "poles.png").lines
    assert static_output_feedback(1, 1, 1, (-9, 9), D=1, peak=tiny).status == "unsat"
    assert static_output_feedback(1, 1, 1, (0, 9), discrete=True, decay=almost_one).status == "unsat"


def test_parameters_that_take_an_entry_beyond_floats_are_refused():
    with pytest.raises(pa.LimitError, match="a parameter gives the loop entries above"):
        static_output_feedback(pa.Real("q", 1, 1e10) ** 40, 1, 1)


@pytest.mark.parametrize("options", [{"filter": 0.1}, {"discrete": True}])
def test_a_pid_controller_with_memory_suits_every_parameter(options):
    controller = pid(([pa.Real("q", 1, 2)], [1, -0.5]), polish=False, **options).controller
    for q in (1, 1.5, 2):
        poles = ct.feedback(controller * ct.tf(q, [1, -0.5], controller.dt)).poles()
        assert np.abs(poles).max() < 1 if controller.dt else poles.real.max() < 0
