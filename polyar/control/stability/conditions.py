"""What a certificate must satisfy, written as the ways to fail, and the search for one of them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

import polyar as pa
from polyar.control.common.answers import Verdict
from polyar.control.common.solving import check
from polyar.control.stability.fields import System
from polyar.control.stability.near_origin import negative_core

_FIRST_TURN_SECONDS = 0.5

Failures = Mapping[str, Callable[[], pa.Formula]]  # by condition. Building one may take a proof


class Finding(NamedTuple):
    status: Verdict
    condition: str | None = None
    model: pa.Model | None = None
    reason: str | None = None


def lyapunov_failures(system: System, V: pa.Term, radius: Fraction) -> Failures:
    change, outside, at_origin = (
        system.change(V),
        system.outside(radius),
        pa.all_of(x == 0 for x in system.state),
    )

    def not_negative(term: pa.Term) -> pa.Formula:
        core = pa.any_of() if radius or term.is_polynomial else negative_core(term, system)
        return pa.all_of(outside, ~core, term >= 0)

    def moves_the_origin() -> pa.Formula:
        return pa.all_of(not radius, at_origin, system.domain, pa.any_of(rate != 0 for rate in system.rates))

    def lands_low() -> pa.Formula:
        """A step out of the box must not owe its fall to values of V that nothing checks."""
        far = system.after(replace(system, domain=pa.all_of()).outside(radius))
        return pa.all_of(outside, ~system.after(system.holds), far, system.after(V) <= 0)

    return {
        "zero at the origin": lambda: at_origin & ((V != 0) if V.is_polynomial else ~pa.for_all([], V == 0)),
        "defined": lambda: outside & system.undefined(V, change),
        "positive": lambda: not_negative(-V),
        "decreasing": lambda: not_negative(change),
        "equilibrium": moves_the_origin,
        **({"positive after a step": lands_low} if system.discrete else {}),
    }


def barrier_failures(system: System, B: pa.Term, initial: pa.Formula, unsafe: pa.Formula) -> Failures:
    """A discrete step can jump over the zeros of B, so there all of B <= 0 must be kept."""
    escape = (B <= 0) & (system.after(B) > 0) if system.discrete else (B == 0) & (system.change(B) >= 0)
    return {
        "initial": lambda: pa.all_of(system.domain, initial, B > 0),
        "unsafe": lambda: pa.all_of(system.domain, unsafe, B <= 0),
        "defined": lambda: pa.all_of(system.domain, B <= 0, system.undefined()),
        "falling": lambda: system.domain & escape,
    }


def first_failure(failures: Failures) -> Finding:
    """Each condition gets a short turn first, so that a hard proof does not hide an easy counterexample."""
    solvers: dict[str, pa.Solver] = {}
    left, reason = list(failures), None
    for turn in (_FIRST_TURN_SECONDS, np.inf):
        for condition in list(left):
            if condition not in solvers:
                solvers[condition] = pa.Solver()
                solvers[condition].add(failures[condition]())
            result = check(solvers[condition], seconds=turn)
            if result.status == pa.Status.SAT:
                return Finding(Verdict.REFUTED, condition, result.model)
            if result.status == pa.Status.UNSAT:
                left.remove(condition)
            else:
                reason = result.reason
    return Finding(Verdict.UNKNOWN, reason=reason) if left else Finding(Verdict.PROVED)
