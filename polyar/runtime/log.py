"""Debugging messages that do not load `logging`. Until the program has loaded it, nobody is listening."""

import sys


def debug(module: str, message: str, *arguments: object) -> None:
    """Gives a message to the logger of that module."""
    if (get_logger := getattr(sys.modules.get("logging"), "getLogger", None)) is not None:
        get_logger(module).debug(message, *arguments, stacklevel=2)
