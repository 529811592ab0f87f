"""The errors that a user can cause."""


class PolyARError(Exception):
    """Bad input. The message names the cause."""


class LimitError(PolyARError):
    """Input, or a value computed from it, is past one of the documented size limits."""
