"""Seeks a model in which one factor of each product is a small integer, as multipliers often can be."""

from polyar.engine.goal import Goal
from polyar.engine.outcome import Outcome, found
from polyar.runtime.searches import Search, Steps, race

_COUNTS = (3, 5, 9)  # of a factor's values, in turn


class SmallFactors(Search[Outcome]):
    """Searches restrictions of the problem that are linear. Their refutations say nothing."""

    phase = "small factors"

    def __init__(self, goal: Goal) -> None:
        self._goal = goal
        super().__init__(self._widen())

    def can_decide(self) -> bool:
        return False

    def _widen(self) -> Steps[Outcome | None]:
        for count in _COUNTS:
            searches = [Search(self._search(count, prefers_frequent)) for prefers_frequent in (True, False)]
            try:
                if (outcome := (yield from race(*searches))) is not None:
                    return outcome
            finally:
                for search in searches:
                    search.close()
        return None

    def _search(self, count: int, prefers_frequent: bool) -> Steps[Outcome | None]:
        from polyar.theory.linear.lemmas import Candidate
        from polyar.theory.linear.linearisation import Linearisation
        from polyar.theory.linear.small_factors import restrict_factors

        goal, linear = self._goal, Linearisation(self._goal.space.compiled)
        linear.enforce(goal.literals)
        yield from restrict_factors(linear, count, prefers_frequent)
        while (yield from linear.proposer.search(goal.literals)):
            if not (candidate := Candidate(linear)).branch():
                assignment = linear.proposer.assignment()
                literals = goal.space.implicants.needed(assignment, goal.literals, coarse=False)
                return found(goal.witnesses.at_vertex(literals, assignment, candidate.values()))
            yield
        return None
