"""Functions as parts of the circuit. Those of constants are evaluated, and equal ones are shared."""

from contextlib import suppress

from flint import fmpq

from polyar.errors import LimitError, Undefined
from polyar.exact import arithmetic
from polyar.exact import elementary as e
from polyar.exact.applied import apply
from polyar.exact.arithmetic import Number
from polyar.exact.numbers import ONE, ZERO
from polyar.rewrite import polynomial as poly
from polyar.rewrite.circuit import Circuit, FunctionPart
from polyar.rewrite.polynomial import Polynomial


def called(circuit: Circuit, function: e.Function, args: list[Polynomial], total: bool = False) -> Polynomial:
    """Returns the polynomial of a call.

    Constant arguments outside the domain give zero, since the value does not matter there.
    """
    if function == e.TAN:
        sine, cosine = called(circuit, e.SIN, args), called(circuit, e.COS, args)
        return called(circuit, e.TOTAL_QUOTIENT if total else e.QUOTIENT, [sine, cosine])
    values = list(map(circuit.value_of, args))
    known = [value for value in values if value is not None]
    with suppress(LimitError):
        if function in e.QUOTIENTS and values[1] is not None:
            if arithmetic.compare(values[1], ZERO) != 0:
                one = poly.constant(ONE)
                return poly.multiply(
                    args[0], _constant(circuit, e.QUOTIENT, [one, args[1]], [ONE, values[1]])
                )
            if function == e.QUOTIENT:
                return {}
        elif len(known) == len(args):
            return _constant(circuit, function, args, known)
    if (function in e.ODD or function == e.COS) and args[0] and args[0][max(args[0])] < 0:
        mirrored = _part(circuit, function, [poly.scaled(args[0], -ONE)], total)
        return poly.scaled(poly.symbol(~mirrored), ONE if function == e.COS else -ONE)
    return poly.symbol(~_part(circuit, function, args, total))


def undone(circuit: Circuit, base: Polynomial, exponent: int) -> tuple[Polynomial, int]:
    """Returns the same power, with another base if it undoes a radical."""
    monomial = next(iter(base)) if list(base.values()) == [ONE] else ()
    call = circuit.calls.get(~monomial[0]) if len(monomial) == 1 else None
    if call is None or call.function.name != "power":
        return base, exponent
    total = call.function.exponent * exponent
    return (
        (circuit.polynomials[call.args[0]], int(total.p)) if total.q == 1 and total > 0 else (base, exponent)
    )


def _constant(
    circuit: Circuit, function: e.Function, args: list[Polynomial], values: list[Number]
) -> Polynomial:
    try:
        value = apply(function, values)
    except Undefined:
        return {}
    if isinstance(value, fmpq):
        return poly.constant(value)
    arithmetic.ball(value)  # which raises if it is too large
    circuit.constants[index := _part(circuit, function, args, False)] = value
    return poly.symbol(~index)


def _part(circuit: Circuit, function: e.Function, args: list[Polynomial], total: bool) -> int:
    return circuit.call(
        FunctionPart(function, tuple(map(circuit.polynomial, args)), total and function.is_partial)
    )
