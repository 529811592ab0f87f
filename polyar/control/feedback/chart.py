"""The coordinates of a local search."""

import numpy as np

from polyar.control.common.inputs import Flags, Floats


class Chart:
    """The movable entries of a gain as a vector, each in its own unit."""

    def __init__(self, base: Floats, movable: Flags, scale: Floats, lower: Floats, upper: Floats) -> None:
        self._base, self._movable = base, movable
        # Powers of two convert without rounding, so a gain at its bound stays there.
        self._units = np.exp2(np.round(np.log2(scale[movable])))
        self.start, self.lower, self.upper = (array[movable] / self._units for array in (base, lower, upper))

    def gain(self, x: Floats) -> Floats:
        gain = self._base.copy()
        gain[self._movable] = x * self._units
        return gain

    def slope(self, by_gain: Floats) -> Floats:
        return by_gain[..., self._movable] * self._units
