"""Uncertain parameters, and the points at which terms have no value."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

import polyar as pa


def bounded_parameters(entries: object, name: str) -> list[pa.Real]:
    """Returns the variables of the entries, each of which must have both bounds."""
    parameters = []
    for variable in pa.variables(entries):
        if not isinstance(variable, pa.Real) or variable.lower is None or variable.upper is None:
            raise pa.PolyARError(
                f"{name}: the parameter {variable.name!r} must be a real variable with both bounds"
            )
        parameters.append(variable)
    return parameters


def within_bounds(variables: Iterable[object]) -> pa.Formula:
    """Returns the variables' bounds as a formula, since a `Model` and `substitute` do not enforce them."""
    reals = [x for x in variables if isinstance(x, pa.Real)]
    lower = [x >= x.lower for x in reals if x.lower is not None]
    return pa.all_of(lower, [x <= x.upper for x in reals if x.upper is not None])


def samples_of(parameters: list[pa.Real], count: int) -> Iterator[pa.Model]:
    """Yields the centre, then corners and inner points in turn."""
    rng = np.random.default_rng(0)
    for number in range(count):
        size = len(parameters)
        shares = rng.integers(0, 2, size) * 100 if number % 2 else rng.integers(0, 101, size)
        values = {}
        for parameter, share in zip(parameters, shares, strict=True):
            assert parameter.lower is not None and parameter.upper is not None
            weight = Fraction(int(share) if number else 50, 100)
            value = parameter.lower + weight * (parameter.upper - parameter.lower)
            values[parameter] = round(value) if isinstance(parameter, pa.Int) else value
        yield pa.Model(values)


def where_undefined(entries: object) -> pa.Formula:
    """Returns where a divisor in the entries is zero, or an argument is outside its function's domain."""
    partial = [entry == entry for entry in _terms_in(entries) if not entry.is_polynomial]
    return ~pa.for_all([], partial) if partial else pa.any_of()  # a quantifier's body is false there


def is_total(formula: pa.Formula, seconds: float | None) -> bool:
    """Says whether the formula is proved to be true or false everywhere."""
    if formula.is_polynomial:
        return True
    return pa.solve(~pa.for_all([], formula == formula), timeout=seconds).status == pa.Status.UNSAT


def _terms_in(entries: object) -> Iterator[pa.Term]:
    if isinstance(entries, pa.Term):
        yield entries
    elif isinstance(entries, list | tuple | np.ndarray):
        for entry in entries:
            yield from _terms_in(entry)
