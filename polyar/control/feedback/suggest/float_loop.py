"""The closed loop of a plant and a gain, in floating point."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from polyar.control.common.inputs import Floats
from polyar.control.common.stable_region import Complexes
from polyar.control.feedback.prove.loop import PERFORMANCE, SENSITIVITY, Loop, channel_of


class FloatLoop:
    """A `Loop` in floats. Its matrices are A, B, C and D, and then those of any performance channel."""

    def __init__(self, matrices: Sequence[Floats], inputs: int, discrete: bool) -> None:
        self.A, self.B, self.C, self.D, *performance = matrices
        self.inputs, self.discrete, self._has_feedthrough = inputs, discrete, self.D.any()
        names = [SENSITIVITY, PERFORMANCE] if performance else [SENSITIVITY]
        self.channels = {name: channel_of(matrices, inputs, name) for name in names}

    def resolvents(self, gain: Floats) -> tuple[Floats, Floats]:
        """Returns (I - K D)^-1 and (I - D K)^-1, which are no numbers if the loop is ill-posed."""
        left, right, D = np.eye(len(gain)), np.eye(gain.shape[1]), self.D
        if not self._has_feedthrough:
            return left, right
        try:
            return np.linalg.inv(left - gain @ D).astype(float), np.linalg.inv(right - D @ gain).astype(float)
        except np.linalg.LinAlgError:
            return left * np.nan, right * np.nan

    def closed(self, gain: Floats) -> Floats:
        effective = self.resolvents(gain)[0] @ gain if self._has_feedthrough else gain
        return self.A + self.B @ effective @ self.C

    def ports(self, gain: Floats) -> tuple[Floats, Floats]:
        """Returns the L and R for which a small change dK of the gain changes the closed loop by L dK R."""
        if not self._has_feedthrough:
            return self.B, self.C
        left, right = self.resolvents(gain)
        return self.B @ left, right @ self.C

    def poles(self, gain: Floats) -> Complexes:
        return np.linalg.eigvals(self.closed(gain)).astype(complex)


_converted: WeakKeyDictionary[Loop, FloatLoop] = WeakKeyDictionary()


def in_floats(loops: Sequence[Loop]) -> list[FloatLoop]:
    """Returns the loops in floats. Each is converted once, since many searches and problems share it."""
    for loop in loops:
        if loop not in _converted:
            matrices = [matrix.astype(float) for matrix in loop.matrices]
            _converted[loop] = FloatLoop(matrices, loop.inputs, bool(loop.plant.discrete))
    return [_converted[loop] for loop in loops]
