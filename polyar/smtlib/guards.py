"""In a script a guard protects a function, as in (=> (>= x 0) (> (sqrt x) 1)).

A comparison of an undefined term is neither true nor false, and an assertion must be true in Kleene's logic.
So a model of it is a model whatever values the functions take outside their domains. Unlike in Python, a
quantifier may be neither true nor false too.
"""

from collections.abc import Callable, Iterable, Iterator

from polyar.expr import nodes as n
from polyar.expr.domains import Kleene
from polyar.expr.nodes import Node
from polyar.expr.quantifiers import quantified
from polyar.expr.walk import postorder, substitute


class Guards(Kleene):
    """Kleene's logic for one script. `spend` is told how many nodes are about to be copied."""

    def __init__(self, spend: Callable[[int], None]) -> None:
        super().__init__()
        self.is_needed = False  # until the script calls a function, which spares most scripts the walk
        self._spend = spend
        self._inlined: dict[Node, n.Formula] = {}

    def _visit(self, root: Node) -> None:
        if self.is_needed:
            super()._visit(root)

    def _below(self, node: Node) -> Iterable[Node]:
        return self._inside(node) if isinstance(node, n.Quantified) else node.args

    def _inside(self, node: n.Quantified) -> Iterator[Node]:
        """Yields the arguments and then the body. Arguments that may be undefined are put into the body."""
        yield from node.args
        binder = node.binder
        if self._total.keys().isdisjoint(node.args):
            yield binder.body
            return
        self._spend(sum(1 for _ in postorder([binder.body])))
        bound = list(map(n.fresh_like, binder.bound))
        names: list[Node] = [*binder.bound, *binder.parameters]
        body = substitute(binder.body, dict(zip(names, [*bound, *node.args], strict=True)))
        self._inlined[node] = quantified(binder.is_universal, bound, n.as_formula(body))
        yield self._inlined[node]

    def _visit_quantifier(self, node: n.Quantified) -> None:
        """A `forall` is false where some instance is false, and an `exists` where every instance is."""
        binder = node.binder

        def side(value: bool) -> n.Formula:
            if node in self._inlined:
                return self._truth(self._inlined[node], value)
            body = self._truth(binder.body, value)
            own = n.Binder(binder.is_universal == value, binder.bound, binder.parameters, body)
            return n.Quantified(own, node.args)

        if node in self._inlined or binder.body in self._total:
            self._total[node], self._false[node] = side(True), side(False)
