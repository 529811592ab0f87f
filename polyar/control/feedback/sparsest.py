"""The stabilising gain with the fewest non-zero entries."""

from dataclasses import replace
from typing import Any

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Floats
from polyar.control.common.plant import plants_of
from polyar.control.feedback.design import Design, designed
from polyar.control.feedback.prove.request import Constraints, Request, dynamic
from polyar.control.feedback.race import verified
from polyar.control.feedback.results import SparsestGainResult
from polyar.control.feedback.suggest.proposals import thinned
from polyar.control.feedback.suggest.search import GainSearch
from polyar.runtime.narrowing import Bracket, Level, ProbeRule, narrow
from polyar.runtime.searches import Steps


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
    """Finds the stabilising K with the fewest non-zero entries, and proves that fewer cannot work.

    The arguments are those of `static_output_feedback`. At a timeout the result holds the sparsest
    gain so far, and its `lower` and `upper` counts are still true.
    """
    options = dynamic(order), bounds, pattern, None, constraints, decay, damping, peak
    return designed(
        SparsestGainResult,
        timeout,
        lambda: _SparsestDesign(Request(plants_of(A, B, C, D, discrete), *options), polish),
    )


class _SparsestDesign(Design, Bracket):
    """A design whose cost is the number of non-zero gains."""

    def __init__(self, request: Request, polish: object) -> None:
        # Bounds, even open ones, let every realisation count. A companion form need not be the sparsest.
        super().__init__(request._replace(bounds=(None, None)) if request.bounds is None else request, polish)
        self._request = request
        Bracket.__init__(self, int(self.problem.never_zero.sum()), self.problem.lower.size)

    @property
    def is_closed(self) -> bool:
        return self.lower == self.upper

    def _improve(self, gain: Floats) -> None:
        self._keep(gain)
        # Gains are easiest to find at the top, and proofs at the bottom.
        highest = ProbeRule(lambda: max(self._open_counts(), default=None))
        self.reason = narrow(self, highest, ProbeRule(lambda: min(self._open_counts(), default=None)))
        self.problem = replace(self.problem, max_nonzero=int(self.upper))
        assert self.gain is not None
        super()._improve(self.gain)

    def _open_counts(self) -> set[int]:
        return set(range(int(self.lower), int(self.upper))) - self.undecided.keys()

    def probing(self, level: Level) -> Steps[str | None]:
        status, gain, reason = yield from self._deciding(replace(self.problem, max_nonzero=int(level)))
        if gain is not None:
            self._keep(gain)
        elif status == pa.Status.UNSAT:
            self.lower = level + 1
        return reason if status == pa.Status.UNKNOWN else None

    def _keep(self, gain: Floats) -> None:
        """Keeps the gain, or a thinned copy that passes the exact check too."""
        self.gain, self.upper = gain, int(np.count_nonzero(gain))
        search = GainSearch(self.problem)
        lighter = verified(self.problem, search, thinned(self.problem, search, gain, 0))
        if lighter is not None and np.count_nonzero(lighter) < self.upper:
            self.gain, self.upper = lighter, int(np.count_nonzero(lighter))

    def fields(self) -> dict[str, Any]:
        upper = None if self.gain is None else int(np.count_nonzero(self.gain))
        return super().fields() | {"lower": self.lower, "upper": upper}
