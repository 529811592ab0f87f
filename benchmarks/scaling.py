"""More cores and more machines, on one long refutation."""

import heapq
from pathlib import Path
from time import perf_counter
from typing import Any

from families import lower_bound, sequencing
from races import instance
from report import table
from solvers import save

import polyar as pa

ROUND_TRIP = 0.01  # seconds that the simulation adds to each task


def _refute(path: Path, **options: Any) -> tuple[float, pa.Stats]:
    solver = pa.read_smtlib(path, **options)
    started = perf_counter()
    result = solver.check()
    if result.status != "unsat":
        raise SystemExit(f"{path.name} should be unsat, not {result}")
    return perf_counter() - started, result.stats


def scaling_table(folder: Path) -> str:
    from distributed import Client, LocalCluster

    rows = []
    for name, size in (("bound", 14), ("quorum", 1600)):
        one, two = (_refute(instance(folder, name, size), workers=count)[0] for count in (1, 2))
        rows.append([f"Threads, {name} {size}", f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"])
    long_ones = {"sequencing 10, by cubes": sequencing(10), "bound 15 (seed 2)": lower_bound(15, 4, seed=2)}
    for name, formulas in long_ones.items():
        seconds, path = [], save(formulas, folder / "long.smt2")
        for count in (1, 2):
            options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
            with LocalCluster(n_workers=count, **options) as cluster, Client(cluster) as client:
                taken, stats = _refute(path, executor=client, workers=1)
                seconds.append(taken)
        rows.append([f"Dask, {name}", *(f"{s:.1f}" for s in seconds), f"{seconds[0] / seconds[1]:.2f}"])
    return (
        table(["Workers are", "One (s)", "Two (s)", "Speed-up"], rows)
        + "\n\n"
        + simulation_table(stats.task_seconds)
    )


def simulation_table(tasks: list[float]) -> str:
    """Replays recorded task times, in order, on ideal workers.

    It ignores that a task waits for the boxes of an earlier one, and that more workers get smaller tasks.
    """

    def finish(workers: int) -> float:
        free = [0.0] * workers
        for seconds in tasks:
            heapq.heapreplace(free, free[0] + seconds + ROUND_TRIP)
        return max(free)

    rows = [[count, f"{finish(count):.1f}", f"{finish(1) / finish(count):.1f}"] for count in (2, 16, 64, 256)]
    return table([f"Simulated workers ({len(tasks)} recorded tasks)", "Seconds", "Speed-up"], rows)
