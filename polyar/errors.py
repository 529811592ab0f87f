"""The errors that a user can cause."""

from numbers import Number

_LONGEST = 60


class PolyARError(Exception):
    """Bad input. The message names the cause."""


class LimitError(PolyARError):
    """Input, or a value computed from it, is past one of the documented size limits."""


class Undefined(PolyARError):
    """A divisor is zero, or an argument is outside its function's domain. That makes a formula false."""


class TooClose(LimitError):
    """Two values agree to every digit tried, and nothing shows that they are equal."""


def shown(value: object) -> str:
    """Returns a user's value for a message, kept short.

    Python refuses to print an integer of over 4,300 digits.
    """
    try:
        text = str(value) if isinstance(value, Number) else repr(value)
    except (ValueError, RecursionError):
        return "a value too long to print"
    return text if len(text) <= _LONGEST else text[: _LONGEST - 3] + "..."
