"""From a floating-point suggestion to a checked model.

The point is first moved away from the boundary, then rounded to the shortest decimals that keep
a fair part of that room, so that the witness still holds after `float()`.
Equalities are then repaired exactly where that is easy, and otherwise a root is proved.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice

from flint import fmpq

from polyar.errors import LimitError, Undefined
from polyar.exact.arithmetic import Number, to_float
from polyar.exact.elementary import COS, SIN
from polyar.exact.numbers import ZERO, from_float, rational, simplest_between
from polyar.expr.evaluate import Value
from polyar.expr.model import Model
from polyar.expr.nodes import Formula, Variable
from polyar.kernel import Box, Descent, Point
from polyar.rewrite.problem import Problem
from polyar.runtime import deadline
from polyar.theory.compiled import Compiled
from polyar.theory.roots.guess import guesses
from polyar.theory.roots.subsystem import Subsystem, solved
from polyar.theory.witnesses.diving import dives, round_integers
from polyar.theory.witnesses.repair import Repair

_EXACT_TRIES, _ROOT_TRIES = 6, 2
_DEEPEN_SECONDS, _GUESS_SECONDS, _PLAIN_SECONDS = 0.05, 0.3, 0.05
_TINY, _NEARLY_ZERO = 1e-9, 1e-6


Values = Sequence[Number]  # of the circuit's variables
Accept = Callable[[Values], Model | None]


def model_of(
    problem: Problem,
    compiled: Compiled,
    values: Values,
    booleans: Mapping[Variable, bool],
    assumptions: Sequence[Formula],
) -> Model | None:
    """Returns the model if the values pass the exact check."""
    given: dict[Variable, Value] = dict(booleans)
    given.update((v, value) for v, value in zip(compiled.circuit.reals, values, strict=True) if v is not None)
    try:
        return problem.checked_model(problem.complete(given), assumptions)
    except (LimitError, Undefined):
        return None


def exact_witness(
    compiled: Compiled, descent: Descent, box: Box, accept: Accept, degree: int | None, centred: bool = False
) -> Model | None:
    """Returns a model near where `descent` has just succeeded or, if `centred`, far from all boundaries.

    A proved root is written in algebraic numbers up to that `degree`. With None, no root is proved.
    """
    if integers := [s for s in compiled.circuit.integer_variables if s not in compiled.pinned]:
        if (rounded := round_integers(compiled.program, descent, box, integers)) is None:
            return None
        descent, box = rounded
        compiled = compiled.pinning({s: from_float(box[s][0]) for s in integers})
    (descent.centre if centred else descent.deepen)(descent.point, min(_DEEPEN_SECONDS, deadline.remaining()))
    point, literals = descent.point, descent.chosen
    if not all(map(math.isfinite, point)):
        return None
    equalities = compiled.circuit.equalities(literals)
    repair = Repair(compiled, equalities, point) if equalities else None
    for values in islice(_written_down(descent, _roundings(point, box, compiled), repair), _EXACT_TRIES):
        if (model := accept(values)) is not None:
            return model
    if not equalities or degree is None:
        return None
    with suppress(LimitError):
        for subsystem, start in _subsystems(compiled, literals, point, box):
            if (model := model_at(subsystem, start, accept, degree)) is not None:
                return model
    return None


def is_awkward(value: Number) -> bool:
    """Says whether a value is irrational, or so small that it looks like noise."""
    return not isinstance(value, fmpq) or 0 < abs(to_float(value)) < _TINY


def plain_witness(
    compiled: Compiled, literals: Sequence[int], values: Values, accept: Accept
) -> Model | None:
    """Seeks a model of small integers and simple fractions for a short while, starting from those values."""
    # Tiny values mostly solve a homogeneous problem, which has larger solutions with the same signs.
    start = [math.copysign(1, x) if 0 < abs(x) < _TINY else x for x in map(to_float, values)]
    descent = Descent(compiled.program, literals, compiled.domain)
    with suppress(deadline.Expired), deadline.after(_PLAIN_SECONDS):  # the caller has a model to fall back on
        for point in dives(compiled.program, literals, compiled.domain, start):
            simple = [ZERO if abs(x) < _NEARLY_ZERO else _simple_fraction(x) for x in point]
            if descent.satisfied(list(map(to_float, simple))) and (model := accept(simple)) is not None:
                return model
    return None


def _written_down(
    descent: Descent, roundings: Iterator[tuple[Point, list[fmpq]]], repair: Repair | None
) -> Iterator[Values]:
    for floats, rounded in roundings:
        deadline.check()
        exact: Values | None = rounded
        if repair is not None and (exact := repair.apply(rounded)) is not None:
            floats = [to_float(value) for value in exact]
        if exact is not None and descent.satisfied(floats):
            yield exact


def _subsystems(
    compiled: Compiled, literals: list[int], point: Point, box: Box
) -> Iterator[tuple[Subsystem, list[fmpq]]]:
    """Yields square subsystems, each with the values of the variables that are in no equality."""
    equations = compiled.equations(compiled.circuit.equalities(literals))
    symbols = equations.symbols
    cornered = [k for k, s in enumerate(symbols) if point[s] in box[s]]
    for pivots in equations.subsystems([from_float(point[s]) for s in symbols], cornered):
        unknowns = {symbols[column] for column in pivots[1]}
        for start in islice(_starts(compiled, literals, point, box, unknowns), _ROOT_TRIES):
            yield solved(equations, pivots, [start[s] for s in symbols]), start


def _starts(
    compiled: Compiled, literals: list[int], point: Point, box: Box, unknowns: set[int]
) -> Iterator[list[fmpq]]:
    """Yields points with the other variables at short numbers, and the unknowns moved to suit them."""
    if len(unknowns) == len(point):
        yield list(map(from_float, point))
        return
    previous = None
    for floats, rounded in _roundings(point, box, compiled):
        fixed = {s: value for s, value in enumerate(rounded) if s not in unknowns}
        if fixed == previous or not all(box[s][0] <= floats[s] <= box[s][1] for s in fixed):
            continue
        previous = fixed
        sides = [(floats[s], floats[s]) if s in fixed else side for s, side in enumerate(box)]
        descent = Descent(compiled.program, literals, sides)
        if descent.search(point, 1, 0, min(_DEEPEN_SECONDS, deadline.remaining())):
            yield [fixed[s] if s in fixed else from_float(x) for s, x in enumerate(descent.point)]


def model_at(subsystem: Subsystem, others: Values, accept: Accept, degree: int) -> Model | None:
    """Returns a model in algebraic numbers if a guess soon passes the exact check, or else in Roots."""

    def attempt(values: Values) -> Model | None:
        own = dict(zip(subsystem.equations.symbols, values, strict=True))
        return accept([own.get(s, other) for s, other in enumerate(others)])

    subsystem = subsystem.with_rationals
    patience = _GUESS_SECONDS if subsystem.is_solved else None
    with suppress(deadline.Expired, LimitError), deadline.after(patience):
        guessed = guesses(subsystem.newton, subsystem.source, degree) if subsystem.unknowns else None
        if guessed is not None and (model := attempt(subsystem.values_at(guessed))) is not None:
            return model
    deadline.check()
    return attempt(subsystem.values) if subsystem.is_solved else None


def _roundings(point: Point, box: Box, compiled: Compiled) -> Iterator[tuple[Point, list[fmpq]]]:
    """Yields ever finer roundings of the point that keep the pinned variables."""
    # Whole radians often make two angles equal. Equations then hold in rationals with no rounding to
    # allow for, and a reader who evaluates the sines in floating point would reject the model.
    has_angles = any(call.function in (SIN, COS) for call in compiled.circuit.calls.values())
    for floats, exact in roundings(point, box, least_digits=int(has_angles)):
        for s, value in compiled.pinned.items():
            floats[s], exact[s] = to_float(value), value
        yield floats, exact


def roundings(point: Point, box: Box, least_digits: int = 0) -> Iterator[tuple[Point, list[fmpq]]]:
    """Yields ever finer roundings of the point, as floats and exactly."""
    if not all(abs(x) < 1e300 for x in point):
        return
    sizes = [max(abs(x), 1.0) for x in point]
    # A variable that is pinned to a sliver is rounded like a free one: its bounds are likely short.
    widths = [
        hi - lo if hi - lo > 1e-13 * abs(x) + 1e-300 else 1.0 for x, (lo, hi) in zip(point, box, strict=True)
    ]
    places = [least_digits - math.floor(math.log10(unit)) for unit in map(min, sizes, widths)]
    previous = None
    for digits in (0, 1, 2, 3, 4, 5, 6, None, 8, 10, 13, 17, 400):
        if digits is None:  # a lone solution, such as a touching point, may be a simple fraction
            exact = [_simple_fraction(x) for x in deadline.paced(point)]
            yield [to_float(value) for value in exact], exact
        elif (
            rounded := [round(x, p + digits) for x, p in deadline.paced(zip(point, places, strict=True))]
        ) != previous:
            previous = rounded
            yield list(rounded), [rational(x, "a coordinate") if x else ZERO for x in deadline.paced(rounded)]


def _simple_fraction(x: float) -> fmpq:
    radius = 1e-6 * max(abs(x), 1e-3)
    return simplest_between(from_float(x) - from_float(radius), from_float(x) + from_float(radius))
