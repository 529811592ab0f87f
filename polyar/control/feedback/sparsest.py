"""The stabilising gain with the fewest non-zero entries."""

from dataclasses import replace

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Floats, flag, seconds
from polyar.control.common.numerics import numerics
from polyar.control.common.plant import plants_of
from polyar.control.common.turns import Turns, first_to_finish
from polyar.control.feedback.conflict import conflict
from polyar.control.feedback.design import Decision, decide, deciding, verified
from polyar.control.feedback.polish import polished
from polyar.control.feedback.problem import GainProblem
from polyar.control.feedback.proposals import thinned
from polyar.control.feedback.request import Constraints, Request, dynamic
from polyar.control.feedback.results import SparsestGainResult
from polyar.control.feedback.search import GainSearch
from polyar.runtime import deadline


def sparsest_gain(
    A: object,
    B: object = None,
    C: object = None,
    *,
    bounds: object = None,
    pattern: object = None,
    constraints: Constraints | None = None,
    decay: object = 0,
    discrete: bool | None = None,
    timeout: float | None = None,
    D: object = None,
    order: int = 0,
    damping: object = 0,
    peak: object = None,
    polish: bool = True,
) -> SparsestGainResult:
    """Find the stabilising K with the fewest non-zero entries, and prove that fewer cannot work.

    The arguments are those of `static_output_feedback`. At a timeout the result holds the sparsest
    gain so far, and its `lower` and `upper` counts are still true.
    """
    time_limit, plants, polish = seconds(timeout), plants_of(A, B, C, D, discrete), flag(polish, "polish")
    request = Request(plants, dynamic(order), bounds, pattern, None, constraints, decay, damping, peak)
    # Every realisation counts, since a companion form need not be the sparsest.
    problem = request._replace(bounds=(None, None) if bounds is None else bounds).problem()
    bracket = _Bracket(problem)
    with deadline.after(time_limit), numerics(problem.states):
        try:
            reason = bracket.close()
        except deadline.Expired:
            reason = "timeout"
        if bracket.status == pa.Status.UNSAT:
            reason = reason or conflict(request)
        if (gain := bracket.gain) is not None and polish:
            gain = polished(replace(problem, max_nonzero=bracket.upper), gain)
    upper = None if gain is None else int(np.count_nonzero(gain))
    return SparsestGainResult._of(problem, bracket.status, gain, reason, lower=bracket.lower, upper=upper)


class _Bracket:
    def __init__(self, problem: GainProblem) -> None:
        self._problem = problem
        self.status = pa.Status.UNKNOWN
        self.gain: Floats | None = None
        self.lower, self.upper = int(problem.never_zero.sum()), problem.lower.size

    def close(self) -> str | None:
        """Narrow the counts until they meet, or say why they cannot."""
        decision = decide(self._problem)
        self.status = decision.status
        if decision.gain is None:
            return decision.reason
        self._keep(decision.gain)
        questions: dict[int, Turns[Decision]] = {}
        undecidable: dict[int, str | None] = {}
        while counts := [count for count in range(self.lower, self.upper) if count not in undecidable]:
            # Proofs are easiest at the bottom and gains at the top.
            asked = sorted({counts[0], counts[-1]})
            for count in set(asked) - set(questions):
                questions[count] = Turns(deciding(replace(self._problem, max_nonzero=count)))
            place, decision = first_to_finish(*(questions[count] for count in asked))
            if decision.gain is not None:
                self._keep(decision.gain)
            elif decision.status == pa.Status.UNSAT:
                self.lower = asked[place] + 1
            else:
                undecidable[asked[place]] = decision.reason
        return None if self.lower == self.upper else undecidable[self.upper - 1]

    def _keep(self, gain: Floats) -> None:
        self.gain, self.upper = gain, int(np.count_nonzero(gain))
        search = GainSearch(self._problem)
        lighter = verified(self._problem, search, thinned(self._problem, search, gain, 0))
        if lighter is not None and np.count_nonzero(lighter) < self.upper:
            self.gain, self.upper = lighter, int(np.count_nonzero(lighter))
