"""Takes a maximum, a minimum or an absolute value out of an inequality, which spares it a variable."""

from polyar.expr import nodes as n
from polyar.expr.nodes import Formula, Node, Term
from polyar.expr.walk import postorder, rewritten

_DEEPEST = 4  # changes between maxima and minima


def without_extrema(formula: Formula) -> Formula:
    def replace(node: Node, args: list[Term]) -> Formula | None:
        if isinstance(node, n.Comparison) and node.relation != "=":
            return _split(node.relation, args[0], args[1], 0)
        return None

    return rewritten([formula], replace)[0]


def _split(relation: n.Relation, left: Term, right: Term, depth: int) -> Formula:
    if depth < _DEEPEST and (kind := extremum_kind(left)):
        parts = tuple(_split(relation, term, right, depth + 1) for term in _members(left, kind))
        return n.And(parts) if kind > 0 else n.Or(parts)
    if depth < _DEEPEST and (kind := extremum_kind(right)):
        parts = tuple(_split(relation, left, term, depth + 1) for term in _members(right, kind))
        return n.Or(parts) if kind > 0 else n.And(parts)
    return n.Comparison(relation, left, right)


def extremum_kind(term: Node) -> int:
    """Returns 1 if the term is the greater of its branches, -1 if the lesser, and otherwise 0."""
    if (
        not isinstance(term, n.Choice)
        or not isinstance(test := term.args[0], n.Comparison)
        or test.relation == "="
    ):
        return 0
    (small, large), (then, otherwise) = test.args, term.args[1:]
    if then is large and (otherwise is small or (n.is_zero(small) and _is_negation(otherwise, then))):
        return 1
    return -1 if then is small and otherwise is large else 0


def _is_negation(a: Term, b: Term) -> bool:
    if not isinstance(a, n.Product) or len(a.args) != 2:
        return False
    return isinstance(a.args[0], n.Constant) and a.args[0].value == -1 and a.args[1] is b


def _members(term: Term, kind: int) -> list[Term]:
    def below(node: Node) -> tuple[Node, ...]:
        return node.args[1:] if extremum_kind(node) == kind else ()

    return [n.as_term(node) for node in postorder([term], children=below) if not below(node)]
