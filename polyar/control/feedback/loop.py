"""The closed loop of a plant and a gain."""

from typing import Any

import numpy as np
from flint import fmpq_mat

from polyar.caching import cached_property
from polyar.control.common.inputs import Exact, Floats, flint_matrix
from polyar.control.common.numerics import numerics
from polyar.control.common.plant import Plant


class Loop:
    """The closed loop A + B K C, in floats for searching and in rationals for proving."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.A, self.B, self.C = (matrix.astype(float) for matrix in (plant.A, plant.B, plant.C))
        self.states, self.gain_shape = len(self.A), (self.B.shape[1], len(self.C))

    @cached_property
    def rational(self) -> tuple[fmpq_mat, fmpq_mat, fmpq_mat]:
        return flint_matrix(self.plant.A), flint_matrix(self.plant.B), flint_matrix(self.plant.C)

    def __reduce__(self) -> tuple[type["Loop"], tuple[Plant]]:
        return Loop, (self.plant,)  # FLINT's matrices cannot be pickled

    def closed(self, gain: Floats) -> Floats:
        closed: Floats = self.A + self.B @ gain @ self.C
        return closed

    def closed_exactly(self, gain: Exact) -> fmpq_mat:
        A, B, C = self.rational
        return A + B * flint_matrix(gain) * C

    def poles(self, gain: Floats) -> Any:
        with numerics(self.states):
            return np.sort_complex(np.linalg.eigvals(self.closed(gain)))
