"""PolyAR beside its peers: the paper's Table 1, growing families, optima, and any folder of files."""

import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from time import perf_counter

from families import FAMILIES, PAPER_SHAPES, paper_example
from report import cactus, table
from solvers import OURS, PEERS, POLYAR, Run, check_agreement, measure, save

import polyar as pa

_FIRST_SEED = 101  # the plants of lower seeds were used for tuning


def paper_table(folder: Path, timeout: float, peer_jobs: int, plants: int = 20) -> str:
    peers = {name: PEERS[name] for name in ("Z3", "Yices")}
    inscribed = [*POLYAR, "--refinement", "inscribed", "--backend"]
    ours = {f"Inscribed, {name}": [*inscribed, name.lower()] for name in peers} | OURS
    rows = []
    for number, (states, side, _, _) in enumerate(PAPER_SHAPES, 1):
        paths = [
            save(paper_example(number, seed), folder / f"paper{number}-{seed}.smt2")
            for seed in range(_FIRST_SEED, _FIRST_SEED + plants)
        ]
        runs: dict[str, list[Run]] = {}
        for solvers, jobs in ((peers, peer_jobs), (ours, 1)):
            with ThreadPoolExecutor(jobs) as pool:
                for name, command in solvers.items():
                    runs[name] = list(pool.map(partial(measure, command, timeout=timeout), paths))
        for k, path in enumerate(paths):
            check_agreement(path.name, {name: results[k] for name, results in runs.items()})
        rows.append(
            [f"{number}: {states} states, {side * side} gains", *map(_count_and_median, runs.values())]
        )
    return table(["Example", *peers, *ours], rows)


def _count_and_median(runs: Sequence[Run]) -> str:
    times = [run.seconds for run in runs if run.solved]
    return f"{len(times)} ({median(times):.2f} s)" if times else "0"


def frontier(folder: Path, timeout: float, peer_jobs: int, picture: Path) -> str:
    """Each solver climbs each family until it fails once. The peers use one core each."""
    files = {
        (name, size): instance(folder, name, size)
        for name, family in FAMILIES.items()
        for size in family.sizes
    }
    runs: dict[tuple[str, int], dict[str, Run]] = {key: {} for key in files}

    def climb(solver: str, name: str) -> None:
        for size in FAMILIES[name].sizes:
            run = runs[name, size][solver] = measure((OURS | PEERS)[solver], files[name, size], timeout)
            print(name, size, solver, run.answer, f"{run.seconds:.2f}", file=sys.stderr)
            if not run.solved:
                return

    for solvers, jobs in ((OURS, 1), (PEERS, peer_jobs)):
        with ThreadPoolExecutor(jobs) as pool:
            for climbing in [pool.submit(climb, solver, name) for name in FAMILIES for solver in solvers]:
                climbing.result()
    for key, results in runs.items():
        check_agreement(str(key), results)
    solved = {
        s: {key: r[s].seconds for key, r in runs.items() if s in r and r[s].solved} for s in OURS | PEERS
    }
    cactus({solver: list(times.values()) for solver, times in solved.items()}, picture)

    def best(solver: str, name: str) -> str:
        size = max((size for family, size in solved[solver] if family == name), default=None)
        more = "+" if size == FAMILIES[name].sizes[-1] else ""
        return "none" if size is None else f"{size}{more} ({solved[solver][name, size]:.1f} s)"

    rows = [
        [name, family.size_means, *(best(solver, name) for solver in solved)]
        for name, family in FAMILIES.items()
    ]
    return table(["Family", "Size", *solved], rows)


def instance(folder: Path, name: str, size: int) -> Path:
    path = folder / f"{name}{size}.smt2"
    return path if path.exists() else save(FAMILIES[name].generate(size), path)


def optima_table(folder: Path, timeout: float) -> str:
    """Minimises the polynomial in the last assertion of the `bound` family."""
    from scip_model import write_scip_model

    rows = []
    for path in (instance(folder, "bound", size) for size in (4, 6, 8, 10)):
        *constraints, last = pa.read_smtlib(path).assertions
        cost, level, solver = last.args[0], pa.Real("level"), pa.Solver()
        solver.add(constraints)
        started = perf_counter()
        best = solver.minimize(cost, timeout=timeout)
        ours = Run("sat" if best.optimal else "timeout", perf_counter() - started)
        write_scip_model([*constraints, cost <= level], folder / "minimum.cip", level)
        rows.append(
            [
                path.stem,
                f"{float(best.upper):.6f}",
                ours,
                measure(PEERS["SCIP"], folder / "minimum.cip", timeout),
            ]
        )
    return table(["Polynomial", "Minimum", "PolyAR", "SCIP"], rows)
