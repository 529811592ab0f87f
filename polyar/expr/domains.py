"""What divisions and functions require of their arguments.

An assertion requires it of all its terms. In the body of a quantifier that would rule out
x > 0 => log(x) < x, so Kleene's logic applies there: a comparison of an undefined term is not true or false.
"""

from collections.abc import Iterable, Sequence

from polyar.exact import elementary
from polyar.expr import nodes as n
from polyar.expr.nodes import Formula, Node, Term
from polyar.expr.walk import outside_quantifiers, postorder, rebuild


def is_partial(node: Node) -> bool:
    if isinstance(node, n.Call):
        return node.function.is_partial and not node.total
    return isinstance(node, n.Quotient) and not node.total


def requirements(node: Node, args: Sequence[Node]) -> list[Formula]:
    """What the node itself would require of those arguments."""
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
    """Each formula, with what it requires stated."""
    guards: dict[Node, Formula] = {}
    for node in postorder(formulas, children=outside_quantifiers):
        below = [guards[arg] for arg in outside_quantifiers(node) if arg in guards]
        if own := _conjunction([*below, *requirements(node, node.args)]):
            guards[node] = own[0]
    return [guards[formula] & formula if formula in guards else formula for formula in formulas]


def _conjunction(formulas: Iterable[Formula]) -> list[Formula]:
    """As one formula, or none."""
    distinct = list({id(formula): formula for formula in formulas}.values())
    return distinct if len(distinct) < 2 else [n.And(tuple(distinct))]


def where_true(body: Formula) -> Formula:
    """A formula that requires nothing, and holds just where the body is true in Kleene's logic."""
    total: dict[Node, Node] = {}  # of a formula: where it is true
    false: dict[Node, Formula] = {}  # of a formula that may be neither
    defined: dict[Node, list[Formula]] = {}  # of a term

    def truth(node: Node, value: bool) -> Formula:
        holds = n.as_formula(total[node])
        return holds if value else false.get(node, ~holds)

    for node in postorder([body], children=outside_quantifiers):
        args = [total[arg] for arg in outside_quantifiers(node)]
        total[node] = _made_total(node, args) if args else node
        if isinstance(node, n.Choice):
            branches = zip((True, False), node.args[1:], strict=True)
            cases = tuple(n.And((truth(node.args[0], value), *defined[term])) for value, term in branches)
            is_sure = node.args[0] not in false and not any(defined[term] for term in node.args[1:])
            defined[node] = [] if is_sure else [n.Or(cases)]
        elif isinstance(node, Term | n.Comparison):
            below = (formula for arg in node.args for formula in defined[arg])
            defined[node] = _conjunction([*below, *requirements(node, args)])
            if isinstance(node, n.Comparison) and defined[node]:
                total[node], false[node] = (defined[node][0] & truth(node, value) for value in (True, False))
        elif any(arg in false for arg in outside_quantifiers(node)):
            holds, fails = ([truth(arg, value) for arg in node.args] for value in (True, False))
            total[node], false[node] = _connected(node, holds, fails)
    return truth(body, True)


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
