"""Barrier certificates (Prajna and Jadbabaie), which prove that no path gets from one set into another."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial

import polyar as pa
from polyar.control.common.answers import Verdict
from polyar.control.common.inputs import seconds
from polyar.control.common.numerics import numerics
from polyar.control.stability.dynamics import DynamicalSystem, state_formula
from polyar.control.stability.prove.conditions import check_barrier_conditions
from polyar.control.stability.results import BarrierResult, as_data
from polyar.control.stability.suggest.barrier_fit import BarrierFit, BarrierSamples
from polyar.control.stability.suggest.polynomials import PolynomialTemplate, degrees_to_try
from polyar.control.stability.suggest.samples import Sampler
from polyar.control.stability.synthesis import Certificate, Verifier, first_certificate, from_for_all_loop
from polyar.runtime import deadline
from polyar.runtime.searches import Search, Steps, finish

_DEGREES = (1, 2, 3, 4, 6)
_DELAY = 0.05  # seconds for each degree
_FITS = 6  # of each degree, on new samples
_RATES = (Fraction(1), Fraction(-1), Fraction(10), Fraction(1, 10))  # in B' + rate B < 0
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
    """Finds a polynomial B that is <= 0 on the initial set, is > 0 on the unsafe one, and falls where B = 0.

    Then no path gets from the one into the other while it stays in the box and the `domain`. A set is a
    formula in the state, a function from the state to one, or a box. In discrete time, B <= 0 is kept by
    every step. Without a degree it tries 1, 2, 3, 4 and 6. The status is `proved` or `unknown`.
    """
    system, sets, found = None, (pa.any_of(), pa.any_of()), Certificate(None, "timeout")
    with suppress(deadline.Expired), deadline.after(seconds(timeout)):
        with deadline.grace():
            system = DynamicalSystem.of(field, state, domain, discrete)
            start = state_formula(initial, system.state, "initial")
            sets = start, state_formula(unsafe, system.state, "unsafe")
            degrees, sampler = degrees_to_try(degree, _DEGREES, 1, len(system.state)), Sampler(system, *sets)
        with numerics(sampler.states):
            found = _search_barrier(sampler, *sets, degrees)
    status = Verdict.UNKNOWN if found.function is None else Verdict.PROVED
    return BarrierResult(status, *found, _system=as_data(system), _sets=sets)


def _search_barrier(
    sampler: Sampler, initial: pa.Formula, unsafe: pa.Formula, degrees: list[int]
) -> Certificate:
    """Races a fit to samples at each degree against the solver's for-all loop at each degree and rate."""
    system, samples = sampler.system, BarrierSamples(sampler, initial, unsafe)
    verify = partial(check_barrier_conditions, system, initial, unsafe)
    if samples.is_trivial:
        return _constant_barrier(verify)

    def stages(rate: Fraction, B: pa.Term) -> list[list[pa.Formula]]:
        """B' + rate B < 0 is stronger than need be, but linear in B (Kong, He, Song, Hung and Gu)."""
        demands = (pa.implies(initial, B < 0), pa.implies(unsafe, B > 0), system.change(B) + rate * B < 0)
        return [[pa.implies(system.domain, demand) for demand in demands]]

    rivals = []
    for degree in degrees:
        template = PolynomialTemplate(sampler, 0, degree, samples.sizes)
        delay = _DELAY * (degree - degrees[0])
        rivals.append(Search(_from_samples(samples, template, verify), delay=delay))
        for rank, rate in enumerate(_DISCRETE_RATES if system.discrete else _RATES, 1):
            loop = from_for_all_loop(template, partial(stages, rate), verify)
            rivals.append(Search(loop, 1 / (rank * degree), rank * (delay + 2 * _DELAY)))
    if samples.escapes:
        reason = "a simulated path from the initial set seems to enter the unsafe one"
        return first_certificate(rivals, reason, is_brief=True)
    return first_certificate(rivals, f"no barrier of degree {' or '.join(map(str, degrees))} was found")


def _constant_barrier(verify: Verifier) -> Certificate:
    """Tries 1 and -1, one of which will do if a set is empty."""
    for B in pa.substitute([1, -1], {}):
        if finish(verify(B)).status == Verdict.PROVED:
            message = "the initial or the unsafe set has no point in the box and the domain"
            warnings.warn(message, RuntimeWarning, stacklevel=4)
            return Certificate(B)
    return Certificate(None, "no point of the initial or the unsafe set was found")


def _from_samples(
    samples: BarrierSamples, template: PolynomialTemplate, verify: Verifier
) -> Steps[pa.Term | None]:
    """Fits candidates to samples, and adds each one's counterexample to them."""
    for attempt in range(_FITS):
        fit = BarrierFit(samples, template)
        for candidate in fit.candidates(attempt):
            if candidate is not None:
                finding = yield from verify(B := template.term(candidate))
                if finding.status == Verdict.PROVED:
                    return B
                if finding.model is not None and finding.condition is not None:
                    fit.learn(finding.condition, samples.sampler.point_of(finding.model))
            yield
    return None
