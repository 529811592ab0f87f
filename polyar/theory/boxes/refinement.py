"""What a strategy of refinement offers. The kernel's bisection is the default one."""

from collections.abc import Sequence
from typing import Protocol

from polyar.kernel import Box, Point, Ranges, Search
from polyar.theory.compiled import Compiled

# Relative to a variable's range: smaller boxes are left to the back ends.
_RESOLUTION, _RESOLUTION_ALONE = 1e-9, 1e-30
UNLIMITED = 2**62  # boxes


class Refinement(Protocol):
    """The open boxes of a search for solutions of some literals. All else is proved empty."""

    halted: bool  # set to make `run` return at once

    @property
    def examined(self) -> int: ...
    @property
    def open_count(self) -> int: ...
    @property
    def open_share(self) -> float: ...
    @property
    def can_split(self) -> bool: ...

    def run(self, seconds: float, most: int, eager: bool, /) -> None:
        """Examines boxes until a budget is spent or, if `eager`, a candidate turns up. Thread-safe."""

    def take_candidate(self) -> Point | None:
        """Returns a point that looks like a solution."""

    def take_promising(self) -> Point | None:
        """Returns the least violating point seen since the last call."""

    def core(self) -> list[int]:
        """Returns the literals that the refutations so far relied on."""

    def open_boxes(self) -> list[Box]: ...
    def leftovers(self) -> list[Box]:
        """Returns the open boxes that will not be split."""

    def exclude(self, region: Box, /) -> None:
        """Drops the boxes inside a region that a back end refuted."""

    def exclude_values(self, ranges: Ranges, /) -> None:
        """May drop the boxes on which the polynomials stay within ranges that a back end refuted."""

    def deepest_point(self) -> Point | None:
        """Returns the middle of the open box that was split most often."""

    def hull(self, literals: Sequence[int], /) -> tuple[Box | None, list[int]]:
        """Returns the hull of the open boxes that allow the literals, and those that rule out the rest."""


def bisection(
    compiled: Compiled, literals: Sequence[int], boxes: list[Box], shared: bool, alone: bool, memory: int
) -> Refinement:
    """Starts the kernel's search.

    A `shared` search keeps track of every atom, so that it serves any assignment.
    """
    relative = _RESOLUTION_ALONE if alone else _RESOLUTION
    resolution = [relative * min(hi - lo, 1.0) for lo, hi in compiled.domain]
    return Search(compiled.program, literals, boxes, resolution, shared, memory)
