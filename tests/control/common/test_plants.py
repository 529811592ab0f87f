"""Plants keep their meaning on the way in: their time base, and their exact and shared poles."""

from fractions import Fraction

import control as ct
import numpy as np
import pytest
import scipy.signal
from control_oracles import stabilises

import polyar as pa
from polyar.control import Plant, best_decay_rate, best_hinf, pid, sparsest_gain, static_output_feedback
from polyar.control.common.plant import plant_of

pytestmark = pytest.mark.filterwarnings("ignore:the design is")
s = ct.tf("s")


@pytest.mark.parametrize("dt", [0.1, Fraction(1, 3), True, -1])
def test_a_sampling_time_means_discrete_time(dt):
    plant = Plant([[2]], [[1]], [[1]], dt=dt)
    assert plant.discrete is True and plant.dt == (pa.exact(dt) if 0 < dt < 1 else None)
    results = [
        static_output_feedback(plant),
        static_output_feedback([plant, (2, 1, 1)]),
        sparsest_gain(plant),
        best_decay_rate(plant, bounds=(-9, 9)),
        best_hinf(Plant([[2]], [[1, 1]], [[1], [1]], dt=dt), 1, 1, gap=0.1),
    ]
    assert all(stabilises(2, 1, 1, result.K, discrete=True) for result in results)
    controller = pid(plant).controller
    assert np.abs(ct.feedback(controller * ct.tf(1, [1, -2], controller.dt)).poles()).max() < 1


def test_a_time_base_that_contradicts_itself_is_refused():
    for call in (
        lambda: Plant([[2]], [[1]], [[1]], discrete=False, dt=0.1),
        lambda: Plant([[2]], [[1]], [[1]], discrete=True, dt=0),
        lambda: static_output_feedback(Plant([[2]], [[1]], [[1]], dt=0.1), discrete=False),
    ):
        with pytest.raises(pa.PolyARError, match="but the plant is"):
            call()
    with pytest.raises(pa.PolyARError, match="dt must be a real number"):
        Plant([[2]], [[1]], [[1]], dt="fast")
    assert repr(Plant([[2]], [1, 1], [[1]], dt=0.1)) == "Plant(states=1, inputs=2, outputs=1, dt=0.1)"


def test_zeros_poles_and_gain_are_taken_exactly():
    tiny = static_output_feedback(scipy.signal.ZerosPolesGain([-1e6], [1, 2], 1e-15))
    assert stabilises([[3, -2], [1, 0]], [[1], [0]], [[1e-15, 1e-9]], tiny.K)
    marginal = scipy.signal.ZerosPolesGain([], [1, 0.7, 0.1], 1, dt=1)
    assert static_output_feedback(marginal, bounds=(0, 0)).status == "unsat"
    pair = plant_of(scipy.signal.ZerosPolesGain([[-1], [0.3]], [0.1 + 0.7j, 0.1 - 0.7j], [2, 0.1]))
    assert pair.A[0].tolist() == [Fraction(1, 5), Fraction(-1, 2)]
    assert pair.C.tolist() == [[2, 2], [Fraction(1, 10), Fraction(-3, 100)]]


def test_complex_poles_must_be_conjugate_to_within_rounding():
    zeros, poles, gain = scipy.signal.cheby1(5, 1, 2.0, analog=True, output="zpk")
    plant = plant_of(scipy.signal.ZerosPolesGain(zeros, poles, gain))
    assert -plant.A[0].astype(float) == pytest.approx(np.poly(poles).real[1:])
    with pytest.raises(pa.PolyARError, match="poles must come in conjugate pairs"):
        plant_of(scipy.signal.ZerosPolesGain([], [1j, 2], 1))


@pytest.mark.parametrize("is_row", [False, True])
def test_a_pole_that_rounding_split_is_one_pole(is_row):
    entries = [1 / (s - 0.1), 1 / ((s - 0.1) * (s + 0.7))]
    with pytest.warns(RuntimeWarning, match="agree to within rounding"):
        result = static_output_feedback(ct.combine_tf([entries] if is_row else [[g] for g in entries]))
    K = result.K.T if is_row else result.K
    assert len(result.poles) == 2 and stabilises([[0.1, 0], [1, -0.7]], [[1], [0]], np.eye(2), K)


@pytest.mark.parametrize("seed", range(40))
def test_planted_shared_poles_are_counted_once(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=2) * 10.0 ** rng.integers(-2, 3)
    shared = [[a], [a, b], [a, a], [a + b * 1j, a - b * 1j], [b * 1j, -b * 1j, 0]][seed % 5]
    own = [-rng.uniform(0.1, 9, rng.integers(0, 3)) for _ in range(3)]
    entries = [ct.tf(1, np.poly([*rng.permutation([*shared, *poles])]).real) for poles in own]
    matrix = ct.combine_tf([entries] if seed % 2 else [[g] for g in entries])
    A, B, C = (getattr(plant_of(matrix), name).astype(float) for name in "ABC")
    assert len(A) == len(shared) + sum(map(len, own))
    assert C @ np.linalg.solve((1 + 2j) * np.eye(len(A)) - A, B) == pytest.approx(matrix(1 + 2j), rel=1e-6)


def test_poles_that_are_close_or_shared_exactly_stay_as_they_are():
    close = plant_of(ct.combine_tf([[1 / (s - 1)], [1 / (s - 1.000000001)]]))
    assert close.A[0].tolist() == [Fraction("2.000000001"), Fraction("-1.000000001")]
    shared = plant_of(ct.combine_tf([[1 / (s**2 - 2)], [1 / (s**3 - 2 * s)]]))
    assert shared.A[0].tolist() == [0, 2, 0] and close._doubts == shared._doubts == ()


def test_damping_beside_a_dead_beat_pole():
    for A in (0.5, 0, -0.5):
        result = static_output_feedback([[A]], [1], [1], discrete=True, damping=0.999)
        pole = A + result.K[0, 0]
        assert pole == 0 or -np.log(abs(pole)) > 0.999 * abs(np.log(complex(pole)))
