"""PolyAR: an exact SMT solver for Booleans, counts and nonlinear constraints on reals and integers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

from polyar.engine.outcome import Stats, Status
from polyar.errors import LimitError, PolyARError
from polyar.exact.algebraic import Algebraic
from polyar.exact.numbers import exact
from polyar.exact.root import Root
from polyar.expr import pickling  # noqa: F401  (it answers for the modules that older pickles name)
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
    ints,
    ite,
    matrix,
    reals,
    substitute,
    variables,
)
from polyar.expr.conversion.sympy_bridge import from_sympy, to_sympy
from polyar.expr.conversion.vectorised import to_numpy
from polyar.expr.elementary_terms import pi
from polyar.expr.functions import (
    acos,
    asin,
    atan,
    atan2,
    cos,
    exp,
    log,
    maximum,
    minimum,
    sin,
    sqrt,
    tan,
    tanh,
)
from polyar.expr.model import Model
from polyar.expr.nodes import Bool, Formula, Int, Real, Term
from polyar.expr.quantifiers import exists, for_all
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
    "Int",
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
    "acos",
    "all_of",
    "any_of",
    "asin",
    "at_least",
    "at_most",
    "atan",
    "atan2",
    "bools",
    "control",
    "cos",
    "count",
    "exact",
    "exactly",
    "exists",
    "exp",
    "for_all",
    "from_smtlib",
    "from_sympy",
    "iff",
    "implies",
    "ints",
    "ite",
    "log",
    "matrix",
    "maximum",
    "minimum",
    "pave",
    "pi",
    "read_smtlib",
    "reals",
    "sin",
    "solve",
    "sqrt",
    "substitute",
    "tan",
    "tanh",
    "to_numpy",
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
