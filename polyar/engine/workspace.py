"""All that is known about one list of assertions. It outlives a check, so the next one loses nothing."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from random import Random
from typing import TYPE_CHECKING, TypeVar

from polyar.caching import cached_property
from polyar.engine.options import Options
from polyar.errors import LimitError, PolyARError
from polyar.expr import nodes as n
from polyar.expr.nodes import Formula
from polyar.kernel import Box, Point, Ranges
from polyar.rewrite.definitions import Keep
from polyar.rewrite.problem import Problem
from polyar.sat.implicant import Implicants
from polyar.theory.boxes.refinement import Refinement, bisection
from polyar.theory.compiled import Compiled
from polyar.theory.geometry import covers, hull_of

if TYPE_CHECKING:
    from polyar.sat.proposer import Proposer
    from polyar.theory.boxes.abstraction import Abstraction
    from polyar.theory.linear.linearisation import Linearisation

_MOST_INHERITED = 4096
_State = TypeVar("_State")


class Workspace:
    """The presolved problem, its paving and its clauses, and all that has been proved to hold no solution.

    `parent` is the workspace of some of the assertions. If it `lists_solutions`, then `unsat` means that
    there is no further one. If it `seeks_centre`, a model lies far from every boundary, and not just clear of
    them.
    """

    def __init__(
        self,
        assertions: Sequence[Formula],
        options: Options,
        parent: "Workspace | None" = None,
        lists_solutions: bool = False,
        seeks_centre: bool = False,
    ) -> None:
        # Substituting along a chain of equations gives few variables, and degrees that no box can bound.
        self.problem = Problem(assertions, Keep.DEGREES if lists_solutions else Keep.NOTHING)
        self.options, self.lists_solutions, self.seeks_centre = options, lists_solutions, seeks_centre
        self.random = Random(options.seed)
        self.refuted_regions: list[Box] = []
        self.refuted_values: list[Ranges] = []
        self.refuted_literals: list[list[int]] = []  # the cores of assignments
        self.assignment_searches: list[Refinement] = []  # while `searching`
        self.paving_is_inherited = self.has_refuted_infinity = False
        self.blocked: list[Formula] = []  # what the back ends must be told of the solutions listed so far
        self.confines: Box | None = None  # a box outside which this workspace is not responsible
        self._parent = parent
        self._proposer: Proposer | None = None
        self._linearisations: dict[bool, Linearisation] = {}
        self._kept: dict[type, object] = {}

    def kept(self, kind: type[_State]) -> _State:
        """Returns the state of that class that a method keeps here from one check to the next."""
        if not isinstance(state := self._kept.get(kind), kind):
            state = self._kept[kind] = kind()
        return state

    def searches(self) -> list[Refinement]:
        """Returns the searches that are going on: those of assignments, and the paving."""
        return [*self.assignment_searches, self.paving]

    @contextmanager
    def searching(self, literals: Sequence[int], box: Box) -> Iterator[Refinement]:
        """Opens a search for one assignment, from which whatever is refuted meanwhile is excluded."""
        self.assignment_searches.append(search := self.refinement(literals, [box]))
        try:
            yield search
        finally:
            self.assignment_searches.remove(search)

    def exclude(self, region: Box) -> None:
        """Takes a region that holds no further solution out of every search, now and later."""
        for search in self.searches():
            search.exclude(region)
        self.refuted_regions.append(region)

    def exclude_values(self, ranges: Ranges) -> None:
        """Takes out of every search the points at which some polynomials lie within those ranges."""
        for search in self.searches():
            search.exclude_values(ranges)
        self.refuted_values.append(ranges)

    def is_refuted(self, box: Box) -> bool:
        return any(covers(region, box) for region in self.refuted_regions)

    def is_excluded(self, point: Point) -> bool:
        return self.is_refuted([(x, x) for x in point])

    def confined_to(self, boxes: list[Box], seed: int) -> "Workspace":
        """Returns a workspace whose `unsat` speaks of these boxes only, so it shares no findings."""
        part = Workspace((), self.options._replace(seed=self.options.seed + seed))
        part.problem, part.compiled, part.confines = self.problem, self.compiled, hull_of(boxes)
        part.paving = part.refinement(self.compiled.circuit.roots, boxes, shared=True)
        return part

    @cached_property
    def compiled(self) -> Compiled:
        return Compiled(self.problem.presolved.circuit)

    @cached_property
    def implicants(self) -> Implicants:
        return Implicants(self.compiled.circuit, self.compiled.unbounded_atoms())

    @property
    def proposer(self) -> "Proposer":
        """Returns a proposer without the theory, for short calls while the lazy loop's own is in a search."""
        from polyar.sat.proposer import Proposer  # a check that ends early never loads PySAT

        if self._proposer is None or not self._proposer.is_usable:
            self._proposer = Proposer(self.compiled.circuit)
        return self._proposer

    def linearisation(self, has_products: bool = True) -> "Linearisation":
        """Returns a lazy loop's clauses, tableau and lemmas. After an error in a search they start anew."""
        from polyar.theory.linear.linearisation import Linearisation

        if (kept := self._linearisations.get(has_products)) is None or not kept.proposer.is_usable:
            kept = self._linearisations[has_products] = Linearisation(self.compiled, has_products)
        return kept

    @cached_property
    def abstraction(self) -> "Abstraction":
        from polyar.theory.boxes.abstraction import Abstraction

        return Abstraction(self.compiled)

    @property
    def is_compiled(self) -> bool:
        return "compiled" in vars(self)

    @property
    def has_paving(self) -> bool:
        return "paving" in vars(self)

    @cached_property
    def paving(self) -> Refinement:
        """Returns the one tree of boxes that serves every assignment and every check."""
        inherited, self._parent = self._inherited_boxes(), None
        boxes = [self.compiled.domain] if inherited is None else inherited
        self.paving_is_inherited = inherited is not None
        return self.refinement(self.compiled.circuit.roots, boxes, shared=True)

    def refinement(self, literals: Sequence[int], boxes: list[Box], shared: bool = False) -> Refinement:
        """Starts a search for solutions of the literals. One that is not shared takes a single box."""
        options = self.options
        compiled = self.compiled if shared else self.compiled.restricted(boxes[0])
        search: Refinement
        if options.refinement == "inscribed":
            from polyar.theory.inscribed.carving import Carving

            search = Carving(compiled, literals, boxes, self._templates(), options.volume_threshold)
        else:
            search = bisection(compiled, literals, boxes, shared, not options.backends, options.paving_memory)
        for region in self.refuted_regions:
            search.exclude(region)
        for ranges in self.refuted_values:
            search.exclude_values(ranges)
        return search

    def _templates(self) -> list[list[float]] | None:
        """Returns the user's directions, with a column for each variable that presolve left."""
        templates = self.options.templates
        if templates is None:
            return None
        reals: list[object] = [v for v in self.problem.variables if isinstance(v, n.Real)]
        if len(templates[0]) != len(reals) or len(templates) <= len(reals):
            raise PolyARError(
                f"templates must have {len(reals)} columns, one for each real variable, and more rows"
            )
        column = {variable: k for k, variable in enumerate(reals)}
        return [
            [row[column[v]] if v in column else 0.0 for v in self.compiled.circuit.reals] for row in templates
        ]

    def _inherited_boxes(self) -> list[Box] | None:
        """Returns the parent's open boxes, if they are of use.

        More assertions leave fewer solutions, so the parent's open boxes still hold them all.
        """
        parent = self._parent
        if parent is None or not parent.has_paving:
            return None
        place: dict[object, int] = {
            variable: s for s, variable in enumerate(self.compiled.circuit.reals) if variable is not None
        }
        old = parent.compiled.circuit.reals
        if not 1 < parent.paving.open_count <= _MOST_INHERITED:
            return None
        if not all(variable in place for variable in old):  # the boxes' shadows would overlap
            return None
        boxes = []
        for source in parent.paving.open_boxes():
            box = list(self.compiled.domain)
            for variable, (lo, hi) in zip(old, source, strict=True):
                s = place[variable]
                box[s] = max(lo, box[s][0]), min(hi, box[s][1])
            boxes += [box] if all(lo <= hi for lo, hi in box) else []
        return boxes

    def has_literals_for(self, assumptions: Sequence[Formula]) -> bool:
        try:
            return all(self.literal(assumption) is not None for assumption in assumptions)
        except LimitError:
            return False

    def literal(self, assumption: Formula) -> int | None:
        """Returns the literal of a Boolean variable of the problem, or of its negation."""
        negated = isinstance(assumption, n.Not)
        literal = self.problem.presolved.literals.get(assumption.args[0] if negated else assumption)
        return literal if literal is None or not negated else -literal
