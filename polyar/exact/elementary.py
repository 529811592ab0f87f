"""The functions that a term may call: their domains, and their values and slopes in Arb's balls."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from flint import arb, fmpq

from polyar.exact.numbers import ONE, ZERO


class Domain(NamedTuple):
    """The interval in which a function's only argument must lie. None is no end."""

    lower: fmpq | None = None
    upper: fmpq | None = None
    is_open: bool = False  # at the lower end


class Function(NamedTuple):
    """An elementary function, known by its name. Pickles name this class."""

    name: str
    exponent: fmpq = ONE  # of a power, and then no whole number

    @property
    def domain(self) -> Domain:
        """Returns the domain.

        That of the tangent, or of a quotient, also needs a divisor that is not zero.
        """
        if self.name in ("power", "log"):
            return Domain(ZERO, None, self.name == "log" or self.exponent < 0)
        return Domain(-ONE, ONE) if self.name in ("asin", "acos") else Domain()

    @property
    def is_partial(self) -> bool:
        return self.domain.lower is not None or self.name == "tan"

    def ball(self, args: Sequence[arb]) -> arb:
        """Encloses the value. The ball is finite only if the arguments are all in the domain."""
        if self.name != "power":
            return _BALLS[self.name](*args)
        return args[0].sqrt() if self == SQRT else (args[0].log() * self.exponent).exp()

    def slopes(self, args: Sequence[arb], value: arb) -> list[arb]:
        """Encloses the partial derivatives.

        They are finite only if the function is smooth all over the balls.
        """
        if self.name == "power":
            return [value * self.exponent / args[0]]
        if self.name == "atan2":
            y, x = args
            size = x * x + y * y if x > 0 or y > 0 or y < 0 else arb.nan()
            return [x / size, -y / size]
        if self in QUOTIENTS:
            return [1 / args[1], -value / args[1]]
        return [_SLOPES[self.name](x, value) for x in args]


SQRT = Function("power", fmpq(1, 2))
EXP, LOG, SIN, COS, TAN, TANH = map(Function, ("exp", "log", "sin", "cos", "tan", "tanh"))
ASIN, ACOS, ATAN, ATAN2, PI, FLOOR = map(Function, ("asin", "acos", "atan", "atan2", "pi", "floor"))
# Only presolve makes these. SMT-LIB's is total, and has any value at a zero divisor.
QUOTIENTS = QUOTIENT, TOTAL_QUOTIENT = Function("quotient"), Function("total quotient")
ODD = frozenset([SIN, TANH, ASIN, ATAN])

_BALLS: dict[str, Callable[..., arb]] = {
    **{name: getattr(arb, name) for name in "exp log sin cos tan tanh asin acos atan atan2 pi floor".split()},
    **{quotient.name: arb.__truediv__ for quotient in QUOTIENTS},
}
_SLOPES: dict[str, Callable[[arb, arb], arb]] = {
    "exp": lambda x, value: value,
    "log": lambda x, value: 1 / x,
    "sin": lambda x, value: x.cos(),
    "cos": lambda x, value: -x.sin(),
    "tanh": lambda x, value: 1 - value * value,
    "asin": lambda x, value: (1 - x * x).rsqrt(),
    "acos": lambda x, value: -(1 - x * x).rsqrt(),
    "atan": lambda x, value: 1 / (1 + x * x),
}


def middle_of(ball: arb, bits: int) -> fmpq:
    """Returns the middle of a finite ball, rounded down to a multiple of 2^-bits."""
    mantissa, exponent = map(int, ball.mid().man_exp())
    shift = max(exponent + bits, -mantissa.bit_length() - 1)
    return fmpq(mantissa << shift if shift >= 0 else mantissa >> -shift, 1 << bits)


def is_within(ball: arb, bits: int) -> bool:
    """Says whether the ball's radius is at most 2^-bits."""
    return bool(ball.is_finite() and ball.rad() <= arb((1, -bits)))
