"""The closed loop of a plant and a gain."""

from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq_mat

import polyar as pa
from polyar.caching import cached_property
from polyar.control.common.inputs import LARGEST, Exact, Floats, Scalars, flint_matrix
from polyar.control.common.plant import Plant
from polyar.control.common.stable_region import Complexes

# The channels whose gain over frequency can be limited.
SENSITIVITY, PERFORMANCE = "peak", "norm"


class Channel(NamedTuple):
    """An input w and an output z = C x + D11 w + D12 u. w adds B w to x', and D21 w to y."""

    B: Scalars
    C: Scalars
    D11: Scalars
    D12: Scalars
    D21: Scalars


class Loop:
    """The plant with u = K y, in floats for searching and in rationals for proving.

    The plant includes a controller's own states. Only the first `inputs` of its inputs are the real plant's.
    Its entries may be terms, and then only `at` gives a loop to compute with.
    """

    def __init__(
        self,
        plant: Plant,
        inputs: int | None = None,
        performance: Channel | None = None,
        is_exact: bool = True,
    ) -> None:
        self.plant, self.performance, self.is_exact = plant, performance, is_exact
        self.states, self.gain_shape = len(plant.A), (plant.B.shape[1], len(plant.C))
        self.inputs = inputs or self.gain_shape[0]

    def __reduce__(self) -> tuple[type["Loop"], tuple[object, ...]]:
        return Loop, (self.plant, self.inputs, self.performance, self.is_exact)  # FLINT's matrices cannot be

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Format 1 held the plant and its floats."""
        vars(self).update(vars(Loop(state["plant"])))

    @property
    def matrices(self) -> list[Exact]:
        return [self.plant.A, self.plant.B, self.plant.C, self.plant._feedthrough, *(self.performance or ())]

    @cached_property
    def has_terms(self) -> bool:
        return any(isinstance(entry, pa.Term) for matrix in self.matrices for entry in matrix.flat)

    @property
    def is_beyond_floats(self) -> bool:
        numbers = (
            entry for matrix in self.matrices for entry in matrix.flat if not isinstance(entry, pa.Term)
        )
        return any(entry and abs(entry) > LARGEST for entry in numbers)

    def at(self, parameters: pa.Model) -> "Loop":
        """It is not exact if an entry is irrational there."""
        values = [parameters[matrix] for matrix in self.matrices]
        is_exact = all(isinstance(entry, Fraction | int) for matrix in values for entry in matrix.flat)
        if not is_exact:
            values = list(map(np.vectorize(lambda entry: pa.exact(float(entry)), [object]), values))
        A, B, C, D, *channel = values
        plant = replace(self.plant, A=A, B=B, C=C, D=None if self.plant.D is None else D)
        return Loop(plant, self.inputs, Channel(*channel) if channel else None, is_exact)

    def channel(self, name: str) -> Channel:
        """The sensitivity goes from a disturbance at the real plant's input to that input."""
        if name == PERFORMANCE:
            assert self.performance is not None
            return self.performance
        own = np.eye(self.gain_shape[0], self.inputs, dtype=int).astype(object)
        B, D = self.plant.B[:, : self.inputs], self.plant._feedthrough[:, : self.inputs]
        return Channel(B, np.zeros((self.inputs, self.states), object), own[: self.inputs], own.T, D)

    @cached_property
    def floats(self) -> tuple[Floats, Floats, Floats, Floats]:
        A, B, C, D = (matrix.astype(float) for matrix in self.matrices[:4])
        return A, B, C, D

    @cached_property
    def float_channels(self) -> dict[str, Channel]:
        names = [SENSITIVITY] if self.performance is None else [SENSITIVITY, PERFORMANCE]
        return {name: Channel(*(matrix.astype(float) for matrix in self.channel(name))) for name in names}

    @cached_property
    def rational(self) -> tuple[fmpq_mat, fmpq_mat, fmpq_mat, fmpq_mat]:
        A, B, C, D = map(flint_matrix, self.matrices[:4])
        return A, B, C, D

    def resolvents(self, gain: Floats) -> tuple[Floats, Floats]:
        """(I - K D)^-1 and (I - D K)^-1, which are no numbers if the loop is ill-posed."""
        left, right, D = np.eye(len(gain)), np.eye(gain.shape[1]), self.floats[3]
        if self.plant.D is None:
            return left, right
        try:
            return np.linalg.inv(left - gain @ D).astype(float), np.linalg.inv(right - D @ gain).astype(float)
        except np.linalg.LinAlgError:
            return left * np.nan, right * np.nan

    def closed(self, gain: Floats) -> Floats:
        A, B, C, _ = self.floats
        closed: Floats = A + B @ (gain if self.plant.D is None else self.resolvents(gain)[0] @ gain) @ C
        return closed

    def ports(self, gain: Floats) -> tuple[Floats, Floats]:
        """A change dK of the gain changes the closed loop by the first times dK times the second."""
        _, B, C, _ = self.floats
        if self.plant.D is None:
            return B, C
        left, right = self.resolvents(gain)
        return B @ left, right @ C

    def effective(self, gain: Exact) -> fmpq_mat | None:
        """(I - K D)^-1 K, which acts on C x. None if the loop is ill-posed."""
        K = flint_matrix(gain)
        if self.plant.D is None:
            return K
        difference = (feedback := K * self.rational[3]) ** 0 - feedback
        return None if difference.det() == 0 else difference.inv() * K

    def closed_exactly(self, gain: Exact) -> fmpq_mat | None:
        A, B, C, _ = self.rational
        return None if (effective := self.effective(gain)) is None else A + B * effective * C

    def closed_channel(self, name: str, gain: Exact) -> tuple[fmpq_mat, fmpq_mat, fmpq_mat, fmpq_mat]:
        """Its four matrices, exactly. The loop must be well posed."""
        (A, B, C, _), F = self.rational, self.effective(gain)
        assert F is not None
        into, out, D11, D12, D21 = self._rational_channels[name]
        return A + B * F * C, into + B * F * D21, out + D12 * F * C, D11 + D12 * F * D21

    @cached_property
    def _rational_channels(self) -> dict[str, list[fmpq_mat]]:
        return {name: list(map(flint_matrix, self.channel(name))) for name in self.float_channels}

    def poles(self, gain: Floats) -> Complexes:
        return np.sort_complex(np.linalg.eigvals(self.closed(gain)).astype(np.complex128))
