"""Searches for certificates: the solver's for-all loop proposes one, and a short rounding is proved."""

import math
from collections.abc import Callable, Generator, Iterable
from typing import NamedTuple

import numpy as np

import polyar as pa
from polyar.control.common.answers import Verdict
from polyar.control.common.inputs import Floats, Scalars, nearest_floats
from polyar.control.common.solving import checking
from polyar.control.common.turns import Turns, answers_of
from polyar.control.stability.conditions import Failures, Finding, first_failure
from polyar.control.stability.shapes import Shape
from polyar.runtime import deadline

_FIRST_PROOF_SECONDS, _GROWTH = 1.0, 4
_PATIENCE, _SHORT_PATIENCE = 120.0, 2.0  # seconds of a search without a timeout, and of a brief one


class Found(NamedTuple):
    function: pa.Term | None
    reason: str | None = None


GIVEN_UP = Found(None)


class Judge:
    def __init__(self, failures: Callable[[pa.Term], Failures]) -> None:
        self._failures = failures

    def finding(self, function: pa.Term, seconds: float = math.inf) -> Finding:
        with deadline.attempt(seconds):
            return first_failure(self._failures(function))
        return Finding(Verdict.UNKNOWN, reason="timeout")

    def judging(self, function: pa.Term) -> Generator[None, None, Finding]:
        seconds = _FIRST_PROOF_SECONDS
        while (finding := self.finding(function, seconds)).reason == "timeout":
            yield None
            seconds *= _GROWTH
        return finding


def proposing(
    solver: pa.Solver, shape: Shape, coefficients: Scalars, judge: Judge
) -> Generator[None, None, Found | None]:
    """None if the solver has a model, but no rounding of it is proved."""
    result = yield from checking(solver)
    if result.status != pa.Status.SAT:
        return GIVEN_UP
    values = nearest_floats(np.array(result.model[coefficients]))
    return (yield from rounding(shape, values, judge))


def rounding(shape: Shape, coefficients: Floats, judge: Judge) -> Generator[None, None, Found | None]:
    """The shortest that is proved."""
    candidates = map(shape.term, shape.roundings(coefficients))
    undecided = []
    for function in candidates:
        if (status := judge.finding(function, _FIRST_PROOF_SECONDS).status) == Verdict.PROVED:
            return Found(function)
        undecided += [function] * (status == Verdict.UNKNOWN)
        yield None
    if undecided and (yield from judge.judging(undecided[-1])).status == Verdict.PROVED:
        return Found(undecided[-1])
    return None


def first_found(rivals: Iterable[Turns[Found]], reason: str, is_brief: bool = False) -> Found:
    """A search may never end, so without a timeout it gives up in the end."""
    patience = _SHORT_PATIENCE if is_brief else _PATIENCE if deadline.remaining() == math.inf else math.inf
    patience += deadline.elapsed()
    try:
        for found in answers_of(rivals):
            if found is not None and found.function is not None:
                return found
            if deadline.elapsed() > patience:
                break
    except deadline.Expired:
        reason = reason if is_brief else "timeout"
    return Found(None, reason)
