"""The coordinates of a local search."""

from collections.abc import Callable, Iterator

import numpy as np

from polyar.control.common.descent import InverseHessian, Objective, nonsmooth_bfgs
from polyar.control.common.inputs import Flags, Floats

GainTest = Callable[[Floats], bool]


class Coordinates:
    """The movable entries of a gain as a vector, each in its own unit. The search stands at `point`."""

    def __init__(self, base: Floats, movable: Flags, scale: Floats, lower: Floats, upper: Floats) -> None:
        self._base, self._movable = base, movable
        # Powers of two convert without rounding, so a gain at its bound stays there.
        self._units = np.exp2(np.round(np.log2(scale[movable])))
        self.point, self.lower, self.upper = (array[movable] / self._units for array in (base, lower, upper))
        self._memory = InverseHessian(len(self.point))

    def gain(self, x: Floats) -> Floats:
        gain = self._base.copy()
        gain[self._movable] = x * self._units
        return gain

    def slope(self, by_gain: Floats) -> Floats:
        return by_gain[..., self._movable] * self._units

    def descent(self, objective: Objective, allows: GainTest | None = None) -> Iterator[tuple[Floats, float]]:
        """Yields ever better gains that pass the test, with their values. A later descent goes on here."""

        def scaled(x: Floats) -> tuple[float, Floats]:
            gain = self.gain(x)
            if not np.isfinite(gain).all() or (allows is not None and not allows(gain)):
                return np.inf, np.zeros(len(x))
            value, slope = objective(gain)
            return value, self.slope(slope)

        for x, value in nonsmooth_bfgs(scaled, self.point, self.lower, self.upper, self._memory):
            self.point = x
            yield self.gain(x), value
