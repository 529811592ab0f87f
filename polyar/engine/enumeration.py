"""Enumerates the feasible assignments of some Booleans.

A model splits the assignments that remain into branches: those that first differ from it at each
position. Branches are assumptions, so one paving and one set of lemmas serve them all.
"""

from collections.abc import Sequence

from polyar.engine.checker import Checker
from polyar.engine.outcome import TIMEOUT, Outcome
from polyar.expr.nodes import Formula


def explore_branch(
    checker: Checker,
    assertions: Sequence[Formula],
    flags: Sequence[Formula],
    branches: list[list[Formula]],
    seconds: float | None,
) -> Outcome:
    """Checks the last branch, and replaces it by what is left of it. A timeout drops all the branches."""
    outcome, _ = checker.check(assertions, branches[-1], seconds, permanent=len(assertions))
    fixed = branches.pop()
    if outcome is TIMEOUT:
        branches.clear()
    elif outcome.model is not None:
        values = [flag if outcome.model[flag] else ~flag for flag in flags]
        branches += [[*values[:k], ~values[k]] for k in range(len(fixed), len(values))]
    return outcome
