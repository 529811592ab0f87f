"""Times of the control applications, in one process."""

import runpy
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
from families import MODES, PAPER_SHAPES, fifth_structure
from report import table

import polyar as pa
from polyar import control

SPATIAL_MODES = [
    [[0, 2, 0], [-2, 0, 0], [0, 0, -0.2]],
    [[-0.3, 0, 0], [0, 0, 2], [0, -2, 0]],
    [[0.1, 0, -1.5], [0, -0.5, 0], [1.5, 0, 0.1]],
]
BOOST = {
    "modes": [
        (A, [1 / 3, 0])
        for A in (np.diag([-1 / 60, -1 / 70.35]), [[-0.018325, -0.066335], [0.071073, -0.014215]])
    ],
    "x0": [1.2, 5.6],
    "goal": ([1.3, 5.7], [1.5, 5.8]),
    "domain": ([1.15, 5.45], [1.55, 5.85]),
    "dwell": (0.1, 2.5),
}


def _timed(function: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, float]:
    with warnings.catch_warnings(action="ignore"):  # unpolished designs are often fragile
        began = perf_counter()
        return function(*args, **options), perf_counter() - began


def _milliseconds(times: Sequence[float]) -> list[str]:
    return [f"{1000 * median(times):.1f}", f"{1000 * max(times):.1f}"]


def duffing_table() -> str:
    """The time of each control step of the Duffing example, building the formulas included."""
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "duffing.py"))
    # A controller loads the solver before its loop starts.
    example["OSCILLATORS"][0].choose_input(np.array([0.1, 0.1]))
    rows = []
    for oscillator in example["OSCILLATORS"]:
        steps = oscillator.run()
        outcomes, times = zip(*(_timed(next, steps) for _ in range(example["STEPS"])), strict=True)
        norms = np.linalg.norm(oscillator.start), np.linalg.norm(outcomes[-1][1])
        rows.append(
            [len(oscillator.start), len(times), *_milliseconds(times), *(f"{norm:.2g}" for norm in norms)]
        )
    return table(["n", "Steps", "Median (ms)", "Slowest (ms)", "First norm", "Last norm"], rows)


def switching_table(timeout: float = 10) -> str:
    paper = {"modes": MODES, "x0": [40, 30], "dwell": (0.1, 0.6), "domain": (-100, 100)}
    goal, walls = ([-14, -18], [-10, -14]), [([14, -16], [28, -4]), ([-4, -55], [2, -35])]
    tasks: dict[str, dict[str, Any]] = {
        "Paper's modes, 2 obstacles": {**paper, "goal": goal, "obstacles": walls, "steps": 3},
        "Paper's modes, 3 obstacles, small goal": {
            **paper,
            "goal": ([4, 6], [4.1, 6.1]),
            "obstacles": [*walls, ([-20, -3], [-9, 3])],
            "steps": 8,
        },
        "Paper's modes, round goal and obstacle": {
            **paper,
            "goal": lambda x: (x[0] + 12) ** 2 + (x[1] + 16) ** 2 <= 0.25,
            "obstacles": [lambda x: (x[0] - 22) ** 2 + (x[1] + 10) ** 2 <= 64],
            "steps": 3,
        },
        "Three states, 1 obstacle": {
            "modes": SPATIAL_MODES,
            "x0": [1, 0, 1],
            "goal": ([-0.8, -0.6, -0.5], [-0.75, -0.55, -0.45]),
            "obstacles": [([0.2, -1.2, -0.5], [0.6, 1.2, 0.5])],
            "steps": 4,
            "dwell": (0.1, 1),
        },
        "Paper's modes, goal too near the origin": {**paper, "goal": (-1, 1), "steps": 3},
        "Paper's modes, a wall 1e-6 thick": {
            **paper,
            "goal": goal,
            "obstacles": [([0, 0], [100, 1e-6])],
            "steps": 3,
        },
        "Paper's modes, the third at least five times": {
            **paper,
            "goal": ([4, 6], [4.5, 6.5]),
            "steps": 6,
            "constraints": lambda on, _: pa.at_least(5, on[:, 2]),
        },
        "Paper's modes, 2 obstacles, least time": {
            **paper,
            "goal": goal,
            "obstacles": walls,
            "steps": 3,
            "minimize": "time",
        },
        **{f"Boost converter, {steps} steps": {**BOOST, "steps": steps} for steps in (10, 20)},
    }
    rows = []
    for name, task in tasks.items():
        plan, seconds = _timed(control.switching_signal, **task, timeout=timeout)
        rows.append([name, task["steps"], plan.status, f"{seconds:.2f}"])
    return table(["Task", "Steps", "Answer", "Time (s)"], rows)


def paper_shapes_table(plants: int = 20, timeout: float = 10, seed: int = 0) -> str:
    """The paper's five output feedback problems, on plants with standard normal entries, unpolished."""
    rng, rows = np.random.default_rng(seed), []
    for number, (states, size, lower, upper) in enumerate(PAPER_SHAPES, 1):
        bounds, structure = (lower, upper), fifth_structure if number == 5 else None
        answers, times = Counter[str](), []
        for _ in range(plants):
            plant = [rng.normal(size=shape) for shape in ((states, states), (states, size), (size, states))]
            design, seconds = _timed(
                control.static_output_feedback,
                *plant,
                bounds=bounds,
                constraints=structure,
                timeout=timeout,
                polish=False,
            )
            answers[design.status] += 1
            times.append(seconds)
        counts = [answers[status] for status in ("sat", "unsat", "unknown")]
        rows.append([number, states, size**2, *counts, *_milliseconds(times)])
    return table(
        ["Example", "States", "Gains", "sat", "unsat", "unknown", "Median (ms)", "Slowest (ms)"], rows
    )
