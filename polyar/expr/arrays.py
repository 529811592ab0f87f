"""NumPy arrays of terms. Plain object arrays would force each comparison to a bool."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from polyar.errors import LimitError, PolyARError, shown
from polyar.expr import nodes as n
from polyar.expr.elementary_terms import BY_NAME, pi
from polyar.expr.nodes import Node, Real, Term, as_term

_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)
_UNSUPPORTED = frozenset(
    "arcsinh arccosh arctanh ceil floor rint trunc sign heaviside copysign fmod logaddexp logaddexp2".split()
)


class TermArray(np.ndarray[Any, Any]):
    """An object array whose comparisons give arrays of formulas."""

    __array_priority__ = 20.0

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _wrap(super().__array_function__(function, types, args, options))


def apply_ufunc(ufunc: Any, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    if "out" in options:
        options["out"] = tuple(np.asarray(array) for array in options["out"])
    operands = [_operand(value) for value in inputs]
    if not any(array.dtype == object for array in operands):
        return getattr(ufunc, method)(*operands, **options)
    if ufunc.__name__ in _UNSUPPORTED:
        raise PolyARError(f"{ufunc.__name__} of a term is not supported")
    if (build := _functions().get(ufunc.__name__)) is not None:
        ufunc = np.frompyfunc(lambda *args: build(*map(as_term, args)), ufunc.nin, 1)
    elif ufunc in _COMPARISONS:
        options["dtype"] = object
    elif ufunc is np.conjugate:
        return inputs[0]
    return _wrap(getattr(ufunc, method)(*map(_keep_decimals, operands), **options))


@cache
def _functions() -> dict[str, Callable[..., Term]]:
    """By the name of NumPy's function."""
    named = BY_NAME
    sqrt, exp, log = named["sqrt"], named["exp"], named["log"]
    third = as_term(1) / 3
    return {
        **named,
        **dict.fromkeys(("minimum", "fmin"), n.least),
        **dict.fromkeys(("maximum", "fmax"), n.greatest),
        **dict.fromkeys(("deg2rad", "radians"), lambda x: x * pi / 180),
        **dict.fromkeys(("rad2deg", "degrees"), lambda x: x * 180 / pi),
        "fabs": abs,
        "hypot": lambda x, y: sqrt(x**2 + y**2),
        "cbrt": lambda x: n.Choice(x >= 0, abs(x) ** third, -(abs(x) ** third)),
        "exp2": lambda x: 2**x,
        "expm1": lambda x: exp(x) - 1,
        "log1p": lambda x: log(1 + x),
        "log2": lambda x: log(x) / log(as_term(2)),
        "log10": lambda x: log(x) / log(as_term(10)),
    }


def map_terms(build: Callable[..., Term], args: Sequence[object]) -> Any:
    """An array of terms, with NumPy's broadcasting."""
    try:
        operands = np.broadcast_arrays(*(_keep_decimals(_operand(arg)) for arg in args))
    except ValueError:
        raise PolyARError("the shapes of the arguments do not fit together") from None
    entries = zip(*(operand.flat for operand in operands), strict=True)
    result = np.empty(operands[0].shape, object)
    for index, own in zip(np.ndindex(result.shape), entries, strict=True):
        result[index] = build(*map(as_term, own))
    return _wrap(result)


def _operand(value: Any) -> Any:
    if not isinstance(value, Node):
        return np.asarray(value)
    holder = np.empty((), object)
    holder[()] = value
    return holder


def _keep_decimals(array: Any) -> Any:
    """NumPy would widen a float32 to a double, and so change its shortest decimal."""
    return map_array(as_term, array) if array.dtype.kind == "f" and array.dtype != np.float64 else array


def _wrap(result: Any) -> Any:
    return result.view(TermArray) if isinstance(result, np.ndarray) and result.dtype == object else result


def map_array(function: Callable[[Any], Any], array: Any) -> Any:
    """A plain object array of the function's values."""
    source = np.asarray(array)
    result = np.empty(source.shape, object)
    for index in np.ndindex(source.shape):
        result[index] = function(source[index])
    return result


def variable_array(name: str, shape: int | tuple[int, ...], lower: object, upper: object) -> TermArray:
    try:
        result = np.empty(shape, object)
    except MemoryError:
        raise LimitError(f"the shape of {name!r}, {shown(shape)}, does not fit in memory") from None
    except (TypeError, ValueError):
        raise PolyARError(
            f"the shape of {name!r} must be sizes of zero or more, not {shown(shape)}"
        ) from None
    try:
        low, high = (np.broadcast_to(np.asarray(bound), result.shape) for bound in (lower, upper))
    except ValueError:
        raise PolyARError(f"the bounds of {name!r} do not fit its shape {result.shape}") from None
    for index in np.ndindex(result.shape):
        result[index] = Real("_".join(map(str, (name, *index))), low[index], high[index])
    return result.view(TermArray)
