"""Questions to the solver from inside a call whose deadline is already running."""

from collections.abc import Mapping

import polyar as pa
from polyar.runtime import deadline
from polyar.runtime.searches import Steps, in_turns


def check(
    solver: pa.Solver,
    *assumptions: object,
    seconds: float | None = None,
    hint: Mapping[pa.Real, object] | None = None,
) -> pa.Result:
    """Checks for at most that many seconds. It raises `Expired` if the call's own deadline cuts it short."""
    result = solver.check(*assumptions, timeout=seconds, hint=hint)
    if result.status == pa.Status.UNKNOWN:
        deadline.check()
    return result


def solve(*formulas: object, seconds: float | None = None) -> pa.Result:
    """Like `check`, for formulas that are asked about only once."""
    solver = pa.Solver()
    solver.add(*formulas)
    return check(solver, seconds=seconds)


def checking(solver: pa.Solver, *assumptions: object) -> Steps[pa.Result]:
    """Checks in turns, as a resumable search. The solver keeps its boxes and lemmas from turn to turn."""
    return in_turns(lambda: check(solver, *assumptions))
