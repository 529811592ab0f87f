"""What each method of a check is worth: the files that are lost when it alone is switched off."""

import sys
from collections import Counter
from collections.abc import Sequence
from multiprocessing import get_context
from multiprocessing.connection import Connection
from pathlib import Path
from time import perf_counter

from report import table
from solvers import Run, check_agreement

import polyar as pa
from polyar.engine import policy

# A file is lost if it twice takes that many times as long, and that much more.
_SLOWER, _SLACK_SECONDS = 1.5, 0.25
_CONTROL = "nothing (the noise)"  # no method has this name, so all stay on


def _check(path: Path, without: str | None, timeout: float, reply: Connection) -> None:
    policy.METHODS = tuple(method for method in policy.METHODS if method.name != without)
    began = perf_counter()
    try:
        answer = str(pa.read_smtlib(path).check(timeout=timeout).status)
    except pa.PolyARError:
        answer = "error"
    reply.send(Run(answer, perf_counter() - began))


def _run(path: Path, without: str | None, timeout: float) -> Run:
    """In a fork, so that no check gains from the libraries that an earlier one loaded."""
    context = get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_check, args=(path, without, timeout, sender))
    child.start()
    sender.close()
    run: Run = receiver.recv()
    child.join()
    return run


def _is_lost(path: Path, without: str, full: Run) -> bool:
    limit = _SLOWER * full.seconds + _SLACK_SECONDS
    for _ in range(2):
        run = _run(path, without, limit)
        check_agreement(str(path), {"every method": full, f"no {without}": run})
        if run.solved and run.seconds < limit:  # a model that was held back still comes at the deadline
            return False
    print(f"without {without}:", path, f"{full.seconds:.2f}", file=sys.stderr)
    return True


def methods_table(folders: Sequence[Path], timeout: float) -> str:
    pa.Solver().check()  # the forks then share the solver's own imports
    folder_of = {path: folder for folder in folders for path in sorted(folder.rglob("*.smt2"))}
    solved = {path: run for path in folder_of if (run := _run(path, None, timeout)).solved}
    rows = []
    for name in (*(method.name for method in policy.METHODS if method is not policy.PROGRESS), _CONTROL):
        lost = Counter(folder_of[path] for path, run in solved.items() if _is_lost(path, name, run))
        rows.append([name, *(lost[folder] for folder in folders)])
    counts = Counter(map(folder_of.get, solved))
    return table(["Without", *(f"{folder.name}, of {counts[folder]}" for folder in folders)], rows)
