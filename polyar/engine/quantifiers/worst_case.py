"""Moves a counterexample to where it breaks a formula most. The first one found may barely cut a proposal."""

from collections.abc import Mapping
from contextlib import suppress

from flint import fmpq

from polyar.engine.cost_problem import CostProblem
from polyar.engine.incumbent import Incumbent
from polyar.errors import LimitError
from polyar.exact.arithmetic import to_float
from polyar.exact.numbers import from_float, simplest_between
from polyar.expr import nodes as n
from polyar.expr.model import Model
from polyar.expr.nodes import Formula, Node
from polyar.expr.walk import substitute
from polyar.rewrite.definitions import Keep
from polyar.rewrite.loosen import weakened
from polyar.rewrite.skolem import Universal
from polyar.runtime import deadline

_GAP = fmpq(1, 10**9)
_KEPT = fmpq(98, 100), fmpq(99, 100)  # of the worst violation, by a point with short decimals
_STARTS = 3  # of local search at each level: the last point, a corner, and one inside
_REACH = 4  # how far an unbounded variable may move, over its size
_SECONDS = 0.5


def worsened(universal: Universal, proposal: Mapping[Node, Node], found: Model) -> Model:
    """Returns a counterexample that breaks the body by more, or else the one found.

    Only the comparisons that mention the proposal count, since the others say where the body applies.
    """
    margin = n.fresh_real()
    body = weakened(universal.body, margin, proposal)
    if body is universal.body:
        return found
    formulas = [n.as_formula(substitute(~body, proposal)), margin >= 0, *_confined(found)]
    with suppress(LimitError, deadline.Expired), deadline.after(_SECONDS):
        problem = CostProblem(formulas, Incumbent(margin, -1, _GAP), Keep.PRODUCTS)
        if (located := problem.locate(Model._of({**found._values, margin: fmpq(0)}))) is not None:
            part, point = located[0], problem.descend(*located, _STARTS)
            if 0 < (violation := -problem.cost_at(point)) < 1e300:
                level = -simplest_between(*(share * from_float(violation) for share in _KEPT))
                return problem.model_at(part, point, [level]) or found
    deadline.check()
    return found


def _confined(found: Model) -> list[Formula]:
    formulas: list[Formula] = []
    for variable, value in found._values.items():
        if isinstance(variable, n.Real) and not isinstance(value, bool):
            reach = _REACH * (1 + int(abs(to_float(value))))
            formulas += [variable >= -reach] if variable.lower is None else []
            formulas += [variable <= reach] if variable.upper is None else []
    return formulas
