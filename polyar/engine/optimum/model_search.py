"""Better models for a minimum, from its relaxation's solutions and two searches on the 0-1 columns."""

from collections.abc import Iterator
from functools import partial
from math import inf, isfinite

import numpy as np
from flint import fmpq

from polyar.engine import policy
from polyar.engine.incumbent import Incumbent
from polyar.engine.optimum.improver import Improver
from polyar.engine.optimum.outer_approximation import OuterApproximation
from polyar.expr.model import Model
from polyar.kernel import Point
from polyar.runtime.searches import Steps, Stopwatch
from polyar.theory.relaxation.cell import Cell, Floats
from polyar.theory.relaxation.flips import FlipSearch, flip_search
from polyar.theory.relaxation.polish import Polisher
from polyar.theory.relaxation.tree import Tree

_FLIPS_A_TURN = 1000
_NOTABLE_GAIN = fmpq(1, 300)  # of the cost. The tree finds smaller gains by itself


class _Account(Stopwatch):
    """The seconds of one way to better models, and how many of them had gone by at its last success."""

    found_at = 0.0


class ModelSearch:
    """The searches beside one tree. A method that is given the tree's `seconds` acts only if it is due."""

    def __init__(self, improver: Improver, incumbent: Incumbent, tree: Tree) -> None:
        self._improver, self._incumbent, self._level = improver, incumbent, improver.level
        self._tree, self._relaxation = tree, tree.relaxation
        self._polisher, self._domain = Polisher(self._relaxation, self._level), self._relaxation.root()
        self._outer = OuterApproximation(tree, self._level)
        self._flips: FlipSearch | None = None
        self._has_seen_cell = False
        self._polished: Model | None = None
        self._cell_account, self._flip_account, self._outer_account = _Account(), _Account(), _Account()
        self._found_at = 0.0  # the tree's seconds at the last better model from a cell

    def close(self) -> None:
        self._outer.close()

    def polish_best(self) -> Iterator[None]:
        """Takes a model that another method has found to a local optimum."""
        best, improver = self._incumbent.best, self._improver
        if best is not None and best is not self._polished:
            self._polished = best
            if (located := improver.locate(best)) is not None:
                part, point = located
                literals = [*part.literals, *improver.compiled.truths(point)]
                point[self._level] = improver.cost_at(point)
                yield from self._improve(literals, point, inf)

    def try_assignments(self, seconds: float) -> Steps[bool]:
        """Gives a turn to the flips or to the integer solver. Returns whether either was due."""
        flips, outer = self._flip_account, self._outer_account
        if self._flips is not None and policy.may_flip(seconds, flips.seconds, flips.found_at):
            yield from self._charged(flips, self._flip(self._flips))
        elif (
            self._outer.has_work
            and not flips.found_at  # where flips work, they are the quicker
            and policy.may_approximate(seconds, outer.seconds, outer.found_at, self._tree.ceiling < inf)
        ):
            yield from self._charged(outer, self._approximate())
        else:
            return False
        return True

    def try_cell(self, cell: Cell, seconds: float) -> Iterator[None]:
        """Starts from a cell's solution."""
        relaxation, best = self._relaxation, self._incumbent.best
        if not self._has_seen_cell:
            self._flips = flip_search(relaxation.lifting, cell.point, relaxation.multipliers)
            self._has_seen_cell = True
        is_whole, is_promising = not len(relaxation.fractional(cell)), self._is_promising(cell)
        allowed = policy.seconds_for_cells(seconds, self._found_at, is_whole, is_promising)
        if self._cell_account.seconds < allowed:
            yield from self._charged(self._cell_account, self._from_cell(cell, is_whole, is_promising))
            self._found_at = self._found_at if self._incumbent.best is best else seconds

    def _charged(self, account: _Account, steps: Steps[None]) -> Iterator[None]:
        before = self._incumbent.upper
        yield from account.timing(steps)
        upper = self._incumbent.upper
        if upper is not None and (before is None or before - upper > _NOTABLE_GAIN * abs(upper)):
            account.found_at = account.seconds

    def _flip(self, flips: FlipSearch) -> Steps[None]:
        if (columns := flips.run(_FLIPS_A_TURN)) is not None:
            yield from self._from_assignment(columns)

    def _approximate(self) -> Steps[None]:
        if (columns := self._outer.step()) is not None:
            yield from self._from_assignment(columns)

    def _from_assignment(self, columns: Floats) -> Steps[None]:
        literals = self._relaxation.rounded_literals(columns)
        yield from self._improve(literals, self._variables(columns), self._tree.ceiling)

    def _from_cell(self, cell: Cell, is_whole: bool, is_promising: bool) -> Steps[None]:
        literals, point = self._relaxation.rounded_literals(cell.point), self._variables(cell.point)
        if not is_whole:  # rounding says little of atoms and gates
            literals = self._improver.of_booleans(literals)
        if not (is_promising and self._offer_projection(literals, point)):
            yield from self._improve(literals, point, self._tree.ceiling)

    def _variables(self, columns: Floats) -> Point:
        point: Point = columns[: len(self._improver.compiled.domain)].tolist()
        return point

    def _is_promising(self, cell: Cell) -> bool:
        """Says whether the solution would stay under the ceiling if its errors were made good."""
        assert cell.errors is not None
        return bool(2 * cell.errors.losses.sum() < self._tree.ceiling - cell.point[self._level])

    def _offer_projection(self, literals: list[int], point: Point) -> bool:
        improver = self._improver
        if (part := improver.slice(improver.of_booleans(literals))) is None:
            return False
        near = improver.project(part, point)
        return near is not None and improver.cost_at(near) < self._tree.ceiling and improver.offer(part, near)

    def _improve(self, literals: list[int], point: Point, goal: float) -> Steps[None]:
        improver, start = self._improver, self._domain.copy()
        start.box[self._level, 1] = inf
        for s, value in improver.integers_near(point, self._tree.variables_of(start)).items():
            start.keep(s, value, value)
        scale = point[self._level] if goal == inf else goal
        if not isfinite(scale) or not self._relaxation.decide(start, literals):
            return
        polish = partial(self._polisher.polish, start, precision=improver.precision(scale), goal=goal)
        if (polished := (yield from polish(point))) is None and not self._polisher.was_infeasible:
            return
        if (part := improver.slice(improver.of_booleans(literals))) is None:
            return
        if polished is None and (feasible := improver.feasible_point(part, point)) is not None:
            polished = yield from polish(feasible)
        if polished is None:
            return
        columns = np.array(self._relaxation.lifting.columns.values(polished))
        columns[self._relaxation.integer_columns] = start.box[self._relaxation.integer_columns, 0]
        if is_better := improver.offer(part, polished):
            self._polished = self._incumbent.best
        self._outer.note(columns, is_better)
