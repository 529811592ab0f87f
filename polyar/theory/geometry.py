"""Small facts about boxes."""

import math

from polyar.exact.arithmetic import Number, narrow_span
from polyar.exact.numbers import enclose
from polyar.kernel import Box, Interval, Point


def is_bounded(side: Interval) -> bool:
    return side[0] > -1e30 and side[1] < 1e30


def side_around(value: Number) -> Interval:
    low, high = narrow_span(value)
    return enclose(low)[0], enclose(high)[1]


def centre_of(box: Box) -> Point:
    """Returns the middle of the box. On an unbounded side it takes the point nearest to zero."""
    return [lo / 2 + hi / 2 if is_bounded((lo, hi)) else min(max(0.0, lo), hi) for lo, hi in box]


def nearest_whole(x: float, side: Interval) -> float:
    return float(round(min(max(x, side[0]), side[1])))


def covers(region: Box, box: Box) -> bool:
    return all(a <= lo and hi <= b for (a, b), (lo, hi) in zip(region, box, strict=True))


def hull_of(boxes: list[Box]) -> Box:
    return [(min(lo for lo, _ in sides), max(hi for _, hi in sides)) for sides in zip(*boxes, strict=True)]


def side_share(side: Interval, whole: Interval) -> float:
    return (side[1] - side[0]) / (whole[1] - whole[0]) if 0 < whole[1] - whole[0] < math.inf else 1.0


def volume_share(box: Box, domain: Box) -> float:
    return math.prod(map(side_share, box, domain))
