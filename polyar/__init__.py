"""PolyAR: an exact SMT solver for Boolean, pseudo-Boolean and polynomial constraints over the reals."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

from polyar.engine.outcome import Stats, Status
from polyar.errors import LimitError, PolyARError
from polyar.expr.algebraic import Algebraic
from polyar.expr.build import (
    all_of,
    any_of,
    at_least,
    at_most,
    bools,
    count,
    exactly,
    iff,
    implies,
    ite,
    matrix,
    reals,
    variables,
)
from polyar.expr.model import Model
from polyar.expr.nodes import Bool, Formula, Real, Term
from polyar.expr.numbers import exact
from polyar.expr.root import Root
from polyar.expr.sympy_bridge import from_sympy, to_sympy
from polyar.result import Core, Result
from polyar.script import from_smtlib, read_smtlib
from polyar.solver import Solver, solve

if TYPE_CHECKING:
    from polyar import control
    from polyar.enumeration import Models
    from polyar.optimise import Optimum
    from polyar.paving import Paving, pave
    from polyar.solutions import Solutions

# These load on first use, since most of them need NumPy.
_LAZY = {
    "Models": "enumeration",
    "Optimum": "optimise",
    "Paving": "paving",
    "pave": "paving",
    "Solutions": "solutions",
}

__all__ = [
    "Algebraic",
    "Bool",
    "Core",
    "Formula",
    "LimitError",
    "Model",
    "Models",
    "Optimum",
    "Paving",
    "PolyARError",
    "Real",
    "Result",
    "Root",
    "Solutions",
    "Solver",
    "Stats",
    "Status",
    "Term",
    "all_of",
    "any_of",
    "at_least",
    "at_most",
    "bools",
    "control",
    "count",
    "exact",
    "exactly",
    "from_smtlib",
    "from_sympy",
    "iff",
    "implies",
    "ite",
    "matrix",
    "pave",
    "read_smtlib",
    "reals",
    "solve",
    "to_sympy",
    "variables",
]


def __getattr__(name: str) -> Any:
    if name == "control":
        return import_module("polyar.control")
    if name in _LAZY:
        return getattr(import_module(f"polyar.{_LAZY[name]}"), name)
    raise AttributeError(f"module 'polyar' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
