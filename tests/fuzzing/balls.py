"""Terms with functions, evaluated by Arb at a high precision: an oracle that shares no code with PolyAR."""

import math
import operator
from fractions import Fraction

from flint import arb, ctx, fmpq

import polyar as pa

BITS = 2400  # more than the range of a float's exponent
UNARY = ["sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "asin", "acos", "atan"]
EXPONENTS = [
    Fraction(1, 3),
    Fraction(3, 2),
    Fraction(-1, 2),
    Fraction(37, 100),
    Fraction(7, 3),
    Fraction(-5, 4),
]


def ball(x):
    return x if isinstance(x, arb) else arb(fmpq(*Fraction(x).as_integer_ratio()))


def _power(x, exponent):
    return arb(0) if x.is_zero() and exponent > 0 else (x.log() * ball(exponent)).exp()


class Twin:
    """A term, and a function that gives its value at a point. That is not finite where it is undefined."""

    def __init__(self, term, function):
        self.term, self._function = term, function

    def at(self, point):
        with ctx.workprec(BITS):
            return self._function([ball(x) for x in point])

    @classmethod
    def variable(cls, variables, k):
        return cls(variables[k], lambda point: point[k])

    @classmethod
    def constant(cls, value):
        return cls(pa.pi, lambda point: arb.pi()) if value == "pi" else cls(value, lambda point: ball(value))

    @classmethod
    def combined(cls, on_terms, on_balls, *parts):
        def function(point):
            values = [part._function(point) for part in parts]
            return on_balls(*values) if all(value.is_finite() for value in values) else arb.nan()

        return cls(on_terms(*(part.term for part in parts)), function)

    def called(self, name, other=None):
        if isinstance(name, Fraction):
            return self.combined(lambda x: x**name, lambda x: _power(x, name), self)
        if name in ("add", "sub", "mul", "truediv"):
            return self.combined(getattr(operator, name), getattr(operator, name), self, other)
        return self.combined(getattr(pa, name), getattr(arb, name), *([self, other] if other else [self]))


def random_twin(r, variables, depth):
    if depth == 0:
        x = Twin.variable(variables, r.randrange(len(variables)))
        return x.called(r.choice(["add", "mul"]), Twin.constant(r.choice([1, 1, Fraction(-3, 10), 2, "pi"])))
    first = random_twin(r, variables, depth - 1)
    if r.random() < 0.5:
        return first.called(r.choice([*UNARY, *UNARY, *EXPONENTS]))
    second = random_twin(r, variables, r.randrange(depth))
    return first.called(r.choice(["add", "add", "sub", "mul", "mul", "truediv", "atan2"]), second)


def may_be_within(value, lo, hi):
    """Whether a ball meets an interval."""
    with ctx.workprec(BITS):
        return not ((lo > -math.inf and value < ball(lo)) or (hi < math.inf and value > ball(hi)))


def is_moderate(value):
    return value.is_finite() and abs(value) < 1e6 and value.rad() < 1e-100


def rational_near(value, digits):
    with ctx.workprec(BITS):
        return Fraction(int((value * 10**digits).mid().floor().unique_fmpz()), 10**digits)
