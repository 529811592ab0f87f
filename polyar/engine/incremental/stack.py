"""The assertions of the last check, with a value for each variable and all that is computed from those.

A change of some variables makes only the nodes above them unknown, so the exact check of a model costs what
has changed since the last one.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import filterfalse

from flint import fmpq

from polyar.errors import LimitError
from polyar.exact.numbers import from_float, nearest_float
from polyar.expr import nodes as n
from polyar.expr.evaluate import Evaluator, Value, ZeroQuotients, default_value
from polyar.expr.model import Model, is_whole_number
from polyar.expr.nodes import Formula, Node, Variable
from polyar.expr.walk import name_clash, postorder


class AssertionStack:
    """Formulas, and `values` for their variables that are rational and within the variables' bounds."""

    def __init__(self) -> None:
        self.formulas: list[Formula] = []
        self.values: dict[Variable, Value] = {}
        self.floats: dict[Node | None, float] = {}  # of the values that are numbers
        self._users: dict[Node, list[Node]] = {}  # of every node, and the nodes stand children first
        self._starts: list[int] = []  # by formula: how many nodes the earlier ones have
        self._by_name: dict[str, Variable] = {}
        self._quantifiers = 0
        self._quotients: ZeroQuotients = ()
        self._at = Evaluator(self.values)

    @property
    def node_count(self) -> int:
        return len(self._users)

    @property
    def is_quantified(self) -> bool:
        return self._quantifiers > 0

    def push(self, formula: Formula) -> None:
        self.formulas.append(formula)
        self._starts.append(len(users := self._users))
        for node in postorder([formula], users):
            users[node] = []
            for arg in node.args:
                users[arg].append(node)
            if isinstance(node, Variable):
                if self._by_name.setdefault(node.name, node) is not node:
                    raise name_clash(node.name)
                self._set(node, default_value(node))
            self._quantifiers += type(node) is n.Quantified

    def pop_to(self, length: int) -> None:
        """Drops all but that many formulas, and the variables that only the dropped ones have."""
        users, known = self._users, self._at.known
        while length < len(self._starts) and len(users) > self._starts[length]:
            node, _ = users.popitem()
            known.pop(node, None)
            for arg in node.args:
                users[arg].pop()
            if isinstance(node, Variable):
                del self.values[node], self._by_name[node.name]
                self.floats.pop(node, None)
            self._quantifiers -= type(node) is n.Quantified
        del self.formulas[length:], self._starts[length:]

    def adopt(self, model: Model) -> None:
        """Takes the values of a model of the formulas, unless an irrational one would outlive its cause."""
        quotients = [value for entry in model._zero_quotients for value in entry[:2]]
        if all(isinstance(x, bool | fmpq) for x in (*model._values.values(), *quotients)):
            self._change(self._differing(model._values))
            if model._zero_quotients or self._quotients:
                self._quotients = model._zero_quotients
                self._at = Evaluator(self.values, self._quotients)

    def failing(self) -> list[Formula]:
        """Returns the formulas that the values are not known to satisfy, also after `float()`."""
        at, known = self._at, self._at.known
        at.renew_budget()
        failing = list(filterfalse(known.get, self.formulas))
        with suppress(LimitError):
            failing = [f for f in failing if not at.holds([f]) or self._rests_on_rounding(f)]
        self._forget(failing)
        return failing

    def model(self) -> Model:
        """Returns the values as a model, which they are if no formula is `failing`."""
        return Model._of(dict(self.values), self._quotients)

    def model_with(self, changes: Mapping[Variable, Value]) -> Model | None:
        """Makes the changes and returns the model, if they pass the exact check. Else nothing changes."""
        changes = self._differing(changes)
        if not all(map(_is_allowed, changes, changes.values())):
            return None
        before = {variable: self.values[variable] for variable in changes}
        self._change(changes)
        self._at.renew_budget()
        with suppress(LimitError):
            if self._at.holds(list(filterfalse(self._at.known.get, self.formulas))):
                return self.model()
        self._change(before)
        return None

    def _set(self, variable: Variable, value: Value) -> None:
        self.values[variable] = value
        if isinstance(value, fmpq):
            self.floats[variable] = nearest_float(value)

    def _differing(self, values: Mapping[Variable, Value]) -> dict[Variable, Value]:
        """Returns those of the values that would change a variable of the stack."""
        return {v: x for v, x in values.items() if v in self.values and x != self.values[v]}

    def _change(self, changes: Mapping[Variable, Value]) -> None:
        self._forget(changes)
        for variable, value in changes.items():
            self._set(variable, value)

    def _forget(self, nodes: Iterable[Node]) -> None:
        """Makes the nodes unknown, and those above them. Nothing above an unknown node is ever known."""
        known, users, pending = self._at.known, self._users, list(nodes)
        while pending:
            if known.pop(node := pending.pop(), None) is not None:
                pending += users[node]

    def _rests_on_rounding(self, formula: Formula) -> bool:
        """Says whether a formula that holds has an inequality with no room, at values that no float has."""
        known = self._at.known
        comparisons = postorder([formula], children=_logical_children)
        ties = [
            node
            for node in comparisons
            if type(node) is n.Comparison and node.relation == "<=" and _is_tie(*map(known.get, node.args))
        ]
        reals = (node for node in postorder(ties) if isinstance(node, n.Real))
        return any(from_float(self.floats[variable]) != self.values[variable] for variable in reals)


def _logical_children(node: Node) -> Sequence[Node]:
    return () if type(node) is n.Comparison else node.args


def _is_tie(left: object, right: object) -> bool:
    return isinstance(left, fmpq) and isinstance(right, fmpq) and left == right


def _is_allowed(variable: Variable, value: Value) -> bool:
    if isinstance(variable, n.Bool):
        return isinstance(value, bool)
    is_of_sort = is_whole_number(value) if isinstance(variable, n.Int) else isinstance(value, fmpq)
    return is_of_sort and Evaluator({variable: value}).holds(n.bounds_of(variable))
