"""Static output feedback: a gain K for u = K y that stabilises A + B K C, or a proof that none does."""

from typing import Any

import polyar as pa
from polyar.control.common.budget import Budget, OutOfTime
from polyar.control.common.numerics import numerics
from polyar.control.common.plant import plant_of
from polyar.control.feedback.design import Decision, decide
from polyar.control.feedback.problem import Constraints, GainProblem
from polyar.control.feedback.results import FeedbackResult


def static_output_feedback(
    A: Any,
    B: Any = None,
    C: Any = None,
    bounds: Any = None,
    pattern: Any = None,
    max_nonzero: int | None = None,
    constraints: Constraints | None = None,
    decay: Any = 0,
    discrete: bool | None = None,
    timeout: float | None = None,
) -> FeedbackResult:
    """Find K that puts every pole of A + B K C left of -decay (discrete: within 1 - decay of 0).

    `A` may be a state-space object, which then also sets `discrete`; matrices are continuous-time by
    default. `bounds` is a (lower, upper) pair of numbers or arrays, `pattern` marks the gains that may
    be non-zero, and `constraints` maps the symbolic K to formulas. A returned K has passed an exact
    test of all of these, and `unsat` proves that no real K would.
    """
    budget = Budget(timeout)
    problem = GainProblem.of(plant_of(A, B, C, discrete), bounds, pattern, max_nonzero, constraints, decay)
    try:
        with numerics(problem.loop.states):
            decision = decide(problem, budget)
    except OutOfTime:
        decision = Decision(pa.Status.UNKNOWN, reason="timeout")
    poles = None if decision.gain is None else problem.loop.poles(decision.gain)
    return FeedbackResult(decision.status, decision.gain, poles, decision.reason, _problem=problem)
