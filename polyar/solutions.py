"""All real solutions of the assertions."""

from collections.abc import Sequence
from typing import Any

from polyar.engine.listing import Listing
from polyar.engine.options import Options
from polyar.engine.outcome import Outcome, within_limits
from polyar.enumeration import ModelIterator
from polyar.expr.model import Model
from polyar.expr.nodes import Formula
from polyar.runtime import deadline


class Solutions(ModelIterator):
    """An iterator of models, one for each solution in the real variables.

    Once it ends, `complete` says that there is proved to be no other, and otherwise `reason` says why not.
    """

    def __init__(self, formulas: Sequence[Formula], options: Options, timeout: float | None) -> None:
        super().__init__(timeout)
        self._formulas, self._options = formulas, options
        self._found: list[Model] = []
        self._listing: Listing | None = None

    def _search(self) -> Model | None:
        if not self.complete and self.reason is None:
            with self._solving():
                outcome = within_limits(self._next_outcome, self._seconds_left)
            if outcome.model is not None:
                self._found.append(outcome.model)
                return outcome.model
            self.reason = outcome.reason
        self._listing = None
        return None

    def _next_outcome(self) -> Outcome:
        deadline.check()
        self._listing = self._listing or Listing(self._formulas, self._options)
        return self._listing.next_after(self._found)

    def __getstate__(self) -> dict[str, Any]:
        """A copy goes on by itself, from the solutions found so far."""
        return {**vars(self), "_found": list(self._found), "_listing": None}
