"""Output feedback: a controller that meets the requirements, or a proof that none does."""

import numpy as np

import polyar as pa
from polyar.control.common.inputs import flag, positive_number, require_arguments, seconds
from polyar.control.common.numerics import numerics
from polyar.control.common.plant import plants_of
from polyar.control.feedback.conflict import conflict, settle
from polyar.control.feedback.design import Decision
from polyar.control.feedback.forms import Pid
from polyar.control.feedback.polish import polished
from polyar.control.feedback.problem import GainProblem
from polyar.control.feedback.request import Constraints, Request, dynamic
from polyar.control.feedback.results import FeedbackResult, PidResult
from polyar.runtime import deadline


def static_output_feedback(
    A: object,
    B: object = None,
    C: object = None,
    bounds: object = None,
    pattern: object = None,
    max_nonzero: int | None = None,
    constraints: Constraints | None = None,
    decay: object = 0,
    discrete: bool | None = None,
    timeout: float | None = None,
    *,
    D: object = None,
    order: int = 0,
    damping: object = 0,
    peak: object = None,
    polish: bool = True,
) -> FeedbackResult:
    """Find K for u = K y that puts every pole left of -decay (discrete: within 1 - decay of 0).

    `A` may be a whole plant, or a list of plants that share K; matrices are continuous-time by default, and
    their entries may be terms in bounded parameters. `bounds` is a (lower, upper) pair of numbers or arrays,
    `pattern` marks the gains that may be non-zero, and `constraints` maps the symbolic K to formulas. Each
    pole's damping must exceed `damping`, and the sensitivity must stay below `peak`. A controller of some
    `order` has K = [[Dc, Cc], [Bc, Ac]].

    A returned K has passed an exact test of all of these, and `unsat` proves that no real K would. Unless
    `polish` is False, under a second goes into making it robust and small.
    """
    time_limit, plants = seconds(timeout), plants_of(A, B, C, D, discrete)
    request = Request(plants, dynamic(order), bounds, pattern, max_nonzero, constraints, decay, damping, peak)
    problem, decision = _design(request, flag(polish, "polish"), time_limit)
    return FeedbackResult._of(problem, decision.status, decision.gain, decision.reason)


def pid(
    plant: object,
    *,
    bounds: object = None,
    pattern: object = None,
    max_nonzero: int | None = None,
    constraints: Constraints | None = None,
    decay: object = 0,
    damping: object = 0,
    peak: object = None,
    filter: object = None,
    discrete: bool | None = None,
    polish: bool = True,
    timeout: float | None = None,
) -> PidResult:
    """Find kp, ki and kd for u = -(kp + ki / s + kd s) y, with the options of `static_output_feedback`.

    They speak of the three gains in that order. With `filter`, the derivative is kd s / (filter s + 1). There
    is an integrator, which must be stabilised too, unless `pattern` or `bounds` fix ki at zero.
    """
    time_limit, plants = seconds(timeout), plants_of(plant, None, None, None, discrete)
    form = Pid() if filter is None else Pid(positive_number(filter, "filter"))
    if constraints is not None:
        require_arguments(constraints, 1, "constraints")
    on_row = (lambda K: constraints(np.ravel(K))) if callable(constraints) else constraints
    request = Request(plants, form, bounds, pattern, max_nonzero, on_row, decay, damping, peak)
    problem, decision = _design(request, flag(polish, "polish"), time_limit)
    return PidResult._of(problem, decision.status, decision.gain, decision.reason)


def _design(request: Request, polish: bool, time_limit: float | None) -> tuple[GainProblem, Decision]:
    problem = request.problem()
    with deadline.after(time_limit), numerics(problem.states):
        try:
            problem, decision = settle(request, problem)
        except deadline.Expired:
            return problem, Decision(pa.Status.UNKNOWN, reason="timeout")
        if decision.status == pa.Status.UNSAT:
            return problem, Decision(pa.Status.UNSAT, reason=decision.reason or conflict(request))
        if decision.gain is not None and polish:
            return problem, Decision(pa.Status.SAT, polished(problem, decision.gain))
    return problem, decision
