"""NumPy arrays of terms. Plain object arrays would force each comparison to a bool."""

from collections.abc import Callable
from typing import Any

import numpy as np

from polyar.errors import LimitError, PolyARError, shown
from polyar.expr.nodes import Node, Real, as_term

_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)
_NOT_POLYNOMIAL = frozenset(
    "sqrt cbrt exp exp2 expm1 log log2 log10 log1p sin cos tan arcsin arccos arctan sinh cosh tanh".split()
)


class TermArray(np.ndarray[Any, Any]):
    """An object array whose comparisons give arrays of formulas."""

    __array_priority__ = 20.0

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _wrap(super().__array_function__(function, types, args, options))


def apply_ufunc(ufunc: Any, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    if ufunc.__name__ in _NOT_POLYNOMIAL:
        raise PolyARError(f"{ufunc.__name__} of a term is not polynomial")
    if "out" in options:
        options["out"] = tuple(np.asarray(array) for array in options["out"])
    operands = [_operand(value) for value in inputs]
    if not any(array.dtype == object for array in operands):
        return getattr(ufunc, method)(*operands, **options)
    if ufunc in _COMPARISONS:
        options["dtype"] = object
    elif ufunc is np.conjugate:
        return inputs[0]
    return _wrap(getattr(ufunc, method)(*map(_keep_decimals, operands), **options))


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
