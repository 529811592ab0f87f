"""NumPy's arrays and functions on terms. Plain object arrays would force each comparison to a bool."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from inspect import signature
from typing import Any

import numpy as np

from polyar.errors import LimitError, PolyARError, shown
from polyar.exact.numbers import check_entries, unrounded_base
from polyar.expr import nodes as n
from polyar.expr.elementary_terms import BY_NAME, pi
from polyar.expr.nodes import Real, Term, as_term

_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)
_MOST_AXES = 32  # that NumPy iterates over
_UNSUPPORTED = frozenset("ceil floor trunc sign".split())  # NumPy would try these on any object
_sqrt, _exp, _log, _THIRD = BY_NAME["sqrt"], BY_NAME["exp"], BY_NAME["log"], as_term(1) / 3
_UFUNCS: dict[str, Callable[..., Term]] = {
    **BY_NAME,
    **dict.fromkeys(("minimum", "fmin"), n.least),
    **dict.fromkeys(("maximum", "fmax"), n.greatest),
    **dict.fromkeys(("deg2rad", "radians"), lambda x: x * pi / 180),
    **dict.fromkeys(("rad2deg", "degrees"), lambda x: x * 180 / pi),
    "clip": lambda x, low, high: n.least(n.greatest(x, low), high),
    "conjugate": as_term,
    "fabs": abs,
    "hypot": lambda x, y: _sqrt(x**2 + y**2),
    "cbrt": lambda x: n.Choice(x >= 0, abs(x) ** _THIRD, -(abs(x) ** _THIRD)),
    "exp2": lambda x: 2**x,
    "expm1": lambda x: _exp(x) - 1,
    "log1p": lambda x: _log(1 + x),
    "log2": lambda x: _log(x) / _log(as_term(2)),
    "log10": lambda x: _log(x) / _log(as_term(10)),
}


class TermArray(np.ndarray[Any, Any]):
    """An object array whose comparisons give arrays of formulas. Pickles name this class."""

    __array_priority__ = 20.0

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return apply_function(function, args, options)


class _NotForTerms(PolyARError, TypeError):
    """The error that a function of NumPy needs numbers.

    NumPy expects a TypeError, and may try another way.
    """


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, AttributeError) as error:
        raise _NotForTerms(
            f"NumPy's {name} of a term is not supported: write it with + - * / @, polyar's functions and "
            "ite, or apply it to `model[terms].astype(float)`"
        ) from error


def apply_function(function: Any, args: Sequence[Any], options: dict[str, Any]) -> Any:
    """Runs a function of NumPy that is no ufunc."""
    check_entries(args)
    with _explained(function.__name__):
        arrays = signature(function).bind(*args, **options).args if function in _LINEAR_ALGEBRA else ()
        if any(np.asarray(array).dtype == object for array in arrays):
            return _wrap(_LINEAR_ALGEBRA[function](*(map_array(as_term, array) for array in arrays)))
        return _wrap(np.empty(0).__array_function__(function, (np.ndarray,), args, options))


def apply_ufunc(ufunc: Any, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Runs a ufunc. Numbers become terms first, so that no arithmetic among them is done in floats."""
    if "out" in options:
        options["out"] = tuple(np.asarray(array) for array in options["out"])
    if not any(np.asarray(value).dtype == object for value in inputs):
        return getattr(ufunc, method)(*map(np.asarray, inputs), **options)
    if ufunc is np.power:
        inputs = (unrounded_base(inputs[0]), *inputs[1:])
    takes_indices = method in ("at", "reduceat")
    operands = [np.asarray(value) if takes_indices else map_array(_as_node, value) for value in inputs]
    with _explained(ufunc.__name__):
        if ufunc.__name__ in _UNSUPPORTED:
            raise TypeError
        if (build := _UFUNCS.get(ufunc.__name__)) is not None:
            ufunc = np.frompyfunc(lambda *args: build(*map(as_term, args)), ufunc.nin, 1, identity=None)
        elif ufunc in _COMPARISONS:
            options["dtype"] = object
        return _wrap(getattr(ufunc, method)(*operands, **options))


def _as_node(entry: object) -> object:
    if isinstance(entry, bool | np.bool_):
        return bool(entry)
    return entry if isinstance(entry, n.Node | str | None) else as_term(entry)


def map_terms(build: Callable[..., Term], args: Sequence[object]) -> Any:
    """Builds an array of terms entry by entry, with NumPy's broadcasting."""
    try:
        return _wrap(np.frompyfunc(build, len(args), 1)(*(map_array(as_term, arg) for arg in args)))
    except ValueError:
        raise PolyARError("the shapes of the arguments do not fit together") from None


def _operand(value: Any) -> Any:
    """Returns the value as a plain array. A list keeps its objects, which NumPy would round to one type."""
    check_entries(value)
    array = np.asarray(value, None if isinstance(value, np.ndarray | np.generic) else object)
    if array.ndim > _MOST_AXES:
        raise PolyARError(f"an array has more than {_MOST_AXES} axes")
    return array


def _wrap(result: Any) -> Any:
    return result.view(TermArray) if isinstance(result, np.ndarray) and result.dtype == object else result


def map_array(function: Callable[[Any], Any], array: Any) -> Any:
    """Returns a plain object array of the function's values."""
    source = _operand(array)
    return np.fromiter(map(function, source.flat), object, source.size).reshape(source.shape)


def variable_array(name: str, shape: int | tuple[int, ...], lower: object, upper: object) -> TermArray:
    n.check_name(name)
    try:
        result = np.empty(shape, object)
    except MemoryError:
        raise LimitError(f"the shape of {name!r}, {shown(shape)}, does not fit in memory") from None
    except (TypeError, ValueError):
        raise PolyARError(
            f"the shape of {name!r} must be sizes of zero or more, not {shown(shape)}"
        ) from None
    try:
        low, high = (np.broadcast_to(_operand(bound), result.shape) for bound in (lower, upper))
    except ValueError:
        raise PolyARError(f"the bounds of {name!r} do not fit its shape {result.shape}") from None
    for index in np.ndindex(result.shape):
        result[index] = Real("_".join(map(str, (name, *index))), low[index], high[index])
    return result.view(TermArray)


def _faddeev_leverrier(matrix: Any) -> tuple[list[Any], Any]:
    """Returns the coefficients of det(s I - matrix), the highest first, and the adjugate of -matrix."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise PolyARError(f"linear algebra on terms needs one square matrix, not the shape {matrix.shape}")
    coefficients, adjugate, product = [n.UNIT], matrix, np.full(matrix.shape, n.NOUGHT)
    for k in range(1, len(matrix) + 1):
        adjugate = product + np.diag([coefficients[-1]] * len(matrix))
        product = matrix @ adjugate
        coefficients.append(-np.trace(product) / k)
    return coefficients, adjugate


def _determinant(matrix: Any) -> Any:
    return _faddeev_leverrier(-matrix)[0][-1]


def _solve(matrix: Any, right: Any = None) -> Any:
    """Solves by Cramer's rule, or inverts the matrix if there is no right side."""
    coefficients, adjugate = _faddeev_leverrier(-matrix)
    if right is not None and right.shape[:1] != matrix.shape[:1]:
        raise PolyARError(
            f"a right side of shape {right.shape} does not fit a matrix of shape {matrix.shape}"
        )
    return (adjugate if right is None else adjugate @ right) / coefficients[-1]


def _characteristic_polynomial(matrix: Any) -> Any:
    """Takes a vector for the roots, as NumPy does."""
    return np.array(_faddeev_leverrier(np.diag(matrix) if matrix.ndim == 1 else matrix)[0])


_LINEAR_ALGEBRA: dict[object, Callable[..., object]] = {
    np.linalg.det: _determinant,
    np.linalg.inv: _solve,
    np.linalg.solve: _solve,
    np.poly: _characteristic_polynomial,
}
