"""Regions of attraction, as sublevel sets of a Lyapunov function."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

import polyar as pa
from polyar.control.common.answers import Verdict
from polyar.control.common.inputs import Floats, seconds
from polyar.control.common.numerics import numerics
from polyar.control.common.solving import solve
from polyar.control.stability.attraction_fit import RegionFit
from polyar.control.stability.fields import FAR, System
from polyar.control.stability.levels import CORES, Level, largest_level
from polyar.control.stability.linearisation import Linearisation
from polyar.control.stability.lyapunov import search
from polyar.control.stability.near_origin import scaled_box
from polyar.control.stability.results import RegionResult
from polyar.control.stability.samples import Sampler
from polyar.control.stability.shapes import Shape, degrees_to_try
from polyar.runtime import deadline

_MOST_FITS, _MOST_PROOFS, _GROWTH = 8, 2, 1.02  # of each degree; fits go on while the volume grows so
_GAP = Fraction(1, 1000)  # of the level of a function that is only one choice of many
_SHORTFALL = 0.97  # a proved level below this shows that the samples missed something
_ROUNDING = 0.005  # that a short V may be off by, on the region
_VOLUME_POINTS, _FIRST_TOP = 20_000, 0.05
_LEAST_PROOF_SECONDS = 2.0  # for a better function. Or twice the time so far


class _Region(NamedTuple):
    V: pa.Term | None
    level: Level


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
    """Find the largest `level` for which V <= level lies in the box and the domain, and converges to 0.

    Without `V`, it seeks a polynomial of that degree whose set is large. The other arguments are those of
    `check_lyapunov`. The status is `proved` or `unknown`.
    """
    time_limit, system = seconds(timeout), System.of(field, state, domain, discrete)
    system.require_origin(is_inner=True)
    (highest,) = degrees_to_try(2 if degree is None else degree, (), 2, len(system.state))
    best = _Region(None if V is None else system.function(V, "V"), Level(None, reason="timeout"))
    sampler = Sampler(system) if V is None else None
    with suppress(deadline.Expired), deadline.after(time_limit), numerics(len(system.state)):
        if V is not None:
            best = _Region(V, largest_level(system, V))
        elif sampler is not None:
            for better in _growing(sampler, highest):
                best = better
    level, upper, _, reason = best.level
    status = Verdict.UNKNOWN if level is None else Verdict.PROVED
    return RegionResult(status, best.V, level, upper, reason is None, reason, _system=system)


def _growing(sampler: Sampler, highest: int) -> Iterator[_Region]:
    """Each is larger than the last. Each degree starts from the best of the one below."""
    system = sampler.system
    if (objection := Linearisation(sampler).objection) is not None:
        yield _Region(None, Level(None, reason=objection))
        return
    for degree, factor in product(sorted({2, highest}), CORES[:3]):
        near = Sampler(replace(system, domain=scaled_box(system, factor)))
        V, reason = search(near, [degree], Fraction(0), is_brief=(degree, factor) != (highest, CORES[2]))
        deadline.check()
        if V is not None:
            break
    yield (best := _Region(V, Level(None, reason=reason) if V is None else largest_level(system, V, _GAP)))
    if best.V is None or best.level.proved is None:
        return
    for degree in range(2, highest + 1, 2):
        for region in _fitted(sampler, best, degree):
            if _volume(sampler, region)[0] > _volume(sampler, best)[0]:
                yield (best := region)


def _fitted(sampler: Sampler, start: _Region, degree: int) -> Iterator[_Region]:
    volume, extent = _volume(sampler, start)
    shape = Shape(sampler, 2, degree, extent)
    fit, points = RegionFit(sampler, shape), sampler.near_origin(extent, _VOLUME_POINTS // 10)
    levels = pa.to_numpy(start.V, sampler.variables)(points) / start.level.proved
    # The highest terms start positive, or any change to them would let the set reappear far out.
    levels += _FIRST_TOP * (degree > 2) * ((points[:, : sampler.states] / extent) ** degree).sum(axis=1)
    coefficients = np.linalg.lstsq(shape.values(points), levels)[0]
    for _ in range(_MOST_PROOFS):
        for _ in range(_MOST_FITS):
            coefficients, earlier = fit.improved(coefficients, extent), volume
            volume, extent = _volume(sampler, _Region(shape.term(coefficients), Level(1.0)))
            if not volume > _GROWTH * earlier:
                break
        values = shape.values(sampler.near_origin(extent, _VOLUME_POINTS // 10))
        short, scale = _shortened(shape, coefficients, values[values @ coefficients < 1])
        V, level = shape.term(short), Level(None)
        with deadline.attempt(max(_LEAST_PROOF_SECONDS, 2 * deadline.elapsed())):
            level = largest_level(sampler.system, V, _GAP)
        if level.proved is not None and _stays_in_the_box(sampler.system, V, level.proved):
            yield _Region(V, level)
        if level.obstacle is None or (level.proved or 0) > _SHORTFALL * scale:
            return
        fit.learn(sampler.point_of(level.obstacle))


def _stays_in_the_box(system: System, V: pa.Term, level: float) -> bool:
    """A polynomial could sink below the level again further out, and mislead whoever tests V alone."""
    free = {x: pa.Real(x.name) for x in system.state}
    beyond = pa.any_of(
        (y <= lower) | (y >= upper)
        for y, (lower, upper) in zip(free.values(), system.sides(FAR), strict=True)
    )
    result = solve(beyond, pa.substitute(V, free) <= level, seconds=_LEAST_PROOF_SECONDS)
    return result.status == pa.Status.UNSAT


def _shortened(shape: Shape, coefficients: Floats, values: Floats) -> tuple[Floats, float]:
    """A multiple with few digits, and its factor."""
    levels = values @ coefficients
    for short in shape.roundings(coefficients) if len(values) else ():
        scale = float((values @ short) @ levels / (levels @ levels))
        if np.abs(values @ short / scale - levels).max() < _ROUNDING:
            return short, scale
    return coefficients, 1.0


def _volume(sampler: Sampler, region: _Region) -> tuple[float, Floats]:
    """By samples, and how far the region reaches in each coordinate."""
    function, states = pa.to_numpy(region.V, sampler.variables), sampler.states
    rays = sampler.near_origin(np.full(states, np.inf), _VOLUME_POINTS)
    rays[:, :states] *= 1e-7 ** sampler.rng.random((len(rays), 1)) ** 2
    extent = np.abs(rays[function(rays) <= region.level.proved, :states]).max(axis=0, initial=1e-30)
    for room in (2.0, 1.2):
        points = sampler.near_origin(room * extent, _VOLUME_POINTS)
        is_inside = function(points) <= region.level.proved
        extent = np.abs(points[is_inside, :states]).max(axis=0) if is_inside.any() else extent
    return float(is_inside.mean() * np.ptp(points[:, :states], axis=0).prod()), extent
