"""Start-up, how late a deadline or Ctrl-C can be, and how time and memory grow with the input."""

import math
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from itertools import combinations
from pathlib import Path
from statistics import median
from time import perf_counter

import psutil
from families import lower_bound
from report import table
from solvers import POLYAR, measure

import polyar as pa

_DECLARATIONS = "(declare-const x Real)" + "".join(f"(declare-const v{k} Real)" for k in range(100))


def _large_script(megabytes: float) -> str:
    lines = (
        f"(assert (<= (+ (* {k}.5 v{k % 100} v{k % 97}) (* 3 x x) v{k % 89}) {k + 1}))\n"
        for k in range(int(megabytes * 16_000))
    )
    return _DECLARATIONS + "".join(lines) + "(check-sat)"


def startup_table(folder: Path) -> str:
    (path := folder / "trivial.smt2").write_text("(declare-const x Real)(assert (> (* x x) 2))(check-sat)")
    commands = {
        "A trivial file": POLYAR,
        '`python -c "import numpy"`': [sys.executable, "-c", "import numpy"],
    }
    rounds = [[measure(command, path, 60).seconds for command in commands.values()] for _ in range(15)]
    return table(
        ["Process", "Median (s)"],
        [[name, f"{median(t):.3f}"] for name, t in zip(commands, zip(*rounds, strict=True), strict=True)],
    )


def _slow_phases() -> dict[str, tuple[list[pa.Formula], str]]:
    v, flags = pa.matrix("v", 12), pa.bools([f"b{k}" for k in range(30_000)])
    sits = [flags[14 * k : 14 * k + 14] for k in range(15)]
    pigeons = [
        *map(pa.any_of, sits),
        *(~(a & b) for p, q in combinations(sits, 2) for a, b in zip(p, q, strict=True)),
    ]
    products = [math.prod((v * (j + k)).sum() + j for j in range(1, 9)) < -(10**k) for k in range(300)]
    spheres = pa.matrix("s", (13, 3))
    kissing = [p @ p == 1 for p in spheres] + [(p - q) @ (p - q) >= 1 for p, q in combinations(spheres, 2)]
    return {
        "expansion": ([*products, *pigeons], "none"),
        "encoding": ([pa.exactly(12_345, flags, [k % 50 + 1 for k in range(30_000)]), *pigeons], "none"),
        "PySAT": (pigeons, "none"),
        "the kernel": (lower_bound(30, 4), "none"),
        "back ends": (kissing, "auto"),
    }


def _lateness(call: Callable[[float], object], limits: tuple[float, ...]) -> str:
    def late(limit: float) -> float:
        started = perf_counter()
        call(limit)
        return perf_counter() - started - limit

    return f"{max(map(late, limits)):.3f}"


def deadline_table(folder: Path) -> str:
    (path := folder / "large.smt2").write_text(_large_script(20))
    limits = (0.05, 0.2, 0.5, 1.0, 2.0)

    def command(limit: float) -> None:
        subprocess.run([*map(str, POLYAR), path, "--timeout", str(limit)], capture_output=True)

    rows = [["parsing 20 MB (whole process, with start-up)", _lateness(command, limits), "-"]]
    for phase, (formulas, backend) in _slow_phases().items():

        def timed_out(
            limit: float | None, formulas: list[pa.Formula] = formulas, backend: str = backend
        ) -> None:
            if (result := pa.solve(formulas, backend=backend, timeout=limit)).reason != "timeout":
                raise SystemExit(f"too easy: {result}")

        def interrupted(limit: float, solve: Callable[[None], None] = timed_out) -> None:
            threading.Timer(limit, os.kill, [os.getpid(), signal.SIGINT]).start()
            due = perf_counter() + limit
            try:
                solve(None)
            except KeyboardInterrupt:
                assert perf_counter() >= due

        rows.append([phase, _lateness(timed_out, limits), _lateness(interrupted, limits)])
    return table(["Time goes into", "Timeout, latest (s)", "Ctrl-C, latest (s)"], rows)


def _grow(kind: str, scale: int) -> None:
    """Runs in a process of its own, and prints the seconds and megabytes that reading and solving take."""
    count = 10_000 * scale
    nested = f"{_DECLARATIONS}(assert (> {'(- 1 ' * count}x{')' * count} 5))"
    text = _large_script(2 * scale) if kind == "file" else nested
    before, started = psutil.Process().memory_info().rss, perf_counter()
    if kind == "sum":
        (solver := pa.Solver()).add(sum(pa.Real(f"w{k}") * (k + 1) for k in range(count)) > 1)
    else:
        solver = pa.from_smtlib(text)
    read, memory = perf_counter() - started, psutil.Process().memory_info().rss - before
    status = solver.check(timeout=120).status
    print(f"{read:.2f} s, {memory / 2**20:.0f} MB; {status} in {perf_counter() - started - read:.1f} s")


def size_table() -> str:
    kinds = {
        "nested": "Nesting 10,000 deep",
        "sum": "A sum of 10,000 variables, built with `+`",
        "file": "A 2 MB file",
    }

    def run(kind: str, scale: int) -> str:
        return subprocess.run(
            [sys.executable, __file__, kind, str(scale)], capture_output=True, text=True, check=True
        ).stdout.strip()

    return table(
        ["Input", "Read at 1x", "Read at 10x"], [[name, run(k, 1), run(k, 10)] for k, name in kinds.items()]
    )


def leak_line(solves: int = 10_000) -> str:
    def usage(count: int) -> tuple[int, int, int]:
        for k in range(count):
            x, y = pa.reals(f"x{k} y", -3, 3)
            pa.solve(pa.ite(pa.Bool("b"), x**3 * y > k % 90, (x * x - 2) ** 2 + (x * y - 1) ** 2 <= 0))
        process = psutil.Process()
        return process.memory_info().rss, process.num_threads(), process.num_fds()

    memory, threads, files = (after - before for before, after in zip(usage(200), usage(solves), strict=True))
    growth = f"{memory / 2**20:.1f} MB, {threads} threads and {files} descriptors"
    return f"After {solves:,} more solves the process had grown by {growth}."


if __name__ == "__main__":
    _grow(sys.argv[1], int(sys.argv[2]))
