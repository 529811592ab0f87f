"""Regions of attraction, as sublevel sets of a Lyapunov function."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import product

import polyar as pa
from polyar.control.common.answers import Verdict
from polyar.control.common.inputs import seconds, whole_number
from polyar.control.common.numerics import numerics
from polyar.control.common.solving import solve
from polyar.control.stability.dynamics import FAR, DynamicalSystem
from polyar.control.stability.lyapunov import search_lyapunov
from polyar.control.stability.prove.levels import CORES, LevelBounds, largest_level
from polyar.control.stability.results import RegionResult, as_data
from polyar.control.stability.suggest.attraction_fit import SublevelFit, estimated_volume
from polyar.control.stability.suggest.linearisation import Linearisation
from polyar.control.stability.suggest.polynomials import degrees_to_try
from polyar.control.stability.suggest.samples import Sampler
from polyar.control.stability.synthesis import Certificate
from polyar.runtime import deadline

_MOST_PROOFS = 2  # of each degree
_GAP = Fraction(1, 1000)  # of the level of a function that is only one choice of many
_SHORTFALL = 0.97  # a proved level below this share of the fit's shows that the samples missed something
_LEAST_PROOF_SECONDS = 2.0  # for a better function. Or twice the time so far


def region_of_attraction(
    field: object,
    state: Sequence[pa.Real],
    V: pa.Term | None = None,
    degree: int = 2,
    timeout: float | None = None,
    *,
    domain: object = None,
    discrete: bool = False,
) -> RegionResult:
    """Finds the largest `level` for which V <= level lies in the box and the domain, and converges to 0.

    Without `V`, it seeks a polynomial of that degree whose set is large. The other arguments are those of
    `check_lyapunov`. The status is `proved` or `unknown`.
    """
    system, function, bounds = None, None, LevelBounds(None, reason="timeout")
    with suppress(deadline.Expired), deadline.after(seconds(timeout)):
        with deadline.grace():
            system = DynamicalSystem.of(field, state, domain, discrete)
            system.require_origin(is_inner=True)
            highest = whole_number(2 if degree is None else degree, "degree", 2)
            if V is None:
                degrees_to_try(highest, (), 2, len(system.state))  # refuses one that is too high
                sampler = Sampler(system)
            else:
                function = system.read_function(V, "V")
        if function is not None:
            bounds = largest_level(system, function)
        else:
            with numerics(sampler.states):
                for best in _growing_regions(sampler, highest):
                    function, bounds = best
    level, upper, _, reason = bounds
    status = Verdict.UNKNOWN if level is None else Verdict.PROVED
    return RegionResult(status, function, level, upper, reason is None, reason, _system=as_data(system))


def _growing_regions(sampler: Sampler, highest: int) -> Iterator[tuple[pa.Term | None, LevelBounds]]:
    """Yields functions with ever larger proved sets. Each degree starts from the best of the one below."""
    V, reason = _local_function(sampler, highest)
    bounds = LevelBounds(None, reason=reason) if V is None else largest_level(sampler.system, V, _GAP)
    yield V, bounds
    if V is None or (level := bounds.proved) is None:
        return
    for degree in range(2, highest + 1, 2):
        fit = SublevelFit(sampler, degree, V, level)
        for _ in range(_MOST_PROOFS):
            candidate, expected_level = fit.enlarged()
            with deadline.after(max(_LEAST_PROOF_SECONDS, 2 * deadline.elapsed())):
                bounds = largest_level(sampler.system, candidate, _GAP)
            if (proved := bounds.proved) is not None and _stays_in_the_box(sampler.system, candidate, proved):
                volume = estimated_volume(sampler, candidate, proved)[0]
                if volume > estimated_volume(sampler, V, level)[0]:
                    V, level = candidate, proved
                    yield V, bounds
            if bounds.obstacle is None or (proved or 0) > _SHORTFALL * expected_level:
                break
            fit.learn(sampler.point_of(bounds.obstacle))


def _local_function(sampler: Sampler, highest: int) -> Certificate:
    """Seeks a Lyapunov function near the origin: a quadratic first, and on ever smaller boxes."""
    if (objection := Linearisation(sampler).objection) is not None:
        return Certificate(None, objection)
    tries = list(product(sorted({2, highest}), CORES[:3]))
    for degree, factor in deadline.paced(tries):
        near = Sampler(replace(sampler.system, domain=sampler.system.scaled_box(factor)))
        found = search_lyapunov(near, [degree], Fraction(0), is_brief=(degree, factor) != tries[-1])
        if found.function is not None:
            break
    return found


def _stays_in_the_box(system: DynamicalSystem, V: pa.Term, level: float) -> bool:
    """Says whether V is proved to exceed the level outside the box. If not, a test of V alone misleads."""
    free = {x: pa.Real(x.name) for x in system.state}
    beyond = pa.any_of(
        (y <= lower) | (y >= upper)
        for y, (lower, upper) in zip(free.values(), system.sides(FAR), strict=True)
    )
    result = solve(beyond, pa.substitute(V, free) <= level, seconds=_LEAST_PROOF_SECONDS)
    return result.status == pa.Status.UNSAT
