"""One check's question, and the way from a suggested point to its answer."""

from collections.abc import Mapping, Sequence
from math import inf
from time import monotonic

from polyar import deadline
from polyar.engine.backends import Backends
from polyar.engine.outcome import Stats
from polyar.engine.workspace import Workspace
from polyar.expr.model import Model
from polyar.expr.nodes import Formula, Variable
from polyar.kernel import Box, Descent, Point
from polyar.theory.geometry import covers
from polyar.theory.refinement import Refinement
from polyar.theory.witness import realise

_MOST_LEFTOVERS = 16  # from one assignment at a time
_LONGEST_DESCENT = 0.1  # seconds in the kernel, during which Ctrl-C waits


class Goal:
    """The assumptions are Boolean variables of the problem, or their negations."""

    def __init__(
        self, space: Workspace, assumptions: Sequence[Formula], hint: Mapping[Variable, float], stats: Stats
    ) -> None:
        self.space, self.assumptions, self.hint, self.stats = space, assumptions, hint, stats
        self.literals = [literal for literal in map(space.literal, assumptions) if literal is not None]
        self.searches_locally = space.options.refinement == "bisect"
        self.backends = Backends(space, assumptions)
        self._started = monotonic()
        # What the activities tell each other and the policy:
        self.assignment_search: Refinement | None = None  # the lazy loop's current one
        self.leftovers: list[Box] = []  # of assignments, waiting for a back end
        self.backends_take_leftovers = False
        self.waits_for_backends = False  # the lazy loop does, and until then its retries are futile
        self.stalled_point: Point | None = None  # where the boxes of an assignment piled up
        self.useless_points = 0  # of the witness search: they held in floats but gave no model
        self.executor_headway_at = -inf  # the age at which a task last split or refuted a box
        self.executor_open_share = 1.0

    @property
    def age(self) -> float:
        return monotonic() - self._started

    def searches(self) -> list[Refinement]:
        return [search for search in (self.assignment_search, self.space.paving) if search is not None]

    def leave_to_backends(self, boxes: list[Box]) -> bool:
        """False if there is none to take them."""
        if self.backends_take_leftovers:
            known = [*self.space.refuted_regions, *self.leftovers]
            self.leftovers += [
                box for box in boxes[:_MOST_LEFTOVERS] if not any(covers(k, box) for k in known)
            ]
        return self.backends_take_leftovers

    def descend(self, descent: Descent, first: Point | None, starts: int) -> bool:
        seconds = min(_LONGEST_DESCENT, deadline.remaining())
        return descent.search(first, starts, self.space.random.getrandbits(63), seconds)

    def witness(
        self,
        literals: Sequence[int],
        assignment: Sequence[int],
        box: Box,
        first: Point | None,
        starts: int = 1,
    ) -> Model | None:
        """A model with the assignment's Booleans, by local search on the literals that it needs."""
        compiled = self.space.compiled
        descent = Descent(compiled.program, literals, box)
        if not self.descend(descent, first, starts):
            return None
        booleans: Mapping[Variable, bool] = {
            b: assignment[k - 1] > 0 for b, k in compiled.circuit.booleans.items()
        }
        return realise(self.space.problem, compiled, descent, box, booleans, self.assumptions)

    def witness_near(self, point: Point) -> Model | None:
        """A model near a point that was found without regard to the Booleans."""
        space, compiled = self.space, self.space.compiled
        if not compiled.circuit.booleans:
            return self.witness([*compiled.circuit.roots, *self.literals], (), compiled.domain, point)
        proposer = space.spare_proposer if space.proposer.is_busy else space.proposer
        if not proposer.solve([*self.literals, *compiled.truths(point)]):
            return None
        assignment = proposer.assignment()
        needed = space.implicants.needed(assignment, self.literals, coarse=True)
        return self.witness(needed, assignment, compiled.domain, point)
