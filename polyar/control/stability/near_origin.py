"""A box around the origin in which a term with divisions or functions is negative, but at the origin itself.

Put x = s y, with y on a face of the state's box. If the first m derivatives in s vanish at s = 0, and the
next one is negative up to s = r, then so is the term, by Taylor's theorem. Charts do it for polynomials.
"""

from fractions import Fraction

import polyar as pa
from polyar.control.common.inputs import unused_name
from polyar.control.common.parameters import where_undefined
from polyar.control.common.solving import solve
from polyar.control.stability.fields import System
from polyar.runtime import deadline

_HIGHEST_ORDER = 6
_REACHES = [Fraction(1, 4**power) for power in range(1, 11)]
_QUESTION_SECONDS = 1.0


def negative_core(term: pa.Term, system: System) -> pa.Formula:
    """That the state is in such a box. It is false if none is found."""

    def is_impossible(*formulas: pa.Formula) -> bool:
        seconds = max(_QUESTION_SECONDS, deadline.elapsed())
        return solve(*formulas, seconds=seconds).status == pa.Status.UNSAT

    name, sides = unused_name("ray", term, system.state), system.sides(1)
    s, ys = pa.Real(name, 0, 1), [pa.Real(f"{name}{k}", *side) for k, side in enumerate(sides)]
    on_a_face = pa.any_of(y == end for y, side in zip(ys, sides, strict=True) for end in side if end)
    slopes: list[pa.Term] = [pa.substitute(term, {x: s * y for x, y in zip(system.state, ys, strict=True)})]
    while is_impossible(s == 0, slopes[-1] != 0):
        if len(slopes) > _HIGHEST_ORDER:
            return pa.any_of()
        slopes.append(slopes[-1].diff(s))
    if is_impossible(s == 0, on_a_face, slopes[-1] >= 0):
        for reach in _REACHES:
            if is_impossible(s <= reach, where_undefined(slopes)) and is_impossible(
                s <= reach, on_a_face, slopes[-1] >= 0
            ):
                return scaled_box(system, reach)
    return pa.any_of()


def scaled_box(system: System, factor: Fraction) -> pa.Formula:
    sides = zip(system.state, system.sides(1), strict=True)
    return pa.all_of((factor * lower <= x, x <= factor * upper) for x, (lower, upper) in sides)
