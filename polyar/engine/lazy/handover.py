"""Carries what the lazy loop's assignments leave undecided to the methods that ask the back ends."""

from collections.abc import Callable

from polyar.engine.workspace import Workspace
from polyar.kernel import Box, Point
from polyar.theory.boxes.refinement import Refinement
from polyar.theory.geometry import covers

_MOST_BOXES = 16  # from one assignment at a time


class Handover:
    """The leftover boxes of assignments, and the last point at which the boxes of one piled up.

    `find_stall` returns such a point of a search, if it has one.
    """

    def __init__(self, space: Workspace, find_stall: Callable[[Refinement], Point | None]) -> None:
        self._space, self._find_stall = space, find_stall
        self._boxes: list[Box] = []
        self._stall: Point | None = None
        self._takers = 0

    @property
    def has_takers(self) -> bool:
        """Says whether some back end still takes leftover boxes."""
        return self._takers > 0

    def add_taker(self) -> None:
        self._takers += 1

    def remove_taker(self) -> None:
        self._takers -= 1

    def offer(self, search: Refinement) -> None:
        """Notes what an assignment's search leaves undecided."""
        self._stall = self._find_stall(search) or self._stall
        if self.has_takers:
            known = self.boxes()
            boxes = search.leftovers()[:_MOST_BOXES]
            self._boxes += [box for box in boxes if not any(covers(other, box) for other in known)]

    def boxes(self) -> list[Box]:
        """Returns the leftover boxes that have not been refuted since."""
        self._boxes = [box for box in self._boxes if not self._space.is_refuted(box)]
        return self._boxes

    def stall(self) -> Point | None:
        """Returns a point at which boxes pile up, in a finished assignment or in a search that goes on."""
        return self._stall or next(filter(None, map(self._find_stall, self._space.searches())), None)

    def forget_stall(self) -> None:
        self._stall = None

    def clear(self) -> None:
        """Forgets all that was offered, since a new refutation may have settled it."""
        self._boxes, self._stall = [], None
