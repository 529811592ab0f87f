"""Decides one list of assertions after another, and keeps what each taught for the next."""

from collections.abc import Callable, Mapping, Sequence
from time import perf_counter
from typing import TYPE_CHECKING

from polyar.engine import policy
from polyar.engine.check import check
from polyar.engine.options import Options
from polyar.engine.outcome import Outcome, Stats, within_limits
from polyar.engine.policy import Methods
from polyar.engine.workspace import Workspace
from polyar.expr import nodes as n
from polyar.expr.nodes import Formula, Variable
from polyar.expr.walk import common_length
from polyar.runtime import deadline, log
from polyar.runtime.backoff import Backoff

if TYPE_CHECKING:
    from polyar.engine.incremental.history import History
    from polyar.engine.quantifiers.loop import Counterexamples

_MOST_WORKSPACES = 8


class Checker:
    """The engine behind one Solver. A copy starts without what this one has learned.

    `remote_methods` are those that send work to an executor, if there is one.
    """

    def __init__(self, options: Options, remote_methods: Methods | None = None) -> None:
        self.options, self._remote_methods = options, remote_methods
        self.workspaces: list[Workspace] = []  # each has the assertions of the one before, and more
        self._counterexamples: Counterexamples = {}
        self._prefers_plain_values = True  # unless the wait for them was in vain last time
        self._history: History | None = None  # from the second check on
        self._building = Backoff(patience=1)
        self._last_check: tuple[list[Formula], Outcome] | None = None  # that did not end in an exception
        self._presolve_seconds = 0.0  # of the last workspace

    def __reduce__(self) -> tuple[type["Checker"], tuple[object, ...]]:
        return Checker, (self.options, self._remote_methods)

    def check(
        self,
        assertions: Sequence[Formula],
        assumptions: Sequence[Formula] = (),
        seconds: float | None = None,
        hint: Mapping[Variable, float] | None = None,
        adapt: Callable[[Methods], Methods] = lambda methods: methods,
        seeks_rationals: bool = False,
        permanent: int = 0,
    ) -> tuple[Outcome, Stats]:
        """Decides the formulas. Unless they have a quantifier, `adapt` may change the methods that run.

        The first assertions are `permanent`: every later check is expected to have them too.
        """
        started, stats, formulas = perf_counter(), Stats(), [*assertions, *assumptions]

        def decide() -> Outcome:
            deadline.check()
            if (outcome := self._from_history(formulas, permanent, stats, bool(hint))) is None:
                outcome = self._decide(assertions, assumptions, hint or {}, stats, adapt, seeks_rationals)
                if self._history is not None:
                    self._history.note(outcome)
            self._last_check = formulas, outcome
            return outcome

        outcome = within_limits(decide, seconds)
        stats.total_seconds = perf_counter() - started
        log.debug(__name__, "%s: %s", outcome.status, stats)
        return outcome, stats

    def _from_history(
        self, formulas: list[Formula], permanent: int, stats: Stats, has_hint: bool
    ) -> Outcome | None:
        """Tries what earlier checks have left, for half of the time at most.

        A history that runs out of time is lost. The next is built less often, so that retries get on.
        """
        if self._history is not None and not self._history.is_usable:
            self._history = None
        if self._last_check is None or (self._history is None and not self._building.is_due()):
            return None
        from polyar.engine.incremental.history import History  # a lone check does not load it

        outcome = None
        with deadline.attempt(deadline.remaining() / 2):
            self._history = self._history or History(self.options, *self._last_check)
            outcome = self._history.decide(formulas, permanent, stats, self._presolve_seconds, has_hint)
        if self._history is not None and not self._history.is_usable:
            self._history = None
        self._building.note(self._history is not None)
        return outcome

    def _decide(
        self,
        assertions: Sequence[Formula],
        assumptions: Sequence[Formula],
        hint: Mapping[Variable, float],
        stats: Stats,
        adapt: Callable[[Methods], Methods],
        seeks_rationals: bool,
    ) -> Outcome:
        with stats._phase("presolve"):
            # Assumed Booleans become literals, so lemmas and the paving serve every choice of them.
            # An executor's tasks take assertions only.
            literals = [a for a in assumptions if _is_literal(a) and not self._remote_methods]
            others = set(assumptions).difference(literals)
            space = self.workspace([*assertions, *(a for a in assumptions if a in others)])
            if not space.has_literals_for(literals):
                space, literals = self.workspace([*assertions, *assumptions]), []
        methods = (*policy.METHODS, *(self._remote_methods or ()))
        if space.problem.is_quantified:
            from polyar.engine.quantifiers.loop import QuantifierLoop  # a plain check does not load it

            loop = QuantifierLoop(self.options, stats, methods)
            return loop.decide_quantified(space.problem, self._counterexamples, hint)
        methods = (*adapt(methods), *(self._history.kept_methods(stats) if self._history else ()))
        outcome = check(space, literals, hint, stats, methods, self._prefers_plain_values, seeks_rationals)
        self._presolve_seconds = stats.seconds["presolve"]
        if outcome.model is not None:
            self._prefers_plain_values = not outcome.model._has_roots
        return outcome

    def workspace(self, formulas: list[Formula]) -> Workspace:
        """Returns the workspace of the formulas. A new one starts from that of their longest known prefix."""
        spaces = self.workspaces
        while spaces and not _is_prefix(spaces[-1].problem.assertions, formulas):
            spaces.pop()
        if not spaces or len(spaces[-1].problem.assertions) < len(formulas):
            spaces.append(Workspace(formulas, self.options, spaces[-1] if spaces else None))
            del spaces[:-_MOST_WORKSPACES]
        return spaces[-1]


def _is_literal(formula: Formula) -> bool:
    return isinstance(formula.args[0] if isinstance(formula, n.Not) else formula, n.Bool)


def _is_prefix(short: list[Formula], long: list[Formula]) -> bool:
    return common_length(short, long) == len(short)
