"""Regions in which the formula has at most one solution, and what is true of that one.

The kernel says which equalities every solution in a region must satisfy. If they have one root there,
the region is settled by that root alone, and can leave the paving.
"""

from collections.abc import Mapping
from contextlib import suppress
from math import inf
from typing import NamedTuple

from flint import fmpq

from polyar.errors import LimitError
from polyar.exact.algebraic import span
from polyar.exact.arithmetic import compare
from polyar.exact.numbers import enclose, from_float, nearest_float
from polyar.kernel import Box, Point
from polyar.runtime import deadline
from polyar.theory.compiled import PROVED, Compiled
from polyar.theory.geometry import covers, nearest_whole, side_around
from polyar.theory.roots.subsystem import Subsystem, solved

# Half-widths of a region, relative to each coordinate's size. Other branches of the formula may be near.
_REACHES = (inf, 1e-4, 1e-8, 1e-12)


class Isolated(NamedTuple):
    """A proved root, and a region in which there is no other solution."""

    region: Box  # no solution in it is other than the root
    root: Subsystem  # with a column for every variable


def isolate(compiled: Compiled, point: Point) -> Isolated | None:
    """Returns a region near the point, which need not contain it.

    It has one value of each integer variable.
    """
    integers = {s: nearest_whole(point[s], compiled.domain[s]) for s in compiled.circuit.integer_variables}
    if integers:
        point = [integers.get(s, x) for s, x in enumerate(point)]
        compiled = compiled.pinning({s: from_float(x) for s, x in integers.items()})

    def pinned(box: Box) -> Box:
        return [(integers[s], integers[s]) if s in integers else side for s, side in enumerate(box)]

    with suppress(LimitError):
        required = (_required(compiled, pinned(_around(point, reach))) for reach in (_REACHES[-2], 0))
        equalities = next(filter(None, required), {})
        if (subsystem := _regular_root(compiled, equalities, point)) is None:
            return None
        widest, centre = _box_of(subsystem), [nearest_float(span(value)[0]) for value in subsystem.values]
        for reach in _REACHES:
            near = _around(centre, reach)
            region = pinned(
                [
                    side if side == (-inf, inf) else (max(side[0], lo), min(side[1], hi))
                    for side, (lo, hi) in zip(widest, near, strict=True)
                ]
            )
            if all(lo <= hi for lo, hi in region) and _are_required(compiled, equalities, region):
                return Isolated(region, subsystem.with_rationals)
    return None


def truths(compiled: Compiled, isolated: Isolated) -> list[int] | None:
    """Returns the literals of the atoms whose values at the root can be told.

    None if the root is no solution.
    """
    circuit, root = compiled.circuit, isolated.root
    box = [side_around(value) for value in root.values]
    narrowed, signs, _ = compiled.program.examine(circuit.roots, box, False)
    if narrowed is None:
        return None
    literals = []
    for node, (index, threshold, strict) in deadline.paced(circuit.atoms.items()):
        if abs(signs[node]) == PROVED:
            literals.append(node if signs[node] > 0 else -node)
            continue
        with suppress(LimitError):
            sign = compare(root.value_of(root.equations.flat(index)), threshold)
            literals.append(node if sign < 0 or (sign == 0 and not strict) else -node)
    return None if compiled.program.examine([*circuit.roots, *literals], box, False)[0] is None else literals


def _around(point: Point, reach: float) -> Box:
    return [(x - reach * max(1.0, abs(x)), x + reach * max(1.0, abs(x))) for x in point]


def _required(compiled: Compiled, box: Box) -> dict[int, fmpq]:
    """Returns the equalities that hold at every solution in the box."""
    circuit = compiled.circuit
    narrowed, signs, _ = compiled.program.examine(circuit.roots, box, True)
    implied = (
        []
        if narrowed is None
        else [node if signs[node] > 0 else -node for node in circuit.atoms if signs[node]]
    )
    return circuit.equalities([*circuit.roots, *implied])


def _are_required(compiled: Compiled, equalities: Mapping[int, fmpq], box: Box) -> bool:
    circuit = compiled.circuit
    if equalities.items() <= circuit.equalities(circuit.roots).items():
        return True
    return compiled.program.examine(circuit.roots, box, True)[0] is None or (
        equalities.items() <= _required(compiled, box).items()
    )


def _regular_root(compiled: Compiled, equalities: Mapping[int, fmpq], point: Point) -> Subsystem | None:
    if len(equalities) + len(compiled.pinned) < len(point):
        return None
    equations, start = compiled.equations(equalities), list(map(from_float, point))
    if len(equations.symbols) < len(point):
        return None
    square = (pivots for pivots in equations.subsystems(start) if len(pivots[1]) == len(point))
    return next((s for pivots in square if (s := solved(equations, pivots, start)).is_solved), None)


def _box_of(subsystem: Subsystem) -> Box:
    """Returns floats within the box of the proof. A variable that was eliminated follows from the others."""
    box, source = [(-inf, inf)] * len(subsystem.start), subsystem.source
    if source is not None:
        for column, middle, radius in zip(subsystem.unknowns, source.middle, source.radius, strict=True):
            box[column] = enclose(middle - radius)[1], enclose(middle + radius)[0]
    return box


def region_holding(compiled: Compiled, box: Box, point: Point) -> Box | None:
    """Returns a region with one solution at most, around a box that is known to hold one."""
    isolated = isolate(compiled, point)
    return isolated.region if isolated is not None and covers(isolated.region, box) else None
