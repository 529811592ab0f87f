"""The exact value of a function: a rational where it plainly is one, and otherwise a `Root`.

The same function of the same arguments is one unknown, so whatever cancels on paper cancels here.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TypeGuard

from flint import arb, fmpq, fmpq_poly, fmpz_poly

from polyar import limits
from polyar.caching import cached_property
from polyar.errors import LimitError, Undefined
from polyar.exact import arithmetic, root
from polyar.exact import elementary as e
from polyar.exact.algebraic import Algebraic, real_roots, span
from polyar.exact.arithmetic import Number, compare, multiply, simplified, subtract
from polyar.exact.elementary import Function
from polyar.exact.numbers import ONE, ZERO, simplest_between
from polyar.exact.root import Root
from polyar.exact.source import Source, Vector
from polyar.runtime import deadline
from polyar.runtime.precision import precision

_GUARD_BITS, _NEAR_BITS = 32, 64
_HIGHEST_INDEX = 64  # of a radical whose powers are known to undo it
_SIMPLE_ANGLE = 24  # the largest denominator of a multiple of pi that an inverse function is tried for
_POWER_BITS = 10  # of an exponent for which exp(exponent * log(x)) is taken as a power
_INVERSES = {e.EXP: e.LOG, e.LOG: e.EXP, e.SIN: e.ASIN, e.COS: e.ACOS}


class FunctionValue(Source):
    """The value of a function at exact arguments in its domain. Pickles name this class."""

    size = 1

    def __init__(self, function: Function, args: tuple[Number, ...]) -> None:
        self.function, self.args = function, args
        self._below = [source for arg in args if isinstance(arg, Root) for source in arg._sources]
        self.depth = 1 + max((source.depth for source in self._below), default=0)
        if self.depth > limits.MAX_NESTED_FUNCTIONS:
            raise LimitError(f"an exact value has more than {limits.MAX_NESTED_FUNCTIONS} nested functions")
        self._best = 0, arb.nan()

    def __reduce__(self) -> tuple[Any, ...]:
        return FunctionValue, (self.function, self.args)

    def balls(self, bits: int) -> list[arb]:
        known, ball = self._best
        if known < bits:
            deadline.check()
            ball = self.function.ball([_ball(arg, bits) for arg in self.args])
            self._best = bits, ball
        return [ball]

    def enclosure(self, bits: int) -> tuple[Vector, Vector]:
        working = bits + _GUARD_BITS
        while working < 2 * bits + limits.MAX_FUNCTION_BITS:
            with precision(working):
                (ball,) = self.balls(working)
                if e.is_within(ball, bits + 1) and abs(ball) < arb((1, limits.MAX_FUNCTION_BITS)):
                    return [e.middle_of(ball, bits + 1)], [fmpq(1, 2**bits)]
            working *= 2
        raise LimitError("the exact values are too large to compute")

    @cached_property
    def _near(self) -> fmpq:
        return self.enclosure(_NEAR_BITS)[0][0]

    def is_same(self, other: Source) -> bool:
        if self is other or not isinstance(other, FunctionValue) or self.function != other.function:
            return self is other
        if abs(self._near - other._near) > fmpq(2, 2**_NEAR_BITS):
            return False
        return all(map(_are_written_alike, self.args, other.args))

    def facts(self) -> Sequence[Root]:
        facts = [*self._own_facts, *(fact for source in self._below for fact in source.facts())]
        return list({id(fact): fact for fact in facts}.values())

    @cached_property
    def _own_facts(self) -> list[Root]:
        (own,), zero, exponent = root.unknowns_of(self), None, self.function.exponent
        with suppress(LimitError):
            if self.function == e.SIN:
                (cosine,) = root.unknowns_of(FunctionValue(e.COS, self.args))
                zero = subtract(arithmetic.add(root.power(own, 2), root.power(cosine, 2)), ONE)
            elif self.function.name == "power" and max(abs(exponent.p), exponent.q) <= _HIGHEST_INDEX:
                zero = subtract(root.power(own, int(exponent.q)), _whole_power(self.args[0], int(exponent.p)))
        return [zero] if isinstance(zero, Root) else []

    @cached_property
    def known(self) -> fmpq | Algebraic | None:
        polynomial = self._polynomial()
        if polynomial is None:
            return None
        roots, bits = real_roots(polynomial), _NEAR_BITS
        while len(roots) > 1:
            (middle,), (error,) = self.enclosure(bits)
            roots = [x for x in roots if compare(middle - error, x) <= 0 <= compare(middle + error, x)]
            bits *= 2
        return roots[0]

    def _polynomial(self) -> fmpq_poly | None:
        """Returns a polynomial that has this value as a root, if one is in easy reach."""
        exponent, most = self.function.exponent, limits.MAX_ALGEBRAIC_DEGREE
        if self.function in (e.SIN, e.COS) and (turns := _in_half_turns(self.args[0])) is not None:
            order = int(((turns if self.function == e.COS else turns - fmpq(1, 2)) / 2).q)
            return fmpq_poly(fmpz_poly.cos_minpoly(order))(fmpq_poly([0, 2])) if order <= most else None
        if self.function.name != "power" or max(abs(exponent.p), exponent.q) > _HIGHEST_INDEX:
            return None
        raised = arithmetic.plain(_whole_power(self.args[0], int(exponent.p)))
        if isinstance(raised, Root):
            return None
        known = fmpq_poly(list(raised.coefficients) if isinstance(raised, Algebraic) else [-raised, ONE])
        return known(fmpq_poly([0] * int(exponent.q) + [1])) if known.degree() * exponent.q <= most else None


def apply(function: Function, given: Sequence[Number]) -> Number:
    """Returns the function's exact value. Raises `Undefined` outside the domain."""
    args = tuple(map(simplified, given))
    if function == e.TAN:
        function, args = e.QUOTIENT, (apply(e.SIN, args), apply(e.COS, args))
    if function in e.QUOTIENTS:
        if compare(args[1], ZERO) == 0:
            raise Undefined
        return arithmetic.divide(*args)
    if function == e.FLOOR:
        return fmpq(args[0].floor() if isinstance(args[0], fmpq) else math.floor(args[0]))
    if function.is_partial:
        check_domain(function, args[0])
    if (function in e.ODD or function == e.COS) and _is_plainly_negative(args[0]):
        return multiply(apply(function, [multiply(args[0], -ONE)]), -ONE if function in e.ODD else ONE)
    if (known := _plain_value(function, args)) is not None:
        return known
    (value,) = root.unknowns_of(FunctionValue(function, args))
    if function in (e.ASIN, e.ACOS, e.ATAN, e.ATAN2):
        return _as_angle(function, args, value)
    return simplified(value) if function in (e.SIN, e.COS) and _in_half_turns(args[0]) else value


def power(base: Number, exponent: int) -> Number:
    """Returns a whole power, and knows that a square undoes a square root."""
    if exponent == 1:
        return base
    if (radical := _call_of(base)) is not None and radical.function.name == "power":
        total = radical.function.exponent * exponent
        if total.q == 1 and total > 0:
            return _whole_power(radical.args[0], int(total.p))
    return arithmetic.power(base, exponent)


def check_domain(function: Function, x: Number) -> None:
    lower, upper, is_open = function.domain
    if (lower is not None and compare(x, lower) < is_open) or (upper is not None and compare(x, upper) > 0):
        raise Undefined


def _is_plainly_negative(x: Number) -> bool:
    return bool(compare(x, ZERO) < 0 if isinstance(x, Algebraic) else span(x)[1] < 0)


def _plain_value(function: Function, args: Sequence[Number]) -> Number | None:
    if args and (inner := _call_of(args[0])) is not None and inner.function == _INVERSES.get(function):
        return inner.args[0]
    if function == e.EXP and (found := root.only_source(args[0])) and _is_call(found[0], e.LOG):
        (base,), exponent = found[0].args, found[1]  # which is how a term writes base ** exponent
        with suppress(LimitError):
            if exponent.q == 1 and exponent.height_bits() <= _POWER_BITS:
                return _whole_power(base, int(exponent.p))
            if exponent.height_bits() <= _POWER_BITS:
                return apply(Function("power", exponent), [base])
    rationals = [arg for arg in args if isinstance(arg, fmpq)]
    if len(rationals) < len(args):
        return None
    if function.name == "power":
        return _rational_power(rationals[0], function.exponent)
    ball = function.ball(list(map(arb, rationals)))
    return next((value for value in (ZERO, ONE) if ball == arb(value)), None)


def _rational_power(base: fmpq, exponent: fmpq) -> Number | None:
    if base in (ZERO, ONE) or exponent.q > base.height_bits():
        return base if base in (ZERO, ONE) else None
    radical = fmpq(base.p.root(int(exponent.q)), base.q.root(int(exponent.q)))
    return _whole_power(radical, int(exponent.p)) if radical ** int(exponent.q) == base else None


def _whole_power(base: Number, exponent: int) -> Number:
    if isinstance(base, fmpq) and (base.height_bits() - 1) * abs(exponent) > limits.MAX_VALUE_BITS:
        raise LimitError("the exact values are too large to compute")
    raised = arithmetic.power(base, abs(exponent))
    return raised if exponent >= 0 else arithmetic.divide(ONE, raised)


def _as_angle(function: Function, args: Sequence[Number], value: Root) -> Number:
    """Returns a simple multiple of pi, if the function's inverse takes that exactly to the arguments."""
    pi = apply(e.PI, ())
    turns = simplest_between(*span(arithmetic.divide(value, pi)))
    if turns.q > _SIMPLE_ANGLE:
        return value
    angle = multiply(pi, turns)
    sine, cosine = apply(e.SIN, [angle]), apply(e.COS, [angle])
    if function in (e.ASIN, e.ACOS):
        miss = subtract(sine if function == e.ASIN else cosine, args[0])
    else:
        miss = subtract(multiply(args[0], cosine), multiply(args[1] if function == e.ATAN2 else ONE, sine))
    miss = simplified(miss)
    return angle if isinstance(miss, fmpq) and miss == 0 else value


def _call_of(value: Number) -> FunctionValue | None:
    source, _ = root.only_source(value, ONE) or (None, None)
    return source if isinstance(source, FunctionValue) else None


def _in_half_turns(value: Number) -> fmpq | None:
    """Returns the value over pi, if it is plainly a rational multiple of it."""
    source, factor = root.only_source(value) or (None, None)
    return factor if _is_call(source, e.PI) else None


def _is_call(source: Source | None, function: Function) -> TypeGuard[FunctionValue]:
    return isinstance(source, FunctionValue) and source.function == function


def _are_written_alike(a: Number, b: Number) -> bool:
    if not isinstance(a, Root) and not isinstance(b, Root):
        return compare(a, b) == 0
    with suppress(LimitError):
        return a is b or (isinstance(difference := subtract(a, b), fmpq) and difference == 0)
    return False


def _ball(value: Number, bits: int) -> arb:
    if isinstance(value, fmpq):
        return arb(value)
    return (root.as_root(value) if isinstance(value, Algebraic) else value)._ball(bits)
