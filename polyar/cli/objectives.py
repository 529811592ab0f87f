"""A check with objectives. Several of them rank in their order, as in Z3."""

import sys
from collections.abc import Sequence
from copy import copy
from fractions import Fraction
from math import inf

from polyar.engine.outcome import Status
from polyar.exact.numbers import rational
from polyar.expr.nodes import Formula
from polyar.result import Result
from polyar.script import Script
from polyar.smtlib.writer import is_integer, write_value


def optimise_in_order(script: Script, assumed: Sequence[Formula]) -> tuple[Result, list[tuple[str, str]]]:
    """The result, and each objective's text with that of its optimum."""
    solver, optima = copy(script.solver), []
    solver.add(assumed)
    best, is_relaxed = None, False
    are_whole = [command == "assert-soft" or is_integer(term) for command, term, _ in script.objectives]
    for (command, term, text), is_whole in zip(script.objectives, are_whole, strict=True):
        minimises = command != "maximize"
        optimum = solver.minimize(term) if minimises else solver.maximize(term)
        if best is None and optimum.status != Status.SAT:
            # So that a core can name the assumptions.
            asserted = optimum._question.assertions[: len(script.solver.assertions)]
            optimum._question = optimum._question._replace(assertions=asserted, assumptions=tuple(assumed))
            return optimum, []
        if optimum.reason is not None and not optimum.unbounded:
            print(f"polyar: the optimum of {text[:60]} is not proved: {optimum.reason}", file=sys.stderr)
        lower, upper = optimum.lower, optimum.upper
        if optimum.unbounded:
            lower = upper = -inf if minimises else inf
        if is_relaxed:  # the model need not be optimal for the earlier objectives, so it bounds nothing
            lower, upper = (lower, inf) if minimises else (-inf, upper)
        optima.append((text, _write_range(lower, upper, is_whole)))
        is_relaxed |= not optimum.attained
        if optimum.status == Status.SAT:
            best = optimum
            solver.add(term <= optimum.upper if minimises else term >= optimum.lower)
    assert best is not None
    return best, optima


def _write_range(lower: Fraction | float, upper: Fraction | float, is_whole: bool) -> str:
    def end(bound: Fraction | float) -> str:
        return (
            "oo"
            if bound == inf
            else "(- oo)"
            if bound == -inf
            else write_value(rational(bound, "a bound"), is_whole)
        )

    return end(lower) if lower == upper else f"(interval {end(lower)} {end(upper)})"
