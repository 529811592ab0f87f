"""A workspace whose circuit takes more formulas after presolve, and keeps its clauses, tableau and lemmas.

A formula that may be popped becomes a literal, which a check assumes while the formula is on the stack. Its
gates only define that literal, so they and every lemma stay valid once it is gone.
"""

from collections.abc import Iterable, Sequence

from polyar.engine.options import Options
from polyar.engine.workspace import Workspace
from polyar.expr import nodes as n
from polyar.expr.nodes import Formula, Variable
from polyar.expr.walk import postorder
from polyar.rewrite.problem import Problem
from polyar.rewrite.translate import Translator

# These need rewrites of the whole problem, or would confine the variables to a domain for good.
_NOT_POLYNOMIAL = {n.Call, n.Quotient, n.Irrational, n.Quantified}


class _GrowingProblem(Problem):
    """A problem whose gates stay as they were translated, since later formulas may use any of them."""

    translator: Translator

    def _finish(self, translator: Translator, booleans: Iterable[int]) -> None:
        self.translator = translator


class GrowingWorkspace(Workspace):
    """The workspace of a stack of formulas. The first `root_count` of them are asserted for good.

    Each of the others has one of the `literals`.
    """

    problem: _GrowingProblem

    def __init__(self, roots: Sequence[Formula], options: Options) -> None:
        super().__init__((), options)
        self.problem = _GrowingProblem(roots)
        self.root_count = len(roots)
        self.literals: list[int] = []
        self.point = [0.0] * len(self.compiled.domain)  # where local search last ended
        self._translator, self._circuit = self.problem.translator, self.compiled.circuit
        self._translator.side_conditions.clear()

    @property
    def size(self) -> int:
        """Returns a measure of the memory in use, in nodes of terms and of the circuit."""
        return max(self._translator.node_count, self._circuit.size)

    def pop_to(self, length: int) -> None:
        del self.literals[length - self.root_count :]

    def catch_up(self, formulas: Sequence[Formula], variables: Iterable[Variable], permanent: int) -> bool:
        """Translates the formulas that it lacks, and asserts the first ones, which are `permanent`.

        It does nothing and returns False if a new formula is not polynomial.
        """
        circuit, translator = self._circuit, self._translator
        new = formulas[self.root_count + len(self.literals) :]
        if not _NOT_POLYNOMIAL.isdisjoint(map(type, postorder(new, translator.translated))):
            return False
        self.problem.assertions, self.problem.variables = list(formulas), list(variables)
        circuit.size = max(
            [circuit.size, *(kept.proposer.last_node for kept in self._linearisations.values())]
        )
        translator.expect(new)
        self.literals += map(translator.literal, new)
        settled = max(0, permanent - self.root_count)
        circuit.roots += circuit.units([*translator.side_conditions, *self.literals[:settled]])
        translator.side_conditions.clear()
        del self.literals[:settled]
        self.root_count += settled
        for outdated in ("paving", "implicants"):
            vars(self).pop(outdated, None)
        self.compiled.extend()
        self.point += [0.0] * (len(circuit.reals) - len(self.point))
        return True
