"""Arguments as exact numbers, with errors that name the argument."""

import inspect
import math
import numbers
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat
from numpy.typing import NDArray

import polyar as pa
from polyar.errors import shown
from polyar.runtime import deadline

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
Exact = NDArray[Any]  # of Fraction; bounds may also hold an infinite float
Scalar = pa.Term | Fraction | int
Scalars = NDArray[np.object_]  # of Scalar, or of Boolean variables

# Products of a few entries must still fit a float.
LARGEST = 10**100
_MOST_SPARSE_ENTRIES, _MOST_DIMENSIONS = 10**7, 8
_ENTRIES_BETWEEN_CHECKS = 4096  # so the faults of a small argument are named however short the timeout
_SMALLEST_GAP = Fraction(1, 10**12)


def exact_number(value: object, name: str) -> Fraction:
    """Returns a real number as a fraction. A float means its shortest decimal."""
    _refuse_masked(value, name)
    if isinstance(value, pa.Term | pa.Formula | str | complex) or value is None:
        raise pa.PolyARError(f"{name} must be a real number, not {shown(value)}")
    try:
        number = pa.exact(value)
    except pa.PolyARError as error:
        raise pa.PolyARError(f"{name}: {error}") from None
    if abs(number.numerator) > LARGEST * number.denominator:
        raise pa.PolyARError(f"{name} is larger than the limit of 1e100")
    return number


def _refuse_masked(value: object, name: str) -> None:
    """Raises an error for an array with masked entries, since NumPy would use the numbers under the mask."""
    if isinstance(value, np.ndarray) and type(value) is not np.ndarray and np.ma.is_masked(value):
        raise pa.PolyARError(f"{name} has masked entries: give each a value, as with .filled(0)")


def seconds(timeout: object) -> float | None:
    """Checks a public function's `timeout`, and returns it as `deadline.after` takes it."""
    if timeout is None or (isinstance(timeout, float) and timeout == math.inf):
        return None
    if (number := exact_number(timeout, "timeout")) < 0:
        raise pa.PolyARError(f"timeout must not be negative, but it is {shown(timeout)}")
    return float(number)


def any_entry(value: object, name: str) -> Scalar:
    return value if isinstance(value, pa.Term) else exact_number(value, name)


def positive_number(value: object, name: str) -> Fraction:
    if (number := exact_number(value, name)) <= 0:
        raise pa.PolyARError(f"{name} must be positive, not {shown(value)}")
    return number


def relative_gap(value: object) -> Fraction:
    if (gap := exact_number(value, "gap")) < _SMALLEST_GAP:
        raise pa.PolyARError(f"gap must be at least {float(_SMALLEST_GAP)}, not {shown(value)}")
    return gap


def smooth_entry(value: object, name: str) -> Scalar:
    """Returns a number or a smooth term, since a jump would void a stability proof."""
    if isinstance(value, pa.Term) and not value.is_smooth:
        raise pa.PolyARError(f"{name} must be smooth, without ite, abs, minimum, maximum or atan2")
    return any_entry(value, name)


def whole_number(value: object, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise pa.PolyARError(f"{name} must be a whole number of at least {least}, not {shown(value)}")
    return int(value)


def flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise pa.PolyARError(f"{name} must be True or False, not {shown(value)}")
    return bool(value)


def as_array(value: Any, name: str) -> NDArray[Any]:
    """Returns nested lists, or a NumPy, SciPy or SymPy matrix, as an array with its entries untouched."""
    _check_nesting(value, name, 0)
    if hasattr(value, "toarray"):
        if math.prod(value.shape) > _MOST_SPARSE_ENTRIES:
            raise pa.LimitError(f"{name} has the shape {value.shape}, which is too large")
        value = value.toarray()
    uneven = pa.PolyARError(f"the rows of {name} differ in length")
    try:
        array = np.asarray(value) if hasattr(value, "__array__") else np.array(value, dtype=object)
    except ValueError:
        raise uneven from None
    if array.dtype == object and any(isinstance(entry, list | tuple | np.ndarray) for entry in array.flat):
        raise uneven
    return array


def _check_nesting(value: object, name: str, depth: int) -> None:
    """Refuses masks, and more dimensions than any argument has, at every level of nested lists."""
    _refuse_masked(value, name)
    if depth + getattr(value, "ndim", 0) > _MOST_DIMENSIONS:
        raise pa.PolyARError(f"{name} is nested more than {_MOST_DIMENSIONS} levels deep")
    for part in value if isinstance(value, list | tuple) else ():
        _check_nesting(part, name, depth + 1)


def map_entries(convert: Callable[[Any, str], object], value: object, name: str) -> NDArray[np.object_]:
    """Applies `convert(entry, label)` to each entry, where a label reads like `A[0, 1]`."""
    array = as_array(value, name)
    result = np.empty(array.shape, object)
    for count, index in enumerate(np.ndindex(array.shape), 1):
        if count % _ENTRIES_BETWEEN_CHECKS == 0:
            deadline.check()
        result[index] = convert(array[index], f"{name}{list(index)}" if index else name)
    return result


def exact_array(value: object, name: str) -> Exact:
    return map_entries(exact_number, value, name)


def square(matrix: NDArray[np.object_], name: str) -> NDArray[np.object_]:
    if matrix.size == 0:
        raise pa.PolyARError(f"{name} is empty")
    if matrix.size == 1:
        return matrix.reshape(1, 1)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise pa.PolyARError(f"{name} must be a square matrix, but its shape is {matrix.shape}")
    return matrix


def as_list(value: Any, name: str, expected: str) -> list[Any]:
    _refuse_masked(value, name)
    if not isinstance(value, str | bytes | dict):
        try:
            return list(value)
        except TypeError:
            pass
    raise pa.PolyARError(f"{name} must be {expected}, not {shown(value)}")


def fit_shape(array: NDArray[Any], shape: tuple[int, ...], name: str) -> NDArray[Any]:
    """Returns the array in that shape. A scalar fills it, and a flat list fits a single row or column."""
    if array.ndim == 0 or array.shape == shape:
        return np.broadcast_to(array, shape).copy()
    if array.size == math.prod(shape) == max(shape) == max(array.shape) and 1 in (array.ndim, len(shape)):
        return array.reshape(shape)
    raise pa.PolyARError(f"{name} must have shape {shape}, not {array.shape}")


def exact_bounds(pair: object, shape: tuple[int, ...], name: str) -> tuple[Exact, Exact]:
    """Returns a (lower, upper) pair as two arrays. None or an infinity leaves that side open."""
    sides = as_list(pair, name, "a (lower, upper) pair")
    if len(sides) != 2:
        raise pa.PolyARError(f"{name} must be a (lower, upper) pair, but it has {len(sides)} items")
    lower = _bound(sides[0], -math.inf, shape, f"{name}: lower")
    upper = _bound(sides[1], math.inf, shape, f"{name}: upper")
    for index in np.ndindex(shape):
        if lower[index] > upper[index]:
            place = f" at {list(index)}" if lower.size > 1 else ""
            raise pa.PolyARError(
                f"{name} is reversed{place}: lower {float(lower[index])} > upper {float(upper[index])}"
            )
    return lower, upper


def _bound(side: object, infinity: float, shape: tuple[int, ...], name: str) -> Exact:
    def convert(entry: object, label: str) -> Fraction | float:
        is_open = entry is None or (isinstance(entry, float | np.floating) and entry == infinity)
        return infinity if is_open else exact_number(entry, label)

    return fit_shape(map_entries(convert, side, name), shape, name)


def require_arguments(function: object, count: int, name: str) -> None:
    """Refuses a callback that cannot be called with that many positional arguments. It makes no call."""
    if not callable(function):
        raise pa.PolyARError(f"{name} must be a function, not {shown(function)}")
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # some compiled functions do not tell
        return
    try:
        signature.bind(*range(count))
    except TypeError as error:
        arguments = "1 argument" if count == 1 else f"{count} arguments"
        raise pa.PolyARError(
            f"{name} must be a function of {arguments}, but its signature is {signature}: {error}"
        ) from None


def formula_of(function: Callable[[Scalars], object], variables: Scalars, name: str) -> pa.Formula:
    """Calls a user's function, which returns a formula, or a list or array of formulas that must all hold."""
    require_arguments(function, 1, name)
    try:
        result = function(variables.copy())
    except IndexError as error:
        raise pa.PolyARError(
            f"{name} does not fit an argument of shape {variables.shape}: {error}"
        ) from error
    try:
        return pa.all_of(result)
    except pa.PolyARError as error:
        raise pa.PolyARError(f"{name} must return formulas: {error}") from None


def decimals(values: Floats) -> Exact:
    """Returns the shortest decimal of each float."""
    return np.array([pa.exact(value) for value in values.flat], object).reshape(values.shape)


def nearest_floats(values: Exact) -> Floats:
    """Rounds values from a model, and clips those that lie beyond the range of floats."""
    clipped = [float(max(-(10**300), min(value, 10**300))) for value in values.flat]
    return np.array(clipped).reshape(values.shape)


def floats_within(lower: Exact, upper: Exact) -> tuple[Floats, Floats]:
    """Returns float bounds whose shortest decimals lie within the exact ones, where any do."""

    @cache  # most bounds of a large gain are equal
    def inward(bound: Fraction | float, direction: int) -> float:
        near = float(bound)
        is_outside = math.isfinite(near) and (pa.exact(near) - bound) * direction < 0
        return math.nextafter(near, direction * math.inf) if is_outside else near

    low, high = (np.vectorize(inward, [float])(*side) for side in ((lower, 1), (upper, -1)))
    return np.minimum(low, high), high


def float_toward(number: Fraction, direction: int) -> float:
    """Returns the nearest float above the number for a direction of 1, and below it for -1."""
    near = float(number)
    return near if (Fraction(near) - number) * direction >= 0 else math.nextafter(near, direction * math.inf)


def unused_name(stem: str, *items: object) -> str:
    """Returns the stem, lengthened until the name of no variable in the items starts with it."""
    names = [variable.name for variable in pa.variables(items)]
    while any(name.startswith(stem) for name in names):
        stem += "_"
    return stem


def round_significant(values: Floats, digits: int) -> Floats:
    return np.array([float(f"{value:.{digits}g}") + 0.0 for value in values.flat]).reshape(values.shape)


def to_flint(number: Fraction | int) -> fmpq:
    return fmpq(number.numerator, number.denominator)


def from_flint(number: fmpq) -> Fraction:
    return Fraction(int(number.p), int(number.q))


def flint_matrix(matrix: Exact) -> fmpq_mat:
    return fmpq_mat(matrix.shape[0], matrix.shape[1], [to_flint(entry) for entry in matrix.flat])
