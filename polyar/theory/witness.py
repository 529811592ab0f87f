"""From a floating-point suggestion to a checked model.

The point is first moved away from the boundary, then rounded to the shortest decimals that keep
a fair part of that room, so that the witness still holds after `float()`.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

from flint import fmpq

from polyar import deadline
from polyar.errors import LimitError
from polyar.expr.algebraic import Number, to_float
from polyar.expr.evaluate import Value
from polyar.expr.model import Model
from polyar.expr.nodes import Formula, Variable
from polyar.expr.numbers import ZERO, from_float, rational, simplest_between
from polyar.kernel import Box, Descent, Point
from polyar.rewrite.problem import Problem
from polyar.theory.compiled import Compiled
from polyar.theory.repair import Repair

_EXACT_TRIES = 6


def realise(
    problem: Problem,
    compiled: Compiled,
    descent: Descent,
    box: Box,
    booleans: Mapping[Variable, bool],
    assumptions: Sequence[Formula],
) -> Model | None:
    """A model near the point at which `descent` has just succeeded."""
    descent.deepen(descent.point, min(0.05, deadline.remaining()))
    point = descent.point
    equalities = compiled.circuit.equalities(descent.chosen)
    repair = Repair(compiled, equalities, point) if equalities else None
    tries = 0
    for floats, rounded in _roundings(point, box):
        deadline.check()
        exact: Sequence[Number] | None = rounded
        if repair is not None and (exact := repair.apply(rounded)) is not None:
            floats = [to_float(value) for value in exact]
        if exact is None or not descent.satisfied(floats):
            continue
        values: dict[Variable, Value] = dict(booleans)
        values.update(
            (v, value) for v, value in zip(compiled.circuit.reals, exact, strict=True) if v is not None
        )
        try:
            model = problem.checked_model(problem.complete(values), assumptions)
        except LimitError:
            model = None
        if model is not None or (tries := tries + 1) == _EXACT_TRIES:
            return model
    return None


def _roundings(point: Point, box: Box) -> Iterator[tuple[Point, list[fmpq]]]:
    """Ever finer roundings of the point, as floats and exactly."""
    if not all(abs(x) < 1e300 for x in point):
        return
    sizes = [max(abs(x), 1.0) for x in point]
    # A variable that is pinned to a sliver is rounded like a free one: its bounds are likely short.
    widths = [
        hi - lo if hi - lo > 1e-13 * abs(x) + 1e-300 else 1.0 for x, (lo, hi) in zip(point, box, strict=True)
    ]
    places = [-math.floor(math.log10(min(size, width))) for size, width in zip(sizes, widths, strict=True)]
    previous = None
    for digits in (0, 1, 2, 3, 4, 5, 6, None, 8, 10, 13, 17, 400):
        if digits is None:  # a lone solution, such as a touching point, may be a simple fraction
            exact = [_simple_fraction(x) for x in deadline.paced(point)]
            yield [to_float(value) for value in exact], exact
        elif (
            rounded := [round(x, p + digits) for x, p in deadline.paced(zip(point, places, strict=True))]
        ) != previous:
            previous = rounded
            yield rounded, [rational(x, "a coordinate") if x else ZERO for x in deadline.paced(rounded)]


def _simple_fraction(x: float) -> fmpq:
    radius = 1e-6 * max(abs(x), 1e-3)
    return simplest_between(from_float(x) - from_float(radius), from_float(x) + from_float(radius))
