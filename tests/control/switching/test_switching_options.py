"""Constraints, affine and discrete modes, boxes of starts and optima, against simulation and brute force."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from control_oracles import in_box, simulate, touches_box

import polyar as pa
from polyar.control import switching_signal

MODES = [[[-1, 2], [-2, -2]], [[-1, 3], [-3, -1]], [[0, 2], [-2, 0]]]
START, GOAL = [40, 30], ([-14, -18], [-10, -14])
WALLS = [([14, -16], [28, -4]), ([-4, -55], [2, -35])]
THERMOSTAT = [([[-0.1]], [0]), ([[-0.1]], [5])]
BOOST = [
    (np.diag([-1 / 60, -1 / 70.35]), [1 / 3, 0]),
    ([[-0.018325, -0.066335], [0.071073, -0.014215]], [1 / 3, 0]),
]


def paper(constraints, steps=6, obstacles=(), **options):
    plan = switching_signal(
        MODES, START, GOAL, obstacles, steps, (0.1, 0.6), 120, constraints=constraints, **options
    )
    if plan.status == "sat":
        path = simulate(MODES, START, plan.modes, plan.times)
        assert in_box(path[-1], GOAL) and not any(touches_box(path, obstacle) for obstacle in obstacles)
    return plan


def test_counting_changes_the_plan_or_rules_it_out():
    assert paper(lambda on, times: pa.at_most(0, on[:, 2])).modes.count(2) == 0
    assert paper(lambda on, times: pa.at_least(5, on[:, 2])).modes.count(2) == 5
    assert paper(lambda on, times: pa.at_least(6, on[:, 2])).status == "unsat"  # which keeps |x| at 50
    assert paper(lambda on, times: pa.at_least(7, on[:, 2])).status == "unsat"


def test_constraints_on_the_times():
    plan = paper(lambda on, times: [pa.implies(on[k, 2], times[k] >= 0.5) for k in range(6)] + [on[3, 2]])
    assert plan.modes[3] == 2 and all(t >= 0.5 for m, t in zip(plan.modes, plan.times, strict=True) if m == 2)
    plan = paper(lambda on, times: [times[0] == times[1], 3 * times[2] == 1], 4, WALLS)
    assert plan.times[0] == plan.times[1] and plan.model["times_2"] == Fraction(1, 3)
    assert paper(lambda on, times: times.sum() <= 0.9, 3).status == "unsat"


def test_constraints_with_variables_of_their_own():
    tick, counts = pa.Real("state", 0.11, 0.12), pa.ints("a b c", 1, 5)
    plan = paper(
        lambda on, times: [time == count * tick for time, count in zip(times, counts, strict=True)], 3
    )
    assert plan.times == pytest.approx([float(plan.model[count * tick]) for count in counts])


def test_a_range_of_steps():
    shapes = []
    plan = paper(lambda on, times: shapes.append(on.shape) or pa.at_least(4, on[:, 1]), (2, 5))
    assert shapes == [(2, 3), (3, 3), (4, 3), (5, 3)] and plan.modes.count(1) >= 4
    assert paper(None, (1, 1)).status == "unsat"


@pytest.mark.parametrize(("steps", "dwell"), [(1, (0, 5)), ((1, 3), (0.1, 1)), (6, (0, 3))])
def test_least_time_of_a_thermostat(steps, dwell):
    plan = switching_signal(THERMOSTAT, [18], (21.9, 22), steps=steps, dwell=dwell, minimize="time")
    assert plan.optimal and plan.lower <= 10 * np.log(32 / 28.1) <= plan.upper <= plan.lower + 1e-3
    assert plan.upper == pytest.approx(sum(plan.times)) and "least time in [1.299" in repr(plan)
    assert 21.9 <= simulate(THERMOSTAT, [18], plan.modes, plan.times, 1)[-1, 0] <= 22


@pytest.mark.parametrize("wall", [([-2, -25], [0, 0]), ([20, -25], [26, -4])])
def test_least_time_around_an_obstacle_agrees_with_a_grid(wall):
    plan = paper(None, 2, [wall], minimize="time")
    totals = [
        sum(times)
        for order in product(range(3), repeat=2)
        for times in product(np.linspace(0.1, 0.6, 26), repeat=2)
        if in_box(simulate(MODES, START, order, times, 1)[-1], GOAL)
        and not touches_box(simulate(MODES, START, order, times, 200), wall)
    ]
    assert plan.status == ("sat" if totals else "unsat")
    assert not totals or (plan.optimal and 0.92 < plan.lower <= min(totals) <= plan.upper + 0.04)


@pytest.mark.parametrize(("steps", "status"), [(4, "unsat"), (10, "unsat"), (20, "sat")])
def test_boost_converter(steps, status):
    goal, domain = ([1.3, 5.7], [1.5, 5.8]), ([1.15, 5.45], [1.55, 5.85])
    plan = switching_signal(
        BOOST, [1.2, 5.6], goal, steps=steps, dwell=(0.1, 2.5), domain=domain, timeout=120
    )
    assert plan.status == status
    if status == "sat":
        path = simulate(BOOST, [1.2, 5.6], plan.modes, plan.times, 200)
        assert in_box(path[-1], goal) and in_box(path, domain).all()


def test_every_start_of_a_box_succeeds():
    plan = switching_signal(MODES, ([39.5, 29.5], [40.5, 30.5]), GOAL, WALLS, dwell=(0.1, 0.6))
    for start in product([39.5, 40, 40.5], [29.5, 30, 30.5]):
        path = simulate(MODES, start, plan.modes, plan.times, 300)
        assert in_box(path[-1], GOAL) and not any(touches_box(path, wall) for wall in WALLS)
    # Each start can get there, but they stay too far apart to share a plan.
    assert switching_signal(THERMOSTAT, (18, 18.2), (21.9, 22)).status == "unsat"


def test_an_obstacle_between_the_corners_is_seen():
    options = {
        "x0": ([0, -1], [0, 1]),
        "goal": ([1.9, -2], [2.1, 2]),
        "steps": 1,
        "dwell": (1, 3),
        "timeout": 1,
    }
    drift = [(np.zeros((2, 2)), [1, 0])]
    assert switching_signal(drift, obstacles=[([1, 0.3], [1.01, 0.31])], **options).status != "sat"
    assert (
        switching_signal(drift, obstacles=[([1, 1.01], [1.01, 2])], **options | {"timeout": 60}).status
        == "sat"
    )


@pytest.mark.parametrize("objective", ["time", "switches"])
@pytest.mark.parametrize("seed", range(8))
def test_discrete_optima_agree_with_brute_force(seed, objective):
    rng = np.random.default_rng(seed)
    modes = [(rng.integers(-1, 2, (2, 2)), rng.integers(-2, 3, 2)) for _ in range(3)]
    corner, wall, domain = rng.integers(-4, 4, 2), ([1, 1], [2, 2]), (-6, 6)
    goal, costs = (corner, corner + 1), []
    for order in (order for steps in range(2, 6) for order in product(range(3), repeat=steps)):
        path = [np.zeros(2)]
        for A, b in (modes[mode] for mode in order):
            path.append(A @ path[-1] + b)
        is_clear = in_box(np.array(path), domain).all() and not in_box(np.array(path), wall).any()
        if is_clear and in_box(path[-1], goal) and order.count(0) <= 2:
            costs.append(len(order) if objective == "time" else np.count_nonzero(np.diff(order)))
    options = {"domain": domain, "discrete": True, "minimize": objective}
    plan = switching_signal(
        modes, [0, 0], goal, [wall], (2, 5), constraints=lambda on, _: pa.at_most(2, on[:, 0]), **options
    )
    assert (plan.status, plan.lower, plan.upper) == (
        ("sat", min(costs), min(costs)) if costs else ("unsat", None, None)
    )
    assert not costs or (in_box(plan.states[-1], goal) and plan.times == [1] * len(plan.modes))


def test_plots_frame_the_path_and_show_time(tmp_path):
    domain = ([1.15, 5.45], [1.55, 5.85])
    plan = switching_signal(
        BOOST, [1.2, 5.6], ([1.4, 5.5], [1.5, 5.8]), steps=2, dwell=(0.1, 2.5), domain=domain
    )
    ax = plan.plot(tmp_path / "plane.png")
    assert (
        ax.get_xlim()[0] > 1
        and ax.get_ylim()[0] > 5
        and "outside the domain" in ax.get_legend_handles_labels()[1]
    )
    lines = {line.get_label(): line.get_xydata() for line in plan.plot_over_time(tmp_path / "time.png").lines}
    assert np.array_equal(lines["x[1]"], np.column_stack([plan.trajectory_times, plan.trajectory[:, 1]]))
    assert switching_signal(THERMOSTAT, 18, (21.9, 22)).plot(tmp_path / "line.png").get_xlabel() == "time"
    with pytest.raises(pa.PolyARError, match="no plan"):
        switching_signal(THERMOSTAT, 18, (60, 61)).plot_over_time()
