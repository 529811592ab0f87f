"""The paper's convex solver on ever better boxes inside a region.

On a wide box in many variables the remainders swamp the convex over-approximations, and halving one side at
a time takes dozens of steps to tame them. So all sides shrink at once, around the solver's best point, and
the box then follows that point for as long as the true violations fall.
"""

from collections.abc import Iterator, Sequence

from polyar.exact.numbers import nearest_float
from polyar.kernel import Box, Point
from polyar.theory.compiled import Compiled
from polyar.theory.convex.cone_program import minimise_violation

_MOST_STEPS = 60
_FIRST_SHARE, _LEAST_SHARE = 1 / 4, 1 / 2000  # of each side
# Violations are measured in radii of the box.
_ENOUGH = 0.5  # a constraint gains nothing from holding by more
_GOOD_GAIN = 0.3
_GROW, _EASE, _SHRINK = 1.5, 0.7, 0.5  # the box's factor after a good gain, a poor one, and none


def zoom(compiled: Compiled, literals: Sequence[int], region: Box, start: Point) -> Iterator[Point | None]:
    """Yields after each convex program, and lastly a point under all over-approximations if it finds one.

    It lowers the sum of the violations. Their maximum stalls where two constraints pull against each other,
    as a Hurwitz determinant and a coefficient do.
    """
    centre, share = start, _FIRST_SHARE
    for _ in range(_MOST_STEPS):
        found = minimise_violation(compiled, literals, _around(centre, share, region), True, _ENOUGH)
        if found is None or share < _LEAST_SHARE:
            return
        if found.level < 0:
            yield found.point
            return
        gain = _violation(compiled, found.scales, centre) - _violation(compiled, found.scales, found.point)
        centre = found.point if gain > 0 else centre
        share = min(1.0, share * (_GROW if gain > _GOOD_GAIN else _EASE if gain > 0 else _SHRINK))
        yield None


def _around(centre: Point, share: float, region: Box) -> Box:
    box = []
    for value, (lo, hi) in zip(centre, region, strict=True):
        x, radius = min(max(value, lo), hi), share * (hi - lo) / 2
        box.append((max(lo, x - radius), min(hi, x + radius)))
    return box


def _violation(compiled: Compiled, scales: dict[int, float], point: Point) -> float:
    atoms = [compiled.circuit.atoms[abs(literal)] for literal in scales]
    values = compiled.program.values([atom.polynomial for atom in atoms], point)
    total = 0.0
    for (literal, scale), atom, value in zip(scales.items(), atoms, values, strict=True):
        excess = (value - nearest_float(atom.threshold)) / scale
        total += max(-_ENOUGH, excess if literal > 0 else -excess)
    return total
