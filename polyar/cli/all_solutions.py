"""A check under `--all`, which prints every real solution as it is found."""

import warnings
from collections.abc import Sequence
from copy import copy

from polyar.engine.outcome import UNSAT, Outcome, Stats, Status
from polyar.errors import PolyARError
from polyar.expr.nodes import Formula, Real
from polyar.question import Question
from polyar.result import Result
from polyar.script import Script
from polyar.smtlib.writer import write_model


def print_solutions(script: Script, assumed: Sequence[Formula]) -> tuple[Result | None, int, str | None]:
    """A result for the commands that follow, the number of solutions, and why there may be more."""
    if script.objectives:
        raise PolyARError("--all lists solutions, and takes no objective")
    if script.is_incomplete:
        return None, 0, "an assertion was refused"
    declared, solver = script.signature.declared, copy(script.solver)
    # A declared variable that nothing constrains takes every value.
    solver.add(assumed, [v == v for v in declared.values() if isinstance(v, Real)])
    solutions, outcome, count = solver.solutions(), UNSAT, 0
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the list of solutions is incomplete")
        for count, model in enumerate(solutions, 1):
            if count == 1:
                print(Status.SAT)
                outcome = Outcome(Status.SAT, model)
            print(write_model(model, declared), flush=True)
    question = Question(tuple(script.solver._assertions), tuple(assumed), solver._checker.options)
    return (
        Result(outcome, Stats(), question) if count or solutions.complete else None,
        count,
        solutions.reason,
    )
