"""Iterators over models, and the one that lists all feasible assignments of some formulas."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from time import monotonic
from typing import Any, Self

from polyar.engine.checker import Checker
from polyar.engine.enumeration import explore_branch
from polyar.expr import nodes as n
from polyar.expr.build import as_formulas, variables
from polyar.expr.model import Model
from polyar.expr.nodes import Formula
from polyar.question import Assertion


class ModelIterator:
    """An iterator of models. Once it ends, `complete` says whether it yielded all, and `reason` why not.

    The timeout counts only the time spent solving.
    """

    def __init__(self, timeout: float | None) -> None:
        self.complete = False
        self.reason: str | None = None
        self._seconds_left, self._has_warned = timeout, False

    def __iter__(self) -> Self:
        return self

    @contextmanager
    def _solving(self) -> Iterator[None]:
        started = monotonic()
        try:
            yield
        finally:
            if self._seconds_left is not None:
                self._seconds_left = max(0.0, self._seconds_left - (monotonic() - started))

    def __next__(self) -> Model:
        if (model := self._next()) is not None:
            return model
        if self.reason is not None and not self._has_warned:
            self._has_warned = True
            what = type(self).__name__.lower()
            warnings.warn(f"the list of {what} is incomplete: {self.reason}", RuntimeWarning, stacklevel=2)
        raise StopIteration

    def _next(self) -> Model | None:
        """Returns the next model, or None at the end. It never warns."""
        model = self._search()
        self.complete = model is None and self.reason is None
        return model

    def _search(self) -> Model | None:
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"{type(self).__name__}(complete={self.complete}, reason={self.reason!r})"


class Models(ModelIterator):
    """An iterator of models, one for each feasible assignment. See `complete` and `reason` once it ends."""

    def __init__(
        self, checker: Checker, assertions: Sequence[Assertion], over: object, timeout: float | None
    ) -> None:
        super().__init__(timeout)
        self._checker, self._assertions = checker, list(assertions)
        if over is None:
            over = [v for v in variables([formula for formula, _ in assertions]) if isinstance(v, n.Bool)]
        self._flags = [self._flag(formula) for formula in as_formulas(over)]
        self._branches: list[list[Formula]] = [[]]

    def _flag(self, formula: Formula) -> Formula:
        flag = formula if isinstance(formula, n.Bool) else n.fresh_bool()
        # This also puts a Boolean that nothing mentions into the problem.
        self._assertions.append(Assertion(flag == formula, None))
        return flag

    def _search(self) -> Model | None:
        formulas = [formula for formula, _ in self._assertions]
        while self._branches:
            with self._solving():
                outcome = explore_branch(
                    self._checker, formulas, self._flags, self._branches, self._seconds_left
                )
            self.reason = outcome.reason or self.reason
            if outcome.model is not None:
                return outcome.model._without_internal_variables()
        return None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy goes on from the same place by itself."""
        vars(self).update(state)
        if "_solver" in state:  # format 1 held a Solver, which has the checker and the assertions
            vars(self).update(vars(vars(self).pop("_solver")))
        self._checker, self._branches = copy(self._checker), list(self._branches)
