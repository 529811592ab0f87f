"""Decides quantifiers by counterexamples.

A proposal satisfies the instances so far, as far from their boundaries as it can be. If some values of the
bound variables break it, the worst of them give a new instance. So `sat` rests on an `unsat` for each
universal, and `unsat` on finitely many instances. A body with quantifiers goes through the same loop.
"""

from collections.abc import Mapping, Sequence
from time import sleep

from polyar.engine import policy
from polyar.engine.check import check
from polyar.engine.options import Options
from polyar.engine.outcome import UNSAT, Outcome, Stats, Status
from polyar.engine.quantifiers.one_point import generalised
from polyar.engine.quantifiers.rival import Answered, Rival
from polyar.engine.quantifiers.worst_case import worsened
from polyar.engine.workspace import Workspace
from polyar.errors import LimitError
from polyar.exact.arithmetic import plain, to_float
from polyar.expr import nodes as n
from polyar.expr.build import all_of
from polyar.expr.model import Model
from polyar.expr.nodes import Formula, Node, Variable
from polyar.expr.walk import substitute
from polyar.kernel import StandardFloats
from polyar.rewrite.problem import Problem
from polyar.rewrite.skolem import Separated, Universal, separate
from polyar.runtime import deadline

Counterexamples = dict[Formula, Separated]  # by assertion, with the instances that earlier checks found
Hint = Mapping[Variable, float]
_DEEPEST = 20  # alternations
_POLL = 0.002  # seconds


class QuantifierLoop:
    """A decision procedure for any formulas, with quantifiers or without."""

    def __init__(
        self,
        options: Options,
        stats: Stats,
        methods: Sequence[policy.Method] | None = None,
        depth: int = 0,
    ) -> None:
        if depth > _DEEPEST:
            raise LimitError(f"the quantifiers alternate more than {_DEEPEST} times")
        self._options, self._stats, self._depth = options, stats, depth
        self._methods = methods or policy.METHODS

    def decide(self, formulas: Sequence[Formula]) -> Outcome:
        space = Workspace(formulas, self._options)
        if space.problem.is_quantified:
            return self.decide_quantified(space.problem, {}, {})
        return check(space, (), {}, self._stats, self._methods)

    def decide_quantified(self, problem: Problem, counterexamples: Counterexamples, hint: Hint) -> Outcome:
        for stale in counterexamples.keys() - set(problem.assertions):
            del counterexamples[stale]
        for formula in problem.assertions:
            counterexamples[formula] = counterexamples.get(formula) or separate(formula)
        rival = (
            Rival(problem.assertions, policy.QUANTIFIER_RIVAL_WAITS)
            if "z3" in self._options.backends
            else None
        )
        methods = self._methods if rival is None else policy.with_rival(self._methods, rival)
        inner = QuantifierLoop(self._options, self._stats, methods, self._depth + 1)
        try:
            with StandardFloats():
                return inner._race(problem, counterexamples, hint, rival)
        finally:
            if rival is not None:
                rival.stop()

    def _race(
        self, problem: Problem, counterexamples: Counterexamples, hint: Hint, rival: Rival | None
    ) -> Outcome:
        try:
            outcome = self._loop(problem, counterexamples, hint, rival)
            if outcome.status == Status.UNKNOWN and rival is not None:
                _wait_for(rival)
            return outcome
        except Answered as answer:
            if answer.rival is not rival:
                raise
            self._stats.decided_by = answer.rival.phase
            if answer.reply.verdict == "unsat":
                return UNSAT
            pins = all_of(variable == value for variable, value in answer.reply.values.items())
        # Z3's model is only a proposal. Proving it also shows the truth of each quantifier there.
        outcome = self._loop(problem, {**counterexamples, pins: separate(pins)}, hint, None)
        return outcome if outcome.status == Status.SAT else self._loop(problem, counterexamples, hint, None)

    def _loop(
        self, problem: Problem, counterexamples: Counterexamples, hint: Hint, rival: Rival | None
    ) -> Outcome:
        while True:
            deadline.check()
            if rival is not None:
                rival.poll()
            parts = [part for own in counterexamples.values() for part in own.with_instances()]
            space = Workspace(
                [formula for part in parts for formula in part.ground], self._options, seeks_centre=True
            )
            proposal = check(space, (), hint, self._stats, self._methods)
            if (model := proposal.model) is None:
                return proposal
            universals = [u for part in parts for u in part.universals if model._exact(u.guard)]
            verdicts = [self._attack(universal, model) for universal in universals]
            if all(verdict is UNSAT for verdict in verdicts):
                return Outcome(Status.SAT, _model_of(problem, counterexamples, model))
            if not any(verdict.status == Status.SAT for verdict in verdicts):
                return next(verdict for verdict in verdicts if verdict is not UNSAT)
            hint = {v: to_float(x) for v, x in model._values.items() if not isinstance(x, bool)}

    def _attack(self, universal: Universal, model: Model) -> Outcome:
        """Returns `unsat` if the universal holds at the model, and `sat` if it has a new instance."""
        proposal = _constants(model, universal.free)
        outcome = self.decide([n.as_formula(substitute(~universal.body, proposal))])
        if outcome.model is None:
            return UNSAT if outcome.status == Status.UNSAT else outcome
        self._stats.counterexamples += 1
        for found in (worsened(universal, proposal, outcome.model), outcome.model):
            if universal.add_instance(point := _constants(found, universal.bound)):
                universal.add_instance(generalised(universal, proposal, point))
                return outcome
        return Outcome(
            Status.UNKNOWN, reason="a counterexample does not rule out the proposal that it breaks"
        )


def _wait_for(rival: Rival) -> None:
    rival.hurry()
    while rival.has_work():
        deadline.check()
        rival.poll()
        sleep(_POLL)


def _constants(model: Model, variables: Sequence[Variable]) -> dict[Node, Node]:
    values = ((variable, model._exact(variable)) for variable in variables)
    return {v: n.as_formula(x) if isinstance(x, bool) else n.as_term(plain(x)) for v, x in values}


def _model_of(problem: Problem, counterexamples: Counterexamples, model: Model) -> Model:
    """Returns the model without the new variables, and with what is now known of the quantifiers."""
    meanings = (meaning for part in counterexamples.values() for meaning in part.meanings)
    proved: dict[Node, bool] = {
        quantifier: value for guard, quantifier, value in meanings if model._exact(guard)
    }
    proved |= {formula: True for formula, part in counterexamples.items() if part.meanings}
    return Model._of({v: model._exact(v) for v in problem.variables}, model._zero_quotients, proved)
