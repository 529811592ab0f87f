"""Proofs that a function is a Lyapunov function on a box, and the search for one."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np

import polyar as pa
from polyar.control.common.answers import Verdict
from polyar.control.common.inputs import exact_number, nearest_floats, seconds, unused_name
from polyar.control.common.numerics import numerics
from polyar.control.common.turns import Turns
from polyar.control.stability.conditions import first_failure, lyapunov_failures
from polyar.control.stability.fields import System
from polyar.control.stability.linearisation import Linearisation
from polyar.control.stability.results import LyapunovResult
from polyar.control.stability.samples import Sampler
from polyar.control.stability.shapes import Shape, degrees_to_try
from polyar.control.stability.synthesis import GIVEN_UP, Found, Judge, first_found, proposing, rounding
from polyar.errors import shown
from polyar.runtime import deadline

_DEGREES = (2, 4, 6)
_HIGHER_WAITS = 0.2  # seconds for each degree
_BALLS = (Fraction(1, 20), Fraction(1, 500), Fraction(1, 20_000))  # that the loop leaves out, over the box


def check_lyapunov(
    field: object,
    V: object,
    state: Sequence[pa.Real],
    radius: object = 0,
    timeout: float | None = None,
    *,
    domain: object = None,
    discrete: bool = False,
) -> LyapunovResult:
    """Prove V(0) = 0, and that V > 0 and V falls along the field, on the box less the ball |x| < radius.

    The field gives x', or with `discrete` the next state. `state` lists the variables in its order. Their
    bounds are the box, and `domain` narrows it. Any other variable is a constant parameter, and the proof
    covers all its values. A refutation names its `condition`, such as "positive" or "decreasing".
    """
    time_limit, system = seconds(timeout), System.of(field, state, domain, discrete)
    system.require_origin()
    function, size = system.function(V, "V"), _radius(system, radius)
    with suppress(deadline.Expired), deadline.after(time_limit):
        status, condition, model, reason = first_failure(lyapunov_failures(system, function, size))
        point = None if model is None else nearest_floats(np.array(model[system.state], object))
        return LyapunovResult(status, condition, point, model, reason, function, _system=system)
    return LyapunovResult(Verdict.UNKNOWN, reason="timeout", V=function, _system=system)


def find_lyapunov(
    field: object,
    state: Sequence[pa.Real],
    degree: int | None = None,
    radius: object = 0,
    timeout: float | None = None,
    *,
    domain: object = None,
    discrete: bool = False,
) -> LyapunovResult:
    """Find a polynomial `V` with short coefficients that `check_lyapunov` proves, for the same arguments.

    Without a degree it tries 2, 4 and 6. Parameters need bounds. The status is `proved` or `unknown`.
    """
    time_limit, system = seconds(timeout), System.of(field, state, domain, discrete)
    system.require_origin()
    size, sampler = _radius(system, radius), Sampler(system)
    degrees, found = degrees_to_try(degree, _DEGREES, 1, len(system.state)), Found(None, "timeout")
    with suppress(deadline.Expired), deadline.after(time_limit), numerics(len(system.state)):
        found = search(sampler, degrees, size)
    status = Verdict.UNKNOWN if found.function is None else Verdict.PROVED
    return LyapunovResult(status, reason=found.reason, V=found.function, _system=system)


def search(sampler: Sampler, degrees: list[int], radius: Fraction, is_brief: bool = False) -> Found:
    system = sampler.system
    judge = Judge(lambda V: lyapunov_failures(system, V, radius))
    points = np.vstack([sampler.anywhere(2000), sampler.around(np.zeros((1, len(sampler.variables))), 2000)])
    is_bounded = [x.lower is not None and x.upper is not None for x in system.state]
    sizes = np.abs(points[:, : sampler.states]).max(axis=0, initial=0)
    sizes = np.where(is_bounded, sizes, np.minimum(sizes, 1))
    balls = [radius] if radius else [share * pa.exact(float(f"{sizes.max() or 1:.1g}")) for share in _BALLS]
    linear = Linearisation(sampler)
    rivals = [Turns(_from_linearisation(sampler, linear, judge))] if degrees[-1] >= 2 else []
    for degree in degrees:
        seeking = _seeking(sampler, Shape(sampler, min(degree, 2), degree, sizes), balls, judge)
        rivals.append(Turns(seeking, price=degree / 2, bill=_HIGHER_WAITS * (1 + degree - degrees[0])))
    objection = None if radius else linear.objection
    reason = objection or f"no function of degree {' or '.join(map(str, degrees))} was found"
    return first_found(rivals, reason, is_brief or objection is not None)


def _from_linearisation(sampler: Sampler, linear: Linearisation, judge: Judge) -> Iterator[Found | None]:
    if (coefficients := linear.quadratic()) is not None:
        yield (yield from rounding(Shape(sampler, 2, 2, np.ones(sampler.states)), coefficients, judge))
    yield GIVEN_UP


def _seeking(sampler: Sampler, shape: Shape, balls: list[Fraction], judge: Judge) -> Iterator[Found | None]:
    """No margin is left near the origin, so the loop stays off it. Rounding finds terms that must cancel."""
    system, solver = sampler.system, pa.Solver()
    coefficients, V = shape.unknown(unused_name("c", sampler.variables))
    for ball in balls:
        solver.add(
            pa.for_all(sampler.variables, pa.implies(system.outside(ball), body))
            for body in (V > 0, system.change(V) < 0)
        )
        yield (yield from proposing(solver, shape, coefficients, judge))
    yield GIVEN_UP


def _radius(system: System, radius: object) -> Fraction:
    size = exact_number(radius, "radius")
    if size < 0:
        raise pa.PolyARError(f"radius must not be negative, but it is {shown(radius)}")
    if all(None not in (x.lower, x.upper) for x in system.state):
        farthest = sum(max(map(abs, side)) ** 2 for side in system.sides(1))
        if farthest < size**2 or not farthest:
            raise pa.PolyARError(f"radius {shown(radius)} leaves nothing of the box to check")
    return size
