"""The tables for sets that others wrote. Each solver has one core, unless its row says otherwise."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from queue import SimpleQueue
from time import perf_counter
from typing import Any

from report import table
from solvers import DRIVERS, OURS, PEERS, Run, check_agreement, measure

_ALL_CORES = "PolyAR, all cores"
_BEST_PEER = "The best peer on each file"
_START_UP_SECONDS = 5  # for a driver's imports, which its own clock leaves out

Job = Callable[[Sequence[object], Path], Run]


def _files(folder: Path) -> list[Path]:
    if not (paths := sorted(folder.rglob("*.smt2"))):
        raise SystemExit(f"there are no .smt2 files in {folder}")
    return paths


def _on_one_core_each(
    job: Job, solvers: Mapping[str, Sequence[object]], paths: list[Path]
) -> dict[str, list[Run]]:
    cores: SimpleQueue[int] = SimpleQueue()
    for core in os.sched_getaffinity(0):
        cores.put(core)

    def pinned(pair: tuple[Path, str]) -> Run:
        core = cores.get()
        run = job(["taskset", "--cpu-list", core, *solvers[pair[1]]], pair[0])
        cores.put(core)
        print(*pair, run.answer, f"{run.seconds:.2f}", file=sys.stderr)
        return run

    with ThreadPoolExecutor(cores.qsize()) as pool:
        runs = list(pool.map(pinned, product(paths, solvers)))
    return {name: runs[place :: len(solvers)] for place, name in enumerate(solvers)}


def _scores(runs: Sequence[Run], timeout: float) -> list[object]:
    penalised = sum(run.seconds if run.solved else 2 * timeout for run in runs)
    return [sum(run.solved for run in runs), f"{penalised:.0f}"]


def _left_open(paths: list[Path], runs: Mapping[str, list[Run]], peers: Sequence[str]) -> str:
    lost = [
        f"`{path.stem}`"
        for place, path in enumerate(paths)
        if not runs["PolyAR"][place].solved and any(runs[peer][place].solved for peer in peers)
    ]
    return f"\n\nA peer solves these, and PolyAR on one core does not: {', '.join(lost)}." if lost else ""


def decisions_table(folder: Path, timeout: float) -> str:
    paths, peers = _files(folder), {name: PEERS[name] for name in ("Z3", "Yices", "cvc5")}
    runs = _on_one_core_each(partial(measure, timeout=timeout), OURS | peers, paths)
    runs[_ALL_CORES] = [measure(OURS["PolyAR"], path, timeout) for path in paths]
    for place, path in enumerate(paths):
        check_agreement(str(path), {name: own[place] for name, own in runs.items()})
    return _decisions(paths, runs, timeout)


def _decisions(paths: list[Path], runs: dict[str, list[Run]], timeout: float) -> str:
    runs = {name: own for name, own in runs.items() if any(run.answer != "error" for run in own)}
    common = [k for k in range(len(paths)) if all(own[k].answer != "error" for own in runs.values())]
    if peers := [name for name in runs if name in PEERS]:
        by_file = zip(*(runs[name] for name in peers), strict=True)
        runs[_BEST_PEER] = [min(own, key=lambda run: (not run.solved, run.seconds)) for own in by_file]
    has_part = 0 < len(common) < len(paths)
    header = ["Solver", f"Solved of {len(paths)}", "PAR-2 (s)"]
    header += [f"Of the {len(common)} that all read", "PAR-2 (s)"] * has_part
    rows = [
        [name, *_scores(own, timeout), *_scores([own[k] for k in common], timeout) * has_part]
        for name, own in runs.items()
    ]
    return table(header, rows) + _left_open(paths, runs, peers)


def _driven(command: Sequence[object], path: Path, timeout: float) -> Run:
    """By the driver's own clock, which starts after the imports."""
    began = perf_counter()
    try:
        done = subprocess.run(
            [*map(str, command), path, str(timeout)], capture_output=True, timeout=timeout + _START_UP_SECONDS
        )
    except subprocess.TimeoutExpired:
        return Run("timeout", timeout)
    if done.returncode:
        return Run("error", perf_counter() - began)
    report: dict[str, Any] = json.loads(done.stdout.splitlines()[-1])
    return Run("sat" if report["solved"] and report["seconds"] <= timeout else "timeout", report["seconds"])


def optima_table(folder: Path, timeout: float) -> str:
    paths = _files(folder)
    solvers = {"PolyAR": [*DRIVERS, "optimum"], "SCIP": [*DRIVERS, "scip-optimum"]}
    runs = _on_one_core_each(partial(_driven, timeout=timeout), solvers, paths)
    rows = [[name, *_scores(own, timeout)] for name, own in runs.items()]
    return table(["Solver", f"Closed of {len(paths)}", "PAR-2 (s)"], rows) + _left_open(paths, runs, ["SCIP"])


def systems_table(folder: Path, timeout: float) -> str:
    paths = _files(folder)
    tasks = {"A proved root, or none": [*DRIVERS, "root"], "All real roots": [*DRIVERS, "roots"]}
    runs = _on_one_core_each(partial(_driven, timeout=timeout), tasks, paths)
    rows = [
        [
            name,
            *_scores(own, timeout),
            ", ".join(f"`{p.stem}`" for p, run in zip(paths, own, strict=True) if not run.solved),
        ]
        for name, own in runs.items()
    ]
    return table(["Task", f"Done of {len(paths)}", "PAR-2 (s)", "Left open"], rows)
