"""Takes the best model of a minimum to a local optimum, by SciPy's sequential quadratic programming (Kraft).

It learns the cost's curvature, so it follows the narrow valleys, as of a curve fit, in which the linear steps
of the other searches zigzag. It only suggests a point.
"""

from math import isfinite
from typing import NamedTuple

from flint import fmpq

from polyar.engine import policy
from polyar.engine.cost_problem import Slice
from polyar.engine.optimum.growth import LazyTree
from polyar.engine.optimum.improver import Improver
from polyar.engine.outcome import Outcome
from polyar.exact.numbers import nearest_float
from polyar.expr.model import Model
from polyar.kernel import Descent, Point
from polyar.rewrite.circuit import Circuit
from polyar.runtime import deadline
from polyar.runtime.scheduler import Activity
from polyar.theory.geometry import is_bounded

_MOST_VARIABLES, _MOST_ROWS = 100, 400  # so that one iteration, which is dense, takes milliseconds
_MOST_ITERATIONS, _SECONDS = 300, 0.25  # from one start
_RANDOM_STARTS, _START_SECONDS = 20, 0.02
_TOLERANCE = 1e-3  # of the precision that the gap asks for


class LocalOptimisation(Activity[Outcome]):
    """Starts once from each new best model, when the policy finds that worth loading SciPy.

    Without bounds the tree cannot lead to other valleys, so then it also tries a few random starts.
    """

    phase = "local optimisation"

    def __init__(self, tree: LazyTree) -> None:
        self._tree, self._incumbent = tree, tree.incumbent
        self._tried: Model | None = None
        self._starts_left = _RANDOM_STARTS

    def has_work(self) -> bool:
        best = self._incumbent.best
        has_start = best is not None and (best is not self._tried or self._starts_left > 0)
        is_open = has_start and not self._incumbent.is_optimal
        return is_open and policy.may_optimise_locally(self._tree, self.seconds_run)

    def can_decide(self) -> bool:
        return False

    def step(self, seconds: float) -> None:
        best, improver = self._incumbent.best, self._tree.improver
        located = None
        if best is not None and improver is not None and len(improver.compiled.domain) <= _MOST_VARIABLES:
            located = improver.locate(best)
        if improver is None or located is None:
            self._starts_left = 0
        else:
            part, own = located
            start = own if best is not self._tried else self._random_start(improver, part)
            if start and (point := _local_optimum(improver, part, start)):
                improver.offer(part, point)
        self._tried = self._incumbent.best

    def _random_start(self, improver: Improver, part: Slice) -> Point | None:
        if all(is_bounded(side) for s, side in enumerate(part.box) if s != improver.level):
            self._starts_left = 0
            return None
        self._starts_left -= 1
        descent = Descent(improver.compiled.program, part.literals, part.box)
        return descent.point if descent.search(None, 1, self._starts_left, _START_SECONDS) else None


def _local_optimum(improver: Improver, part: Slice, start: Point) -> Point | None:
    """Returns the last iterate, with the integers, the Booleans and each disjunction's choice held fixed."""
    import numpy as np
    from numpy.typing import NDArray
    from scipy.optimize import minimize

    program, circuit = improver.compiled.program, improver.compiled.circuit
    box = improver.with_integers(part, start).box
    free = [s for s, (lo, hi) in enumerate(box) if lo < hi and s != improver.level]
    point, iterates = np.clip(start, *np.transpose(box)), []

    def at(x: NDArray[np.float64]) -> Point:
        point[free] = x
        return list(map(float, point))

    def jacobian(indices: list[int], x: NDArray[np.float64]) -> NDArray[np.float64]:
        slopes = map(dict, program.gradients(indices, at(x)))
        return np.array([[own.get(s, 0.0) for s in free] for own in slopes])

    def constraint(kind: str, rows: list[_Row]) -> dict[str, object]:
        signs, indices = np.array([row.sign for row in rows]), [row.polynomial for row in rows]
        thresholds = np.array([nearest_float(row.threshold) for row in rows])
        return {
            "type": kind,
            "fun": lambda x: signs * (program.values(indices, at(x)) - thresholds),
            "jac": lambda x: signs[:, None] * jacobian(indices, x),
        }

    def note(x: NDArray[np.float64]) -> None:
        iterates.append(at(x))
        deadline.check()

    descent = Descent(program, part.literals, part.box)
    descent.satisfied(start)  # this makes the disjunctions' choices
    groups = _rows(circuit, descent.chosen, set(free))
    if not free or len(descent.chosen) > _MOST_ROWS or not isfinite(cost := improver.cost_at(start)):
        return None
    index, factor = improver.cost_polynomial
    with deadline.attempt(_SECONDS), np.errstate(all="ignore"):
        # The variables' bounds are among the rows. As `bounds`, they would make SciPy issue warnings.
        minimize(
            lambda x: improver.cost_at(at(x)),
            point[free],
            jac=lambda x: jacobian([index], x)[0] / -factor,
            method="SLSQP",
            constraints=[constraint(kind, rows) for kind, rows in groups.items() if rows],
            callback=note,
            options={"maxiter": _MOST_ITERATIONS, "ftol": _TOLERANCE * improver.precision(cost)},
        )
    return iterates[-1] if iterates else None


class _Row(NamedTuple):
    """The constraint that sign * (polynomial - threshold) is zero, or at least zero."""

    sign: int
    polynomial: int
    threshold: fmpq


def _rows(circuit: Circuit, literals: list[int], free: set[int]) -> dict[str, list[_Row]]:
    """Returns the atoms' literals that have a free variable, under SciPy's names for their two kinds."""
    literals = [x for x in literals if free & circuit.variables_of([circuit.atoms[abs(x)].polynomial])]
    equalities = circuit.equalities(literals)
    rows = (_Row(-1 if x > 0 else 1, *circuit.atoms[abs(x)][:2]) for x in literals)
    return {
        "eq": [_Row(1, *equality) for equality in equalities.items()],
        "ineq": [row for row in rows if row.polynomial not in equalities],
    }
