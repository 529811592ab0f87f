from fractions import Fraction
from itertools import combinations

import control as python_control
import numpy as np
import pytest
import scipy.signal
import scipy.sparse
import sympy
from control_oracles import stabilises, z3_finds_gain

import polyar as pa
from polyar.control import best_decay_rate, sparsest_gain, static_output_feedback

pytestmark = pytest.mark.filterwarnings("ignore:the design is")
A, B, FIRST, SECOND = [[-1, 2], [-3, 4]], [[0.5], [-2]], [[1, 0]], [[0, 1]]
DOUBLE_INTEGRATOR = ([[0, 1], [0, 0]], [[0], [1]], [[1, 0], [0, 1]])


def whole_plant(seed, states, inputs, outputs):
    rng = np.random.default_rng(seed)
    return [rng.integers(-3, 4, shape) for shape in ((states, states), (states, inputs), (outputs, states))]


def planted(seed, states, gain):
    """An unstable plant that `gain` stabilises."""
    rng = np.random.default_rng(seed)
    stable = rng.normal(size=(states, states)) / states**0.5 - 1.5 * np.eye(states)
    B, C = rng.normal(size=(states, len(gain))), rng.normal(size=(len(gain[0]), states))
    plant = [matrix.round(2) for matrix in (stable - B @ gain @ C, B, C)]
    assert not stabilises(*plant, 0 * np.array(gain))
    return plant


def test_exactly_the_gains_above_three_halves_work():
    design = static_output_feedback(A, B, SECOND)
    assert design.status == "sat" and design.K.shape == (1, 1) and design.K[0, 0] > 1.5
    assert np.allclose(design.poles, np.sort_complex(np.linalg.eigvals(A + B @ design.K @ SECOND)))
    assert static_output_feedback(A, B, SECOND, bounds=(None, 1.5)).status == "unsat"
    assert 1.5 < static_output_feedback(A, B, SECOND, bounds=(-9, 1.5 + 1e-12)).K[0, 0] <= 1.5 + 1e-12
    assert static_output_feedback(A, B, SECOND, bounds=(1e6, np.inf)).K[0, 0] >= 1e6


def test_no_gain_works_from_the_first_state():
    design = static_output_feedback(A, B, FIRST)
    assert (design.status, design.K, design.poles) == ("unsat", None, None)


@pytest.mark.parametrize("seed", range(16))
def test_verdict_agrees_with_z3(seed):
    plant, bound = whole_plant(seed, 3, 1, 1 + seed % 2), (None, 2)[seed // 2 % 2]
    decay = (0, 0.5)[seed // 4 % 2]
    design = static_output_feedback(*plant, bounds=bound and (-bound, bound), decay=decay)
    assert design.status == ("sat" if z3_finds_gain(*plant, bound, decay=decay) else "unsat")
    assert design.K is None or stabilises(*plant, design.K, decay)


@pytest.mark.parametrize(("decay", "status"), [(0, "sat"), (0.49, "sat"), (0.5, "unsat")])
def test_discrete_time(decay, status):
    plant = ([[2, 0], [1, -0.5]], [[1], [0]], [[1, 0]])
    design = static_output_feedback(*plant, decay=decay, discrete=True)
    assert design.status == status
    assert design.K is None or stabilises(*plant, design.K, decay, discrete=True)


def test_poles_on_the_boundary_are_not_stable():
    assert static_output_feedback(*DOUBLE_INTEGRATOR, pattern=[1, 0]).status == "unsat"
    assert static_output_feedback(1, 1, 1, bounds=(-2, -2), discrete=True).status == "unsat"
    assert static_output_feedback(1, 1, 1, bounds=(-1.9, -1.9), discrete=True).K == -1.9


def test_pattern_overrides_bounds():
    design = static_output_feedback(
        np.eye(2), np.eye(2), np.eye(2), bounds=(-5, -2), pattern=np.eye(2, dtype=bool)
    )
    assert design.K[0, 1] == design.K[1, 0] == 0 and np.all(np.abs(design.K.diagonal() + 3.5) <= 1.5)


def test_max_nonzero():
    assert static_output_feedback(*DOUBLE_INTEGRATOR, max_nonzero=1).status == "unsat"
    assert static_output_feedback(*DOUBLE_INTEGRATOR, max_nonzero=1, bounds=(-2, -1)).status == "unsat"
    assert static_output_feedback(-1, 1, 1, max_nonzero=0).K == 0
    plant = planted(0, 6, [[0, -2, 0], [0, 0, 0], [1, 0, 0]])
    design = static_output_feedback(*plant, max_nonzero=2)
    assert np.count_nonzero(design.K) <= 2 and stabilises(*plant, design.K)


def test_structure_of_the_papers_fifth_example():
    def structure(K):
        b1, b2 = pa.bools("b1 b2")
        return [b1 & b2, pa.implies(b1, K[1, 0] * K[1, 1] * K[1, 2] < 0), pa.implies(b2, sum(K[1, :3]) < -1)]

    plant = whole_plant(5, 5, 4, 4)
    K = static_output_feedback(*plant, bounds=(-4, 7), constraints=structure).K
    assert stabilises(*plant, K) and K[1, :3].prod() < 0 and K[1, :3].sum() < -1
    assert np.all((K >= -4) & (K <= 7))


@pytest.mark.parametrize("states", [4, 16])
def test_at_most_two_sensors(states):
    plant = planted(3, states, [[0, 2, 0, -1, 0], [0, 1, 0, 2, 0]])
    K = static_output_feedback(
        *plant, constraints=lambda K: pa.at_most(2, [pa.any_of(column != 0) for column in K.T])
    ).K
    assert K.any(axis=0).sum() <= 2 and stabilises(*plant, K)


def test_equalities_hold_for_the_floats():
    K = static_output_feedback(*DOUBLE_INTEGRATOR, constraints=lambda K: 3 * K[0, 0] == 7 * K[0, 1] + 1).K
    assert 3 * Fraction(str(K[0, 0])) == 7 * Fraction(str(K[0, 1])) + 1
    assert stabilises(*DOUBLE_INTEGRATOR, K)


@pytest.mark.parametrize("constraints", [lambda K: K**2 == 5, lambda K: 3 * K == 7, lambda K: K > 10**400])
def test_gain_that_no_float_stands_for_is_unknown(constraints):
    design = static_output_feedback(A, B, SECOND, constraints=constraints)
    assert (design.status, design.K) == ("unknown", None) and "floats" in design.reason


def test_contradictory_constraints():
    assert static_output_feedback(A, B, SECOND, constraints=lambda K: K < 1).status == "unsat"
    assert static_output_feedback(A, B, SECOND, constraints=lambda K: False).status == "unsat"


def test_large_plants():
    plant = planted(2, 24, [[1, -2, 0.5], [0, 1, 2]])
    assert stabilises(*plant, static_output_feedback(*plant).K)
    plant[0][0], plant[1][0] = np.eye(24)[0], 0
    assert static_output_feedback(*plant).status == "unsat"


@pytest.mark.parametrize("discrete", [False, True])
def test_small_gains_cannot_move_the_mean_pole_of_a_large_plant(discrete):
    A, B, C = whole_plant(0, 14, 5, 5)
    plant = (A + 9 * np.eye(14), B, C)
    assert static_output_feedback(*plant, bounds=(-0.01, 0.01), discrete=discrete).status == "unsat"


def test_chain_of_integrators_needs_every_state():
    A, B, C = np.eye(15, k=1), np.eye(15)[:, -1:], np.eye(15)
    assert static_output_feedback(A, B, C[:-1]).status == "unsat"
    assert stabilises(A[9:, 9:], B[9:], C[9:, 9:], static_output_feedback(A[9:, 9:], B[9:], C[9:, 9:]).K)


@pytest.mark.parametrize(
    "plant",
    [
        (A, [0.5, -2], [0, 1]),
        (np.float32(A), sympy.Matrix([sympy.Rational(1, 2), -2]), scipy.sparse.csr_array(SECOND)),
        (python_control.ss(A, B, SECOND, 0),),
        (scipy.signal.StateSpace(A, B, SECOND, 0),),
    ],
)
def test_ways_to_give_a_plant(plant):
    assert static_output_feedback(*plant).K == static_output_feedback(A, B, SECOND).K


@pytest.mark.parametrize(
    "system", [python_control.ss(3, 1, 1, 0, 0.1), scipy.signal.StateSpace(3, 1, 1, 0, dt=1)]
)
def test_sampled_system_is_discrete(system):
    assert -4 < static_output_feedback(system).K[0, 0] < -2
    with pytest.raises(pa.PolyARError, match="discrete is False"):
        static_output_feedback(system, discrete=False)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": [[1, 2]]}, "A must be a square"),
        ({"A": []}, "A is empty"),
        ({"A": [[1, 2], [3]]}, "rows of A differ"),
        ({"A": [[1, np.nan], [0, 1]]}, r"A\[0, 1\].*finite"),
        ({"A": [[1, 1j], [0, 1]]}, r"A\[0, 1\] must be a real number"),
        ({"A": [[1, 1e200], [0, 1]]}, "limit"),
        ({"B": [1, 2, 3]}, "B must have one row"),
        ({"C": [[1], [2]]}, "C must have one column"),
        ({"C": None}, "C is missing"),
        ({"D": [1, 2]}, "D must have shape"),
        ({"A": python_control.tf([1, 0, 0], [1, 1]), "B": None, "C": None}, "improper"),
        ({"A": python_control.tf(2, 1), "B": None, "C": None}, "is a constant"),
        ({"A": python_control.frd([1, 2], [1, 2]), "B": None, "C": None}, "is missing|give a state space"),
        ({"A": [(A, B, SECOND), (A, B, np.eye(2))], "B": None, "C": None}, "differ in their numbers"),
        ({"A": [(A, B, SECOND), (A, B, [1])], "B": None, "C": None}, "plant 1: C must have"),
        ({"A": [[0, pa.Real("q", 0)], [1, 0]]}, "'q' must be a real variable with both bounds"),
        ({"A": [[0, 1 / pa.Real("m", 0, 1)], [1, 0]]}, "has a zero divisor"),
        ({"A": [[0, pa.Real("K_0_0", 0, 1)], [1, 0]]}, "must not be named"),
        ({"order": -1}, "order must be"),
        ({"damping": 1}, "damping must be"),
        ({"peak": 0}, "peak must be positive"),
        ({"polish": 1}, "polish must be True or False"),
        ({"A": python_control.ss(A, B, SECOND, 0)}, "leave out B and C"),
        ({"bounds": (2, 1)}, "bounds is reversed"),
        ({"bounds": ()}, "bounds must be a"),
        ({"bounds": (np.nan, 1)}, "bounds: lower"),
        ({"bounds": (0, [1, 2])}, "bounds: upper must have shape"),
        ({"pattern": [[2]]}, "pattern.* must be 0 or 1"),
        ({"max_nonzero": -1}, "max_nonzero"),
        ({"constraints": [True]}, "constraints must be a function"),
        ({"constraints": lambda K: None}, "constraints must return formulas"),
        ({"constraints": lambda K: K[3, 0] > 0}, "constraints does not fit"),
        ({"decay": -1}, "decay must not be negative"),
        ({"decay": 1, "discrete": True}, "decay must be below 1"),
        ({"discrete": "no"}, "discrete must be True or False"),
        ({"timeout": -1}, "timeout"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(pa.PolyARError, match=message):
        static_output_feedback(**{"A": A, "B": B, "C": SECOND, **change})


@pytest.mark.parametrize("design", [static_output_feedback, sparsest_gain, best_decay_rate])
def test_timeout_is_unknown(design):
    result = design(A, B, SECOND, bounds=(0, 5), timeout=0)
    assert (result.status, result.reason, result.K) == ("unknown", "timeout", None)
    with pytest.raises(pa.PolyARError, match="status"):
        bool(result)


@pytest.mark.parametrize("seed", range(8))
def test_sparsest_gain_matches_z3_over_every_support(seed):
    plant = whole_plant(seed, 3, 1, 3)
    supports = (chosen for size in range(4) for chosen in combinations(range(3), size))
    fewest = next((len(s) for s in supports if z3_finds_gain(*plant, 3, [np.isin(range(3), s)])), None)
    result = sparsest_gain(*plant, bounds=(-3, 3))
    if fewest is None:
        assert result.status == "unsat" and not result.optimal
    else:
        assert result.optimal and result.lower == result.upper == np.count_nonzero(result.K) == fewest
        assert stabilises(*plant, result.K)


@pytest.mark.parametrize(
    ("plant", "options", "best"),
    [
        (DOUBLE_INTEGRATOR, {"bounds": (-4, 4)}, 2),  # s^2 + 4 s + 4
        (DOUBLE_INTEGRATOR, {"bounds": ([-2, -9], 0)}, 2**0.5),  # the poles' product is at most 2
        (DOUBLE_INTEGRATOR, {"bounds": (-9, 9), "constraints": lambda K: K[0, 1] >= -1}, 0.5),
        ((2, 1, 1), {"bounds": (-1.75, 0), "discrete": True}, 0.75),
        ((2, 1, 1), {"bounds": (-5, 0), "discrete": True}, 1),
    ],
)
def test_best_decay_rate_encloses_the_known_optimum(plant, options, best):
    result = best_decay_rate(*plant, **options, gap=1e-4)
    assert result.optimal and result.lower <= best <= result.upper <= result.lower + 1e-4 * result.upper
    assert stabilises(*plant, result.K, result.lower, options.get("discrete", False))


@pytest.mark.parametrize("seed", range(6))
def test_best_decay_rate_agrees_with_z3(seed):
    plant = whole_plant(seed, 3, 1, 2)
    result = best_decay_rate(*plant, bounds=(-3, 3))
    if result.status == "sat":
        assert result.optimal and stabilises(*plant, result.K, result.lower)
    assert not z3_finds_gain(*plant, 3, decay=result.upper or 0)


def test_best_decay_rate_needs_finite_bounds_and_a_gap():
    with pytest.raises(pa.PolyARError, match="bounds must be finite"):
        best_decay_rate(A, B, SECOND, bounds=(0, None))
    with pytest.raises(pa.PolyARError, match="gap"):
        best_decay_rate(A, B, SECOND, bounds=(0, 5), gap=0)
