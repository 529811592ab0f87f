"""Runs each solver as a whole process, start-up included."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import polyar as pa

_SCRIPTS, DRIVERS = Path(sys.executable).parent, [sys.executable, Path(__file__).with_name("drivers.py")]
POLYAR = [_SCRIPTS / "polyar", "solve"]
OURS: dict[str, Sequence[object]] = {"PolyAR": POLYAR, "PolyAR, no back end": [*POLYAR, "--backend", "none"]}
PEERS: dict[str, Sequence[object]] = {
    "Z3": [_SCRIPTS / "z3"],
    "Yices": [_SCRIPTS / "yices-smt2"],
    "cvc5": [*DRIVERS, "cvc5"],
    "SCIP": [*DRIVERS, "scip"],
}


class Run(NamedTuple):
    answer: str
    seconds: float

    @property
    def solved(self) -> bool:
        return self.answer in ("sat", "unsat")

    def __str__(self) -> str:
        return f"{self.seconds:.2f}" if self.solved else self.answer


def save(formulas: Iterable[pa.Formula], path: Path) -> Path:
    solver = pa.Solver()
    solver.add(formulas)
    path.write_text(solver.to_smtlib())
    return path


def measure(command: Sequence[object], path: Path, timeout: float) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        if command is PEERS["SCIP"] and path.suffix != ".cip":
            from scip_model import write_scip_model

            try:
                write_scip_model(pa.read_smtlib(path).assertions, path := Path(folder, "problem.cip"))
            except (pa.PolyARError, RecursionError, OverflowError):
                return Run("error", 0.0)
        started = perf_counter()
        try:
            output = subprocess.run(
                [*map(str, command), path], capture_output=True, text=True, timeout=timeout
            ).stdout
        except subprocess.TimeoutExpired:
            return Run("timeout", timeout)
        verdict = re.search(r"^(sat|unsat|unknown)$|^\(error", output, re.MULTILINE)
        return Run((verdict and verdict[1]) or "error", perf_counter() - started)


def check_agreement(name: str, runs: dict[str, Run]) -> None:
    """SCIP works in floating point, so only the exact solvers must agree."""
    if len({run.answer for solver, run in runs.items() if run.solved and solver != "SCIP"}) > 1:
        raise SystemExit(f"the solvers disagree on {name}: {runs}")
