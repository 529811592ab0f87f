"""The course of every design: pose the problem, decide it, explain or improve the answer, and report."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple
from typing import Any, TypeVar

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Floats, flag, seconds
from polyar.control.common.near_poles import nearly_unobservable
from polyar.control.common.numerics import numerics
from polyar.control.feedback.conflict import conflict, settle
from polyar.control.feedback.polish import polished
from polyar.control.feedback.prove.fixed_poles import pole_text
from polyar.control.feedback.prove.forms import Pid
from polyar.control.feedback.prove.problem import GainProblem
from polyar.control.feedback.prove.request import Request
from polyar.control.feedback.race import Decision, deciding
from polyar.control.feedback.results import FeedbackResult
from polyar.control.feedback.suggest.float_loop import in_floats
from polyar.runtime import deadline
from polyar.runtime.searches import Steps

_Result = TypeVar("_Result", bound=FeedbackResult)
# Past the timeout, for checking the arguments and for the margins. Small designs always get both.
_GRACE_SECONDS = 0.15
_NEAR_BOUNDARY = 1e-7  # a double pole on the boundary may be computed this far inside


class Design:
    """What a call has established so far, which stays true wherever the deadline cuts it short."""

    def __init__(self, request: Request, polish: object = False) -> None:
        self._request, self._polish, self.problem = request, flag(polish, "polish"), request.problem()
        self.status = pa.Status.UNKNOWN
        self.gain: Floats | None = None
        self.reason: str | None = None
        self._doubts: tuple[str, ...] = ()  # about the proofs

    def run(self) -> None:
        problem, (status, gain, reason) = settle(self._request, self.problem)
        if status == pa.Status.UNSAT and reason is None:
            self._doubts = _doubts(problem)
            reason = conflict(self._request, self.problem)
        self.problem, self.status, self.gain, self.reason = problem, status, gain, reason
        if gain is not None:
            self._improve(gain)

    def _improve(self, gain: Floats) -> None:
        """Looks for a better gain than the first. Designs that optimise override it."""
        self.gain = polished(self.problem, gain) if self._polish else gain

    def _deciding(self, problem: GainProblem) -> Steps[Decision]:
        """Decides a harder problem than the first. A bound from its `unsat` is open to the same doubts."""
        decision = yield from deciding(problem)
        if decision.status == pa.Status.UNSAT and decision.reason is None:
            self._doubts = self._doubts or _doubts(problem)
        return decision

    def fields(self) -> dict[str, Any]:
        """Returns the fields of the result."""
        problem, form, poles = self.problem, self.problem.form, None
        if self.gain is not None:
            poles = np.sort_complex(np.hstack([loop.poles(self.gain) for loop in in_floats(problem.nominal)]))
        of_plants = dict.fromkeys(doubt for plant in self._request.plants for doubt in plant._doubts)
        return {
            "status": self.status,
            "K": self.gain,
            "poles": poles,
            "reason": self.reason,
            "_plants": tuple((loop.A, loop.B, loop.C, loop.D) for loop in in_floats(problem.loops)),
            "_region": astuple(problem.region),
            "_is_adjustable": problem.is_adjustable,
            "_dt": problem.nominal[0].plant.dt,
            "_doubts": (*of_plants, *self._doubts),
        } | ({"_lag": float(form.lag)} if isinstance(form, Pid) else {"_order": form.order})


def designed(kind: type[_Result], timeout: object, pose: Callable[[], Design]) -> _Result:
    """Poses and runs a design within the timeout, and issues its warnings to the public function's caller."""
    limit, result = seconds(timeout), kind(pa.Status.UNKNOWN, reason="timeout")
    messages: tuple[str, ...] = ()
    with suppress(deadline.Expired), deadline.after(None if limit is None else limit + _GRACE_SECONDS):
        design = pose()
        with numerics(design.problem.states):
            try:
                with deadline.after(deadline.remaining() - _GRACE_SECONDS):
                    design.run()
            except deadline.Expired:
                design.reason = "timeout"
            result = kind(**design.fields())
        messages = result.warnings
    for message in messages or result._doubts:  # which stand even if there was no time for the margins
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return result


def _doubts(problem: GainProblem) -> tuple[str, ...]:
    """Returns a warning if an `unsat` may rest on a pole that rounding kept from cancelling or merging."""
    usable = problem.free | problem.never_zero
    for loop in in_floats(problem.nominal):
        inputs, outputs = loop.B.T[usable.any(axis=1)], loop.C[usable.any(axis=0)]
        for A, C, kind in ((loop.A, outputs, "unobservable"), (loop.A.T, inputs, "uncontrollable")):
            pole = nearly_unobservable(A, C, lambda poles: problem.region.excess(poles) > -_NEAR_BOUNDARY)
            if pole is not None:
                finding = f"the pole at {pole_text(pole)} is within rounding of being {kind}"
                return (f"the verdict may rest on rounding: {finding}, so give a minimal realisation",)
    return ()
