"""Decides a request, and says which requirements of an `unsat` one conflict."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import polyar as pa
from polyar.control.feedback.design import Decision, decide
from polyar.control.feedback.forms import Pid
from polyar.control.feedback.problem import GainProblem
from polyar.control.feedback.request import Request
from polyar.runtime import deadline

_NUMBERS, _STRUCTURE = ("peak", "damping", "decay", "max_nonzero"), ("constraints", "bounds", "pattern")
_LEAST_SECONDS = 1.0  # for one try. Or as long as the proof took


def settle(request: Request, problem: GainProblem) -> tuple[GainProblem, Decision]:
    """Decides the request's problem. A filter that is too slow for the region goes away with kd."""
    decision, form = decide(problem), problem.form
    has_slow_filter = isinstance(form, Pid) and form.lag * problem.region.decay >= 1
    if decision.status != pa.Status.UNSAT or not has_slow_filter or not problem.optional[0, 2]:
        return problem, decision
    assert isinstance(form, Pid)
    without = request._replace(form=replace(form, terms=form.terms.removesuffix("D"))).problem()
    return without, _unexplained(decide(without))


def _unexplained(decision: Decision) -> Decision:
    """What rules out one case does not explain both."""
    return Decision(pa.Status.UNSAT) if decision.status == pa.Status.UNSAT else decision


def conflict(request: Request) -> str:
    """Each requirement that is dropped has a proof without it."""
    seconds = max(_LEAST_SECONDS, deadline.elapsed())
    request = request._replace(form=request.problem().form)  # dropping a requirement must add no state

    def is_impossible(relaxed: Request) -> bool:
        with suppress(deadline.Expired, pa.LimitError), deadline.after(seconds):
            return settle(relaxed, relaxed.problem())[1].status == pa.Status.UNSAT
        return False

    for name in (*_NUMBERS, *_STRUCTURE):
        dropped: dict[str, Any] = {name: None}
        if _is_given(request, name) and is_impossible(relaxed := request._replace(**dropped)):
            request = relaxed
    whole, places = request, list(range(len(request.plants)))
    for place in reversed(range(len(places))):
        if len(places) > 1 and is_impossible(_with_plants(whole, kept := [k for k in places if k != place])):
            places = kept
    return _sentence(request, places if len(request.plants) > 1 else None)


def _is_given(request: Request, name: str) -> bool:
    value = getattr(request, name)
    return value is not None and not (name in ("decay", "damping") and value == 0)


def _with_plants(request: Request, places: list[int]) -> Request:
    channels = [request.channels[k] for k in places] if request.channels else ()
    return request._replace(plants=[request.plants[k] for k in places], channels=channels)


def _sentence(request: Request, places: list[int] | None) -> str:
    plants = (
        "the plant" if places is None else f"plant{'s' * (len(places) > 1)} {_listed(list(map(str, places)))}"
    )
    plants += " for every value of the parameters" if request.problem().uncertain else ""
    names = [
        f"{name}={float(getattr(request, name)):.15g}" for name in _NUMBERS[::-1] if _is_given(request, name)
    ]
    names += [f"the {name}" for name in _STRUCTURE[::-1] if _is_given(request, name)]
    return f"no {request.form.noun} stabilises {plants}" + (
        f" and also meets {_listed(names)}" if names else ""
    )


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
