"""Exact rationals. Inside the package they are FLINT's `fmpq`; users see `Fraction`.

Subnormal floats are read and made through their bits, since another library in the process may have
told the processor to take them for zero.
"""

import math
import numbers
import re
import struct
import sys
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple, cast

from flint import fmpq, fmpz

from polyar import limits
from polyar.errors import LimitError, PolyARError
from polyar.runtime import deadline

ZERO, ONE = fmpq(0), fmpq(1)
_LEAST_NORMAL = sys.float_info.min
_SUBNORMAL_STEP = fmpq(1, 2**1074)
_DEEPEST_LIST = 400
_DECIMAL = re.compile(r"([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?", re.ASCII)


def parse_decimal(text: str) -> fmpq | None:
    """Returns the value of a literal such as `-1`, `1.` or `2.5e-3`; None if the text is not one."""
    match = _DECIMAL.fullmatch(text)
    if match is None:
        return None
    sign, whole, fraction, exponent = match.groups("")
    if len(exponent) > 12 or len(whole) + len(fraction) + abs(int(exponent or 0)) > limits.MAX_DIGITS:
        raise LimitError(f"the number {text[:30]} has more than {limits.MAX_DIGITS} digits")
    digits = fmpz(whole + fraction)
    shift = int(exponent or 0) - len(fraction)
    value = fmpq(digits * fmpz(10) ** shift) if shift >= 0 else fmpq(digits, fmpz(10) ** -shift)
    return -value if sign == "-" else value


def within_limit(value: fmpq) -> fmpq:
    if value.height_bits() > limits.MAX_BITS:
        raise LimitError(f"a constant has more than {limits.MAX_DIGITS} digits")
    return value


def as_rational(value: object) -> fmpq | None:
    """Returns a number's exact value, or None for other things. A float means its shortest decimal."""
    if isinstance(value, int | fmpz):
        return within_limit(fmpq(value))
    if isinstance(value, fmpq):
        return value
    if isinstance(value, numbers.Rational):
        return within_limit(fmpq(int(value.numerator), int(value.denominator)))
    if hasattr(value, "_mpf_") and value == (double := float(cast(float, value))):  # SymPy's or mpmath's
        value = double
    if isinstance(value, float) and abs(value) < _LEAST_NORMAL:
        return _shortest_decimal(from_float(value))
    if isinstance(value, float | Decimal | numbers.Real):
        # str gives the shortest decimal of NumPy's narrow floats too.
        parsed = parse_decimal(float.__repr__(value) if isinstance(value, float) else str(value))
        if parsed is None:
            raise PolyARError(f"a number must be finite, not {value}")
        return parsed
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        check_entries(value)
        return as_rational(value.item())
    return None


def check_entries(value: object, depth: int = 0) -> None:
    """Refuses lists that are nested without end, and masked entries, whose masks NumPy would drop."""
    if depth > _DEEPEST_LIST:
        raise PolyARError(f"lists are nested more than {_DEEPEST_LIST} deep")
    for item in value if isinstance(value, list | tuple) else ():
        check_entries(item, depth + 1)
    if (mask := getattr(value, "_mask", None)) is not None and mask.any():
        raise PolyARError("a masked entry has no value: give it one with `array.filled(value)`")


def unrounded_base(base: object) -> object:
    """Returns the base of a reflected `**` as the user wrote it.

    Before Python 3.12.5 a Fraction rounds itself to a float, and only then offers the power to the exponent.
    """
    frame = sys._getframe().f_back if type(base) is float else None
    while frame is not None:
        if frame.f_code is Fraction.__pow__.__code__:
            return frame.f_locals[frame.f_code.co_varnames[0]]
        frame = frame.f_back
    return base


def _nearest_whole(value: fmpq) -> fmpz:
    return (value + fmpq(1, 2)).floor()


def _shortest_decimal(subnormal: fmpq) -> fmpq:
    scale, decimal = fmpz(10) ** 307, ZERO
    while 2 * abs(decimal - subnormal) >= _SUBNORMAL_STEP:
        scale *= 10
        decimal = fmpq(_nearest_whole(subnormal * scale), scale)
    return decimal


def rational(value: object, role: str) -> fmpq:
    exact_value = as_rational(value)
    if exact_value is None:
        kind = "rational" if hasattr(value, "enclosure") else "real"
        raise PolyARError(f"{role} must be a {kind} number, not {type(value).__name__}")
    return exact_value


def exact(number: object) -> Fraction:
    """Returns the rational that PolyAR takes a number for: `exact(0.1)` is 1/10."""
    return to_fraction(rational(number, "the argument"))


class _LowestTerms(NamedTuple):
    """A rational that `Fraction` takes as it is, since its own gcd takes seconds on the largest values."""

    numerator: int
    denominator: int


numbers.Rational.register(_LowestTerms)


def to_fraction(value: fmpq) -> Fraction:
    return Fraction(cast(numbers.Rational, _LowestTerms(int(value.p), int(value.q))))


def from_float(value: float) -> fmpq:
    """Returns the binary value of a finite float."""
    if abs(value) >= _LEAST_NORMAL:
        return fmpq(*value.as_integer_ratio())
    (bits,) = struct.unpack("<Q", struct.pack("<d", value))
    steps: int = bits % 2**63
    return _SUBNORMAL_STEP * (steps if steps == bits else -steps)


def _subnormal(steps: fmpz) -> float:
    value: float = struct.unpack("<d", struct.pack("<Q", abs(int(steps)) + 2**63 * (steps < 0)))[0]
    return value


def nearest_float(value: fmpq) -> float:
    """Returns the nearest float, or the largest one for a value out of range."""
    try:
        near = int(value.p) / int(value.q)
    except OverflowError:
        return sys.float_info.max if value > 0 else -sys.float_info.max
    return near if abs(near) >= _LEAST_NORMAL else _subnormal(_nearest_whole(value / _SUBNORMAL_STEP))


def enclose(value: fmpq) -> tuple[float, float]:
    """Returns the tightest floats around a rational."""
    if value.q == 1 and value.height_bits() <= sys.float_info.mant_dig:
        return (whole := float(int(value.p))), whole
    near = nearest_float(value)
    if abs(near) <= _LEAST_NORMAL:
        steps = value / _SUBNORMAL_STEP
        return _subnormal(steps.floor()), _subnormal(steps.ceil())
    top, bottom = near.as_integer_ratio()
    excess = top * int(value.q) - bottom * int(value.p)
    if excess > 0:
        return math.nextafter(near, -math.inf), near
    return near, math.nextafter(near, math.inf) if excess else near


def decimal_text(value: fmpq) -> str | None:
    """Returns the value as a plain decimal, if it has a finite one."""
    if value.q == 1:
        return str(value.p)
    places = value.q.bit_length()
    scaled = abs(value) * fmpz(10) ** places
    if scaled.q != 1:
        return None
    digits = str(scaled.p).rjust(places + 1, "0")
    return f"{'-' if value < 0 else ''}{digits[:-places]}.{digits[-places:].rstrip('0')}"


def simplest_between(low: fmpq, high: fmpq) -> fmpq:
    """Returns the rational with the smallest denominator in [low, high], by continued fractions."""
    if low <= 0 <= high:
        return ZERO
    if high < 0:
        return -simplest_between(-high, -low)
    wholes = []
    while low.ceil() > high:
        deadline.check()
        wholes.append(low.floor())
        low, high = 1 / (high - wholes[-1]), 1 / (low - wholes[-1])
    value = fmpq(low.ceil())
    for whole in reversed(wholes):
        value = whole + 1 / value
    return value
