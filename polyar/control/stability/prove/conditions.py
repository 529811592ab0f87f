"""What a certificate must satisfy, written as the ways to fail, and the search for one of them."""

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import polyar as pa
from polyar.control.common.answers import Verdict
from polyar.control.common.parameters import where_undefined
from polyar.control.common.solving import check
from polyar.control.stability.dynamics import DynamicalSystem
from polyar.control.stability.prove.near_origin import negative_core
from polyar.runtime import deadline
from polyar.runtime.searches import Search, Steps, answers, in_turns

_FIRST_TURN_SECONDS, _TURN_GROWTH = 0.5, 4.0  # turns grow fast, since a back end starts afresh in each
_PATIENCE = 120.0  # seconds
_MOST_CHART_STATES = 30  # with more, derivatives along rays settle the origin's surroundings sooner

Failure = pa.Formula | Steps[pa.Formula]  # the points at which a condition fails, or the search for that set


class Finding(NamedTuple):
    """A verdict on some conditions. If they are refuted, `condition` fails at `model`."""

    status: Verdict
    condition: str | None = None
    model: pa.Model | None = None
    reason: str | None = None


def check_lyapunov_conditions(system: DynamicalSystem, V: pa.Term, radius: Fraction) -> Steps[Finding]:
    """Decides whether V is a Lyapunov function outside the ball, by the conditions that the manual lists."""
    change, outside = system.change(V), system.outside(radius)
    at_origin = pa.all_of(x == 0 for x in system.state)

    def not_negative(term: pa.Term) -> Steps[pa.Formula]:
        has_charts = term.is_polynomial and len(system.state) <= _MOST_CHART_STATES
        core = pa.any_of() if radius or has_charts else (yield from negative_core(term, system))
        return pa.all_of(outside, ~core, term >= 0)

    failures: dict[str, Failure] = {
        "zero at the origin": at_origin & _not_zero(V),
        "defined": outside & where_undefined([system.rates, V, change]),
        "positive": not_negative(-V),
        "decreasing": not_negative(change),
        "equilibrium": pa.all_of(not radius, at_origin, system.domain, _not_zero(*system.rates)),
    }
    if system.discrete:  # a step out of the box must not owe its fall to values of V that nothing checks
        beyond_the_ball = replace(system, domain=pa.all_of()).outside(radius)
        lands_unchecked = ~system.after(system.in_domain) & system.after(beyond_the_ball)
        failures["positive after a step"] = pa.all_of(outside, lands_unchecked, system.after(V) <= 0)
    return first_failure(failures)


def check_barrier_conditions(
    system: DynamicalSystem, initial: pa.Formula, unsafe: pa.Formula, B: pa.Term
) -> Steps[Finding]:
    """Decides whether B is a barrier certificate between the two sets."""
    # A discrete step can jump over the zeros of B, so there all of B <= 0 must be kept.
    escape = (B <= 0) & (system.after(B) > 0) if system.discrete else (B == 0) & (system.change(B) >= 0)
    failures = {
        "initial": pa.all_of(system.domain, initial, B > 0),
        "unsafe": pa.all_of(system.domain, unsafe, B <= 0),
        "defined": pa.all_of(system.domain, B <= 0, where_undefined(system.rates)),
        "falling": system.domain & escape,
    }
    return first_failure(failures)


def _not_zero(*terms: object) -> pa.Formula:
    """Returns where some term is not zero. That includes where it has no value, which `!=` leaves out."""
    are_zero = pa.all_of(term == 0 for term in terms)
    return ~(are_zero if are_zero.is_polynomial else pa.for_all([], are_zero))


def first_failure(failures: Mapping[str, Failure]) -> Steps[Finding]:
    """Decides the conditions in turns, so that a hard proof does not hide an easy counterexample."""
    verdict = Finding(Verdict.PROVED)
    for finding in answers(Search(deciding(*item)) for item in failures.items()):
        if finding is not None and finding.status != Verdict.PROVED:
            verdict = finding
        if verdict.status == Verdict.REFUTED:
            break
        yield
    return verdict


def deciding(condition: str, failure: Failure, growth: float = _TURN_GROWTH) -> Steps[Finding]:
    """Looks for a point at which one condition fails. The condition is proved if there is none."""
    solver = pa.Solver()
    solver.add(failure if isinstance(failure, pa.Formula) else (yield from failure))
    result = yield from in_turns(lambda: check(solver), _FIRST_TURN_SECONDS, growth)
    if result.status == pa.Status.SAT:
        return Finding(Verdict.REFUTED, condition, result.model)
    status = Verdict.PROVED if result.status == pa.Status.UNSAT else Verdict.UNKNOWN
    return Finding(status, reason=result.reason)


def usual_patience() -> float:
    """Returns the seconds after which a search that may never end gives up, if the call has no timeout."""
    return _PATIENCE if deadline.remaining() == math.inf else math.inf
