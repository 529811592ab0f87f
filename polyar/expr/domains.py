"""What divisions and functions require of their arguments.

An assertion requires it of all its terms. In the body of a quantifier that would rule out
x > 0 => log(x) < x, so Kleene's logic applies there: a comparison of an undefined term is not true or false.
"""

from collections.abc import Iterable, Sequence
from itertools import chain

from polyar.exact import elementary
from polyar.expr import nodes as n
from polyar.expr.nodes import Formula, Node, Term
from polyar.expr.walk import outside_quantifiers, postorder, rebuild


def is_partial(node: Node) -> bool:
    if isinstance(node, n.Call):
        return node.function.is_partial and not node.total
    return isinstance(node, n.Quotient) and not node.total


def requirements(node: Node, args: Sequence[Node]) -> list[Formula]:
    """Returns what the node itself would require of those arguments."""
    if not is_partial(node):
        return []
    x = n.as_term(args[-1])
    if not isinstance(node, n.Call):
        return [x != 0]
    if node.function == elementary.TAN:
        return [n.Call(elementary.COS, [x]) != 0]
    lower, upper, is_open = node.function.domain
    return [x > lower if is_open else x >= lower, *([] if upper is None else [x <= upper])]


def all_requirements(nodes: Iterable[Node]) -> list[Formula]:
    return [formula for node in nodes for formula in requirements(node, node.args)]


def with_requirements(formulas: list[Formula]) -> list[Formula]:
    """Returns each formula, with what it requires stated."""
    guards: dict[Node, Formula] = {}
    for node in postorder(formulas, children=outside_quantifiers):
        below = [guards[arg] for arg in outside_quantifiers(node) if arg in guards]
        if own := _conjunction([*below, *requirements(node, node.args)]):
            guards[node] = own[0]
    return [guards[formula] & formula if formula in guards else formula for formula in formulas]


def _conjunction(formulas: Iterable[Formula]) -> list[Formula]:
    """Returns a list of one formula for their conjunction, or an empty one."""
    distinct = list({id(formula): formula for formula in formulas}.values())
    return distinct if len(distinct) < 2 else [n.And(tuple(distinct))]


def where_true(body: Formula) -> Formula:
    """Returns a formula that requires nothing, and holds just where the body is true in Kleene's logic."""
    return Kleene().where(body, True)


class Kleene:
    """A translation that says where formulas are true or false and terms defined, and requires nothing.

    It remembers the nodes that it has seen. Its tables hold only those that may be undefined.
    """

    def __init__(self) -> None:
        self._seen: set[Node] = set()
        self._total: dict[Node, Node] = {}  # of a formula: where it is true
        self._false: dict[Node, Formula] = {}
        self._defined: dict[Node, list[Formula]] = {}  # of a term, as one formula

    def where(self, formula: Formula, value: bool) -> Formula:
        """Returns the condition under which the formula has that truth value."""
        self._visit(formula)
        return self._truth(formula, value)

    def split(self, term: Term) -> tuple[Term, list[Formula]]:
        """Returns the term with total functions, and the condition under which it is defined, if any."""
        self._visit(term)
        return n.as_term(self._total.get(term, term)), self._defined.get(term, [])

    def _visit(self, root: Node) -> None:
        undefined = self._total.keys()
        for node in postorder([root], self._seen, self._below):
            if isinstance(node, n.Quantified):
                self._visit_quantifier(node)
            elif node.args and (is_partial(node) or not undefined.isdisjoint(node.args)):
                self._visit_partial(node)
            self._seen.add(node)

    def _below(self, node: Node) -> Iterable[Node]:
        return outside_quantifiers(node)

    def _visit_quantifier(self, node: n.Quantified) -> None:
        """Does nothing: a quantifier is false unless its body is true where it must be."""

    def _visit_partial(self, node: Node) -> None:
        if isinstance(node, Formula) and not isinstance(node, n.Comparison):
            holds, fails = ([self._truth(arg, value) for arg in node.args] for value in (True, False))
            self._total[node], self._false[node] = _connected(node, holds, fails)
            return
        args = [self._total.get(arg, arg) for arg in node.args]
        total, domains = _made_total(node, args), [self._defined.get(arg, []) for arg in node.args]
        if isinstance(node, n.Choice):
            branches = zip((True, False), domains[1:], strict=True)
            cases = tuple(n.And((self._truth(node.args[0], value), *own)) for value, own in branches)
            defined: list[Formula] = [n.Or(cases)]
        else:
            defined = _conjunction([*chain(*domains), *requirements(node, args)])
        if isinstance(total, Formula):
            self._total[node], self._false[node] = defined[0] & total, defined[0] & ~total
        else:
            self._total[node], self._defined[node] = total, defined

    def _truth(self, node: Node, value: bool) -> Formula:
        holds = n.as_formula(self._total.get(node, node))
        return holds if value else self._false.get(node, ~holds)


def _made_total(node: Node, args: Sequence[Node]) -> Node:
    if not is_partial(node):
        return rebuild(node, args)
    terms = list(map(n.as_term, args))
    return (
        n.Call(node.function, terms, True) if isinstance(node, n.Call) else n.divide(terms[0], terms[1], True)
    )


def _connected(node: Node, holds: list[Formula], fails: list[Formula]) -> tuple[Formula, Formula]:
    match node:
        case n.Not():
            return fails[0], holds[0]
        case n.And():
            return n.And(tuple(holds)), n.Or(tuple(fails))
        case n.Or():
            return n.Or(tuple(holds)), n.And(tuple(fails))
    return holds[0] & holds[1] | fails[0] & fails[1], holds[0] & fails[1] | fails[0] & holds[1]
