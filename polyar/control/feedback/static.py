"""Output feedback: a controller that meets the requirements, or a proof that none does."""

from polyar.control.common.inputs import positive_number
from polyar.control.common.plant import plants_of
from polyar.control.feedback.design import Design, designed
from polyar.control.feedback.prove.forms import Pid
from polyar.control.feedback.prove.request import Constraints, Request, dynamic
from polyar.control.feedback.results import FeedbackResult, PidResult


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
    """Finds K for u = K y that puts every pole left of -decay (discrete: within 1 - decay of 0).

    `A` may be a whole plant, or a list of plants that share K; matrices are continuous-time by default, and
    their entries may be terms in bounded parameters. `bounds` is a (lower, upper) pair of numbers or arrays,
    `pattern` marks the gains that may be non-zero, and `constraints` maps the symbolic K to formulas. Each
    pole's damping must exceed `damping`, and the sensitivity must stay below `peak`. A controller of some
    `order` has K = [[Dc, Cc], [Bc, Ac]].

    A returned K has passed an exact test of all of these, and `unsat` proves that no real K would. Unless
    `polish` is False, under a second goes into making it robust and small.
    """
    options = dynamic(order), bounds, pattern, max_nonzero, constraints, decay, damping, peak
    return designed(
        FeedbackResult, timeout, lambda: Design(Request(plants_of(A, B, C, D, discrete), *options), polish)
    )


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
    """Finds kp, ki and kd for u = -(kp + ki / s + kd s) y, with the options of `static_output_feedback`.

    They speak of the three gains in that order. With `filter`, the derivative is kd s / (filter s + 1). There
    is an integrator, which must be stabilised too, unless `pattern` or `bounds` fix ki at zero.
    """
    form = Pid() if filter is None else Pid(positive_number(filter, "filter"))
    options = form, bounds, pattern, max_nonzero, constraints, decay, damping, peak
    return designed(
        PidResult,
        timeout,
        lambda: Design(Request(plants_of(plant, None, None, None, discrete), *options), polish),
    )
