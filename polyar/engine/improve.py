"""Local improvement of an objective, in floats, and its first lower bound."""

from collections.abc import Sequence
from math import isfinite

from flint import fmpq

from polyar import deadline
from polyar.engine.options import Options
from polyar.engine.workspace import Workspace
from polyar.errors import LimitError
from polyar.expr import nodes as n
from polyar.expr.arithmetic import to_float
from polyar.expr.model import Model
from polyar.expr.nodes import Formula, Term, Variable
from polyar.expr.numbers import from_float, nearest_float
from polyar.kernel import Descent
from polyar.theory.compiled import Compiled

_MOST_ROUNDS = 200
_SECONDS = 0.02  # for one descent


class LocalOptimiser:
    """Works on the assertions and `cost <= level`, where the level is one more variable."""

    def __init__(self, assertions: Sequence[Formula], cost: Term, options: Options) -> None:
        level = n.fresh_real()
        self._compiled: Compiled | None
        try:
            self._compiled = Workspace([*assertions, cost <= level], options).compiled
        except LimitError:
            self._compiled = None
        else:
            self._level = next(s for s, v in enumerate(self._compiled.circuit.reals) if v is level)

    def lower_bound(self) -> fmpq | None:
        """What contraction proves of the level holds for the cost."""
        if self._compiled is None or not isfinite(least := self._compiled.domain[self._level][0]):
            return None
        return from_float(least)

    def improve(
        self, model: Model, lower: fmpq | None, upper: fmpq, precision: fmpq
    ) -> tuple[dict[Variable, float], float] | None:
        """A point with the model's Booleans, and a level below `upper` that it seems to reach."""
        compiled = self._compiled
        if compiled is None:
            return None
        circuit, box = compiled.circuit, list(compiled.domain)
        literals = [*circuit.roots, *(node if model[b] else -node for b, node in circuit.booleans.items())]
        point = compiled.point({v: to_float(x) for v, x in model._values.items() if not isinstance(x, bool)})
        start = reached = nearest_float(upper)
        floor = -1e30 if lower is None else nearest_float(lower)
        step, finest = max(1.0, abs(reached)), max(nearest_float(precision), 1e-14 * abs(reached))
        for _ in range(_MOST_ROUNDS):
            deadline.check()
            if step < finest / 4 or reached <= floor:
                break
            level = max(floor, reached - step)
            box[self._level] = (level, level)
            descent = Descent(compiled.program, literals, box)
            if descent.search(point, 1, 0, _SECONDS):
                point, reached, step = descent.point, level, 2 * step
            else:
                step = (reached - level) / 4
        values: dict[Variable, float] = {
            v: x for v, x in zip(circuit.reals, point, strict=True) if v is not None
        }
        return (values, reached) if reached < start - 2 * finest else None
