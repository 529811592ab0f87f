"""Seeks a model that differs from the last one in few variables, so that few values are checked anew."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import compress, count, islice
from operator import ne

from polyar.engine.incremental.growing import GrowingWorkspace
from polyar.engine.incremental.stack import AssertionStack
from polyar.errors import LimitError, Undefined
from polyar.expr.evaluate import Value
from polyar.expr.model import Model
from polyar.expr.nodes import Formula, Variable
from polyar.expr.walk import postorder
from polyar.kernel import Box, Descent, Point
from polyar.runtime import deadline
from polyar.theory.witnesses.witness import roundings

_DESCENT_SECONDS = 0.01
_ROUNDINGS = 7


class NearbySearch:
    """Local search in a box, from the stack's values. Booleans keep theirs unless `signs` has others."""

    def __init__(self, space: GrowingWorkspace, stack: AssertionStack, box: Box, signs: list[int]) -> None:
        self._space, self._stack, self._box = space, stack, box
        self._program, self._circuit = space.compiled.program, space.compiled.circuit
        self._booleans: dict[Variable, Value] = {
            b: signs[node] > 0 if signs[node] else stack.values.get(b, False)
            for b, node in self._circuit.booleans.items()
        }
        chosen = [node if self._booleans[b] else -node for b, node in self._circuit.booleans.items()]
        self._literals = [*self._circuit.roots, *space.literals, *chosen]
        self._descent = Descent(self._program, self._literals, box)
        self._old = list(map(stack.floats.get, self._circuit.reals, space.point))

    def model(self, changing: Iterable[Formula], guess: Point | None = None) -> Model | None:
        """Seeks a model in which the variables of those formulas may change. They start from the `guess`."""
        free = list(compress(count(), map(set(postorder(changing)).__contains__, self._circuit.reals)))
        start = list(self._old)
        if guess is not None:
            for s in free:
                start[s] = guess[s]
        if not self._descent.search(start, 1, 0, self._seconds()):
            return None
        point = self._descent.point
        return self._rounded(point, sorted({*free, *compress(count(), map(ne, point, self._old))}))

    def _seconds(self) -> float:
        return min(_DESCENT_SECONDS, deadline.remaining())

    def _rounded(self, point: Point, moved: list[int]) -> Model | None:
        """Takes the moved variables away from the boundary, and rounds them to short decimals."""
        box, reals = list(zip(point, point, strict=True)), self._circuit.reals
        for s in moved:
            box[s] = self._box[s]
        descent = Descent(self._program, self._literals, box)
        descent.deepen(point, self._seconds())
        point = descent.point
        for floats, exact in islice(
            roundings([point[s] for s in moved], [box[s] for s in moved]), _ROUNDINGS
        ):
            for s, x in zip(moved, floats, strict=True):
                point[s] = x
            if descent.satisfied(point):
                self._space.point = point
                changes = {v: x for s, x in zip(moved, exact, strict=True) if (v := reals[s]) is not None}
                return self._checked(self._booleans | changes)
        return None

    def _checked(self, changes: dict[Variable, Value]) -> Model | None:
        problem = self._space.problem
        with suppress(LimitError, Undefined):
            if problem.presolved.definitions:
                changes = problem.complete(self._stack.values | changes)
            return self._stack.model_with(changes)
        return None
