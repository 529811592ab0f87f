"""The search for a certificate: rival searches propose functions, and the first that is proved wins."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

import polyar as pa
from polyar.control.common.answers import Verdict
from polyar.control.common.inputs import Floats, nearest_floats
from polyar.control.common.solving import checking
from polyar.control.stability.prove.conditions import Finding, usual_patience
from polyar.control.stability.suggest.polynomials import PolynomialTemplate
from polyar.runtime import deadline
from polyar.runtime.searches import Search, Steps, finish, race

_FIRST_PROOF_SECONDS = 1.0
_SHORT_PATIENCE = 2.0  # seconds of a brief race

Verifier = Callable[[pa.Term], Steps[Finding]]
Stages = Callable[[pa.Term], list[list[pa.Formula]]]


class Certificate(NamedTuple):
    """A function that is proved, or None and the reason."""

    function: pa.Term | None
    reason: str | None = None


def proved_rounding(
    template: PolynomialTemplate, coefficients: Floats, verify: Verifier
) -> Steps[pa.Term | None]:
    """Returns the shortest rounding that is proved quickly. Failing that, it resumes the last open proof."""
    undecided = None
    for function in map(template.term, template.roundings(coefficients)):
        proof = verify(function)
        finding = yield from race(Search(proof, patience=_FIRST_PROOF_SECONDS))
        if finding is None:
            undecided = function, proof
        elif finding.status == Verdict.PROVED:
            return function
    if undecided is not None and (yield from undecided[1]).status == Verdict.PROVED:
        return undecided[0]
    return None


def from_for_all_loop(
    template: PolynomialTemplate, stages: Stages, verify: Verifier
) -> Steps[pa.Term | None]:
    """Lets the solver choose coefficients that meet some demands at all points, and proves a rounding.

    `stages` gives lists of demands on a function. The next list is added if no rounding is proved.
    """
    solver, (coefficients, unknown) = pa.Solver(), template.unknown()
    for demands in stages(unknown):
        solver.add(pa.for_all(template.sampler.variables, demand) for demand in demands)
        result = yield from checking(solver)
        if result.status != pa.Status.SAT:
            break
        values = nearest_floats(np.array(result.model[coefficients]))
        if (function := (yield from proved_rounding(template, values, verify))) is not None:
            return function
    return None


def first_certificate(rivals: Iterable[Search[pa.Term]], reason: str, is_brief: bool = False) -> Certificate:
    """Races the searches. They may never end, so it gives up in the end if the call has no timeout.

    A brief race is one that is expected to fail, so its reason stands even if the deadline ends it.
    """
    patience = _SHORT_PATIENCE if is_brief else usual_patience()
    try:
        function = finish(race(Search(race(*rivals), patience=patience)))
    except deadline.Expired:
        return Certificate(None, reason if is_brief else "timeout")
    return Certificate(function, reason if function is None else None)
