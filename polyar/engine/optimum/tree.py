"""The tree for a minimum, with its search for better models."""

from collections.abc import Iterator
from math import inf, isfinite
from time import perf_counter

import numpy as np
from flint import fmpq

from polyar.engine import policy
from polyar.engine.incumbent import Incumbent
from polyar.engine.optimum.improver import Improver
from polyar.engine.optimum.model_search import ModelSearch
from polyar.exact.numbers import enclose, from_float
from polyar.expr.model import Model
from polyar.runtime.backoff import Backoff
from polyar.theory.relaxation.bounding import Relaxation
from polyar.theory.relaxation.cell import Cell
from polyar.theory.relaxation.cycles import OddCycles
from polyar.theory.relaxation.lifting import Lifting
from polyar.theory.relaxation.semidefinite import sum_of_squares
from polyar.theory.relaxation.tree import Tree

# More products must close this part of the root's gap in so many rounds.
_WORTH_WIDENING, _TRIAL_ROUNDS = 0.25, 3
_WORTH_CYCLES, _MOST_CYCLE_ROUNDS = 0.003, 40  # of all that cycles have gained, in the last two rounds
_SQUARES_WAIT = 0.3  # seconds, since a semidefinite program loads SciPy
_WORTH_A_SUM, _MOST_SUMS = 0.5, 100  # of a cell's gap, which a sum of squares must close


class OptimumTree:
    """A tree that bounds the cost from below, and tries its cells' solutions as better models.

    It raises `LimitError` if the relaxation is too large.
    """

    @np.errstate(all="ignore")
    def __init__(self, improver: Improver, incumbent: Incumbent, memory: int) -> None:
        self._improver, self._incumbent, self._level = improver, incumbent, improver.level
        compiled = improver.compiled
        self._relaxation = self._best_relaxation()
        self.tree = Tree(
            compiled,
            compiled.circuit.roots,
            self._relaxation,
            self._level,
            memory,
            strengthen=self._strengthen,
        )
        self.variables = len(compiled.domain)
        self._models = ModelSearch(improver, incumbent, self.tree)
        self._cut_for: Model | None = None
        self._closing: fmpq | None = None  # the ceiling is the first float from there
        self._steps: Iterator[None] | None = None
        self._sums, self._sums_left = Backoff(patience=1), _MOST_SUMS
        self._seconds, cycles = 0.0, OddCycles(self._relaxation.lifting.columns)
        self._cycles = cycles if cycles.has_cycles else None  # until the root is done with them
        self._first_cut = len(self._relaxation.lifting.constraints)
        self._root_bounds: list[float] = []  # before each round of cycles

    def close(self) -> None:
        self._models.close()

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
            yield from self._models.polish_best()
            if incumbent.best is not self._cut_for:
                closing = incumbent.closing_level()
                self._closing = closing if self._closing is None else min(self._closing, closing)
                tree.ceiling, self._cut_for = enclose(self._closing)[1], incumbent.best
            was_busy = yield from self._models.try_assignments(self._seconds)
            if not was_busy and (cell := tree.step()) is not None:
                yield from self._models.try_cell(cell, self._seconds)
            yield

    def _strengthen(self, cell: Cell) -> bool:
        """Tries to add rows that hold on every cell, and says whether it did."""
        return self._add_odd_cycles(cell) or self._add_sum_of_squares(cell)

    def _add_odd_cycles(self, cell: Cell) -> bool:
        """Cuts off the root's solution, for as long as that raises its bound."""
        cycles, bounds = self._cycles, self._root_bounds
        if cycles is None or cell is not self.tree.root or cell.errors is None:
            return False
        if not policy.may_load("scipy.sparse.csgraph"):
            return False
        bounds.append(float(cell.box[self._level, 0]))
        is_stalled = len(bounds) > 3 and not bounds[-1] - bounds[-3] > _WORTH_CYCLES * (
            bounds[-1] - bounds[0]
        )
        rows = [] if is_stalled or len(bounds) > _MOST_CYCLE_ROUNDS else cycles.violated_at(cell.point)
        self._relaxation.drop_slack_rows(cell, self._first_cut)
        for row in rows:
            self._relaxation.lifting.add_implied(row)
        self._cycles = cycles if rows else None
        return bool(rows)

    def _add_sum_of_squares(self, cell: Cell) -> bool:
        bound, ceiling = float(cell.box[self._level, 0]), self.tree.ceiling
        if self._seconds < _SQUARES_WAIT or ceiling == inf or not self._sums_left or not self._sums.is_due():
            return False
        row = sum_of_squares(self._relaxation, cell, self._level, bound + _WORTH_A_SUM * (ceiling - bound))
        self._sums.note(row is not None)
        if row is not None:
            self._sums_left -= 1
            self._relaxation.lifting.add_implied(row)
        return row is not None
