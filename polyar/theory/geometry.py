"""Small facts about boxes."""

import math

from polyar.kernel import Box, Interval


def is_bounded(side: Interval) -> bool:
    return side[0] > -1e30 and side[1] < 1e30


def covers(region: Box, box: Box) -> bool:
    return all(a <= lo and hi <= b for (a, b), (lo, hi) in zip(region, box, strict=True))


def hull_of(boxes: list[Box]) -> Box:
    return [(min(lo for lo, _ in sides), max(hi for _, hi in sides)) for sides in zip(*boxes, strict=True)]


def side_share(side: Interval, whole: Interval) -> float:
    return (side[1] - side[0]) / (whole[1] - whole[0]) if 0 < whole[1] - whole[0] < math.inf else 1.0


def volume_share(box: Box, domain: Box) -> float:
    return math.prod(map(side_share, box, domain))
