"""Polished gains, margins, users' own models and specifications, against python-control and NumPy."""

import pickle
import warnings
from itertools import product

import control as ct
import numpy as np
import pytest
import scipy.signal
from control_oracles import stabilises

import polyar as pa
from polyar.control import best_decay_rate, best_hinf, is_stable, pid, static_output_feedback
from polyar.control.common.plant import plants_of

pytestmark = pytest.mark.filterwarnings("ignore:the design is")
MASSES = ([[0, 0, 1, 0], [0, 0, 0, 1], [-1, 1, 0, 0], [1, -1, 0, 0]], [[0], [0], [1], [0]], [[0, 1, 0, 0]])
DOUBLE_INTEGRATOR = ([[0, 1], [0, 0]], [[0], [1]], [[1, 0], [0, 1]])
NUMERATOR, DENOMINATOR = [1, -4, 1, 2], [1, 8, 32, 46, 46, 17]


def design(*plant, **options):
    return static_output_feedback(*plant, timeout=60, **options)


def random_system(seed, states=3, inputs=2, outputs=2, direct=False, dt=0):
    rng = np.random.default_rng(seed)
    shapes = (states, states), (states, inputs), (outputs, states), (outputs, inputs)
    A, B, C, D = (rng.normal(size=shape).round(1) for shape in shapes)
    return ct.ss(A, B, C, D * direct, dt)


def gains_over_frequency(system):
    w = np.linspace(0, np.pi, 4000) if system.dt else np.append(0, np.geomspace(1e-3, 1e6, 4000))
    values = system(np.exp(1j * w) if system.dt else 1j * w, squeeze=False)
    return np.linalg.svd(values.transpose(2, 0, 1), compute_uv=False)[:, 0]


def sensitivity(plant, controller):
    one = ct.ss([], [], [], np.eye(plant.ninputs), plant.dt)
    return ct.feedback(one, ct.ss(controller) * ct.ss(plant), sign=1)


def poles_of(plant, controller):
    return ct.feedback(ct.ss(plant), ct.ss(controller), sign=1).poles()


def damping_of(poles, discrete=False):
    s = np.log(poles[poles != 0]) if discrete else poles
    return (-s.real / np.abs(s)).min(initial=1)


@pytest.mark.parametrize(
    ("seed", "direct", "dt", "order"), [(k, k % 2, 0.1 * (k % 3 == 0), k // 4) for k in range(8)]
)
def test_margins_are_those_of_the_controller(seed, direct, dt, order):
    plant = random_system(seed, direct=direct, dt=dt)
    result = design(plant, order=order)
    controller, margins = result.controller, result.margins
    poles, S = poles_of(plant, controller), sensitivity(plant, controller)
    assert controller.dt == dt and controller.nstates == order
    assert np.poly(result.poles) == pytest.approx(np.poly(poles), rel=1e-6, abs=1e-9)
    assert margins.decay == pytest.approx(1 - np.abs(poles).max() if dt else -poles.real.max(), rel=1e-3)
    assert margins.decay > 0 and margins.damping == pytest.approx(damping_of(poles, dt), rel=1e-2)
    assert margins.peak == pytest.approx(gains_over_frequency(S).max(), rel=1e-3)
    disk = 1 / gains_over_frequency(S - np.eye(2) / 2).max()
    assert np.tan(np.radians(margins.phase_margin / 2)) == pytest.approx(disk / 2, rel=1e-3)
    rng, error = np.random.default_rng(0), 0.99 * min(margins.gain_error, 10)
    for _ in range(20):
        K = result.K * (1 + error * rng.choice([-1, 1], result.K.shape))
        perturbed = poles_of(plant, ct.ss(K[2:, 2:], K[2:, :2], K[:2, 2:], K[:2, :2], dt))
        scaled = poles_of(plant, controller * min(margins.gain_margin, 10) ** rng.uniform(-0.99, 0.99))
        assert all(np.abs(p).max() < 1 if dt else p.real.max() < 0 for p in (perturbed, scaled))


def test_polish_lowers_the_peak_and_keeps_the_structure():
    def structure(K):
        return K[0, 0] + K[1, 1] <= 5

    peaks = []
    for seed in range(6):
        plant, options = (
            random_system(seed, 4, 2, 3),
            {"pattern": [[1, 1, 0], [1, 1, 1]], "bounds": (-20, 20)},
        )
        raw, good = (
            design(plant, constraints=structure, polish=polish, **options) for polish in (False, True)
        )
        assert good.K[0, 2] == 0 and structure(good.K) and np.abs(good.K).max() <= 20
        assert stabilises(plant.A, plant.B, plant.C, good.K)
        peaks.append([gains_over_frequency(sensitivity(plant, r.controller)).max() for r in (raw, good)])
    before, after = np.array(peaks).T
    assert np.all(after < np.maximum(1.1 * before, 2)) and np.median(after) < 0.8 * np.median(before)


def test_a_stable_plant_is_not_made_fragile():
    plant = ct.tf([1, -1], np.poly([-0.01, -300, -300, -400]))
    assert design(plant).margins.peak < 2


def test_warnings_and_the_summary():
    with pytest.warns(RuntimeWarning, match="fragile: its sensitivity peaks at 100"):
        fragile = design(1, 1, 1, bounds=(-1.01, -1.01))
    assert str(pickle.loads(pickle.dumps(fragile))).splitlines()[::3] == [
        "sat: K = [[-1.01]]",
        f"warning: {fragile.warnings[0]}",
    ]
    with pytest.warns(RuntimeWarning, match="stable only by rounding"):
        design([[-1e-17, 0], [0, 1]], [0, 1], [0, 1])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert design(*DOUBLE_INTEGRATOR).warnings == ()


@pytest.mark.parametrize(
    "plant",
    [
        ct.tf([2, 2], [2, -2, 0]),
        scipy.signal.TransferFunction([1, 1], [1, -1, 0]),
        scipy.signal.ZerosPolesGain([-1], [0, 1], 1),
        ([0, 1, 1], [1, -1, 0]),
    ],
)
def test_a_transfer_function(plant):
    assert design(plant).K[0, 0] < -1 and design(plant, bounds=(-1, 9)).status == "unsat"


def test_a_pole_that_entries_share_is_one_pole():
    plant = ct.tf([[[1], [2]], [[3], [6, 5]]], [[[1, -1], [1, -1]], [[1, -1], [1, 0, -1]]])
    result = design(plant)
    A, B, C = np.diag([1, 1, -1]), [[1, 2], [3, 5.5], [0, 0.5]], [[1, 0, 0], [0, 1, 1]]
    assert len(result.poles) == 3 and stabilises(A, B, C, result.K)
    assert len(design(scipy.signal.dlti([[1], [2]], [1, -2], dt=0.5)).poles) == 1


@pytest.mark.parametrize("seed", range(10))
def test_verdicts_with_feedthrough_agree_with_a_grid(seed):
    plant = random_system(seed, 2, 1, 1, direct=True, dt=seed % 2)
    result, grid = design(plant, bounds=(-5, 5), decay=0.1), np.linspace(-4.9999, 4.9999, 1999)

    def works(k):
        poles = np.linalg.eigvals(plant.A + plant.B @ plant.C * k / (1 - k * plant.D))
        return np.abs(poles).max() < 0.9 if seed % 2 else poles.real.max() < -0.1

    assert works(result.K[0, 0]) if result.status == "sat" else not any(map(works, grid))
    assert result.status != "unknown"


def test_two_masses_need_a_controller_of_order_two():
    assert design(*MASSES, order=1).reason == "no controller of order 1 stabilises the plant"
    result = design(*MASSES, order=2, decay=0.75, polish=False)
    assert -(0.6**0.5) <= poles_of(ct.ss(*MASSES, 0), result.controller).real.max() < -0.75


def test_plants_that_share_a_gain():
    plants = [ct.tf(1, [1, -1]), (3, 2, 1), ([[0, 1], [1, -3]], [0, 1], [1, 0])]
    result = design(plants)
    assert result.K[0, 0] < -1.5 and len(result.poles) == 4
    assert design([*plants, (1, -1, 1)][1:], bounds=(-9, 9)).reason == "no gain stabilises plants 0 and 2"


def test_parameters():
    q, m = pa.Real("q", 0.5, 2), pa.Real("m", 1, 3)
    plant = ([[0, 1], [q, 0]], [0, 1], np.eye(2))
    K = design(*plant, bounds=(-5, 5)).K
    assert K[0, 0] < -2 and K[0, 1] < 0 and design(*plant, bounds=(-1.9, 1.9)).status == "unsat"
    result = design([[0, 1], [q / m, 0]], [0, 1 / m], np.eye(2), decay=0.5, damping=0.6, peak=1.3)
    for a, b in product(np.linspace(0.5, 2, 4), np.linspace(1, 3, 4)):
        sample = ct.ss([[0, 1], [a / b, 0]], [[0], [1 / b]], np.eye(2), 0)
        poles = poles_of(sample, result.controller)
        assert poles.real.max() < -0.5 and damping_of(poles) > 0.6
        assert gains_over_frequency(sensitivity(sample, result.controller)).max() < 1.3


@pytest.mark.parametrize("function", [lambda x: x, pa.exp])
def test_a_narrow_worst_case_between_the_samples(function):
    q = pa.Real("q", 0, 1)
    spike = function(1 / (1 + 1e6 * (q - 0.3217) ** 2))
    height = float(pa.Model({q: 0.3217})[spike])
    assert design(spike, 1, 1, bounds=(-height - 0.01, 0)).K[0, 0] < -height
    assert design(spike, 1, 1, bounds=(-height + 0.01, 0)).status == "unsat"


def test_a_parameter_in_the_feedthrough():
    d = pa.Real("d", 0.5, 1)
    K = design(([d, 1], [1, -1])).K[0, 0]  # (1 - K d) s - (1 + K)
    assert K < -1
    assert design(([d, -1], [1, -1]), bounds=(0, 1.9)).status == "unsat"


@pytest.mark.parametrize(
    ("plant", "options"),
    [
        (ct.tf(NUMERATOR, DENOMINATOR), {"bounds": (-20, 20)}),
        (ct.tf(1, [1, -1]), {"peak": 1.3}),
        (ct.tf(1, [1, 0, 0]), {"filter": 0.05, "damping": 0.4}),
        (ct.tf([1, 2], [1, -1]), {"filter": 0.1}),
        (ct.tf(1, [1, 1, 0]), {"pattern": [1, 0, 1], "decay": 2}),
        (ct.c2d(ct.tf(1, [1, 2, -1]), 0.05), {"damping": 0.5, "constraints": lambda k: k[0] <= 30}),
    ],
)
def test_pid(plant, options):
    result, s = pid(plant, timeout=60, **options), 0.3 + 0.8j
    terms = (
        (0.05 / (s - 1), (s - 1) / (0.05 * s))
        if plant.dt
        else (1 / s, s / (options.get("filter", 0) * s + 1))
    )
    assert result.controller(s) == pytest.approx(result.kp + result.ki * terms[0] + result.kd * terms[1])
    S = ct.feedback(1, result.controller * plant)
    assert np.abs(S.poles()).max() < 1 if plant.dt else S.poles().real.max() < -options.get("decay", 0)
    assert damping_of(S.poles(), plant.dt) > options.get("damping", 0)
    assert result.margins.peak == pytest.approx(gains_over_frequency(S).max(), rel=1e-2)
    assert result.margins.peak < options.get("peak", np.inf)


def test_what_pid_cannot_do():
    assert "fixed pole at 0:" in pid(ct.tf([1, 0], [1, 2, 1])).reason
    assert pid(ct.tf(1, [1, 0, 0, 0])).reason == "no PID controller with an integrator stabilises the plant"
    gain = pa.Real("gain", 1, 4)
    result = pid(([gain], [1, 3, 3, 1]), timeout=60)
    assert all(
        np.roots([1, 3, 3 + k * result.kd, 1 + k * result.kp, k * result.ki]).real.max() < 0 for k in (1, 4)
    )
    for plant, cause in (
        (ct.tf([1, 2], [1, -1]), "needs a filter"),
        (random_system(0), "one input and one output"),
    ):
        with pytest.raises(pa.PolyARError, match=cause):
            pid(plant)


def test_the_limits_of_specifications_are_proved():
    fixed = {"bounds": ([-1, -1], [-1, 0])}  # s^2 + k s + 1, with k at most 1
    assert damping_of(design(*DOUBLE_INTEGRATOR, damping=0.49, **fixed).poles) > 0.49
    assert design(*DOUBLE_INTEGRATOR, damping=0.5, **fixed).status == "unsat"
    assert design(1, 1, 1, bounds=(-3, 3), peak=1).reason.startswith("peak must exceed 1")
    plant = ct.tf([-1, 3], [1, 1, -2])  # S(3) = 1 and S(1) = 0, so the peak is at least 2
    assert design(plant, order=1, peak=2.5).margins.peak < 2.5
    grid = min(gains_over_frequency(ct.feedback(1, k * plant)).max() for k in np.linspace(0.67, 0.99, 33))
    assert (
        design(plant, peak=1.02 * grid).status == "sat" and design(plant, peak=0.98 * grid).status == "unsat"
    )


def test_unsat_names_its_cause():
    slow = ([[-0.05, 0], [0, 1]], [0, 1], [1, 1])
    assert design(*slow, decay=0.1).reason == (
        "there is a fixed pole at -0.05: no gain moves it, and it is too slow for decay=0.1"
    )
    crossed = (np.diag([1, 2]), np.eye(2), [[0, 1], [1, 0]])
    assert "fixed pole at" in design(*crossed, pattern=[[1, 0], [0, 0]]).reason
    result = design(*DOUBLE_INTEGRATOR, bounds=(-4, 4), decay=3, damping=0.1, max_nonzero=2, pattern=[1, 1])
    assert str(result) == "unsat: no gain stabilises the plant and also meets decay=3 and the bounds"
    assert "leave out zero" in design(*DOUBLE_INTEGRATOR, bounds=(-2, -1), max_nonzero=1).reason


def test_a_slow_best_decay_has_a_relative_gap():
    result = best_decay_rate(ct.c2d(ct.ss(*DOUBLE_INTEGRATOR, 0), 1e-3), bounds=(-1, 1), timeout=60)
    assert result.optimal and result.upper - result.lower <= 1e-3 * result.upper
    assert result.lower == pytest.approx(0.5e-3, rel=1e-2)


def test_the_best_h_infinity_norm_of_one_gain():
    plant = ct.ss(
        [[0, 1], [-1, 0]], [[1, 0, 0], [0, 1, 1]], [[1, 0], [0, 0], [0, 1]], [[0, 0, 0], [0, 0, 1], [0, 0, 0]]
    )
    result = best_hinf(plant, 1, 1, timeout=60)
    assert result.optimal and 2.2206 < result.lower <= 2.22159 and 2.22158 <= result.upper < 2.2226
    assert result.lower <= gains_over_frequency(plant.lft(result.controller)).max() <= result.upper
    dynamic = best_hinf(plant, 1, 1, order=1, gap=0.3, timeout=120)
    assert 1.4 < dynamic.lower <= gains_over_frequency(plant.lft(dynamic.controller)).max() <= dynamic.upper
    with pytest.raises(pa.PolyARError, match="leave no z or no w"):
        best_hinf(plant, 3, 1)


@pytest.mark.parametrize("seed", range(8))
def test_h_infinity_bounds_hold_against_a_grid(seed):
    plant = random_system(seed, 2, 3, 3, direct=seed % 4 > 1, dt=seed % 2)
    result = best_hinf(plant, 1, 1, bounds=(-3, 3), gap=1e-2, timeout=120)
    loops = (plant.lft(ct.ss([], [], [], k, plant.dt)) for k in np.linspace(-2.999, 2.999, 60))
    stable = [T for T in loops if (np.abs(T.poles()).max() < 1 if plant.dt else T.poles().real.max() < 0)]
    if result.status == "unsat":
        assert not stable
        return
    assert result.optimal and gains_over_frequency(plant.lft(result.controller)).max() <= result.upper
    assert all(result.lower <= 1.001 * gains_over_frequency(T).max() for T in stable)


@pytest.mark.parametrize("discrete", [False, True])
def test_is_stable_agrees_with_the_roots(discrete):
    rng, answers = np.random.default_rng(1), set()
    for size in (1, 2, 3, 4, 6):
        terms, entries = pa.matrix("c", size + 1), pa.matrix("a", (size, size))
        formulas = [is_stable(x, decay=0.1, discrete=discrete) for x in (terms, entries)]
        for _ in range(25):
            matrix = (
                rng.normal(size=(size, size)) / size**0.5 * 0.7 - 0.6 * (not discrete) * np.eye(size)
            ).round(3)
            poles = np.linalg.eigvals(matrix)
            expected = np.abs(poles).max() < 0.9 if discrete else poles.real.max() < -0.1
            coefficients = np.poly(matrix) * rng.choice([-2, 1])
            model = pa.Model(dict(zip([*terms, *entries.flat], [*coefficients, *matrix.flat], strict=True)))
            numbers = [is_stable(x, 0.1, discrete) for x in (coefficients, matrix)]
            assert model[[*formulas, *numbers]] == [expected] * 4
            answers.add(expected)
    assert answers == {True, False}
    lead = pa.Real("lead")
    assert not pa.Model({lead: 0})[is_stable([lead, 1, 0.5], discrete=discrete)]


def test_the_largest_stabilising_proportional_gain():
    kp, ki, kd = pa.reals("kp ki kd", -20, 20)
    solver = pa.Solver()
    solver.add(is_stable(np.polyadd([*DENOMINATOR, 0], np.convolve(NUMERATOR, [kd, kp, ki]))))
    best = solver.maximize(kp, gap=1e-4, timeout=60)
    assert best.optimal and 4.2325 < best.lower <= 4.23337 <= best.upper + 1e-5 < 4.2344


def test_the_plot_shows_slow_poles_beside_fast_ones():
    result = design(np.diag([0.1, -0.3, -5000]), [1, 1, 1], [1, 0, 0], damping=0.2)
    ax = result.plot()
    left, right = ax.transData.transform([(-0.3, 0), (0.1, 0)])[:, 0]
    assert right - left > 0.1 * ax.bbox.width


@pytest.mark.parametrize("options", [{}, {"max_nonzero": 2}, {"constraints": lambda k: k[2] == 0}])
def test_a_slow_filter_goes_away_with_its_gain(options):
    found = pid(([1], [1, 2]), filter=1, decay=2.5, bounds=(0, 10), **options)
    assert found.kd == 0 and np.roots([1, 2 + found.kp, found.ki]).real.max() < -2.5
    assert pid(([1], [1, 2]), filter=1, decay=20, bounds=(0, 10), **options).status == "unsat"


def test_a_conflict_is_about_the_terms_in_use():
    reason = pid(([1, 0], [1, -3, 2]), bounds=(0, [1, 0, 0])).reason
    assert reason == "no P controller stabilises the plant and also meets the bounds"
    assert "no PI controller with an" in pid(([1, -1], [1, -2]), pattern=[1, 1, 0], bounds=(0, 0.1)).reason


def test_feedthrough_does_not_draw_the_gains_to_infinity():
    designs = [pid(([1], [1, -1])), pid(([1], [1, 1])), design(([1, 2], [1, -1]))]
    assert max(np.abs(found.K).max() for found in designs) < 100
    assert np.abs(design(([1, 2], [1, 1]), peak=0.5).K).max() < 100


def test_poles_that_only_rounding_keeps_apart_are_warned_of():
    plant = [[1.1, 0.3], [0.7, -2.3]], [[1, 0.2], [0.3, 1]], np.eye(2), np.zeros((2, 2))
    (first, bottom), (second, _) = (scipy.signal.ss2tf(*plant, input=k) for k in range(2))
    tops = np.stack([first, second], axis=1).tolist()
    with pytest.warns(RuntimeWarning, match="within rounding of one with fewer poles"):
        static_output_feedback(ct.tf(tops, [[bottom] * 2] * 2), timeout=0)


@pytest.mark.filterwarnings("error")
def test_a_large_transfer_matrix_keeps_every_pole():
    rng = np.random.default_rng(0)
    plant = ct.tf(rng.normal(size=(4, 4, 2)).tolist(), rng.normal(size=(4, 4, 4)).tolist())
    assert len(plants_of(plant, None, None, None, None)[0].A) == 48


def test_the_fixed_pole_that_is_named_is_the_one_at_fault():
    reason = design(
        [[0, 1, 0], [0, 0, 1], [1, -100, -0.1]], np.zeros((3, 1)), np.ones((1, 3)), damping=0.5
    ).reason
    assert "at 0.0099" in reason and reason.endswith("not stable")


def test_extreme_scales():
    assert design([[-1e-170]], [[1]], [[1]]).status == "sat"
    with pytest.raises(pa.LimitError, match="1e100"):
        pid(([1e10], [1, 1]), filter=1e-300)


def test_a_parameter_in_the_constraints_must_be_bound():
    q = pa.Real("q", 1, 2)
    with pytest.raises(pa.PolyARError, match="plant's parameter 'q'"):
        design([[-q]], [[1]], [[1]], constraints=lambda K: K[0, 0] < -q)
    assert design([[-q]], [[1]], [[1]], constraints=lambda K: pa.for_all(q, K[0, 0] < -q)).K[0, 0] < -2
