"""A check with objectives. Several of them rank in their order or are independent, as in Z3."""

import sys
from collections.abc import Sequence
from copy import copy
from fractions import Fraction
from math import inf
from time import monotonic
from typing import NamedTuple

from polyar.engine.outcome import Status
from polyar.exact.numbers import rational
from polyar.expr.nodes import Formula
from polyar.result import Result
from polyar.smtlib.commands import Script
from polyar.smtlib.writer import write_value
from polyar.solver import Solver


class Optima(NamedTuple):
    """What a check with objectives found."""

    result: Result
    responses: list[str]  # to `get-objectives`, one for each objective
    domains: dict[Formula, str]  # that the last search kept to, each with its objective's text


def optimise(script: Script[Solver], assumed: Sequence[Formula], timeout: float | None) -> Optima:
    """Optimises each objective in turn. Ranked objectives keep to the domains of them all."""
    solver, objectives, responses = copy(script.solver), script.objectives, []
    solver.add(assumed)
    are_ranked = script.settings.priority != "box"
    best, is_relaxed, started = None, False, monotonic()
    for objective in objectives:
        command, term, sort, _, text = objective
        domains = {f: own.text for own in (objectives if are_ranked else [objective]) for f in own.domain}
        within = copy(solver)
        within.add(list(domains))
        minimises = command != "maximize"
        seconds_left = None if timeout is None else max(0.0, started + timeout - monotonic())
        optimum = (within.minimize if minimises else within.maximize)(term, timeout=seconds_left)
        if optimum.status == Status.UNSAT or (best is None and optimum.status == Status.UNKNOWN):
            return Optima(optimum, [], domains)
        if optimum.reason is not None and not optimum.unbounded:
            print(f"polyar: the optimum of {text[:60]} is not proved: {optimum.reason}", file=sys.stderr)
        lower, upper = optimum.lower, optimum.upper
        if optimum.unbounded:
            lower = upper = -inf if minimises else inf
        if is_relaxed:  # the model need not be optimal for the earlier objectives, so it bounds nothing
            lower, upper = (lower, inf) if minimises else (-inf, upper)
        ends = [_write_bound(bound, script.settings.is_integer(sort)) for bound in (lower, upper)]
        responses.append(f"({text} {ends[0] if lower == upper else f'(interval {ends[0]} {ends[1]})'})")
        is_relaxed |= are_ranked and not optimum.attained
        if optimum.status == Status.SAT and (are_ranked or best is None):
            best = optimum
        if optimum.status == Status.SAT and are_ranked:
            solver.add(term <= optimum.upper if minimises else term >= optimum.lower)
    assert best is not None
    return Optima(best, responses, {})


def _write_bound(bound: Fraction | float, as_integer: bool) -> str:
    if bound in (inf, -inf):
        return "oo" if bound > 0 else "(- oo)"
    return write_value(rational(bound, "a bound"), as_integer)
