"""What runs on a worker: the whole solver, on some boxes, for a budget.

Arguments and results are pickled here, since Dask would otherwise walk through every box.
"""

import hashlib
import pickle
from time import perf_counter
from typing import NamedTuple

from polyar.engine.check import check
from polyar.engine.outcome import TIMEOUT, Stats, Status, within_limits
from polyar.engine.workspace import Workspace
from polyar.errors import PolyARError
from polyar.expr import nodes as n
from polyar.expr.evaluate import Value, ZeroQuotients
from polyar.kernel import Box, StandardFloats

_MOST_PROBLEMS = 4
_PAVING_MEMORY = 2**17  # mostly depth-first, so that few boxes travel back
_problems: dict[str, Workspace] = {}


class Report(NamedTuple):
    """What a task sends back: a model's values, or the boxes that it left open."""

    status: Status
    values: list[Value]  # of the problem's variables, in order
    zero_quotients: ZeroQuotients
    open_boxes: list[Box]
    gave_up: bool  # more time would not help
    stats: Stats


def pack_problem(space: Workspace) -> bytes:
    options = space.options._replace(workers=1, progress=False, paving_memory=_PAVING_MEMORY)
    return pickle.dumps((n.And(tuple(space.problem.assertions)), options, _fingerprint(space)))


def _fingerprint(space: Workspace) -> str:
    """Returns a digest of the circuit.

    Boxes mean the same on both sides only if presolve made the same circuit.
    """
    circuit = space.compiled.circuit
    polynomials = [sorted(p.items()) for p in circuit.polynomials]
    logic = circuit.atoms, circuit.gates, circuit.roots
    text = repr((polynomials, logic, circuit.calls, circuit.integer_variables))
    return hashlib.sha256(text.encode()).hexdigest()


def _workspace(key: str, problem: bytes | None) -> Workspace | None:
    """Returns the problem's workspace.

    It takes no lock: two threads may presolve one problem, but none waits for another's.
    """
    space = _problems.get(key)
    if space is None and problem is not None:
        conjunction, options, fingerprint = pickle.loads(problem)
        space = Workspace(conjunction.args, options)
        if _fingerprint(space) != fingerprint:
            raise PolyARError("this worker runs another version of PolyAR")
        _problems[key] = space
        for stale in list(_problems)[:-_MOST_PROBLEMS]:
            _problems.pop(stale, None)
    return space


def solve_boxes(key: str, problem: bytes | None, boxes: bytes, seconds: float, seed: int) -> bytes | None:
    """Returns a pickled Report, or None if this worker has not been sent the problem yet."""
    started, stats = perf_counter(), Stats()
    if (whole := _workspace(key, problem)) is None:
        return None
    with StandardFloats():
        space = whole.confined_to(pickle.loads(boxes), seed)
    outcome = within_limits(lambda: check(space, (), {}, stats), seconds)
    model, is_open = outcome.model, outcome.status == Status.UNKNOWN
    values = [] if model is None else [model._values[variable] for variable in space.problem.variables]
    remaining = space.paving.open_boxes() if is_open else []
    stats.total_seconds = perf_counter() - started
    quotients = () if model is None else model._zero_quotients
    return pickle.dumps(
        Report(outcome.status, values, quotients, remaining, is_open and outcome is not TIMEOUT, stats)
    )
