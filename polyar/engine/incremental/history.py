"""Answers a check from what the earlier checks of its solver have left, the cheapest way first."""

from collections.abc import Sequence
from contextlib import suppress

from polyar.engine import policy
from polyar.engine.check import check
from polyar.engine.goal import Goal
from polyar.engine.incremental.growing import GrowingWorkspace
from polyar.engine.incremental.nearby import NearbySearch
from polyar.engine.incremental.stack import AssertionStack
from polyar.engine.options import Options
from polyar.engine.outcome import UNSAT, Outcome, Stats, Status, found
from polyar.errors import LimitError
from polyar.expr.nodes import Formula
from polyar.expr.walk import common_length
from polyar.kernel import Box, StandardFloats
from polyar.runtime import deadline
from polyar.runtime.backoff import Backoff

# The workspace starts anew once it has this many times the nodes of the stack, and this many more.
_WASTE_FACTOR, _WASTE_NODES = 3, 4000


class History:
    """The last model, the last refutation, and a workspace that grows with the assertions.

    It starts from the formulas and the outcome of one check. After an error it no longer `is_usable`.
    """

    def __init__(self, options: Options, formulas: Sequence[Formula], outcome: Outcome) -> None:
        self._options, self._stack = options, AssertionStack()
        self._space: GrowingWorkspace | None = None
        self._refuted_length: int | None = None  # of a start of the stack that has no model
        self._lowest: int | None = None  # the fewest formulas that a pop has left
        self._growing, self._has_loop, self.is_usable = Backoff(patience=2), False, True
        self._move_to(formulas)
        self.note(outcome)

    def decide(
        self, formulas: list[Formula], permanent: int, stats: Stats, patience: float, has_hint: bool
    ) -> Outcome | None:
        """Returns the answer if it comes soon. The first formulas are `permanent`: no pop will remove them.

        The lazy loop gets `patience` seconds, or more on a linear problem. A model from a hint is not sought.
        """
        self.is_usable = self._has_loop = False
        self._move_to(formulas)
        outcome = None
        if self._refuted_length is not None:
            outcome, stats.decided_by = UNSAT, "earlier check"
        elif not has_hint and not self._stack.is_quantified:
            outcome = self._from_last_model(permanent, stats)
        self.is_usable = True
        if self._has_loop and self._space is not None:
            if (outcome := self._by_loop(self._space, stats, patience)) is not None:
                self.note(outcome)
        elif outcome is UNSAT:
            self.note(outcome)
        return outcome

    def kept_methods(self, stats: Stats) -> policy.Methods:
        """Returns the lazy loop that `decide` could not finish, for it to go on beside the other methods."""
        if not self._has_loop or self._space is None:
            return ()
        return policy.for_kept_loop(Goal(self._space, (), {}, stats, cube=self._space.literals))

    def note(self, outcome: Outcome) -> None:
        """Keeps the answer for the formulas that `decide` was last given."""
        self.is_usable = False
        if outcome.model is not None:
            self._stack.adopt(outcome.model)
        elif outcome.status == Status.UNSAT and self._refuted_length is None:
            self._refuted_length = len(self._stack.formulas)
        self.is_usable = True

    def _move_to(self, formulas: Sequence[Formula]) -> None:
        stack, space = self._stack, self._space
        if (kept := common_length(stack.formulas, formulas)) < len(stack.formulas):
            stack.pop_to(kept)
            self._lowest = kept if self._lowest is None else min(self._lowest, kept)
            if self._refuted_length is not None and kept < self._refuted_length:
                self._refuted_length = None
            if space is not None and kept >= space.root_count:
                space.pop_to(kept)
            else:
                self._space = None
        for formula in formulas[kept:]:
            stack.push(formula)

    def _from_last_model(self, permanent: int, stats: Stats) -> Outcome | None:
        if not (failing := self._stack.failing()):
            stats.decided_by = "earlier check"
            return found(self._stack.model())
        if self._options.refinement != "bisect" or not self._growing.is_due():
            return None
        with suppress(LimitError), StandardFloats():
            with stats._phase("presolve"):
                space = self._grown(permanent)
            outcome = None if space is None else self._opening(space, failing, stats)
            if space is not None and outcome is None:
                space.linearisation().extend()
                self._has_loop = True
            return outcome
        self._space = None
        self._growing.note(False)
        return None

    def _grown(self, permanent: int) -> GrowingWorkspace | None:
        stack, space = self._stack, self._space
        if space is None or space.size > _WASTE_FACTOR * stack.node_count + _WASTE_NODES:
            space = self._space = GrowingWorkspace(
                stack.formulas[: max(self._lowest or 0, permanent)], self._options
            )
        if space.catch_up(stack.formulas, stack.values, permanent):
            return space
        if permanent > space.root_count:  # the next workspace's presolve takes those, whatever they hold
            self._space = None
            self._growing.note(False)
        return None

    def _opening(self, space: GrowingWorkspace, failing: list[Formula], stats: Stats) -> Outcome | None:
        """Tries contraction, local search from the last model, and a few boxes for the literals alone."""
        compiled = space.compiled
        box, signs, _ = compiled.program.examine(space.literals, compiled.domain, True)
        if box is None or compiled.is_empty:
            stats.decided_by = "presolve"
            return UNSAT
        nearby = NearbySearch(space, self._stack, box, signs)
        outcome = found(nearby.model(failing)) or self._by_boxes(space, nearby, box, stats)
        if outcome is not None:
            stats.decided_by = "paving" if outcome is UNSAT else "witness search"
        return outcome

    def _by_boxes(
        self, space: GrowingWorkspace, nearby: NearbySearch, box: Box, stats: Stats
    ) -> Outcome | None:
        search = space.refinement(space.literals, [box])
        search.run(min(policy.OPENING_SECONDS, deadline.remaining()), policy.OPENING_BOXES, True)
        stats.boxes += search.examined
        if not search.open_count:
            return UNSAT
        guess = search.take_candidate() or search.take_promising()
        return found(nearby.model(self._stack.formulas[space.root_count :], guess)) if guess else None

    def _by_loop(self, space: GrowingWorkspace, stats: Stats, patience: float) -> Outcome | None:
        is_linear, outcome = space.compiled.circuit.degree <= 1, None
        patience += policy.KEPT_LINEAR_LOOP_ALONE if is_linear else policy.KEPT_LOOP_ALONE
        with deadline.attempt(patience):
            outcome = check(space, (), {}, stats, policy.ON_A_CUBE, cube=space.literals)
        is_decided = outcome is not None and outcome.status != Status.UNKNOWN
        self._growing.note(is_decided or is_linear)
        return outcome if is_decided else None
