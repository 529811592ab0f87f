"""The exact minimum of a linear problem: the lazy loop, with the simplex minimising for each assignment.

Each optimal vertex is a model, and its cost bounds every later assignment (Sebastiani and Tomasi). Once no
assignment is left, that bound is the minimum.
"""

from time import perf_counter
from typing import TYPE_CHECKING

from flint import fmpq

from polyar.caching import cached_property
from polyar.engine.incumbent import Incumbent
from polyar.engine.optimum.growth import SUPERSEDED
from polyar.engine.optimum.improver import Improver
from polyar.engine.outcome import Outcome, Stats
from polyar.runtime.scheduler import Activity
from polyar.runtime.searches import Steps, Stopwatch

if TYPE_CHECKING:
    from polyar.theory.linear.linearisation import Linearisation


class VertexSearch(Activity[Outcome]):
    """The loop as a companion of every probe, which it ends once it has the minimum. `end` stops it."""

    phase = "lazy loop"

    def __init__(self, improver: Improver, incumbent: Incumbent, stats: Stats) -> None:
        self._improver, self._known, self._stats = improver, incumbent, stats
        self._steps: Steps[None] | None = None
        self._bound: fmpq | None = None  # the least that the level has been kept under
        self._is_over, self._clock = False, Stopwatch()

    @cached_property
    def _linear(self) -> "Linearisation":
        from polyar.theory.linear.linearisation import Linearisation

        linear = Linearisation(self._improver.compiled)
        linear.proposer.propagator.objective = linear.variables[self._improver.level]
        return linear

    @property
    def seconds(self) -> float:
        return self._clock.seconds

    def has_work(self) -> bool:
        return not self._is_over and self._known.best is not None and self._known.lower != self._known.upper

    def can_decide(self) -> bool:
        return self.has_work()

    def step(self, seconds: float) -> Outcome | None:
        steps, self._steps = self._steps or self._clock.timing(self._loop()), None
        end = perf_counter() + seconds
        for _ in steps:  # an exception ends the generator, and the next one goes on from the same clauses
            if perf_counter() >= end:
                self._steps = steps
                return None
        self._is_over = True
        return SUPERSEDED if self._known.is_optimal else None

    def end(self) -> None:
        if self._steps is not None:
            self._steps.close()
        if "_linear" in vars(self):
            self._stats.lemmas += self._linear.lemma_count

    def _loop(self) -> Steps[None]:
        known, proposer = self._known, self._linear.proposer
        while proposer.is_usable and known.upper is not None:
            self._keep_under(known.upper - known.grid_step(), strict=True)
            if not (yield from proposer.search([])):
                assert self._bound is not None
                known.raise_lower(self._bound)
                return
            self._stats.assignments += 1
            if not self._take_vertex():
                return
            yield

    def _take_vertex(self) -> bool:
        """Takes the last assignment's optimum, or cuts it off if it is not whole. Says if that worked."""
        from polyar.theory.linear.lemmas import Candidate

        linear, known, candidate = self._linear, self._known, Candidate(self._linear)
        if candidate.branch():
            return True
        if (least := linear.proposer.propagator.least()) is None:
            return False
        if not self._improver.offer_values(candidate.values(), linear.proposer.assignment()):
            return False
        # Where the optimum is not attained, the model is some way above it.
        infimum, tolerance = fmpq(*least), known.tolerance()
        assert known.upper is not None
        self._keep_under(infimum + (tolerance / 2 if known.upper > infimum + tolerance else 0), strict=False)
        return True

    def _keep_under(self, bound: fmpq, strict: bool) -> None:
        atoms, level = self._linear.atoms, self._linear.variables[self._improver.level]
        self._bound = bound if self._bound is None else min(self._bound, bound)
        atoms.add_lemma([], atoms.below(level, bound, strict))
