"""Proofs that a function is a Lyapunov function on a box, and the search for one."""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial

import numpy as np

import polyar as pa
from polyar.control.common.answers import Verdict
from polyar.control.common.inputs import exact_number, nearest_floats, seconds
from polyar.control.common.numerics import numerics
from polyar.control.stability.dynamics import DynamicalSystem
from polyar.control.stability.prove.conditions import Finding, check_lyapunov_conditions
from polyar.control.stability.results import LyapunovResult, as_data
from polyar.control.stability.suggest.linearisation import Linearisation
from polyar.control.stability.suggest.polynomials import PolynomialTemplate, degrees_to_try
from polyar.control.stability.suggest.samples import Sampler
from polyar.control.stability.synthesis import (
    Certificate,
    first_certificate,
    from_for_all_loop,
    proved_rounding,
)
from polyar.errors import shown
from polyar.runtime import deadline
from polyar.runtime.searches import Search, finish

_DEGREES = (2, 4, 6)
_DELAY = 0.2  # seconds for each degree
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
    """Proves V(0) = 0, and that V > 0 and V falls along the field, on the box less the ball |x| < radius.

    The field gives x', or with `discrete` the next state. `state` lists the variables in its order. Their
    bounds are the box, and `domain` narrows it. Any other variable is a constant parameter, and the proof
    covers all its values. A refutation names its `condition`, such as "positive" or "decreasing".
    """
    system, function, finding = None, None, Finding(Verdict.UNKNOWN, reason="timeout")
    with suppress(deadline.Expired), deadline.after(seconds(timeout)):
        with deadline.grace():
            system = DynamicalSystem.of(field, state, domain, discrete)
            system.require_origin()
            function, size = system.read_function(V, "V"), _read_radius(system, radius)
        finding = finish(check_lyapunov_conditions(system, function, size))
    status, condition, model, reason = finding
    point = None if system is None or model is None else nearest_floats(np.array(model[system.state], object))
    return LyapunovResult(status, condition, point, model, reason, function, _system=as_data(system))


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
    """Finds a polynomial `V` with short coefficients that `check_lyapunov` proves, for the same arguments.

    Without a degree it tries 2, 4 and 6. Parameters need bounds. The status is `proved` or `unknown`.
    """
    system, found = None, Certificate(None, "timeout")
    with suppress(deadline.Expired), deadline.after(seconds(timeout)):
        with deadline.grace():
            system = DynamicalSystem.of(field, state, domain, discrete)
            system.require_origin()
            size, sampler = _read_radius(system, radius), Sampler(system)
            degrees = degrees_to_try(degree, _DEGREES, 1, sampler.states)
        with numerics(sampler.states):
            found = search_lyapunov(sampler, degrees, size)
    status = Verdict.UNKNOWN if found.function is None else Verdict.PROVED
    return LyapunovResult(status, reason=found.reason, V=found.function, _system=as_data(system))


def search_lyapunov(
    sampler: Sampler, degrees: list[int], radius: Fraction, is_brief: bool = False
) -> Certificate:
    """Races the linearisation's quadratic against the solver's for-all loop at each degree."""
    system, linear = sampler.system, Linearisation(sampler)
    verify = partial(check_lyapunov_conditions, system, radius=radius)
    points = np.vstack([sampler.anywhere(2000), sampler.around(np.zeros((1, len(sampler.variables))), 2000)])
    is_bounded = [x.lower is not None and x.upper is not None for x in system.state]
    sizes = np.abs(points[:, : sampler.states]).max(axis=0, initial=0)
    sizes = np.where(is_bounded, sizes, np.minimum(sizes, 1))
    balls = [radius] if radius else [share * pa.exact(float(f"{sizes.max() or 1:.1g}")) for share in _BALLS]

    def stages(V: pa.Term) -> list[list[pa.Formula]]:
        """No margin is left near the origin, so the loop stays off it. Rounding finds terms that cancel."""
        demands = (V > 0, system.change(V) < 0)
        return [[pa.implies(system.outside(ball), demand) for demand in demands] for ball in balls]

    rivals = []
    if degrees[-1] >= 2 and (quadratic := linear.quadratic()) is not None:
        template = PolynomialTemplate(sampler, 2, 2, np.ones(sampler.states))
        rivals.append(Search(proved_rounding(template, quadratic, verify)))
    for degree in degrees:
        template = PolynomialTemplate(sampler, min(degree, 2), degree, sizes)
        delay = _DELAY * (1 + degree - degrees[0])
        rivals.append(Search(from_for_all_loop(template, stages, verify), 2 / degree, delay))
    objection = None if radius else linear.objection
    reason = objection or f"no function of degree {' or '.join(map(str, degrees))} was found"
    return first_certificate(rivals, reason, is_brief or objection is not None)


def _read_radius(system: DynamicalSystem, radius: object) -> Fraction:
    size = exact_number(radius, "radius")
    if size < 0:
        raise pa.PolyARError(f"radius must not be negative, but it is {shown(radius)}")
    if all(None not in (x.lower, x.upper) for x in system.state):
        farthest = sum(max(map(abs, side)) ** 2 for side in system.sides(1))
        if farthest < size**2 or not farthest:
            raise pa.PolyARError(f"radius {shown(radius)} leaves nothing of the box to check")
    return size
