"""Branch and bound on the relaxation: one tree over Booleans and reals, with or without an objective.

Every solution whose objective is at most the ceiling lies in an open cell. That is true between any two
lines, since a cell only shrinks by proofs and stays in hand until its parts are queued.
"""

import heapq
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from math import inf

import numpy as np

from polyar.kernel import Box
from polyar.runtime.backoff import Backoff
from polyar.theory.compiled import Compiled
from polyar.theory.relaxation.bounding import Relaxation
from polyar.theory.relaxation.branching import Brancher, Split
from polyar.theory.relaxation.cell import Cell

_ROOT_ROUNDS, _ROUNDS = 30, 4  # of tangents
_WORTH_A_ROUND = 0.3  # of the cell's gap: what the tangents' errors must cost
_WORTH_A_ROOT_ROUND = 0.02  # of the root's gap or bound
_ROOT_PASSES = 12  # of tightening
_ROOT_SHRINK, _SHRINK = 0.93, 0.6  # of the mean side, for a pass of tightening to have paid
_KERNEL_SHRINK = 0.7  # of some side, for the kernel's own bounds to have paid
_STALE_ROOT = 0.85  # of the root's gap: so low a ceiling calls for tightening it again
_PLUNGE = 0.3  # of the gap: a part that near the lowest bound is taken next
_BASIS_BYTES, _BOXES_A_CELL = 1000, 3  # a cell's memory, roughly


@dataclass
class _OpenCell:
    """A cell that waits in the tree, with its bound and the split that made it."""

    cell: Cell  # its parent's, until it is opened
    bound: float
    depth: int = 0
    split: Split | None = None
    part: int = 0
    is_opened: bool = False


class Tree:
    """The open cells of a branch and bound, with the loop that bounds and splits them.

    Past `memory` bytes it goes depth-first.

    `is_excluded` says that a box may be dropped. `strengthen` may add rows for a cell, and says if it did.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        compiled: Compiled,
        literals: Sequence[int],
        relaxation: Relaxation,
        objective: int | None,
        memory: int,
        is_excluded: Callable[[Box], bool] = lambda box: False,
        strengthen: Callable[[Cell], bool] = lambda cell: False,
    ) -> None:
        self._compiled, self._literals, self.relaxation = compiled, literals, relaxation
        self._objective, self._is_excluded, self._strengthen = objective, is_excluded, strengthen
        self.root, self._root_ceiling = relaxation.root(), inf
        self._brancher = Brancher(relaxation, self.root, objective)
        self._most_queued = memory // (_BASIS_BYTES + _BOXES_A_CELL * self.root.box.nbytes)
        self._queue: list[tuple[float, int, _OpenCell]] = []
        self._stack = [_OpenCell(self.root, -inf)]  # the last one is in hand
        self._order = count()
        self._parked = inf  # the least bound of the cells that cannot be split
        self._kernel, self._tightening = Backoff(patience=4), Backoff(patience=1)
        self._steps: Iterator[Cell | None] | None = None
        self.ceiling = inf  # may only be lowered
        self.cells, self.open_share = 0, 1.0

    @property
    def can_grow(self) -> bool:
        return bool(self._stack or self._queue) and not self.root.is_empty

    @property
    def is_empty(self) -> bool:
        return self.lower == inf

    @property
    def is_stuck(self) -> bool:
        """Says whether some cell is too small, or too far out, to be split."""
        return self._parked < inf

    @property
    def lower(self) -> float:
        """Returns the least bound of an open cell, which is infinite if none is left under the ceiling."""
        queued = self._queue[0][0] if self._queue else inf
        least = (
            inf if self.root.is_empty else min(self._parked, queued, *(node.bound for node in self._stack))
        )
        least = max(least, self._root_bound)
        return least if least <= self.ceiling else inf

    @np.errstate(all="ignore")
    def step(self) -> Cell | None:
        """Solves about one linear program. Returns the cell if its solution is worth a look."""
        steps, self._steps = self._steps or self._grow(), None  # an exception ends a generator
        cell = next(steps, None)
        self._steps = steps
        return cell

    @property
    def _root_bound(self) -> float:
        return self._bound_of(self.root)

    def variables_of(self, cell: Cell) -> Box:
        return [(lo, hi) for lo, hi in cell.box[: len(self._compiled.domain)].tolist()]

    def _grow(self) -> Iterator[Cell | None]:
        while self.can_grow:
            if not self._stack:
                self._stack.append(self._queue[0][2])
                heapq.heappop(self._queue)
            if self._stack[-1].depth and self._root_is_stale():
                yield from self._tighten_root()
            yield from self._process(self._stack[-1])

    def _process(self, node: _OpenCell) -> Iterator[Cell | None]:
        cell, is_root = self._open(node), not node.depth
        was_open = not cell.is_empty
        self.cells += 1
        yield from self._bound(cell, _ROOT_ROUNDS if is_root else _ROUNDS)
        if node.split is not None and was_open:
            self._brancher.learn(node.split, node.part, self._bound_of(cell) - node.bound)
        node.bound = max(node.bound, self._bound_of(cell))
        yield self._if_solved(cell)
        if is_root:
            yield from self._tighten_root()
            yield self._if_solved(cell)
        elif self._objective is None and not cell.is_empty and self._tightening.is_due():
            self._tightening.note((yield from self._tighten(cell, _ROUNDS)) < _SHRINK)
        while not cell.is_empty and self._strengthen(cell):
            yield from self._bound(cell, _ROUNDS)
            if not is_root:
                break
            yield self._if_solved(cell)
        if cell.is_empty or self._is_excluded(self.variables_of(cell)):
            self.open_share -= 0.5**node.depth
            self._stack.pop()
        else:
            self._branch(node)

    def _open(self, node: _OpenCell) -> Cell:
        if node.split is not None and not node.is_opened:
            cell, (column, ends, _) = node.cell.copy(), node.split
            cell.keep(column, *((-inf, ends[0]), (ends[1], inf))[node.part])
            node.cell, node.is_opened = cell, True
        node.cell.keep_within(self.root)
        self._apply_ceiling(node.cell)
        return node.cell

    def _apply_ceiling(self, cell: Cell) -> None:
        if self._objective is not None:
            cell.keep(self._objective, -inf, self.ceiling)

    def _if_solved(self, cell: Cell) -> Cell | None:
        return None if cell.is_empty or cell.errors is None else cell

    def _bound_of(self, cell: Cell) -> float:
        if self._objective is None:
            return -inf
        return self.ceiling if cell.is_empty else float(cell.box[self._objective, 0])

    def _bound(self, cell: Cell, rounds: int) -> Iterator[None]:
        relaxation = self.relaxation
        for turn in range(rounds):
            self._apply_ceiling(cell)
            if not relaxation.propagate(cell) or (turn == 0 and not self._examine(cell)):
                return
            if not relaxation.bound(cell, self._objective):
                return
            if not relaxation.relations.add_tangents(cell) or not self._tangents_matter(cell):
                return
            yield None

    def _tangents_matter(self, cell: Cell) -> bool:
        assert cell.errors is not None
        sizes, losses, is_tangible = cell.errors
        weights = sizes if self._objective is None else losses
        convex = weights[is_tangible].sum()
        bound = self._bound_of(cell)
        if convex > _WORTH_A_ROUND * (self.ceiling - bound):
            return True
        if cell is self.root and convex > _WORTH_A_ROOT_ROUND * min(self.ceiling - bound, abs(bound)):
            return True
        return bool(2 * convex >= weights.sum()) and not len(self.relaxation.fractional(cell))

    def _examine(self, cell: Cell) -> bool:
        """Contracts the cell in the kernel, which knows strictness and bounds a polynomial as a whole."""
        if not self._kernel.is_due():
            return True
        literals, before = [*self._literals, *self.relaxation.decided_literals(cell)], cell.box.copy()
        box = self._compiled.program.examine(literals, self.variables_of(cell), True)[0]
        if box is None:
            cell.is_empty = True
        elif box:
            cell.box[: len(box)] = box
        self._kernel.note(cell.is_empty or bool((cell.shares_of(before) < _KERNEL_SHRINK).any()))
        return self.relaxation.propagate(cell)

    def _tighten(self, cell: Cell, rounds: int) -> Generator[None, None, float]:
        """Returns the mean share of their sides that the columns keep."""
        self._apply_ceiling(cell)
        before, columns = cell.box.copy(), self.relaxation.worth_tightening(cell)
        if not len(columns):
            return 1.0
        yield from self.relaxation.tighten(cell, columns)
        yield from self._bound(cell, rounds)
        return 0.0 if cell.is_empty else float(cell.shares_of(before)[columns].mean())

    def _root_is_stale(self) -> bool:
        if self.root.is_empty or self.ceiling == self._root_ceiling:
            return False
        bound = self._root_bound
        return self._root_ceiling == inf or self.ceiling - bound < _STALE_ROOT * (self._root_ceiling - bound)

    def _tighten_root(self) -> Iterator[None]:
        """Tightens the root's sides. Every cell is kept within the root, so all gain."""
        for _ in range(_ROOT_PASSES):
            self._root_ceiling = self.ceiling
            if self.root.is_empty or (yield from self._tighten(self.root, _ROOT_ROUNDS)) > _ROOT_SHRINK:
                break
        self._brancher.measure_against(self.root)

    def _branch(self, node: _OpenCell) -> None:
        cell, bound = node.cell, max(node.bound, self._bound_of(node.cell))
        if (split := self._brancher.choose(cell)) is None:
            self._parked = min(self._parked, bound)
            self._stack.pop()
            return
        nearer = int(cell.point[split.column] > sum(split.ends) / 2)
        parts = [_OpenCell(cell, bound, node.depth + 1, split, part) for part in (1 - nearer, nearer)]
        is_depth_first = self._objective is None or len(self._queue) > self._most_queued
        queued = 0 if is_depth_first else 1 if self._plunges(bound) else 2
        for part in parts[:queued]:
            heapq.heappush(self._queue, (bound, -next(self._order), part))
        self._stack[-1:] = parts[queued:]

    def _plunges(self, bound: float) -> bool:
        least = min(bound, self._queue[0][0]) if self._queue else bound
        return self.ceiling == inf or bound - least < _PLUNGE * (self.ceiling - least)
