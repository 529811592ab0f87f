"""The solver that users hold: a stack of assertions, and the questions that can be put to it."""

from collections.abc import Mapping, Sequence
from copy import copy
from importlib import import_module
from typing import TYPE_CHECKING, Any

from polyar.engine import options as checked
from polyar.engine.checker import Checker
from polyar.engine.options import Options
from polyar.errors import PolyARError, shown
from polyar.exact.computable import ComputableReal
from polyar.exact.numbers import nearest_float, rational
from polyar.expr import nodes as n
from polyar.expr.build import as_formulas
from polyar.expr.nodes import Formula, Variable
from polyar.former_modules import answer_for
from polyar.question import Assertion, Question
from polyar.result import Result

if TYPE_CHECKING:
    from polyar.enumeration import Models
    from polyar.optimise import Optimum
    from polyar.solutions import Solutions

answer_for("polyar.checker", Checker=Checker)  # a pickled list of models of format 2 names it


class Solver:
    """Decides conjunctions of formulas exactly. Use one Solver from one thread at a time.

    - `backend`: the exact solvers for what boxes cannot settle: "auto", "yices", "z3" or "none".
    - `workers`: the cores to use; all by default.
    - `seed`: of the random choices.
    - `progress`: whether a check that takes over a second shows a line on standard error.
    - `refinement`: "bisect", or the paper's "inscribed", which `templates` and `volume_threshold` tune.
    - `paving_memory`: the bytes of open boxes past which the search goes on depth-first.
    - `executor`: a Dask Client or concurrent.futures.Executor to spread hard checks over.
    """

    def __init__(
        self,
        backend: str = "auto",
        workers: int | None = None,
        seed: int = 0,
        *,
        progress: bool = False,
        refinement: str = "bisect",
        templates: Sequence[Sequence[float]] | None = None,
        volume_threshold: float | None = None,
        paving_memory: int = 2**28,
        executor: Any = None,
    ) -> None:
        options = Options(
            backend=checked.one_of("backend", backend, list(checked.BACKENDS)),
            workers=checked.worker_count(workers),
            seed=checked.whole("seed", seed, float("-inf")),
            refinement=checked.one_of("refinement", refinement, checked.REFINEMENTS),
            templates=checked.directions(templates),
            volume_threshold=checked.optional_amount("volume_threshold", volume_threshold),
            paving_memory=checked.whole("paving_memory", paving_memory, 0, 2**60),
            progress=bool(progress),
        )
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise PolyARError(f"executor must be a Dask Client or an Executor, not {type(executor).__name__}")
        if refinement == "inscribed":
            # CVXPY loads in a second, which no deadline should pay.
            import_module("polyar.theory.inscribed.carving")
        self._executor, self._checker = executor, _checker_for(options, executor)
        self._assertions: list[Assertion] = []
        self._scopes: list[int] = []

    @property
    def assertions(self) -> list[Formula]:
        """Returns the assertions in force, in the order in which they were added."""
        return [formula for formula, _ in self._assertions]

    def add(self, *formulas: object, name: str | None = None) -> None:
        """Asserts formulas, or lists or arrays of them. A core can report them by `name`."""
        if name is not None and not isinstance(name, str):
            raise PolyARError(f"an assertion's name must be a string, not {type(name).__name__}")
        self._assertions += [Assertion(formula, name) for formula in as_formulas(formulas)]

    def push(self) -> None:
        """Opens a scope, which `pop` closes."""
        self._scopes.append(len(self._assertions))

    def pop(self, count: int = 1) -> None:
        """Drops what was added since the matching `push`."""
        if checked.whole("the number of scopes to pop", count, 0) > len(self._scopes):
            raise PolyARError(f"cannot pop {shown(count)} scope(s): only {len(self._scopes)} were pushed")
        for _ in range(count):
            del self._assertions[self._scopes.pop() :]

    def check(
        self, *assumptions: object, timeout: float | None = None, hint: Mapping[Any, object] | None = None
    ) -> Result:
        """Decides the assertions and the assumptions. The witness search starts at `hint`."""
        assumed = as_formulas(assumptions)
        outcome, stats = self._checker.check(
            self.assertions,
            assumed,
            checked.seconds(timeout),
            _floats(hint),
            seeks_rationals=not hint,
            permanent=self._scopes[0] if self._scopes else len(self._assertions),
        )
        return Result(
            outcome, stats, Question(tuple(self._assertions), tuple(assumed), self._checker.options)
        )

    def minimize(self, term: object, gap: float = 1e-6, timeout: float | None = None) -> "Optimum":
        """Finds the least value of a term, between proved bounds. `count` makes a term of formulas."""
        from polyar.optimise import optimise

        return optimise(copy(self._checker), self._assertions, term, 1, gap, timeout)

    def maximize(self, term: object, gap: float = 1e-6, timeout: float | None = None) -> "Optimum":
        """Finds the greatest value of a term, between proved bounds."""
        from polyar.optimise import optimise

        return optimise(copy(self._checker), self._assertions, term, -1, gap, timeout)

    def models(self, over: object = None, timeout: float | None = None) -> "Models":
        """Yields a model for each feasible assignment of the formulas `over`: by default, all Booleans."""
        from polyar.enumeration import Models

        return Models(copy(self._checker), self._assertions, over, checked.seconds(timeout))

    def solutions(self, timeout: float | None = None) -> "Solutions":
        """Yields a model for each real solution. Its `complete` is then a proof that there is no other."""
        from polyar.solutions import Solutions

        return Solutions(self.assertions, self._checker.options, checked.seconds(timeout))

    def to_smtlib(self, dialect: str = "z3") -> str:
        """Returns the assertions as an SMT-LIB script, with "z3"'s or "cvc5"'s names for functions."""
        from polyar.smtlib.writer import DIALECTS, write_script

        return write_script(self._assertions, checked.one_of("dialect", dialect, list(DIALECTS)))

    def __getstate__(self) -> dict[str, Any]:
        """A copy has a stack of its own, and starts without what this solver has learned."""
        return {
            "_options": self._checker.options,
            "_executor": self._executor,
            "_assertions": list(self._assertions),
            "_scopes": list(self._scopes),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._executor, self._checker = (
            state["_executor"],
            _checker_for(state["_options"], state["_executor"]),
        )
        self._assertions, self._scopes = state["_assertions"], state["_scopes"]

    def __deepcopy__(self, memo: object) -> "Solver":
        return copy(self)  # formulas never change, and an executor is shared

    def __repr__(self) -> str:
        return f"Solver({len(self._assertions)} assertions, backend={self._checker.options.backend!r})"


def _checker_for(options: Options, executor: object) -> Checker:
    if executor is None:
        return Checker(options)
    from polyar.distributed.coordinator import methods_for

    return Checker(options, methods_for(executor))


def _floats(hint: Mapping[Any, object] | None) -> dict[Variable, float]:
    if hint is None:
        return {}
    if not hasattr(hint, "items") or not all(isinstance(key, Variable) for key, _ in hint.items()):
        raise PolyARError("hint must map variables to numbers")
    return {
        variable: float(x) if isinstance(x, ComputableReal) else nearest_float(rational(x, "a hint"))
        for variable, x in hint.items()
        if isinstance(variable, n.Real)
    }


def solve(*formulas: object, timeout: float | None = None, **options: Any) -> Result:
    """Decides formulas in one call. The options are those of `Solver`."""
    solver = make_solver(options)
    solver.add(*formulas)
    return solver.check(timeout=timeout)


def make_solver(options: Mapping[str, Any]) -> Solver:
    for name in options.keys() - {*Options._fields, "executor"}:
        raise PolyARError(f"there is no option named {name!r}")
    return Solver(**options)
