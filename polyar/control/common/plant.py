"""A linear plant, from matrices, a transfer function or another library's system."""

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

import polyar as pa
from polyar.control.common.hurwitz_terms import is_zero
from polyar.control.common.inputs import (
    Exact,
    any_entry,
    exact_array,
    exact_number,
    fit_shape,
    flag,
    map_entries,
    square,
)
from polyar.control.common.transfer import Realisation, coefficients_from_roots, realised


@dataclass(frozen=True, eq=False)
class Plant:
    """x' = A x + B u, y = C x + D u, as `read_plant` gives it. The entries are `Fraction`s.

    `D` is None if it is zero. `discrete`, and the sampling time `dt`, are None where the source does not say.
    A sampling time means discrete time. As in python-control, `dt=0` means continuous time.
    """

    A: Exact
    B: Exact
    C: Exact
    discrete: bool | None = None
    D: Exact | None = None
    dt: Fraction | None = None
    _doubts: tuple[str, ...] = field(default=(), kw_only=True)  # about rounding in a transfer matrix

    def __post_init__(self) -> None:
        vars(self).update(zip(("discrete", "dt"), _time_base(self, None), strict=True))

    def __repr__(self) -> str:
        time = f"dt={float(self.dt):g}" if self.dt else "discrete" if self.discrete else "continuous"
        states = math.isqrt(np.size(self.A)) or 1
        sizes = f"states={states}, inputs={np.size(self.B) // states}, outputs={np.size(self.C) // states}"
        return f"Plant({sizes}{'' if self.discrete is None else f', {time}'})"

    @property
    def _feedthrough(self) -> Exact:
        return np.zeros((len(self.C), self.B.shape[1]), object) if self.D is None else self.D


def plants_of(A: Any, B: object, C: object, D: object, discrete: bool | None) -> list[Plant]:
    """Returns one plant, or those of a list in the place of A, which must agree on signals and on time."""
    if B is not None or C is not None or not _is_list_of_plants(A):
        return [plant_of(A, B, C, discrete, D)]
    if D is not None:
        raise pa.PolyARError("A is a list of plants, so each must have its own D")
    plants = []
    for index, item in enumerate(A):
        try:
            plants.append(plant_of(tuple(item) if isinstance(item, list) else item, discrete=discrete))
        except pa.PolyARError as error:
            raise pa.PolyARError(f"plant {index}: {error}") from None
    if len({plant._feedthrough.shape for plant in plants}) > 1:
        raise pa.PolyARError("the plants differ in their numbers of inputs or outputs")
    kinds, periods = ({getattr(plant, name) for plant in plants} - {None} for name in ("discrete", "dt"))
    if len(kinds) > 1 or len(periods) > 1:
        raise pa.PolyARError("the plants differ in their sampling times")
    return [
        replace(plant, discrete=min(kinds, default=None), dt=min(periods, default=None)) for plant in plants
    ]


def _is_system(item: object) -> bool:
    return all(hasattr(item, name) for name in "ABC") or (
        hasattr(item, "dt") and hasattr(type(item), "poles")
    )


def _is_list_of_plants(items: object) -> bool:
    """Says whether it lists tuples, systems, or lists of three or four matrices, and so is no matrix."""

    def is_plant(item: object) -> bool:
        if isinstance(item, list) and len(item) in (3, 4):
            return any(isinstance(part, list | np.ndarray) for part in item)
        return _is_system(item) or (isinstance(item, tuple) and isinstance(items, list))

    return (
        isinstance(items, list | tuple)
        and bool(items)
        and is_plant(items[0])
        and (isinstance(items, list) or _is_system(items[0]))
    )


def plant_of(A: Any, B: Any = None, C: Any = None, discrete: bool | None = None, D: Any = None) -> Plant:
    """Checks the matrices, or a system or tuple in the place of the first. Entries may be terms."""
    if discrete is not None:
        discrete = flag(discrete, "discrete")
    if _is_system(A):
        if B is not None or C is not None or D is not None:
            raise pa.PolyARError("A is a system, so leave out B and C and D, and name the other arguments")
        (dynamics, inputs, outputs, D), doubts = _matrices_of(A)
        discrete, period = _time_base(A, discrete)
        return replace(plant_of(dynamics, inputs, outputs, discrete, D), dt=period, _doubts=doubts)
    if isinstance(A, tuple) and 2 <= len(A) <= 4 and B is None and C is None and D is None:
        A, B, C, D = realised([[A[0]]], [[A[1]]])[0] if len(A) == 2 else (*A, None)[:4]
    if B is None or C is None:
        raise pa.PolyARError(f"{'B' if B is None else 'C'} is missing: give A, B and C, or a system")
    dynamics = square(map_entries(any_entry, A, "A"), "A")
    inputs = _with_states(map_entries(any_entry, B, "B"), "B", len(dynamics), axis=0)
    outputs = _with_states(map_entries(any_entry, C, "C"), "C", len(dynamics), axis=1)
    return Plant(dynamics, inputs, outputs, discrete, feedthrough_of(D, (len(outputs), inputs.shape[1])))


def feedthrough_of(D: object, shape: tuple[int, int]) -> Exact | None:
    matrix = map_entries(any_entry, 0 if D is None else D, "D")
    if all(map(is_zero, matrix.flat)):
        return None
    if matrix.size == 1 and shape != (1, 1):
        raise pa.PolyARError(f"D must have shape {shape}, but it is a single number that is not zero")
    return fit_shape(matrix, shape, "D")


def _matrices_of(system: Any) -> Realisation:
    if all(hasattr(system, name) for name in "ABC"):
        matrices: Any = system.A, system.B, system.C, getattr(system, "D", None)
        return matrices, ()
    if hasattr(system, "to_zpk"):  # SciPy's, with one input
        numerators, denominator = _polynomials_of(system)
        return realised([[row] for row in numerators], [[denominator]] * len(numerators))
    if not hasattr(system, "den"):
        raise pa.PolyARError(f"A is a {type(system).__name__}: give a state space or a transfer function")
    return realised(system.num, system.den)


def _polynomials_of(system: Any) -> tuple[Any, Any]:
    """Returns a SciPy system's numerators and denominator. Its own `to_tf` rounds, and drops small terms."""
    if hasattr(system, "den"):
        return np.atleast_2d(system.num), system.den
    zeros = np.atleast_2d(system.zeros)
    gains = fit_shape(exact_array(system.gain, "gain"), (len(zeros),), "gain")
    numerators = [
        gain * coefficients_from_roots(row, "zeros") for gain, row in zip(gains, zeros, strict=True)
    ]
    return numerators, coefficients_from_roots(system.poles, "poles")


def _time_base(system: Any, asked: bool | None) -> tuple[bool | None, Fraction | None]:
    """Returns whether the system is discrete, and its sampling time, each where anything says so."""
    dt = getattr(system, "dt", None)
    period = None if dt is None else exact_number(dt, "dt")
    # No sampling time means continuous in SciPy, but unspecified in python-control.
    own = bool(period) if dt is not None or hasattr(system, "to_discrete") else None
    for said in (system.discrete if isinstance(system, Plant) else None, asked):
        if said is not None and own is not None and said != own:
            kind = "discrete" if own else "continuous"
            raise pa.PolyARError(
                f"discrete is {said}, but the plant is {kind}-time" + f" (dt={dt})" * bool(dt)
            )
        own = own if said is None else flag(said, "discrete")
    # For a sampling time that is not known, python-control writes True and MATLAB -1.
    return own, period if period and period > 0 and not isinstance(dt, bool | np.bool_) else None


def _with_states(matrix: Exact, name: str, states: int, axis: int) -> Exact:
    if matrix.size == 0:
        raise pa.PolyARError(f"{name} is empty")
    if matrix.ndim < 2 and (matrix.size == states or states == 1):
        return matrix.reshape((states, -1) if axis == 0 else (-1, states))
    if matrix.ndim != 2 or matrix.shape[axis] != states:
        line = ("row", "column")[axis]
        raise pa.PolyARError(
            f"{name} must have one {line} for each of {states} states, but its shape is {matrix.shape}"
        )
    return matrix
