"""The tree for a minimum, with its search for better models."""

from collections.abc import Iterator
from math import inf, isfinite, sqrt
from time import perf_counter

import numpy as np
from flint import fmpq

from polyar.engine.improve import Improver
from polyar.engine.incumbent import Incumbent
from polyar.exact.numbers import enclose, from_float
from polyar.expr.model import Model
from polyar.kernel import Point
from polyar.runtime.backoff import Backoff
from polyar.theory.relaxation.bounding import Relaxation
from polyar.theory.relaxation.cell import Cell
from polyar.theory.relaxation.lifting import Lifting
from polyar.theory.relaxation.polish import Polisher
from polyar.theory.relaxation.semidefinite import sum_of_squares
from polyar.theory.relaxation.tree import Tree

_WORTH_WIDENING, _TRIAL_ROUNDS = (
    0.25,
    3,
)  # of the root's gap, which more products must close in so many rounds
_SQUARES_WAIT = 0.3  # seconds, since a semidefinite program loads SciPy
_WORTH_A_SUM, _MOST_SUMS = 0.5, 100  # of a cell's gap, which a sum of squares must close
# Seeking models may take this many seconds, and a share of the time that dwindles after the last success.
_SEARCH_GRACE, _SEARCH_SHARE, _FIRST_SUCCESS = 0.05, 0.25, 0.1
_IF_PROMISING, _IF_FRACTIONAL = 2.0, 0.2  # factors on that


class OptimumTree:
    """A tree that bounds the cost from below, and tries its cells' solutions as better models.

    It raises `LimitError` if the relaxation is too large.
    """

    @np.errstate(all="ignore")
    def __init__(self, improver: Improver, incumbent: Incumbent, memory: int) -> None:
        self._improver, self._incumbent, self._level = improver, incumbent, improver.level
        compiled = improver.compiled
        self._relaxation = self._best_relaxation()
        self._polisher, self._domain = Polisher(self._relaxation, self._level), self._relaxation.root()
        self.tree = Tree(
            compiled,
            compiled.circuit.roots,
            self._relaxation,
            self._level,
            memory,
            strengthen=self._strengthen,
        )
        self._polished: Model | None = None
        self._cut_for: Model | None = None
        self._closing: fmpq | None = None  # the ceiling is the first float from there
        self._steps: Iterator[None] | None = None
        self._sums, self._sums_left = Backoff(patience=1), _MOST_SUMS
        self._seconds = self._search_seconds = self._found_at = 0.0

    def _best_relaxation(self) -> Relaxation:
        compiled, level, upper = self._improver.compiled, self._level, self._incumbent.upper
        circuit, box = compiled.circuit, list(compiled.domain)
        if upper is not None:  # with room around the best model, for polishing it
            box[level] = box[level][0], enclose(upper + abs(upper) / 1000 + self._incumbent.tolerance())[1]
        narrowed, signs, _ = compiled.program.examine(circuit.roots, box, True)
        box, signs = (box, []) if narrowed is None else (narrowed, signs)
        lean = Relaxation(Lifting(circuit, circuit.roots, box, signs))
        if not lean.lifting.can_widen:
            return lean
        wide = Relaxation(Lifting(circuit, circuit.roots, box, signs, widely=True))
        least, ceiling = self._trial_bound(lean), box[level][1]
        gap = ceiling - least if ceiling < inf else abs(least)
        return wide if self._trial_bound(wide) > least + _WORTH_WIDENING * gap else lean

    def _trial_bound(self, relaxation: Relaxation) -> float:
        cell = relaxation.root()
        for _ in range(_TRIAL_ROUNDS):
            if not relaxation.propagate(cell) or not relaxation.bound(cell, self._level):
                return inf
            relaxation.relations.add_tangents(cell)
        return float(cell.box[self._level, 0])

    @np.errstate(all="ignore")
    def step(self) -> None:
        steps, self._steps = self._steps or self._run(), None  # an exception ends a generator
        start = perf_counter()
        next(steps)
        self._steps = steps
        self._seconds += perf_counter() - start

    def report(self) -> None:
        """Gives the incumbent the tree's bound."""
        if isfinite(lower := self.tree.lower):
            self._incumbent.raise_lower(from_float(lower))
        elif lower == inf and self._closing is not None:
            self._incumbent.raise_lower(self._closing)

    def _run(self) -> Iterator[None]:
        incumbent, tree = self._incumbent, self.tree
        while True:
            if incumbent.best is not None and incumbent.best is not self._polished:
                self._polished = incumbent.best
                yield from self._polish_model(incumbent.best)
            if incumbent.best is not self._cut_for:
                closing = incumbent.closing_level()
                self._closing = closing if self._closing is None else min(self._closing, closing)
                tree.ceiling, self._cut_for = enclose(self._closing)[1], incumbent.best
            if (cell := tree.step()) is not None and self._is_worth_a_try(cell):
                yield from self._try(cell)
            yield

    def _strengthen(self, cell: Cell) -> bool:
        """Tries to add a sum of squares, which holds on every cell, and says whether it did."""
        bound, ceiling = float(cell.box[self._level, 0]), self.tree.ceiling
        if self._seconds < _SQUARES_WAIT or ceiling == inf or not self._sums_left or not self._sums.is_due():
            return False
        row = sum_of_squares(self._relaxation, cell, self._level, bound + _WORTH_A_SUM * (ceiling - bound))
        self._sums.note(row is not None)
        if row is not None:
            self._sums_left -= 1
            self._relaxation.lifting.add_implied(row)
        return row is not None

    def _polish_model(self, model: Model) -> Iterator[None]:
        if (located := self._improver.locate(model)) is not None:
            part, point = located
            literals = [*part.literals, *self._improver.compiled.truths(point)]
            point[self._level] = self._improver.cost_at(point)
            yield from self._improve(literals, point, inf)

    def _is_worth_a_try(self, cell: Cell) -> bool:
        allowed = _SEARCH_GRACE + _SEARCH_SHARE * sqrt(self._seconds * (self._found_at + _FIRST_SUCCESS))
        if len(self._relaxation.fractional(cell)):
            allowed *= _IF_FRACTIONAL
        elif self._is_promising(cell):
            allowed *= _IF_PROMISING
        return self._search_seconds < allowed

    def _is_promising(self, cell: Cell) -> bool:
        """Says whether the solution would stay under the ceiling if its errors were made good."""
        assert cell.errors is not None
        return bool(2 * cell.errors.losses.sum() < self.tree.ceiling - cell.point[self._level])

    def _offer_projection(self, literals: list[int], point: Point) -> bool:
        improver = self._improver
        if (part := improver.slice(improver.of_booleans(literals))) is None:
            return False
        near = improver.project(part, point)
        return near is not None and improver.cost_at(near) < self.tree.ceiling and improver.offer(part, near)

    def _try(self, cell: Cell) -> Iterator[None]:
        literals, before = self._relaxation.rounded_literals(cell.point), self._seconds
        if len(self._relaxation.fractional(cell)):  # rounding says little of atoms and gates
            literals = self._improver.of_booleans(literals)
        point = cell.point[: len(self._improver.compiled.domain)].tolist()
        if not (self._is_promising(cell) and self._offer_projection(literals, point)):
            yield from self._improve(literals, point, self.tree.ceiling)
        yield
        self._search_seconds += self._seconds - before

    def _improve(self, literals: list[int], point: Point, goal: float) -> Iterator[None]:
        improver, start = self._improver, self._domain.copy()
        start.box[self._level, 1] = inf
        for s, value in improver.integers_near(point, self.tree.variables_of(start)).items():
            start.keep(s, value, value)
        scale = point[self._level] if goal == inf else goal
        if not isfinite(scale) or not self._relaxation.decide(start, literals):
            return
        polished = yield from self._polisher.polish(start, point, improver.precision(scale), goal)
        if polished is None or (part := improver.slice(improver.of_booleans(literals))) is None:
            return
        if improver.offer(part, polished):
            self._polished, self._found_at = self._incumbent.best, self._seconds
