"""Reads SMT-LIB scripts into solvers."""

import os
from typing import Any

from polyar.errors import PolyARError
from polyar.files import plain_text, read_text
from polyar.smtlib.commands import Script
from polyar.solver import Solver, make_solver

__all__ = ["from_smtlib", "read_smtlib"]


def read_smtlib(path: str | os.PathLike[str], **options: Any) -> Solver:
    """Returns a Solver with the assertions in force at the end of a script. Its checks are not run."""
    return Script(lambda: make_solver(options)).load(read_text(path), f"{os.fspath(path)}: ").solver


def from_smtlib(text: str, **options: Any) -> Solver:
    """Returns a Solver as `read_smtlib` does, for a script in a string."""
    if not isinstance(text, str):
        raise PolyARError(f"expected SMT-LIB text, not {type(text).__name__}")
    return Script(lambda: make_solver(options)).load(plain_text(text)).solver
