"""One check's question, and the way from a suggested point to its answer."""

from collections.abc import Mapping, Sequence
from functools import partial
from math import inf, isqrt
from time import monotonic
from typing import TYPE_CHECKING

from polyar import limits
from polyar.engine.backends import Backends
from polyar.engine.outcome import Stats
from polyar.engine.workspace import Workspace
from polyar.expr.model import Model
from polyar.expr.nodes import Formula, Variable
from polyar.kernel import Box, Descent, Point
from polyar.runtime import deadline
from polyar.theory.boxes.refinement import Refinement
from polyar.theory.geometry import covers
from polyar.theory.roots.subsystem import Subsystem
from polyar.theory.witnesses.witness import Values, exact_witness, model_at, model_of

if TYPE_CHECKING:
    from polyar.sat.proposer import Proposer

_MOST_LEFTOVERS = 16  # from one assignment at a time
_LONGEST_DESCENT = 0.1  # seconds in the kernel, during which Ctrl-C waits
# Up to these degrees a root is written in algebraic numbers. Two of the first can just be multiplied.
_DEGREE, _DEGREE_IN_A_LIST = isqrt(limits.MAX_ALGEBRAIC_DEGREE), 4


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
        self.isolates_roots = False  # so that the back ends wait for their turn at a leftover box
        self.held_model: Model | None = None  # it has a Root, and plainer values may yet be found
        self.chart_seconds = 0.0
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

    def exclude(self, regions: Sequence[Box]) -> None:
        """Takes regions that hold no further solution out of every search, now and later."""
        for region in regions:
            self.space.exclude(region)
            if self.assignment_search is not None:
                self.assignment_search.exclude(region)
            self.leftovers = [box for box in self.leftovers if not covers(region, box)]

    def free_proposer(self) -> "Proposer":
        return self.space.spare_proposer if self.space.proposer.is_busy else self.space.proposer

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
        if not self.descend(descent, first, starts) or self.space.is_excluded(descent.point):
            return None
        degree = self._degree if self.held_model is None else None
        return exact_witness(
            compiled, descent, box, partial(self._accept, assignment), degree, self.space.seeks_centre
        )

    def witness_near(self, point: Point, box: Box | None = None) -> Model | None:
        """A model near a point that was found without regard to the Booleans."""
        space, compiled = self.space, self.space.compiled
        if not compiled.circuit.booleans:
            return self.witness([*compiled.circuit.roots, *self.literals], (), box or compiled.domain, point)
        if (assignment := self._assignment(compiled.truths(point))) is None:
            return None
        needed = space.implicants.needed(assignment, self.literals, coarse=True)
        return self.witness(needed, assignment, box or compiled.domain, point)

    def witness_with(self, booleans: Sequence[int], point: Point) -> Model | None:
        """A model near the point, in which those literals of Booleans are true."""
        compiled = self.space.compiled
        if (assignment := self._assignment(booleans) if compiled.circuit.booleans else []) is None:
            return None
        chosen = [assignment[node - 1] for node in compiled.circuit.booleans.values()]
        literals = [*compiled.circuit.roots, *self.literals, *chosen]
        box = compiled.program.examine(literals, compiled.domain, True)[0]
        return None if box is None else self.witness(literals, assignment, box, point)

    def witness_at(self, root: Subsystem, truths: Sequence[int]) -> Model | None:
        """A model at a root that gives every variable a value, and makes those literals true."""
        assignment = self._assignment(truths) if self.space.compiled.circuit.booleans else []
        if assignment is None:
            return None
        return model_at(root, root.start, partial(self._accept, assignment), self._degree)

    def _assignment(self, truths: Sequence[int]) -> list[int] | None:
        proposer = self.free_proposer()
        return proposer.assignment() if proposer.solve([*self.literals, *truths]) else None

    @property
    def _degree(self) -> int:
        return _DEGREE_IN_A_LIST if self.space.lists_solutions else _DEGREE

    def _accept(self, assignment: Sequence[int], values: Values) -> Model | None:
        space = self.space
        booleans: dict[Variable, bool] = {
            b: assignment[k - 1] > 0 for b, k in space.compiled.circuit.booleans.items()
        }
        model = model_of(space.problem, space.compiled, values, booleans, self.assumptions)
        may_wait = space.prefers_plain_values and space.problem.is_algebraic
        if model is None or not may_wait or not model._has_roots:
            return model
        self.held_model = self.held_model or model
        return None
