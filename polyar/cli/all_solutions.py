"""A check under `--all`, which prints every real solution as it is found."""

from collections.abc import Sequence
from copy import copy

from polyar.engine.outcome import Status
from polyar.errors import PolyARError
from polyar.expr.model import Model
from polyar.expr.nodes import Formula, Real
from polyar.smtlib.commands import Script
from polyar.smtlib.writer import write_model
from polyar.solver import Solver


def print_solutions(
    script: Script[Solver], assumed: Sequence[Formula], timeout: float | None
) -> tuple[Model | None, int, str | None]:
    """Prints the solutions. Returns the first, their number, and why there may be more."""
    if script.objectives:
        raise PolyARError("--all lists solutions, and takes no objective")
    if script.is_incomplete:
        return None, 0, "an assertion was refused"
    declared, solver = script.signature.declared, copy(script.solver)
    # A declared variable that nothing constrains takes every value.
    solver.add(assumed, [v == v for v in declared.values() if isinstance(v, Real)])
    solutions, first, count = solver.solutions(timeout), None, 0
    for count, model in enumerate(iter(solutions._next, None), 1):  # no warning: the caller gets the reason
        if count == 1:
            print(Status.SAT)
            first = model
        print(write_model(model, declared), flush=True)
    return first, count, solutions.reason
