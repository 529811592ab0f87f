"""The way from a point that some method suggests to a checked model."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from math import isqrt

from polyar import limits
from polyar.engine.workspace import Workspace
from polyar.exact.arithmetic import to_float
from polyar.expr.model import Model
from polyar.expr.nodes import Formula
from polyar.kernel import Box, Descent, Point
from polyar.runtime import deadline
from polyar.theory.roots.subsystem import Subsystem
from polyar.theory.witnesses.witness import (
    Values,
    exact_witness,
    is_awkward,
    model_at,
    model_of,
    plain_witness,
)

_LONGEST_DESCENT = 0.1  # seconds in the kernel, during which Ctrl-C waits
_POLISH_SECONDS = 0.05  # for moving a model away from the boundary
# Up to these degrees a root is written in algebraic numbers. Two of the first can just be multiplied.
_DEGREE, _DEGREE_IN_A_LIST = isqrt(limits.MAX_ALGEBRAIC_DEGREE), 4


class WitnessFinder:
    """Completes suggested points to models of one check, whose assumptions are those `literals`.

    If it `prefers_plain_values`, it does not return a model with a Root, whose values cannot be written down.
    The first such model becomes `held_model`, which is the answer unless a plainer one turns up soon.
    If it `seeks_rationals`, the first model with awkward values sets off a short search for a simpler one.
    """

    def __init__(
        self,
        space: Workspace,
        assumptions: Sequence[Formula],
        literals: Sequence[int],
        prefers_plain_values: bool,
        seeks_rationals: bool,
    ) -> None:
        self._space, self._assumptions, self._literals = space, assumptions, literals
        self._holds_roots = prefers_plain_values and not space.lists_solutions
        self._seeks_rationals = seeks_rationals
        self._degree = _DEGREE_IN_A_LIST if space.lists_solutions else _DEGREE
        self.held_model: Model | None = None

    def descend(self, descent: Descent, first: Point | None, starts: int) -> bool:
        """Runs local search briefly, and says whether it reached a point that holds in floats."""
        seconds = min(_LONGEST_DESCENT, deadline.remaining())
        return descent.search(first, starts, self._space.random.getrandbits(63), seconds)

    def for_assignment(
        self,
        literals: Sequence[int],
        assignment: Sequence[int],
        box: Box,
        first: Point | None,
        starts: int = 1,
    ) -> Model | None:
        """Seeks a model with the assignment's Booleans, by local search on the literals that it needs."""
        space = self._space
        descent = Descent(space.compiled.program, literals, box)
        if not self.descend(descent, first, starts) or space.is_excluded(descent.point):
            return None
        degree = self._degree if self.held_model is None else None
        accept = partial(self._accept, assignment)
        return exact_witness(space.compiled, descent, box, accept, degree, space.seeks_centre)

    def near(self, point: Point, box: Box | None = None) -> Model | None:
        """Seeks a model near a point that was found without regard to the Booleans."""
        space, compiled = self._space, self._space.compiled
        box = box or compiled.domain
        if not compiled.circuit.booleans:
            return self.for_assignment([*compiled.circuit.roots, *self._literals], (), box, point)
        if (assignment := self._assignment(compiled.truths(point))) is None:
            return None
        needed = space.implicants.needed(assignment, self._literals, coarse=True)
        return self.for_assignment(needed, assignment, box, point)

    def with_booleans(self, booleans: Sequence[int], point: Point) -> Model | None:
        """Seeks a model near the point, in which those literals of Booleans are true."""
        compiled = self._space.compiled
        if (assignment := self._assignment(booleans)) is None:
            return None
        literals = self._with_booleans_of(assignment)
        box = compiled.program.examine(literals, compiled.domain, True)[0]
        return None if box is None else self.for_assignment(literals, assignment, box, point)

    def at_root(self, root: Subsystem, truths: Sequence[int]) -> Model | None:
        """Seeks a model at a root that gives every variable a value, and makes those literals true."""
        if (assignment := self._assignment(truths)) is None:
            return None
        return model_at(root, root.start, partial(self._accept, assignment), self._degree)

    def at_vertex(self, literals: Sequence[int], assignment: Sequence[int], values: Values) -> Model | None:
        """Returns a model if the simplex's exact values are one. It prefers a nearby one with more room."""
        space, point = self._space, list(map(to_float, values))
        if len(point) < len(space.compiled.domain):
            return None
        if space.is_excluded(point) or (model := self._accept(assignment, values)) is None:
            return None
        with suppress(deadline.Expired), deadline.after(None if space.seeks_centre else _POLISH_SECONDS):
            return self.for_assignment(literals, assignment, space.compiled.domain, point) or model
        return model

    def _assignment(self, truths: Sequence[int]) -> list[int] | None:
        """Extends the literals to an assignment of the circuit. Without Booleans none is needed."""
        if not self._space.compiled.circuit.booleans:
            return []
        proposer = self._space.proposer
        return proposer.assignment() if proposer.solve([*self._literals, *truths]) else None

    def _with_booleans_of(self, assignment: Sequence[int]) -> list[int]:
        circuit = self._space.compiled.circuit
        return [*circuit.roots, *self._literals, *(assignment[k - 1] for k in circuit.booleans.values())]

    def _accept(self, assignment: Sequence[int], values: Values) -> Model | None:
        problem, compiled = self._space.problem, self._space.compiled
        booleans = compiled.circuit.booleans_under(assignment)
        model = model_of(problem, compiled, values, booleans, self._assumptions)
        if (
            model is not None
            and self._seeks_rationals
            and problem.is_algebraic
            and any(map(is_awkward, values))
        ):
            self._seeks_rationals = False
            literals = self._with_booleans_of(assignment)
            model = plain_witness(compiled, literals, values, partial(self._accept, assignment)) or model
        if model is None or not (self._holds_roots and problem.is_algebraic and model._has_roots):
            return model
        self.held_model = self.held_model or model
        return None
