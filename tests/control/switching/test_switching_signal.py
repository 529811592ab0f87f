import time
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from control_oracles import grid_reaches, in_box, simulate, touches_box
from switching_tasks import task_of

import polyar as pa
from polyar.control import switching_signal
from polyar.control.common.inputs import decimals
from polyar.control.switching.prove.enclosures import Intervals
from polyar.control.switching.prove.schedule import Plan
from polyar.control.switching.prove.state_sets import FormulaSet
from polyar.control.switching.prove.verification import succeeds
from polyar.runtime import deadline

MODES = [[[-1, 2], [-2, -2]], [[-1, 3], [-3, -1]], [[0, 2], [-2, 0]]]
START, GOAL, DWELL = [40, 30], ([-14, -18], [-10, -14]), (0.1, 0.6)
TURN = [[[0, 1], [-1, 0]]]


def checked_path(plan, modes, x0, dwell):
    assert plan.status == "sat" and all(dwell[0] <= time <= dwell[1] for time in plan.times)
    path = simulate(modes, x0, plan.modes, plan.times)
    assert np.allclose(plan.trajectory, path[::20]) and np.allclose(plan.states, path[::2000])
    assert plan.trajectory_times[-1] == pytest.approx(sum(plan.times))
    return path


@pytest.mark.parametrize(
    ("steps", "goal"), [(3, GOAL), (3, ([-12, -16], [-11.9999, -15.9999])), (8, ([4, 6], [4.5, 6.5]))]
)
def test_papers_modes_reach_the_goal(steps, goal):
    obstacles = [([14, -16], [28, -4]), ([-4, -55], [2, -35])]
    plan = switching_signal(MODES, START, goal, obstacles, steps, DWELL, domain=(-100, 100))
    path = checked_path(plan, MODES, START, DWELL)
    assert len(plan.modes) == steps and in_box(path[-1], goal)
    assert not any(touches_box(path, obstacle) for obstacle in obstacles)


def test_three_states_and_sets_as_formulas():
    modes = [[[0, 2, 0], [-2, 0, 0], [0, 0, -0.2]], [[-0.3, 0, 0], [0, 0, 2], [0, -2, 0]]]
    target = simulate(modes, [1, 0, 1], [1, 0, 1], [0.31, 0.77, 0.52])[-1].round(3)
    plan = switching_signal(
        modes,
        [1, 0, 1],
        lambda x: sum((x - target) ** 2) <= 1e-4,
        [lambda x: (abs(x[0]) + abs(x[1]) < 0.2) | (x[2] > 1.5)],
        domain=lambda x: x @ x <= 4,
    )
    path = checked_path(plan, modes, [1, 0, 1], (0, 1))
    assert np.linalg.norm(path[-1] - target) <= 0.01
    assert np.abs(path[:, :2]).sum(axis=1).min() > 0.2 and path[:, 2].max() < 1.5


def test_the_end_of_the_cubic_series_is_not_reached():
    # These are the paper's modes and times; its series ends at (-6.49, -10.62).
    options = {"dwell": (0.25, 0.5), "forbidden": [(i, j) for i in range(3) for j in range(3) if j != i + 1]}
    assert switching_signal(MODES, START, ([-6.5, -10.63], [-6.48, -10.61]), **options).status == "unsat"
    assert switching_signal(MODES, START, ([-11.72, -15.96], [-11.7, -15.94]), **options).modes == [0, 1, 2]


@pytest.mark.parametrize(("goal", "steps"), [((-1, 1), 3), ((10, 20), 3), (([36, 36], [None, None]), 8)])
def test_unreachable_goals(goal, steps):
    plan = switching_signal(MODES, START, goal, steps=steps, dwell=(0.1, 0.5))
    assert (plan.status, plan.modes, plan.trajectory) == ("unsat", None, None)


@pytest.mark.parametrize("steps", [1, 3])
def test_thin_wall_is_not_stepped_over(steps):
    options = {"x0": [0, 1], "goal": ([0.9, -0.1], [1.1, 0.1]), "steps": steps, "dwell": (0.1, 2)}
    assert switching_signal(TURN, obstacles=[([0.6, 0], [0.6 + 1e-9, 2])], **options).status == "unsat"
    assert switching_signal(TURN, obstacles=[([0.6, 0.81], [0.6 + 1e-9, 2])], **options).status == "sat"


@pytest.mark.parametrize(
    ("obstacle", "clear"),
    [
        (([0.6 - 1e-10, 0.8 - 1e-10], [0.6 + 1e-10, 0.8 + 1e-10]), False),
        (([0.6, 0.8], [0.6, 0.8]), False),
        (([0.6, 0.800001], [0.7, 0.9]), True),
        (lambda x: x[0] == 0.3, False),
        (lambda x: x[0] >= 1, False),
        (lambda x: x[0] >= 1 + 1e-9, True),
    ],
)
def test_path_check_sees_specks_and_tangents(obstacle, clear):
    task = task_of(TURN, [0, 1], (None, None), [obstacle])
    with np.errstate(all="ignore"):
        assert succeeds(task, Plan([0], [Fraction(3)])) == clear


def test_domain_holds_between_switches_and_start_may_be_on_its_face():
    options = {"x0": [0, 1], "goal": ([0, -1.1], [0.2, -0.9]), "steps": 1, "dwell": (1, 4)}
    assert switching_signal(TURN, domain=([0, -2], [1.01, 2]), **options).status == "sat"
    assert switching_signal(TURN, domain=([0, -2], [0.99, 2]), **options).status == "unsat"


def test_forbidden_transitions():
    forbidden = [(0, 1), (2, 1), (2, 2)]
    plan = switching_signal(MODES, START, GOAL, dwell=DWELL, forbidden=forbidden)
    assert in_box(checked_path(plan, MODES, START, DWELL)[-1], GOAL)
    assert not set(pairwise(plan.modes)) & set(forbidden)
    assert switching_signal(TURN, [0, 1], (-2, 2), forbidden=[(0, 0)]).status == "unsat"


def test_fixed_dwell_one_state_and_overflow():
    plan = switching_signal([1, -2], [1], (0.99, 1.01), dwell=(0.5, 0.5))
    assert sorted(plan.modes) == [0, 0, 1] and plan.times == [0.5] * 3
    assert switching_signal([1, -2], [1], (1.1, 4), dwell=(0.5, 0.5)).status == "unsat"
    assert switching_signal([900, -1], [1], (0.04, 0.06), dwell=(0.9, 1)).modes == [1, 1, 1]


@pytest.mark.parametrize("seed", range(12))
def test_verdict_agrees_with_a_grid_of_plans(seed):
    rng = np.random.default_rng(seed)
    corner, wall = rng.uniform([-25, -45], [35, 0], (2, 2)).round()
    goal, obstacles = (corner, corner + 10), [(wall, wall + np.array([0.01, 25]))]
    plan = switching_signal(MODES, START, goal, obstacles, 2, DWELL)
    if plan.status == "unsat":
        assert not grid_reaches(MODES, START, goal, obstacles, 2, DWELL)
    else:
        path = checked_path(plan, MODES, START, DWELL)
        assert in_box(path[-1], goal) and not touches_box(path, obstacles[0])


@pytest.mark.parametrize(
    "description",
    [
        ([-0.3, Fraction(1, 3)], [0.7, None]),
        lambda x: x[0] ** 3 - x[0] * x[1] ** 2 > 0.1,
        lambda x: ~pa.iff(x[0] > 0, x @ x < 1),
        lambda x: pa.exactly(2, [x[0] > 0, x[1] > 0, x[0] < x[1]]) | (x[0] > 1),
        lambda x: pa.ite(pa.iff(x[0] > 0, x[1] > 0), abs(x[1]), x[0] ** 2) >= 0.5,
    ],
)
def test_boxes_are_classified_as_their_points_are(description):
    rng, shape = np.random.default_rng(0), task_of(TURN, [0, 1], description).goal
    lower = rng.uniform(-1.5, 1.5, (200, 2)).round(1)
    boxes = Intervals.outward(lower, lower + 0.2)
    inside, outside = shape.covers(boxes), shape.misses(boxes)
    assert inside.any() and outside.any()
    for corner, covered, missed in zip(lower, inside, outside, strict=True):
        point = corner + rng.choice([0, 0.1, 0.2], 2)
        holds = pa.Model({})[shape.holds(decimals(point))]
        assert not (missed if holds else covered)


def test_timeout_is_unknown():
    plan = switching_signal(MODES, START, GOAL, timeout=0)
    assert (plan.status, plan.reason) == ("unknown", "timeout")


def test_the_timeout_covers_reading_the_modes():
    read = []

    class Mode:
        def __array__(self, dtype=None, copy=None):
            time.sleep(0.002)
            read.append(self)
            return np.eye(2)

    plan = switching_signal([Mode() for _ in range(300)], START, GOAL, timeout=0)
    assert plan.reason == "timeout" and len(read) < 300


def test_a_timeout_while_a_set_is_read_is_no_error():
    with pytest.raises(deadline.Expired), deadline.after(0):
        FormulaSet(abs(pa.Real("x_0")) > 3, 1, "goal")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"modes": []}, "modes is empty"),
        ({"modes": MODES[0]}, r"modes\[0\] must be a square"),
        ({"modes": [MODES[0], np.eye(3)]}, r"modes\[1\] has shape"),
        ({"x0": [1, 2, 3]}, "x0 must have shape"),
        ({"x0": [1, np.nan]}, r"x0\[1\]"),
        ({"goal": ([0, 5], [1, 4])}, "goal is reversed"),
        ({"goal": lambda x: x[2] > 0}, "goal does not fit"),
        ({"goal": lambda x: x[0]}, "goal must return formulas"),
        ({"goal": lambda x: 1 / x[0] > 2}, "goal must be polynomial"),
        ({"goal": lambda x: x[0] > pa.Real("y")}, "goal may depend on the state alone"),
        ({"obstacles": [GOAL, ([40, 0], [50, 50])]}, r"x0 is inside obstacles\[1\]"),
        ({"obstacles": GOAL}, "obstacles must be a list of sets"),
        ({"obstacles": lambda x: x[0] < 0}, "obstacles must be a list of sets"),
        ({"domain": (-10, 10)}, "x0 is outside the domain"),
        ({"steps": 0}, "steps"),
        ({"dwell": (1, 0.5)}, "dwell is reversed"),
        ({"dwell": (-1, 1)}, "dwell"),
        ({"dwell": (0, np.inf)}, "dwell"),
        ({"obstacles": [lambda x: pa.sqrt(x[0]) ** 2 >= 50]}, "function with a domain"),
        ({"obstacles": ([0, None], [1, None])}, "obstacles must be a list of sets"),
        ({"steps": (1, 3), "constraints": lambda on, times: on[2, 0]}, "each number of steps, here 1"),
        ({"dwell": (1, 1 + Fraction(1, 10**400))}, "dwell is finer"),
        ({"minimize": np.array([1, 2])}, "minimize must be"),
        ({"steps": (3, 2)}, "steps is reversed"),
        ({"steps": (1, 2, 3)}, "fewest, most"),
        ({"steps": (1, 500)}, "spans more"),
        ({"modes": [(MODES[0], [1, 2, 3])]}, r"modes\[0\]: b must have shape"),
        ({"x0": ([1, 2], [0, 3])}, "x0 is reversed"),
        ({"x0": ([39, 29], [41, 31]), "domain": (-40, 40)}, "part of x0 is outside the domain"),
        ({"discrete": True, "dwell": (0.1, 1)}, "takes no dwell"),
        ({"minimize": "fuel"}, "minimize must be"),
        ({"minimize": "time", "gap": 0}, "gap must be at least"),
        ({"constraints": [True]}, "constraints must be a function"),
        ({"constraints": lambda on, times: on[3, 0]}, "constraints does not fit"),
        ({"constraints": lambda on, times: times[0]}, "constraints must return formulas"),
        ({"constraints": lambda on, times: pa.Real("times_0") > 0}, "two variables are named"),
        ({"goal": lambda x, y: x > y}, "goal must be a function of 1 argument"),
        ({"goal": lambda: True}, "goal must be a function of 1 argument"),
        ({"obstacles": [GOAL, lambda x, y: x > y]}, r"obstacles\[1\] must be a function of 1 argument"),
        ({"domain": lambda x, *, size: x[0] < size}, "domain must be a function of 1 argument"),
        ({"constraints": lambda on: on[0, 0]}, "constraints must be a function of 2 arguments"),
        ({"constraints": lambda on, times, x: on[0, 0], "steps": (1, 2)}, "function of 2 arguments"),
        ({"modes": [MODES[0], np.eye(3)], "timeout": 0}, r"modes\[1\] has shape"),
        ({"forbidden": [(0, 3)]}, r"forbidden\[0\]"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(pa.PolyARError, match=message):
        switching_signal(**{"modes": MODES, "x0": START, "goal": GOAL, **change})


def test_a_division_that_would_cancel_is_refused():
    with pytest.raises(pa.PolyARError, match="divides by a variable"):
        switching_signal([[[1, 0], [0, 0]]], [1, 0], lambda x: x[0] * x[1] / x[1] > 2)
