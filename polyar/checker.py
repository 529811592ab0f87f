"""Decides one question after another, and keeps what each taught for the next."""

import logging
from collections.abc import Mapping, Sequence
from time import perf_counter
from typing import TYPE_CHECKING, Any

from polyar.engine import policy
from polyar.engine.check import check
from polyar.engine.options import Options
from polyar.engine.outcome import TIMEOUT, Outcome, Stats, Status
from polyar.engine.workspace import Workspace
from polyar.errors import LimitError
from polyar.expr import nodes as n
from polyar.expr.nodes import Formula, Variable
from polyar.question import Assertion, Question
from polyar.result import Result
from polyar.runtime import deadline

if TYPE_CHECKING:
    from polyar.engine.optimum.minimum import Minimum
    from polyar.engine.quantifiers.loop import Counterexamples

_log = logging.getLogger(__name__)
_MOST_WORKSPACES = 8


class Checker:
    """A copy starts without what this one has learned."""

    def __init__(self, options: Options, executor: Any) -> None:
        self.options, self.executor = options, executor
        self.workspaces: list[Workspace] = []  # each has the assertions of the one before, and more
        self._counterexamples: Counterexamples = {}
        self._prefers_plain_values = True  # unless the wait for them was in vain last time

    def __reduce__(self) -> tuple[type["Checker"], tuple[object, ...]]:
        return Checker, (self.options, self.executor)

    def check(
        self,
        assertions: Sequence[Assertion],
        assumptions: Sequence[Formula] = (),
        timeout: float | None = None,
        hint: Mapping[Variable, float] | None = None,
        minimum: "Minimum | None" = None,
    ) -> Result:
        """The tree of a `minimum` grows beside the check, and may end it."""
        started, stats = perf_counter(), Stats()
        question = Question(tuple(assertions), tuple(assumptions), self.options)
        try:
            with deadline.after(timeout):
                asserted = [formula for formula, _ in assertions]
                outcome = self._decide(asserted, assumptions, hint or {}, stats, minimum)
        except deadline.Expired:
            outcome = TIMEOUT
        except LimitError as error:
            outcome = Outcome(Status.UNKNOWN, reason=str(error))
        if outcome.model is not None:
            self._prefers_plain_values = not outcome.model._has_roots
        stats.total_seconds = perf_counter() - started
        _log.debug("%s: %s", outcome.status, stats)
        return Result(outcome, stats, question)

    def _methods(self, minimum: "Minimum | None") -> Sequence[policy.Method]:
        methods: Sequence[policy.Method] = policy.METHODS
        if self.executor is not None:
            from polyar.distributed.coordinator import methods_with

            methods = methods_with(self.executor)
        return methods if minimum is None else policy.with_tree(methods, minimum)

    def _decide(
        self,
        asserted: list[Formula],
        assumptions: Sequence[Formula],
        hint: Mapping[Variable, float],
        stats: Stats,
        minimum: "Minimum | None",
    ) -> Outcome:
        deadline.check()
        with stats._phase("presolve"):
            # Assumed Booleans become literals, so lemmas and the paving serve every choice of them.
            # An executor's tasks take assertions only.
            literals = [a for a in assumptions if _is_literal(a) and self.executor is None]
            others = set(assumptions).difference(literals)
            space = self.workspace([*asserted, *(a for a in assumptions if a in others)])
            if not space.has_literals_for(literals):
                space, literals = self.workspace([*asserted, *assumptions]), []
        if space.problem.is_quantified:
            from polyar.engine.quantifiers.loop import QuantifierLoop

            return QuantifierLoop(self.options, stats, self._methods(None)).decide_quantified(
                space.problem, self._counterexamples, hint
            )
        space.prefers_plain_values = self._prefers_plain_values
        return check(space, literals, hint, stats, self._methods(minimum))

    def workspace(self, formulas: list[Formula]) -> Workspace:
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
    return len(short) <= len(long) and all(a is b for a, b in zip(short, long, strict=False))
