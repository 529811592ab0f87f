"""Proves or rejects a suggested refutation: a non-negative combination of constraints that cannot hold."""

from collections.abc import Iterator, Mapping

from flint import fmpq

from polyar.errors import LimitError
from polyar.exact.linear import solve_linear
from polyar.exact.numbers import ONE, ZERO, from_float, simplest_between
from polyar.kernel import Box
from polyar.rewrite import polynomial as poly
from polyar.rewrite.circuit import Circuit
from polyar.rewrite.polynomial import Polynomial
from polyar.rewrite.quadratics import complete_squares
from polyar.runtime import deadline
from polyar.theory.compiled import compile_circuit
from polyar.theory.geometry import is_bounded

_LARGEST_QUADRATIC = 20  # variables
_LARGEST_SYSTEM = 10_000  # entries


def refutes(circuit: Circuit, multipliers: Mapping[int, float], box: Box) -> bool:
    """Says whether some multipliers near these show that the literals have no common solution in the box."""
    try:
        return bool(multipliers) and _refutes(circuit, multipliers, box)
    except LimitError:
        return False


def _refutes(circuit: Circuit, multipliers: Mapping[int, float], box: Box) -> bool:
    sides = [_side(circuit, literal) for literal in multipliers]
    for attempt, weights in enumerate(
        _exact_multipliers(list(multipliers.values()), [p for p, _ in sides], box)
    ):
        deadline.check()
        if min(weights) < 0:
            continue
        total = poly.combine((weight, p) for weight, (p, _) in zip(weights, sides, strict=True))
        strict = any(weight > 0 and is_strict for weight, (_, is_strict) in zip(weights, sides, strict=True))
        if _is_positive_quadratic(total, or_zero=strict):
            return True
        if attempt < 2 and _is_empty(circuit, "<" if strict else "<=", total, box):
            return True
    return False


def _side(circuit: Circuit, literal: int) -> tuple[Polynomial, bool]:
    """Returns the literal as p <= 0, and whether it is p < 0."""
    atom, sign = circuit.atoms[abs(literal)], ONE if literal > 0 else -ONE
    p = poly.combine([(sign, circuit.polynomials[atom.polynomial]), (-sign, poly.constant(atom.threshold))])
    return p, atom.strict == (literal > 0)


def _exact_multipliers(guess: list[float], sides: list[Polynomial], box: Box) -> Iterator[list[fmpq]]:
    """Yields the guess, and then multipliers under which terms cancel exactly.

    Unbounded and touching problems need those.
    """
    weights = [from_float(value / max(guess)) for value in guess]
    yield weights
    linear = sorted({m for p in sides for m in p if len(m) == 1 and m[0] >= 0})
    for cancelled in ([m for m in linear if not is_bounded(box[m[0]])], linear):
        if 0 < len(cancelled) * len(sides) <= _LARGEST_SYSTEM:
            rows = [[p.get(m, ZERO) for p in sides] for m in cancelled]
            excesses = [sum((a * w for a, w in zip(row, weights, strict=True) if a), ZERO) for row in rows]
            if (corrections := solve_linear(rows, excesses)) is not None:
                yield [weight - correction for weight, correction in zip(weights, corrections, strict=True)]
    for tolerance in (fmpq(1, 10**2), fmpq(1, 10**4)):
        yield [simplest_between(w * (1 - tolerance), w * (1 + tolerance)) for w in weights]


def _is_positive_quadratic(p: Polynomial, or_zero: bool) -> bool:
    """Says whether p has degree at most two and is positive everywhere, by completing squares exactly."""
    variables = sorted(poly.symbols(p))
    if poly.degree(p) > 2 or len(variables) > _LARGEST_QUADRATIC or min(variables, default=0) < 0:
        return False
    found = complete_squares(p)
    if found is None or not poly.is_constant(found.rest):
        return False
    least = found.rest.get((), ZERO)
    return least > 0 or (or_zero and least == 0)


def _is_empty(source: Circuit, relation: str, p: Polynomial, box: Box) -> bool:
    """Says whether outward-rounded bounds show that `p relation 0` fails on the whole box."""
    if min(poly.symbols(p), default=0) < 0:
        return False
    circuit = Circuit()
    circuit.reals = source.reals
    literal = circuit.compare(relation, p)
    return compile_circuit(circuit).examine([literal], box, True)[0] is None
