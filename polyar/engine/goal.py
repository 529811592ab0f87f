"""What one check is asked, and the services that its methods share."""

from collections.abc import Mapping, Sequence
from time import monotonic

from polyar.engine.backends import Backends
from polyar.engine.outcome import Stats
from polyar.engine.witnesses import WitnessFinder
from polyar.engine.workspace import Workspace
from polyar.expr.nodes import Formula, Variable


class Goal:
    """One check of a workspace under assumptions, which are its Boolean variables or their negations.

    A `cube` assumes literals of the circuit too. The back ends do not hear of those.

    No field changes during the check. Each method keeps its own state, and tells the workspace what it
    proves.
    """

    def __init__(
        self,
        space: Workspace,
        assumptions: Sequence[Formula],
        hint: Mapping[Variable, float],
        stats: Stats,
        prefers_plain_values: bool = True,
        seeks_rationals: bool = False,
        cube: Sequence[int] = (),
    ) -> None:
        self.space, self.assumptions, self.hint, self.stats = space, assumptions, hint, stats
        self.literals = [literal for literal in map(space.literal, assumptions) if literal is not None]
        self.literals += cube
        self.searches_locally = space.options.refinement == "bisect"
        self.backends = Backends(space, assumptions)
        self.witnesses = WitnessFinder(
            space, assumptions, self.literals, prefers_plain_values, seeks_rationals
        )
        self._started = monotonic()

    @property
    def age(self) -> float:
        """Returns the seconds since the check began."""
        return monotonic() - self._started
