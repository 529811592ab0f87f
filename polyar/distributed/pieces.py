"""The two ways to cut a problem into pieces for tasks: boxes, and cubes of literals.

The pieces that wait or are in a task hold every solution between them.
"""

from collections.abc import Callable
from typing import Generic, TypeVar

from polyar.distributed.task import Cube, Report, solve_boxes, solve_cube
from polyar.engine.workspace import Workspace
from polyar.kernel import Box
from polyar.theory.geometry import volume_share

Piece = TypeVar("Piece")
_MOST_BOXES = 4096  # in one task
_PLENTY_A_WORKER = 16  # waiting boxes, with which tasks need not be short to keep everyone busy
_CUBES_A_WORKER = 2  # waiting ones, beyond which no cube is split
_MOST_LEMMAS = 4000  # the latest, which travel with every task


class Pieces(Generic[Piece]):
    """The pieces that wait for a task, and what becomes of those that come back."""

    solve: Callable[..., bytes | None]  # the function that a task runs
    waiting: list[Piece]

    def take(self, workers: int) -> tuple[list[Piece], object]:
        """Removes some waiting pieces, and returns them with the argument for their task."""
        raise NotImplementedError

    def absorb(self, sent: list[Piece], report: Report, workers: int) -> bool:
        """Queues what a task left open. Returns whether longer tasks would now do as well."""
        raise NotImplementedError

    def has_headway(self, sent: list[Piece], report: Report) -> bool:
        raise NotImplementedError

    def share_of(self, pieces: list[Piece]) -> float:
        """Returns the part of the whole problem that those pieces are."""
        raise NotImplementedError


class Boxes(Pieces[Box]):
    """The paving's open boxes. A task splits them as it goes."""

    solve = staticmethod(solve_boxes)

    def __init__(self, space: Workspace) -> None:
        self._domain, self.waiting = space.compiled.domain, space.paving.open_boxes()

    def take(self, workers: int) -> tuple[list[Box], object]:
        stride = max(workers, -(-len(self.waiting) // _MOST_BOXES))
        boxes = self.waiting[::stride]
        del self.waiting[::stride]
        return boxes, boxes

    def absorb(self, sent: list[Box], report: Report, workers: int) -> bool:
        self.waiting += report.open_boxes
        return len(self.waiting) > _PLENTY_A_WORKER * workers or len(report.open_boxes) <= len(sent)

    def has_headway(self, sent: list[Box], report: Report) -> bool:
        return sorted(report.open_boxes) != sorted(sent)

    def share_of(self, pieces: list[Box]) -> float:
        return sum(volume_share(box, self._domain) for box in pieces)


class Cubes(Pieces[Cube]):
    """Cube and conquer (Heule, Kullmann, Wieringa and Biere), with the short lemmas shared by all tasks."""

    solve = staticmethod(solve_cube)

    def __init__(self, space: Workspace) -> None:
        self.waiting = [()]
        self._lemmas: dict[Cube, None] = {}  # literals that cannot all be true

    def take(self, workers: int) -> tuple[list[Cube], object]:
        cube = self.waiting.pop()
        return [cube], (cube, list(self._lemmas)[-_MOST_LEMMAS:])

    def absorb(self, sent: list[Cube], report: Report, workers: int) -> bool:
        (cube,), node = sent, report.split
        self._lemmas.update(dict.fromkeys(report.lemmas))
        if report.core is not None:
            self.waiting = [other for other in self.waiting if not set(other).issuperset(report.core)]
        elif node and len(self.waiting) < _CUBES_A_WORKER * workers:
            self.waiting += [(*cube, -node), (*cube, node)]
        else:
            self.waiting.append(cube)
        return len(self.waiting) >= workers

    def has_headway(self, sent: list[Cube], report: Report) -> bool:
        """Says no if the task spent its time on the boxes of assignments, and refuted none."""
        return report.core is not None or report.stats.lemmas > 0 or not report.stats.assignments

    def share_of(self, pieces: list[Cube]) -> float:
        return sum(0.5 ** len(cube) for cube in pieces)
