"""Decides a request, and says which requirements of an `unsat` one conflict."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import polyar as pa
from polyar.control.feedback.prove.forms import Pid
from polyar.control.feedback.prove.problem import GainProblem
from polyar.control.feedback.prove.request import Request
from polyar.control.feedback.race import Decision, deciding
from polyar.runtime import deadline
from polyar.runtime.searches import finish

_NUMBERS, _STRUCTURE = ("peak", "damping", "decay", "max_nonzero"), ("constraints", "bounds", "pattern")
_LEAST_SECONDS = 1.0  # for one try. Or as long as the proof took


def settle(request: Request, problem: GainProblem) -> tuple[GainProblem, Decision]:
    """Decides the request's problem. A filter that is too slow for the region goes away with kd."""
    decision, form = finish(deciding(problem)), problem.form
    if decision.status != pa.Status.UNSAT or not isinstance(form, Pid):
        return problem, decision
    if form.lag * problem.region.decay < 1 or not problem.optional[0, 2]:
        return problem, decision
    without = request._replace(form=replace(form, terms=form.terms.removesuffix("D"))).problem()
    decision = finish(deciding(without))
    # What rules out one case does not explain both.
    return without, Decision(pa.Status.UNSAT) if decision.status == pa.Status.UNSAT else decision


def conflict(request: Request, problem: GainProblem) -> str:
    """Returns a sentence on what conflicts. It leaves out each requirement that a short proof can spare."""
    seconds = max(_LEAST_SECONDS, deadline.elapsed())
    request = request._replace(form=problem.form)  # dropping a requirement must add no state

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
    return _sentence(request, places if len(request.plants) > 1 else None, problem.uncertain is not None)


def _is_given(request: Request, name: str) -> bool:
    value = getattr(request, name)
    return value is not None and not (name in ("decay", "damping") and value == 0)


def _with_plants(request: Request, places: list[int]) -> Request:
    channels = [request.channels[k] for k in places] if request.channels else ()
    return request._replace(plants=[request.plants[k] for k in places], channels=channels)


def _sentence(request: Request, places: list[int] | None, is_uncertain: bool) -> str:
    plants = f"plant{'s' * (len(places) > 1)} {_listed(list(map(str, places)))}" if places else "the plant"
    plants += " for every value of the parameters" if is_uncertain else ""
    numbers = (name for name in _NUMBERS[::-1] if _is_given(request, name))
    names = [f"{name}={float(getattr(request, name)):.15g}" for name in numbers]
    names += [f"the {name}" for name in _STRUCTURE[::-1] if _is_given(request, name)]
    others = f" and also meets {_listed(names)}" if names else ""
    return f"no {request.form.noun} stabilises {plants}{others}"


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
