"""The operators of a real number that lies between two rationals, which can be drawn ever closer."""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, Self

from flint import fmpq, fmpq_mpoly, fmpz_poly

from polyar import limits
from polyar.errors import PolyARError, shown
from polyar.exact.isolation import Span
from polyar.exact.numbers import (
    ZERO,
    as_rational,
    from_float,
    nearest_float,
    to_fraction,
    unrounded_base,
)

_MOST_STEPS = 100


def _public(value: Any) -> Any:
    return to_fraction(value) if isinstance(value, fmpq) else value


class RoundedFloat(float):
    """A float that was computed from an irrational number. In a term it stands for the exact result.

    That is its `operation` on its `operands`. After many steps a computation goes on in plain floats.
    """

    operation: Callable[..., Any]
    operands: tuple[object, ...]
    steps: int
    __array_priority__ = -1.0  # NumPy's scalars leave the operation to this class, and its arrays do not

    def __neg__(self) -> Any:
        return _in_floats(operator.neg, self)

    def __pos__(self) -> Self:
        return self

    def __abs__(self) -> Any:
        return _in_floats(operator.abs, self)


def _in_floats(operation: Callable[..., Any], *operands: Any) -> Any:
    # NumPy's other scalars, such as its complex ones, have the shape ().
    if not all(isinstance(x, Real | ComputableReal) or getattr(x, "shape", None) == () for x in operands):
        return NotImplemented
    value = operation(*(float(x) if isinstance(x, Real | ComputableReal) else x for x in operands))
    steps = 1 + sum(operand.steps for operand in operands if isinstance(operand, RoundedFloat))
    if isinstance(value, float) and steps <= _MOST_STEPS:
        value = RoundedFloat(value)
        value.operation, value.operands, value.steps = operation, operands, steps
    return value


def _as_for_floats(method: Callable[[float, Any], Any]) -> Callable[[float, Any], Any]:
    """Lets a method of float take NumPy's scalars, which leave every operation to a RoundedFloat."""
    return lambda self, other: method(self, other.item() if getattr(other, "shape", None) == () else other)


for _name in ("add", "sub", "mul", "truediv", "pow"):
    _operation = getattr(operator, _name)
    setattr(RoundedFloat, f"__{_name}__", lambda a, b, operation=_operation: _in_floats(operation, a, b))
    setattr(RoundedFloat, f"__r{_name}__", lambda a, b, operation=_operation: _in_floats(operation, b, a))
for _name in ("lt", "le", "gt", "ge", "eq", "ne", "rfloordiv", "rmod", "rdivmod"):
    setattr(RoundedFloat, f"__{_name}__", _as_for_floats(getattr(float, f"__{_name}__")))


def _arithmetic(
    operation: Callable[[Any, Any], Any], reflected: bool = False
) -> Callable[[Any, object], Any]:
    def method(self: "ComputableReal", other: object) -> Any:
        value = other if isinstance(other, float) or self._takes(other) else as_rational(other)
        if value is None:
            return NotImplemented
        apply = _in_floats if isinstance(other, float) else self._exactly
        return _public(apply(operation, *((value, self) if reflected else (self, value))))

    return method


def _ordering(relation: Callable[[Any, Any], bool]) -> Callable[[Any, object], bool]:
    def method(self: "ComputableReal", other: object) -> Any:
        if isinstance(other, float) and not math.isfinite(other):
            return relation(0.0, other)
        value = from_float(other) if isinstance(other, float) else other
        value = value if self._takes(value) else as_rational(value)
        return NotImplemented if value is None else relation(self._compared(value), 0)

    return method


class ComputableReal(ABC):
    """A real number that can be enclosed as closely as one likes, by rationals.

    It mixes exactly with ints and Fractions. A float, or an exponent that is no int, gives a `RoundedFloat`.
    """

    __slots__ = ()
    _span: Span

    def __new__(cls, *args: object, **options: object) -> Self:
        if not any(isinstance(arg, fmpz_poly | fmpq_mpoly) for arg in (*args, *options.values())):
            raise PolyARError(
                f"a value of the type {cls.__name__} comes from a model, and is not built by hand"
            )
        return super().__new__(cls)

    @abstractmethod
    def _narrow(self) -> None: ...

    @abstractmethod
    def _takes(self, other: object) -> bool:
        """Says whether it can compute with a number that is not rational."""

    @abstractmethod
    def _exactly(self, operation: Callable[[Any, Any], Any], a: Any, b: Any) -> Any: ...

    @abstractmethod
    def _raised(self, exponent: int) -> Any: ...

    @abstractmethod
    def _compared(self, other: Any) -> int: ...

    __add__, __radd__ = _arithmetic(operator.add), _arithmetic(operator.add, True)
    __sub__, __rsub__ = _arithmetic(operator.sub), _arithmetic(operator.sub, True)
    __mul__, __rmul__ = _arithmetic(operator.mul), _arithmetic(operator.mul, True)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv), _arithmetic(operator.truediv, True)
    __eq__, __lt__, __le__ = _ordering(operator.eq), _ordering(operator.lt), _ordering(operator.le)
    __gt__, __ge__ = _ordering(operator.gt), _ordering(operator.ge)

    def __pow__(self, exponent: Any) -> Any:
        if not isinstance(exponent, Integral):
            return _in_floats(operator.pow, self, exponent)
        return _public(self._raised(int(exponent)))

    def __bool__(self) -> bool:
        return self._compared(ZERO) != 0

    def enclosure(self, digits: int = 15) -> tuple[Fraction, Fraction]:
        """Returns decimals around the number, at most 10^-digits apart, and less for a number below 1."""
        if not isinstance(digits, Integral) or not 0 <= digits <= limits.MAX_DIGITS:
            raise PolyARError(
                f"digits must be a whole number from 0 to {limits.MAX_DIGITS}, not {shown(digits)}"
            )
        size = abs(float(self))
        places = int(digits) + 1 + (max(0, -math.floor(math.log10(size))) if size else 0)
        scale = fmpq(10) ** places
        low, high = self._span_within(1 / scale)
        return to_fraction((low * scale).floor() / scale), to_fraction((high * scale).ceil() / scale)

    def _span_within(self, width: fmpq) -> Span:
        while self._span[1] - self._span[0] > width:
            self._narrow()
        return self._span

    def __float__(self) -> float:
        while nearest_float(self._span[0]) != nearest_float(self._span[1]):
            self._narrow()
        return nearest_float(self._span[0])

    def __format__(self, spec: str) -> str:
        return format(float(self), spec) if spec else repr(self)

    def __neg__(self) -> Any:
        return self * -1

    def __pos__(self) -> Self:
        return self

    def __abs__(self) -> Any:
        return -self if self < 0 else self

    def __floor__(self) -> int:
        while self._span[0].floor() != self._span[1].floor():
            self._narrow()
        return int(self._span[0].floor())

    def __ceil__(self) -> Any:
        return -math.floor(-self)

    def __trunc__(self) -> int:
        return math.ceil(self) if self < 0 else math.floor(self)

    __int__ = __trunc__

    def __round__(self, digits: int | None = None) -> int | Fraction:
        """Rounds exactly, as a Fraction does."""
        scale = Fraction(10) ** (digits or 0)
        while len(nearest := {round(to_fraction(end) * scale) for end in self._span}) > 1:
            self._narrow()
        return nearest.pop() if digits is None else nearest.pop() / scale

    def __floordiv__(self, other: object) -> Any:
        return math.floor(self / other)

    def __rfloordiv__(self, other: Any) -> Any:
        return math.floor(other / self)

    def __mod__(self, other: Any) -> Any:
        return self - self // other * other

    def __rmod__(self, other: Any) -> Any:
        return other - other // self * self

    def __rpow__(self, base: Any) -> Any:
        return _in_floats(operator.pow, unrounded_base(base), self)
