"""The starts and the sets of a task as plain data. Results store this, so it must not move."""

from typing import NamedTuple

import polyar as pa
from polyar.control.common.inputs import Exact, Scalars

Corners = tuple[Exact, Exact]  # the lower and the upper one of a closed box, infinite on an open side
Region = Corners | pa.Formula  # a formula speaks of the `state_variables`


class Scene(NamedTuple):
    """Where a path starts, where it must end and where it may go. The default domain is an unbounded box."""

    starts: Corners
    goal: Region
    obstacles: list[Region]
    domain: Region
    is_discrete: bool

    @property
    def states(self) -> int:
        return len(self.starts[0])


def state_variables(states: int) -> Scalars:
    variables: Scalars = pa.matrix("x", (states,))
    return variables
