"""The closed loop of a plant and a gain, in exact arithmetic."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import fmpq_mat

import polyar as pa
from polyar.caching import cached_property
from polyar.control.common.inputs import LARGEST, Exact, Scalars, flint_matrix
from polyar.control.common.plant import Plant

# The channels whose gain over frequency can be limited.
SENSITIVITY, PERFORMANCE = "peak", "norm"


class Channel(NamedTuple):
    """An input w and an output z = C x + D11 w + D12 u. w adds B w to x', and D21 w to y."""

    B: Scalars
    C: Scalars
    D11: Scalars
    D12: Scalars
    D21: Scalars


def channel_of(matrices: Sequence[Exact], inputs: int, name: str) -> Channel:
    """Returns a loop's channel. The sensitivity is from a disturbance at the plant's input to that input."""
    A, B, _, D, *performance = matrices
    if name == PERFORMANCE:
        return Channel(*performance)
    own = np.eye(B.shape[1], inputs, dtype=int).astype(B.dtype)
    return Channel(B[:, :inputs], np.zeros((inputs, len(A)), B.dtype), own[:inputs], own.T, D[:, :inputs])


@dataclass(eq=False)
class Loop:
    """A plant, with the controller's own states added, that is closed by u = K y.

    Only the first `inputs` of its inputs are the real plant's. Its entries may be terms, and then only `at`
    gives a loop to compute with.
    """

    plant: Plant
    inputs: int
    performance: Channel | None = None
    is_exact: bool = True

    def __post_init__(self) -> None:
        numbers = (x for matrix in self.matrices for x in matrix.flat if not isinstance(x, pa.Term))
        if any(number and abs(number) > LARGEST for number in numbers):
            raise pa.LimitError("a filter or a parameter gives the loop entries above the limit of 1e100")

    @property
    def states(self) -> int:
        return len(self.plant.A)

    @property
    def matrices(self) -> list[Exact]:
        return [self.plant.A, self.plant.B, self.plant.C, self.plant._feedthrough, *(self.performance or ())]

    @cached_property
    def has_terms(self) -> bool:
        return any(isinstance(entry, pa.Term) for matrix in self.matrices for entry in matrix.flat)

    def at(self, parameters: pa.Model) -> "Loop":
        """Returns the loop at those values. It is not exact if an entry is irrational there."""
        values = [parameters[matrix] for matrix in self.matrices]
        is_exact = all(isinstance(entry, Fraction | int) for matrix in values for entry in matrix.flat)
        if not is_exact:
            values = list(map(np.vectorize(lambda entry: pa.exact(float(entry)), [object]), values))
        A, B, C, D, *channel = values
        plant = replace(self.plant, A=A, B=B, C=C, D=None if self.plant.D is None else D)
        return Loop(plant, self.inputs, Channel(*channel) if channel else None, is_exact)

    def channel(self, name: str) -> Channel:
        return channel_of(self.matrices, self.inputs, name)

    @cached_property
    def rational(self) -> tuple[fmpq_mat, fmpq_mat, fmpq_mat, fmpq_mat]:
        A, B, C, D = map(flint_matrix, self.matrices[:4])
        return A, B, C, D

    def effective(self, gain: Exact) -> fmpq_mat | None:
        """Returns (I - K D)^-1 K, which acts on C x, or None if the loop is ill-posed."""
        K = flint_matrix(gain)
        if self.plant.D is None:
            return K
        difference = (feedback := K * self.rational[3]) ** 0 - feedback
        return None if difference.det() == 0 else difference.inv() * K

    def closed_exactly(self, gain: Exact) -> fmpq_mat | None:
        A, B, C, _ = self.rational
        return None if (effective := self.effective(gain)) is None else A + B * effective * C

    def closed_channel(self, name: str, gain: Exact) -> tuple[fmpq_mat, fmpq_mat, fmpq_mat, fmpq_mat]:
        """Returns the channel's A, B, C and D under the gain. The loop must be well posed."""
        (A, B, C, _), F = self.rational, self.effective(gain)
        assert F is not None
        into, out, D11, D12, D21 = map(flint_matrix, self.channel(name))
        return A + B * F * C, into + B * F * D21, out + D12 * F * C, D11 + D12 * F * D21
