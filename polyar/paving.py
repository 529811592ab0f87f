"""The feasible set as boxes: proved inside, proved outside, and ambiguous."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from polyar.engine.options import non_negative, seconds
from polyar.errors import PolyARError, shown
from polyar.expr import nodes as n
from polyar.expr.build import all_of, variables
from polyar.kernel import StandardFloats
from polyar.plots import plot_paving
from polyar.runtime import deadline
from polyar.theory.boxes.classify import AMBIGUOUS, INSIDE, OUTSIDE, Classifier
from polyar.theory.boxes.tiling import Boxes, bisect, volume_bounds

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Paving:
    """The result of `pave`.

    `inside`, `outside` and `ambiguous` tile `domain`, as (boxes, variables, 2) arrays.

    variables: the order of the boxes' sides.
    volume: proved lower and upper bounds on the feasible volume.
    reason: why the ambiguous boxes are larger than the resolution, or None.
    """

    def __init__(
        self,
        reals: Sequence[n.Real],
        domain: Boxes,
        boxes: Mapping[int, Boxes],
        outer: Boxes,
        reason: str | None,
    ) -> None:
        self.variables, self.domain, self.reason = tuple(reals), domain, reason
        self.inside, self.outside, self.ambiguous = boxes[INSIDE], boxes[OUTSIDE], boxes[AMBIGUOUS]
        self.volume = volume_bounds(self.inside, self.ambiguous, domain, outer)

    def plot(
        self,
        x: object = None,
        y: object = None,
        *,
        at: Mapping[Any, float] | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draws two variables and returns the Matplotlib axes.

        `at` fixes other variables, for a slice. The rest are projected away.
        """
        names = [variable.name for variable in self.variables]
        boxes = {"inside": self.inside, "outside": self.outside, "ambiguous": self.ambiguous}
        return plot_paving(names, self.domain, boxes, (x, y), {} if at is None else at, ax)

    def __repr__(self) -> str:
        counts = f"{len(self.inside)} inside, {len(self.outside)} outside, {len(self.ambiguous)} ambiguous"
        return f"Paving({counts}, volume in [{self.volume[0]:.6g}, {self.volume[1]:.6g}])"


def pave(*formulas: object, resolution: float | None = None, timeout: float | None = None) -> Paving:
    """Bisects until no side of an ambiguous box exceeds `resolution` times its variable's range.

    The default is 1/4096 for two variables, and coarser for more. A point is feasible if some
    values of the Booleans satisfy the formulas there.
    """
    formula = all_of(formulas)
    reals = [variable for variable in variables(formula) if isinstance(variable, n.Real)]
    if not reals:
        raise PolyARError("pave needs formulas with a real variable")
    if resolution is None:
        resolution = 2.0 ** -max(1, 12 // max(1, len(reals) - 1))
    if not 1e-12 <= non_negative("resolution", resolution) <= 1:
        raise PolyARError(f"resolution is a share of each range, from 1e-12 to 1, not {shown(resolution)}")
    with StandardFloats(), deadline.after(seconds(timeout)):
        try:
            classifier = Classifier(formula, reals)
        except deadline.Expired:
            raise PolyARError("the time ran out before paving could start") from None
        inner, outer = (np.array(box) for box in classifier.domain())
        boxes, reason = bisect(classifier, inner, math.ceil(-math.log2(resolution)))
        return Paving(reals, inner, boxes, outer, reason)
