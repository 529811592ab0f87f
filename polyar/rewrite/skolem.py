"""Separates a formula into a part without quantifiers, and demands that something hold for all values.

A quantifier that says that some values exist gets new variables for them, after Skolem.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from polyar.expr import nodes as n
from polyar.expr.build import all_of
from polyar.expr.nodes import Formula, Node, Variable
from polyar.expr.quantifiers import opened
from polyar.expr.walk import conjuncts, outside_quantifiers, postorder, substitute
from polyar.rewrite.extrema import without_extrema


class Universal:
    """The demand that, wherever the guard holds, the body hold for all values of the bound variables.

    Its `instances` say so of the values that have been tried.
    """

    def __init__(self, guard: Formula, bound: Sequence[Variable], body: Formula) -> None:
        self.guard, self.bound = guard, list(bound)
        while merged := [q for q, signs in _signs(body).items() if signs == {q.binder.is_universal}]:
            bodies: dict[Node, Node] = {q: q for q in _signs(body)}  # the others' arguments must stay
            for quantifier in merged:
                variables, bodies[quantifier] = opened(quantifier)
                self.bound += variables
            body = n.as_formula(substitute(body, bodies))
        self.body = without_extrema(body)
        own = set(self.bound)
        self.free = [
            node for node in postorder([self.body]) if isinstance(node, Variable) and node not in own
        ]
        self.instances: dict[str, Separated] = {}

    def add_instance(self, values: dict[Node, Node]) -> bool:
        """Demands the body at those terms, where they are within the bounds. Returns whether that is new.

        A constant must be within them. A term must be defined everywhere, and whole for an integer variable.
        """
        if (key := repr([values[variable] for variable in self.bound])) in self.instances:
            return False
        varying = (v for v in self.bound if not isinstance(values[v], n.Constant | n.Irrational))
        body = _given(all_of(map(n.bounds_of, varying)), self.body)
        self.instances[key] = separate(n.as_formula(substitute(body, values)), self.guard)
        return True


class Separated(NamedTuple):
    """A formula in parts. It holds just if, for some values of the new variables, they all do."""

    ground: list[Formula]
    universals: list[Universal]
    meanings: list[tuple[Formula, Formula, bool]]  # where the first holds, the quantifier has that value

    def with_instances(self) -> Iterator["Separated"]:
        pending = [self]
        while pending:
            yield (part := pending.pop())
            pending += [instance for u in part.universals for instance in u.instances.values()]


def separate(formula: Formula, guard: Formula = n.TRUE) -> Separated:
    """Separates the demand that the formula hold wherever the guard does.

    An inner quantifier's guard includes the outer one, so that nothing is demanded of one that is not needed.
    """
    found, pending = Separated([], [], []), [(guard, formula)]

    def demand(guard: Formula, quantifier: n.Quantified, value: bool) -> None:
        variables, body = opened(quantifier)
        body = body if value else ~body
        found.meanings.append((guard, quantifier, value))
        if value == quantifier.binder.is_universal:
            found.universals.append(Universal(guard, variables, body))
        else:
            pending.append((guard, body))

    while pending:
        guard, formula = pending.pop()
        for conjunct in conjuncts([formula]):
            inner = conjunct.args[0] if isinstance(conjunct, n.Not) else conjunct
            if isinstance(inner, n.Quantified):
                demand(guard, inner, inner is conjunct)
                continue
            flags: dict[Node, Node] = {}
            for quantifier, signs in _signs(conjunct).items():
                flags[quantifier] = flag = n.fresh_bool()
                for value in signs:
                    demand(guard & (flag if value else ~flag), quantifier, value)
            found.ground.append(
                _given(guard, n.as_formula(substitute(conjunct, flags)) if flags else conjunct)
            )
    return found


def _given(guard: Formula, formula: Formula) -> Formula:
    return formula if guard is n.TRUE else ~guard | formula


def _signs(formula: Formula) -> dict[n.Quantified, set[bool]]:
    """Returns, for each outermost quantifier, those of its truth values that may help the formula to hold."""
    nodes = list(postorder([formula], children=outside_quantifiers))
    quantifiers = [node for node in nodes if isinstance(node, n.Quantified)]
    signs: defaultdict[Node, set[bool]] = defaultdict(set, {formula: {True}})
    for node in reversed(nodes if quantifiers else []):
        own = signs[node] if isinstance(node, n.And | n.Or) else {True, False}
        own = {not sign for sign in signs[node]} if isinstance(node, n.Not) else own
        for arg in outside_quantifiers(node):
            signs[arg] |= own
    return {quantifier: signs[quantifier] for quantifier in quantifiers}
