"""A linear plant, from matrices or a state-space object."""

from dataclasses import dataclass
from typing import Any

import polyar as pa
from polyar.control.common.inputs import Exact, exact_array, flag, square


@dataclass(frozen=True, eq=False)
class Plant:
    """x' = A x + B u, y = C x, as `read_plant` gives it. The entries are `Fraction`s.

    `discrete` is None where the source does not say.
    """

    A: Exact
    B: Exact
    C: Exact
    discrete: bool | None = None


def plant_of(A: Any, B: Any = None, C: Any = None, discrete: bool | None = None) -> Plant:
    """Check three matrices, or one state-space object in the place of the first."""
    if discrete is not None:
        discrete = flag(discrete, "discrete")
    if all(hasattr(A, name) for name in "ABC"):
        if B is not None or C is not None:
            raise pa.PolyARError(
                "A is a state-space object, so leave out B and C and name the other arguments"
            )
        refuse_feedthrough(getattr(A, "D", 0))
        return plant_of(A.A, A.B, A.C, _time_base(A, discrete))
    if hasattr(A, "dt") and hasattr(A, "poles"):
        raise pa.PolyARError(f"A is a {type(A).__name__}: convert it to state space first")
    if B is None or C is None:
        raise pa.PolyARError(
            f"{'B' if B is None else 'C'} is missing: give A, B and C, or a state-space object"
        )
    dynamics = square(exact_array(A, "A"), "A")
    inputs = _with_states(exact_array(B, "B"), "B", len(dynamics), axis=0)
    outputs = _with_states(exact_array(C, "C"), "C", len(dynamics), axis=1)
    return Plant(dynamics, inputs, outputs, discrete)


def refuse_feedthrough(D: object) -> None:
    if any(exact_array(D, "D").flat):
        raise pa.PolyARError(
            "D is not zero, and direct feedthrough is not supported: design F for the plant without D, "
            "then use K = F (I + D F)^-1"
        )


def _time_base(system: Any, asked: bool | None) -> bool | None:
    if isinstance(system, Plant):
        own = system.discrete
    elif getattr(system, "dt", None) is not None:
        own = bool(system.dt)
    else:
        # No sampling time means continuous in SciPy, but unspecified in python-control.
        own = False if hasattr(system, "to_discrete") else None
    if own is not None and asked is not None and own != asked:
        raise pa.PolyARError(
            f"discrete is {asked}, but the plant is {'discrete' if own else 'continuous'}-time"
        )
    return asked if own is None else own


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
