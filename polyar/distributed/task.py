"""What runs on a worker: the whole solver on some boxes, or the lazy loop on a cube, for a budget.

Arguments and results are pickled here, since Dask would otherwise walk through every box.
"""

import hashlib
import pickle
import threading
from collections.abc import Sequence
from time import perf_counter
from typing import NamedTuple

from polyar.engine import policy
from polyar.engine.check import check
from polyar.engine.outcome import TIMEOUT, Stats, Status, within_limits
from polyar.engine.workspace import Workspace
from polyar.errors import PolyARError
from polyar.expr import nodes as n
from polyar.expr.evaluate import Value, ZeroQuotients
from polyar.kernel import Box, StandardFloats

Cube = tuple[int, ...]  # literals of the circuit that are all true
_MOST_PROBLEMS = 4
_PAVING_MEMORY = 2**17  # mostly depth-first, so that few boxes travel back
_problems: dict[str, Workspace] = {}


class Report(NamedTuple):
    """What a task sends back: a model's values, or what it left open."""

    status: Status
    values: list[Value]  # of the problem's variables, in order
    zero_quotients: ZeroQuotients
    gave_up: bool  # more time would not help
    stats: Stats
    open_boxes: Sequence[Box] = ()
    core: Cube | None = None  # the part of the cube that was refuted
    split: int = 0  # a node on which to split the cube, if it is still open
    lemmas: Sequence[Cube] = ()  # that are short, and have no solution


class _ByThread:
    """The workspaces in which a worker's threads keep what they learn from one cube to the next."""

    def __init__(self) -> None:
        self.spaces: dict[int, Workspace] = {}


def pack_problem(space: Workspace) -> bytes:
    options = space.options._replace(workers=1, progress=False, paving_memory=_PAVING_MEMORY)
    return pickle.dumps((n.And(tuple(space.problem.assertions)), options, _fingerprint(space)))


def _fingerprint(space: Workspace) -> str:
    """Returns a digest of the circuit.

    Boxes and literals mean the same on both sides only if presolve made the same circuit.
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
    started = perf_counter()
    if (whole := _workspace(key, problem)) is None:
        return None
    with StandardFloats():
        space = whole.confined_to(pickle.loads(boxes), seed)
    report = _check(space, policy.METHODS, (), seconds, started)
    is_open = report.status == Status.UNKNOWN
    return pickle.dumps(report._replace(open_boxes=space.paving.open_boxes() if is_open else []))


def solve_cube(key: str, problem: bytes | None, order: bytes, seconds: float, seed: int) -> bytes | None:
    """Does the same for a cube. The order holds it, and the lemmas that other tasks have found."""
    started, (cube, lemmas) = perf_counter(), pickle.loads(order)
    if (whole := _workspace(key, problem)) is None:
        return None
    spaces = whole.kept(_ByThread).spaces
    with StandardFloats():
        if (space := spaces.get(threading.get_ident())) is None:
            space = spaces[threading.get_ident()] = whole.confined_to([whole.compiled.domain], seed)
        linear = space.linearisation()
    for lemma in lemmas:
        linear.atoms.block(lemma)
    report = _check(space, policy.ON_A_CUBE, cube, seconds, started)
    found = linear.take_short_lemmas()
    if report.status != Status.UNSAT:
        return pickle.dumps(report._replace(split=linear.proposer.most_active(cube), lemmas=found))
    core = tuple(linear.proposer.core(cube))
    return pickle.dumps(report._replace(core=core, lemmas=[*found, core]))


def _check(space: Workspace, methods: policy.Methods, cube: Cube, seconds: float, started: float) -> Report:
    stats = Stats()
    outcome = within_limits(lambda: check(space, (), {}, stats, methods, cube=cube), seconds)
    model, gave_up = outcome.model, outcome.status == Status.UNKNOWN and outcome is not TIMEOUT
    values = [] if model is None else [model._values[variable] for variable in space.problem.variables]
    stats.total_seconds = perf_counter() - started
    return Report(outcome.status, values, () if model is None else model._zero_quotients, gave_up, stats)
