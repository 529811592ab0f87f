"""Barrier functions (Prajna and Jadbabaie), which prove that no path gets from one set into another."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any

import polyar as pa
from polyar.control.common.answers import Verdict
from polyar.control.common.inputs import Scalar, Scalars, seconds, unused_name
from polyar.control.common.numerics import numerics
from polyar.control.common.turns import Turns
from polyar.control.stability.barrier_fit import BarrierFit, Scene
from polyar.control.stability.conditions import barrier_failures
from polyar.control.stability.fields import System, state_formula
from polyar.control.stability.results import BarrierResult
from polyar.control.stability.samples import Sampler
from polyar.control.stability.shapes import Shape, degrees_to_try
from polyar.control.stability.synthesis import GIVEN_UP, Found, Judge, first_found, proposing
from polyar.runtime import deadline

_DEGREES = (1, 2, 3, 4, 6)
_HIGHER_WAITS = 0.05  # seconds for each degree
_FITS = 6  # of each degree, on new samples
_RATES = (1, -1, 10, Fraction(1, 10))  # in B' + rate B < 0
_DISCRETE_RATES = (Fraction(1, 10), Fraction(1, 2), Fraction(1, 100))


def find_barrier(
    field: object,
    state: Sequence[pa.Real],
    initial: object,
    unsafe: object,
    degree: int | None = None,
    timeout: float | None = None,
    *,
    domain: object = None,
    discrete: bool = False,
) -> BarrierResult:
    """Find a polynomial B that is <= 0 on the initial set and > 0 on the unsafe one, and falls where it is 0.

    Then no path gets from the one into the other while it stays in the box and the `domain`. A set is a
    formula in the state, a function from the state to one, or a box. In discrete time, B <= 0 is kept by
    every step. Without a degree it tries 1, 2, 3, 4 and 6. The status is `proved` or `unknown`.
    """
    time_limit, system = seconds(timeout), System.of(field, state, domain, discrete)
    sets = state_formula(initial, system.state, "initial"), state_formula(unsafe, system.state, "unsafe")
    degrees, sampler = degrees_to_try(degree, _DEGREES, 1, len(system.state)), Sampler(system, *sets)
    B, reason = Found(None, "timeout")
    with suppress(deadline.Expired), deadline.after(time_limit), numerics(len(system.state)):
        B, reason = _search(sampler, *sets, degrees)
    status = Verdict.UNKNOWN if B is None else Verdict.PROVED
    return BarrierResult(status, B, reason, _system=system, _sets=sets)


def _search(sampler: Sampler, initial: pa.Formula, unsafe: pa.Formula, degrees: list[int]) -> Found:
    system, scene = sampler.system, Scene(sampler, initial, unsafe)
    judge = Judge(lambda B: barrier_failures(system, B, initial, unsafe))
    if scene.is_trivial:
        constants = (pa.substitute(value, {}) for value in (1, -1))
        B = next((B for B in constants if judge.finding(B).status == Verdict.PROVED), None)
        if B is not None:
            warnings.warn(
                "the initial or the unsafe set has no point in the box and the domain", RuntimeWarning, 3
            )
        return Found(B, None if B is not None else "no point of the initial or the unsafe set was found")
    rivals = []
    for degree in degrees:
        shape, wait = Shape(sampler, 0, degree, scene.sizes), _HIGHER_WAITS * (degree - degrees[0])
        rivals.append(Turns(_fitting(scene, shape, judge), bill=wait))
        demands = partial(_demands, system, initial, unsafe)
        for place, rate in enumerate(_DISCRETE_RATES if system.discrete else _RATES, 1):
            coefficients, B = shape.unknown(unused_name("c", sampler.variables))
            looping = _looping(shape, coefficients, partial(demands, B, rate), judge)
            rivals.append(Turns(looping, price=place * degree, bill=place * (wait + 2 * _HIGHER_WAITS)))
    if scene.escapes:
        return first_found(
            rivals,
            "a simulated path from the initial set seems to enter the unsafe one",
            is_brief=True,
        )
    return first_found(rivals, f"no barrier of degree {' or '.join(map(str, degrees))} was found")


def _demands(
    system: System, initial: pa.Formula, unsafe: pa.Formula, B: pa.Term, rate: Scalar
) -> list[pa.Formula]:
    """Linear in the coefficients, and so stronger than they need be (Kong, He, Song, Hung and Gu)."""
    bodies = [pa.implies(initial, B < 0), pa.implies(unsafe, B > 0), system.change(B) + rate * B < 0]
    bound = [*system.state, *system.parameters(initial, unsafe)]
    return [pa.for_all(bound, pa.implies(system.domain, body)) for body in bodies]


def _looping(shape: Shape, coefficients: Scalars, demands: Any, judge: Judge) -> Iterator[Found | None]:
    solver = pa.Solver()
    solver.add(demands())
    yield (yield from proposing(solver, shape, coefficients, judge)) or GIVEN_UP


def _fitting(scene: Scene, shape: Shape, judge: Judge) -> Iterator[Found | None]:
    for attempt in range(_FITS):
        fit = BarrierFit(scene, shape)
        for candidate in fit.candidates(attempt):
            if candidate is not None:
                B = shape.term(candidate)
                finding = yield from judge.judging(B)
                if finding.status == Verdict.PROVED:
                    yield Found(B)
                if finding.model is not None and finding.condition is not None:
                    fit.learn(finding.condition, scene.sampler.point_of(finding.model))
            yield None
    yield GIVEN_UP
