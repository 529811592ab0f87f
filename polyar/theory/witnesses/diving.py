"""Dives: pins variables at whole numbers one by one, and lets local search adjust the others."""

import math
from collections.abc import Iterator, Mapping, Sequence
from random import Random

from polyar.kernel import Box, Descent, Point, Program
from polyar.runtime import deadline
from polyar.theory.geometry import centre_of, nearest_whole

_DESCENT_SECONDS, _MOST_STEPS = 0.02, 50
_MOST_INPUTS, _THIN = 8, 1e-9
_DIVES, _SMALL_INTEGERS = 32, (0, 1, -1, 2, -2)


def round_integers(
    program: Program, descent: Descent, box: Box, integers: Sequence[int]
) -> tuple[Descent, Box] | None:
    """Returns a descent that has succeeded in a box that pins those variables.

    It tries all at once, and otherwise pins the one that is nearest to whole and lets the others adjust.
    """
    literals, point = descent.literals, descent.point
    for _ in range(_MOST_STEPS):
        if not all(map(math.isfinite, point)):
            return None
        nearest = {s: nearest_whole(point[s], box[s]) for s in integers}
        if (found := _pinned(program, literals, box, point, nearest)) is not None:
            return found
        if not (free := [s for s in integers if box[s][0] < box[s][1]]):
            return None
        s = min(free, key=lambda s: abs(point[s] - nearest[s]))
        values = nearest[s], nearest[s] + math.copysign(1, point[s] - nearest[s])
        tries = (_pinned(program, literals, box, point, {s: value}) for value in values)
        if (found := next(filter(None, tries), None)) is None:
            return None
        point, box = found[0].point, found[1]
    return None


def dives(program: Program, literals: Sequence[int], domain: Box, start: Point) -> Iterator[Point]:
    """Yields points with as many variables at small integers as would go there, each in another order.

    Every other dive tries a random integer before the nearest one, and so reaches other branches.
    """
    random = Random(0)
    for dive in range(_DIVES):
        point, box = start, domain
        for s in random.sample(range(len(start)), len(start)):
            nearest, other = round(point[s]), random.choice(_SMALL_INTEGERS)
            values = dict.fromkeys((nearest, other) if dive % 2 else (other, nearest))
            tries = (_pinned(program, literals, box, point, {s: value}) for value in values)
            if box[s][0] < box[s][1] and (found := next(filter(None, tries), None)) is not None:
                point, box = found[0].point, found[1]
        yield point


def simulated(program: Program, literals: Sequence[int], box: Box, random: Random) -> Point | None:
    """Pins a few of the first variables at random, and returns the point that propagation leaves, if any.

    That works where each later variable is defined by cases on earlier ones, which stops a descent.
    """
    pins = 0
    for s in range(len(box)):
        lo, hi = box[s]
        if hi - lo > _THIN * (1 + abs(lo)):
            deadline.check()
            pins, value = pins + 1, min(random.uniform(lo, hi), hi)
            sides = [*box[:s], (value, value), *box[s + 1 :]]
            if pins > _MOST_INPUTS or (narrowed := program.examine(literals, sides, True)[0]) is None:
                return None
            box = narrowed
    return centre_of(box)


def _pinned(
    program: Program, literals: Sequence[int], box: Box, point: Point, values: Mapping[int, float]
) -> tuple[Descent, Box] | None:
    deadline.check()
    if not all(box[s][0] <= value <= box[s][1] for s, value in values.items()):
        return None
    sides = [(values[s], values[s]) if s in values else side for s, side in enumerate(box)]
    if (narrowed := program.examine(literals, sides, True)[0]) is None:
        return None
    descent = Descent(program, literals, narrowed)
    return (descent, narrowed) if descent.search(point, 1, 0, _DESCENT_SECONDS) else None
