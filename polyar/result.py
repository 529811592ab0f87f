"""What a check returns."""

from collections.abc import Sequence
from typing import Any, NoReturn, TextIO

from polyar.engine.options import seconds
from polyar.engine.outcome import Outcome, Stats, Status
from polyar.engine.unsat_core import TOLERANCE_DIGITS, find_core, is_nearly_satisfiable
from polyar.errors import PolyARError, shown
from polyar.explain import explain_core, explain_model
from polyar.expr.model import Model
from polyar.expr.nodes import Formula
from polyar.expr.walk import flatten
from polyar.question import Member, Question

_LEAST_CORE_SECONDS = 1.0
_NEARLY = (
    f"Loosening the constraints by 1e-{TOLERANCE_DIGITS} gives sat, so a floating-point solver may find"
    " a point. Was the data rounded?"
)


class Core(list[Any]):
    """Names and assumptions that cannot hold together with the unnamed assertions.

    `minimal` says that dropping any one of them was shown to leave a satisfiable problem.
    """

    def __init__(self, members: Sequence[Member] = (), minimal: bool = False) -> None:
        super().__init__(members)
        self.minimal = minimal

    def __contains__(self, item: object) -> bool:
        return any(_same(member, item) for member in self)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, list | tuple):
            return NotImplemented
        return len(self) == len(other) and all(map(_same, self, other))

    def __ne__(self, other: object) -> bool:
        return not self == other


def _same(a: object, b: object) -> bool:
    """Compares two members. `==` on formulas would build a formula."""
    if isinstance(a, Formula) and isinstance(b, Formula):
        return a is b or flatten(a) == flatten(b)
    return isinstance(a, str) and isinstance(b, str) and a == b


class Result:
    """The answer to a check.

    `status` is sat, with a `model`; unsat, with a `core`; or unknown, with a `reason`.
    """

    def __init__(self, outcome: Outcome, stats: Stats, question: Question) -> None:
        self.status: Status = outcome.status
        self.reason: str | None = outcome.reason
        self.stats = stats
        self._model, self._question = outcome.model, question
        self._core: Core | None = None

    @property
    def model(self) -> Model:
        """Values that satisfy every assertion and assumption. It is an error unless the status is sat."""
        if self._model is None:
            raise PolyARError(f"there is no model: the result is {self._summary()}")
        return self._model

    @property
    def core(self) -> Core:
        """Returns the core. It is found on first use, within a second or a few times what the check took."""
        if self._core is None:
            self._core = self._find_core(self._patience())
        return self._core

    def _patience(self) -> float:
        return max(_LEAST_CORE_SECONDS, 4 * self.stats.total_seconds)

    def minimal_core(self, timeout: float | None = None) -> Core:
        """Returns a core from which nothing can be dropped.

        Its `minimal` is False if that could not be shown.
        """
        if self._core is None or not self._core.minimal:
            self._core = self._find_core(seconds(timeout))
        return self._core

    def _find_core(self, budget: float | None) -> Core:
        if self.status != Status.UNSAT:
            raise PolyARError(f"there is no core: the result is {self._summary()}")
        members = self._question.members() if self._core is None else list(self._core)
        return Core(*find_core(members, self._question.formulas, self._question.options, budget))

    def explain(self, file: TextIO | None = None) -> str:
        """Prints, and returns, each assertion's value and margin at the model, or the core.

        `file` is an open text file to print to, as for `print`.
        """
        if file is not None and not callable(getattr(file, "write", None)):
            raise PolyARError(f"file must be an open text file, as from open(path, 'w'), not {shown(file)}")
        if self.status == Status.UNSAT:
            text = explain_core(self._question, self.core)
            formulas = self._question.formulas(set(self._question.members()))
            if is_nearly_satisfiable(formulas, self._question.options, self._patience()):
                text += f"\n{_NEARLY}"
        else:
            text = self._summary() if self._model is None else explain_model(self._question, self._model)
        try:
            print(text, file=file)
        except (OSError, TypeError, ValueError) as error:
            raise PolyARError(f"cannot write the explanation: {error}") from None
        return _Printed(text)

    def _summary(self) -> str:
        return f"{self.status} ({self.reason})" if self.reason else str(self.status)

    def __bool__(self) -> NoReturn:
        raise PolyARError('a result can be sat, unsat or unknown: test `result.status == "sat"`')

    def __repr__(self) -> str:
        return f"Result({self._summary()}{'' if self._model is None else f', {self._model!r}'})"


class _Printed(str):
    """Text that a prompt does not show a second time."""

    def __repr__(self) -> str:
        return ""
