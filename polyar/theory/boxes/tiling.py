"""Tiles a domain with boxes that are inside the feasible set, outside it, or ambiguous."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from polyar.exact.numbers import enclose, rational
from polyar.runtime import deadline
from polyar.theory.boxes.classify import AMBIGUOUS, INSIDE, OUTSIDE, Classifier

Boxes = NDArray[np.float64]

_BATCH = 512
_MOST_NUMBERS = 2**25  # in all boxes together


def bisect(classifier: Classifier, domain: Boxes, halvings: int) -> tuple[dict[int, Boxes], str | None]:
    """Halves each side of the ambiguous boxes that often. Returns them by class, and why it stopped early."""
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


def volume_bounds(inside: Boxes, ambiguous: Boxes, domain: Boxes, outer: Boxes) -> tuple[float, float]:
    """Bounds the feasible volume.

    Floats add up shares of the domain, which cannot overflow; the rest is exact.
    """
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
