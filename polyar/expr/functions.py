"""The public functions of terms. Each takes numbers too, and arrays entry by entry."""

from collections.abc import Callable
from functools import reduce
from typing import Any

from polyar.errors import PolyARError, Undefined, shown
from polyar.exact import applied
from polyar.exact import elementary as e
from polyar.expr import nodes as n
from polyar.expr.build import leaves
from polyar.expr.nodes import Term


def entrywise(build: Callable[..., Term], *args: object) -> Any:
    """Builds an array if an argument is an array or a list, and otherwise a term."""
    if not any(isinstance(arg, list | tuple) or getattr(arg, "ndim", 0) for arg in args):
        return build(*map(n.as_term, args))
    from polyar.expr.arrays import map_terms

    return map_terms(build, args)


def _call(name: str, function: e.Function, x: object) -> Any:
    def build(term: Term) -> Term:
        try:
            if isinstance(term, n.Constant):
                applied.check_domain(function, term.value)
        except Undefined:
            raise PolyARError(f"{name} is not defined at {shown(term)}") from None
        return n.Call(function, [term])

    return entrywise(build, x)


def sqrt(x: object) -> Any:
    """Returns the square root. It requires x >= 0."""
    return _call("sqrt", e.SQRT, x)


def exp(x: object) -> Any:
    """Returns the exponential function."""
    return _call("exp", e.EXP, x)


def log(x: object) -> Any:
    """Returns the natural logarithm. It requires x > 0."""
    return _call("log", e.LOG, x)


def sin(x: object) -> Any:
    """Returns the sine of an angle in radians."""
    return _call("sin", e.SIN, x)


def cos(x: object) -> Any:
    """Returns the cosine of an angle in radians."""
    return _call("cos", e.COS, x)


def tan(x: object) -> Any:
    """Returns the tangent. It requires cos(x) != 0."""
    return _call("tan", e.TAN, x)


def tanh(x: object) -> Any:
    """Returns the hyperbolic tangent."""
    return _call("tanh", e.TANH, x)


def asin(x: object) -> Any:
    """Returns the inverse sine, in [-pi/2, pi/2]. It requires -1 <= x <= 1."""
    return _call("asin", e.ASIN, x)


def acos(x: object) -> Any:
    """Returns the inverse cosine, in [0, pi]. It requires -1 <= x <= 1."""
    return _call("acos", e.ACOS, x)


def atan(x: object) -> Any:
    """Returns the inverse tangent, between -pi/2 and pi/2."""
    return _call("atan", e.ATAN, x)


def atan2(y: object, x: object) -> Any:
    """Returns the angle of the point (x, y), in (-pi, pi]. It is 0 at the origin."""
    return entrywise(lambda *args: n.Call(e.ATAN2, args), y, x)


def minimum(*terms: object) -> Any:
    """Returns the least of several terms, or of the entries of one list or array."""
    return _extreme("minimum", n.least, terms)


def maximum(*terms: object) -> Any:
    """Returns the greatest of several terms, or of the entries of one list or array."""
    return _extreme("maximum", n.greatest, terms)


def _extreme(name: str, pick: Callable[[Term, Term], Term], items: tuple[object, ...]) -> Any:
    terms = list(leaves(items) if len(items) == 1 else items)
    if not terms:
        raise PolyARError(f"{name} needs at least one term")
    return entrywise(lambda *args: reduce(pick, args), *terms)
