"""A box around the origin in which a smooth term is negative, but at the origin itself.

Put x = s y, with y on a face of the state's box. If the first m derivatives in s vanish at s = 0, and the
next one is negative up to s = r, then so is the term, by Taylor's theorem. The solver's charts do this by
themselves for polynomials in a few states.
"""

from fractions import Fraction

import polyar as pa
from polyar.control.common.inputs import unused_name
from polyar.control.common.parameters import where_undefined
from polyar.control.common.solving import solve
from polyar.control.stability.dynamics import DynamicalSystem
from polyar.runtime import deadline
from polyar.runtime.searches import Steps

_HIGHEST_ORDER = 6
_REACHES = [Fraction(1, 4**power) for power in range(1, 11)]
_QUESTION_SECONDS = 1.0


def negative_core(term: pa.Term, system: DynamicalSystem) -> Steps[pa.Formula]:
    """Returns the formula of such a box, or false if none is found."""
    name, sides = unused_name("ray", term, system.state), system.sides(1)
    s, ys = pa.Real(name, 0, 1), [pa.Real(f"{name}{k}", *side) for k, side in enumerate(sides)]
    on_a_face = pa.any_of(y == end for y, side in zip(ys, sides, strict=True) for end in side if end)
    slopes: list[pa.Term] = [pa.substitute(term, {x: s * y for x, y in zip(system.state, ys, strict=True)})]
    while (yield from _is_impossible(s == 0, slopes[-1] != 0)):
        if len(slopes) > _HIGHEST_ORDER:
            return pa.any_of()
        slopes.append(slopes[-1].diff(s))
    rises = on_a_face & (slopes[-1] >= 0)
    if (yield from _is_impossible(s == 0, rises)):
        for reach in _REACHES:
            is_defined = yield from _is_impossible(s <= reach, where_undefined(slopes))
            if is_defined and (yield from _is_impossible(s <= reach, rises)):
                return system.scaled_box(reach)
    return pa.any_of()


def _is_impossible(*formulas: pa.Formula) -> Steps[bool]:
    """Says whether the solver refutes the formulas in a time that is small beside the call's own."""
    yield
    return solve(*formulas, seconds=max(_QUESTION_SECONDS, deadline.elapsed())).status == pa.Status.UNSAT
