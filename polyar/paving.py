"""The feasible set as boxes: proved inside, proved outside, and ambiguous."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from polyar.engine.options import non_negative, seconds
from polyar.errors import PolyARError, shown
from polyar.exact.numbers import enclose, rational
from polyar.expr import nodes as n
from polyar.expr.build import all_of, variables
from polyar.kernel import StandardFloats
from polyar.plots import Boxes, plot_paving
from polyar.runtime import deadline
from polyar.theory.boxes.classify import AMBIGUOUS, INSIDE, OUTSIDE, Classifier

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BATCH = 512
_MOST_NUMBERS = 2**25  # in all boxes together


class Paving:
    """`inside`, `outside` and `ambiguous` tile `domain`. Each has the shape (boxes, variables, 2).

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
        self.volume = _volume_bounds(self.inside, self.ambiguous, domain, outer)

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
        boxes, reason = _bisect(classifier, inner, math.ceil(-math.log2(resolution)))
        return Paving(reals, inner, boxes, outer, reason)


def _bisect(classifier: Classifier, domain: Boxes, halvings: int) -> tuple[dict[int, Boxes], str | None]:
    waiting, reason = domain[None], None
    decided: dict[int, list[Boxes]] = {INSIDE: [], OUTSIDE: []}
    finest = 2 * np.spacing(np.abs(domain).max(axis=1))  # floats cannot halve a narrower side
    axes = [
        axis for k in range(halvings) for axis in np.flatnonzero(np.ptp(domain, axis=1) > finest * 2.0**k)
    ]
    for axis in [*axes, None]:
        classes = np.full(len(waiting), AMBIGUOUS)
        try:
            for start in range(0, len(waiting), _BATCH):
                classes[start : start + _BATCH] = classifier.classify(
                    waiting[start : start + _BATCH].tolist()
                )
        except deadline.Expired:
            reason = "timeout"
        for kind, found in decided.items():
            found.append(waiting[classes == kind])
        waiting = waiting[classes == AMBIGUOUS]
        if (
            axis is not None
            and 2 * waiting.size + sum(b.size for f in decided.values() for b in f) > _MOST_NUMBERS
        ):
            reason = reason or "too many boxes"
        if axis is None or reason:
            break
        waiting = np.repeat(waiting, 2, axis=0)
        waiting[0::2, axis, 1] = waiting[1::2, axis, 0] = waiting[0::2, axis].mean(axis=1)
    return {AMBIGUOUS: waiting} | {kind: np.concatenate(found) for kind, found in decided.items()}, reason


def _volume_bounds(inside: Boxes, ambiguous: Boxes, domain: Boxes, outer: Boxes) -> tuple[float, float]:
    """Floats add up shares of the domain, which cannot overflow; the rest is exact."""
    whole, around = (
        math.prod(Fraction(hi) - Fraction(lo) for lo, hi in box.tolist()) for box in (domain, outer)
    )
    shares = [Fraction(0), Fraction(0)]
    if whole:
        shares = [
            Fraction(math.fsum((np.ptp(b, axis=2) / np.ptp(domain, axis=1)).prod(axis=1)))
            for b in (inside, ambiguous)
        ]
    rounding = Fraction(4 * len(domain) + 4, 2**52)
    # Bounds that are no floats leave a rim between the boxes and the true domain.
    most = whole * sum(shares) * (1 + rounding) + (around - whole)
    least = whole * shares[0] * (1 - rounding)
    return enclose(rational(least, "a volume"))[0], enclose(rational(most, "a volume"))[1]
