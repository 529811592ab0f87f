"""No method of proof may rule out a planted plan, even one with next to no room."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from control_oracles import simulate, touches_box
from scipy.linalg import expm
from switching_tasks import task_of

import polyar as pa
from polyar.control.switching.arguments import schedules_of
from polyar.control.switching.prove.clock import refuting_by_clock
from polyar.control.switching.prove.enclosures import Intervals
from polyar.control.switching.prove.encoding import Encoding
from polyar.control.switching.prove.norms import refuting_by_norms
from polyar.control.switching.prove.outline import DEAD, outlining
from polyar.control.switching.prove.polytopes import Fan
from polyar.control.switching.prove.reachability import ReachGraph
from polyar.control.switching.prove.schedule import Cost, Plan
from polyar.runtime.searches import finish


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def planted(seed, most_states=5):
    rng = np.random.default_rng(seed)
    states, steps = 1 + seed % most_states, int(rng.integers(1, 5))
    modes = [
        (2 * rng.normal(size=(states, states)).round(2), rng.normal(size=states).round(2) * (seed % 3))
        for _ in "ab"
    ]
    plan = Plan(
        rng.integers(0, 2, steps).tolist(), list(map(pa.exact, rng.choice([0.2, 0.37, 0.45, 0.7], steps)))
    )
    lower = rng.normal(size=states).round(2)
    upper = lower + 0.01 * (seed % 4 == 3)
    starts = {tuple(corner) for corner in product(*zip(lower, upper, strict=True))}
    paths = np.array(
        [simulate(modes, start, plan.modes, np.array(plan.times, float), 400) for start in starts]
    )
    near = paths[0, rng.integers(0, paths.shape[1], 12)] + 0.03 * rng.normal(size=(12, states))
    boxes = [(point, point + 10 ** rng.uniform(-5, 0.5, states)) for point in near] * (len(starts) == 1)
    obstacles = [box for box in boxes if not touches_box(paths[0], box)][:3]
    domain = (paths.min(axis=(0, 1)) - 1e-3, paths.max(axis=(0, 1)) + 1e-3)
    goal = (paths[:, -1].min(axis=0) - 1e-7, paths[:, -1].max(axis=0) + 1e-7)
    task = task_of(modes, (lower, upper), goal, obstacles, domain)

    def constraints(on, times):
        return pa.exactly(sum(plan.modes), on[:, 1]), [times[0] == plan.times[0]] * (seed % 5 == 0)

    return task, schedules_of(2, False, steps, (0.2, 0.7), (), constraints)[0], plan


@pytest.mark.parametrize("seed", range(40))
def test_graph(seed):
    task, schedule, plan = planted(seed)
    outline = finish(outlining(schedule)).within(plan.cost if seed % 2 else Cost(), schedule)
    graph = ReachGraph(task, schedule, outline)
    assert not outline.is_empty and not finish(refuting_by_norms(task, schedule, outline))
    assert not any(finish(graph.refining()) for _ in range(8 - task.states))


@pytest.mark.parametrize("seed", range(0, 42, 3))
def test_norms_allow_a_plan_whose_time_is_fixed(seed):
    task, _, plan = planted(seed)
    steps = len(plan.modes)
    (schedule,) = schedules_of(2, False, steps, (plan.cost.time / steps,) * 2, (), None)
    assert not finish(refuting_by_norms(task, schedule, finish(outlining(schedule))))


@pytest.mark.parametrize("seed", range(12))
def test_formula(seed):
    task, schedule, plan = planted(seed, 2)
    encoding = Encoding(task, schedule, plan.cost, 1e-7)
    finish(encoding.building([(0, Fraction(1, 3))]))
    modes = [schedule.on[step, mode] for step, mode in enumerate(plan.modes)]
    assert encoding.solver.check(*modes, timeout=1).status != "unsat"


def test_a_clock_exists_only_below_the_least_time():
    task = task_of([(-0.1, 0), (-0.1, 5)], 18, (21.9, 22))
    least = 10 * np.log(32 / 28.1)
    assert finish(refuting_by_clock(task, pa.exact(least - 1e-4)))
    assert not finish(refuting_by_clock(task, pa.exact(least + 1e-4)))


@pytest.mark.parametrize("states", range(1, 7))
def test_polytopes_hold_their_points(states):
    rng = np.random.default_rng(states)
    sizes = 10 ** rng.uniform(-2, 2, states)
    fan, points = Fan(sizes), (rng.normal(size=(200, states)) + 3) * sizes
    supports = fan.of_boxes(Intervals(points, points)).max(axis=0)[None]
    for _ in range(4):
        motion = np.eye(states + 1)
        motion[:-1] = np.column_stack(
            [expm(rng.normal(size=(states, states))) * sizes[:, None] / sizes, sizes]
        )
        points = points @ motion[:-1, :-1].T + motion[:-1, -1]
        supports = fan.moved(supports, Intervals.around(motion[None]), np.zeros(1, int))
        box = Intervals(*np.quantile(points, [0.02, 0.98], axis=0)[:, None])
        points = points[((box.lower <= points) & (points <= box.upper)).all(axis=1)]
        supports = fan.tightened(fan.cut(supports, box))
        assert len(points) and (points @ fan.directions.T <= supports).all()
        assert not fan.misses(supports, Intervals.around(points[0]))


RULES = [
    lambda on: pa.at_most(1, on[:, 2]),
    lambda on: pa.all_of([pa.implies(on[k, 0], on[k + 2, 1]) for k in range(2)], ~on[0, 2]),
    lambda on: pa.count(on[:, 0]) == pa.count(on[:, 1]) + 1,
    lambda on: pa.at_least(5, on[:, 0]),
]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("switches", [1, np.inf])
def test_the_automaton_has_just_the_orders_that_are_allowed(rule, switches):
    (schedule,) = schedules_of(3, False, 4, None, [(1, 0)], lambda on, _: rule(on))
    outline = finish(outlining(schedule)).within(Cost(switches=switches), schedule)
    for order in product(range(3), repeat=4):
        node = DEAD if outline.is_empty else 0
        for layer, mode in zip(outline.orders, order, strict=True):
            node = DEAD if node == DEAD else layer[node, mode]
        model = pa.Model({flag: order[step] == mode for (step, mode), flag in np.ndenumerate(schedule.on)})
        is_allowed = (
            model[rule(schedule.on)]
            and "1, 0" not in str(order)
            and np.count_nonzero(np.diff(order)) <= switches
        )
        assert (node != DEAD) == is_allowed
