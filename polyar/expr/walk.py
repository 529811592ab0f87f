"""Walks over the DAG. None recurses, so depth is no limit, and each visits a shared node once."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from itertools import compress, count
from operator import is_not
from typing import Any

from polyar.errors import PolyARError
from polyar.exact.elementary import FLOOR
from polyar.expr import nodes as n
from polyar.expr.nodes import Node, Variable
from polyar.runtime import deadline

Recipe = tuple[type[Node], Any, tuple[int, ...]]


def postorder(
    roots: Iterable[Node],
    done: Container[Node] = (),
    children: Callable[[Node], Iterable[Node]] | None = None,
) -> Iterator[Node]:
    """Yields every node below the roots and not in `done`, children first."""
    seen: set[Node] = set()
    path: list[Node] = []
    pending = [iter(roots)]
    while pending:
        for node in pending[-1]:
            if node in seen or node in done:
                continue
            if not len(seen) & 127:
                deadline.check()
            seen.add(node)
            below = children(node) if children else node.args
            if below:
                path.append(node)
                pending.append(iter(below))
                break
            yield node
        else:
            pending.pop()
            if path:
                yield path.pop()


def variables_of(nodes: Iterable[Node]) -> list[Variable]:
    """Returns the variables among the nodes. One name for two variables is surely a mistake."""
    by_name: dict[str, Variable] = {}
    for node in nodes:
        if isinstance(node, Variable) and by_name.setdefault(node.name, node) is not node:
            raise name_clash(node.name)
    return list(by_name.values())


def name_clash(name: str) -> PolyARError:
    return PolyARError(f"two variables are named {name!r}, with different bounds or sorts")


def common_length(first: Sequence[n.Formula], second: Sequence[n.Formula]) -> int:
    """Returns how many formulas the two lists have in common at their start."""
    return next(compress(count(), map(is_not, first, second)), min(len(first), len(second)))


def conjuncts(formulas: Iterable[n.Formula]) -> Iterator[n.Formula]:
    """Yields the formulas with their top-level conjunctions taken apart."""
    for node in postorder(formulas, children=_conjoined):
        if not _conjoined(node):
            assert isinstance(node, n.Formula)
            yield node


def _conjoined(node: Node) -> tuple[Node, ...]:
    return node.args if isinstance(node, n.And) else ()


def is_whole(term: n.Term) -> bool:
    """Says whether the term's form shows that it takes whole values only."""

    def operands(node: Node) -> Sequence[Node]:
        return () if isinstance(node, n.Call) else [arg for arg in node.args if isinstance(arg, n.Term)]

    return all(
        isinstance(node, n.Int | n.Sum | n.Product | n.Power | n.Choice)
        or (isinstance(node, n.Constant) and node.value.q == 1)
        or (isinstance(node, n.Call) and node.function == FLOOR)
        for node in postorder([term], children=operands)
    )


def outside_quantifiers(node: Node) -> Sequence[Node]:
    """Returns the children for a walk that takes a quantified formula as a whole."""
    return () if isinstance(node, n.Quantified) else node.args


def rebuild(node: Node, args: Sequence[Any]) -> Node:
    """Returns the same operation on other arguments."""
    if all(new is old for new, old in zip(args, node.args, strict=True)):
        return node
    return _build(type(node), attribute(node), args)


def substitute(root: Node, replacements: Mapping[Node, Node]) -> Node:
    built = dict(replacements)
    for node in postorder([root], built):
        built[node] = rebuild(node, [built[arg] for arg in node.args])
    return built[root]


def rewritten(
    formulas: Sequence[n.Formula], replace: Callable[[Node, list[Any]], Node | None]
) -> list[n.Formula]:
    """Rewrites the formulas from the leaves up.

    `replace` gets a node and its new arguments, once however often it was written, and returns None to keep
    it.
    """
    built: dict[Node, Node] = {}
    shared: dict[object, Node] = {}
    for node in postorder(formulas):
        args = [built[arg] for arg in node.args]
        key = node if isinstance(node, Variable) else (type(node), attribute(node), *map(id, args))
        if key not in shared:
            new = replace(node, args)
            shared[key] = rebuild(node, args) if new is None else new
        built[node] = shared[key]
    return [n.as_formula(built[formula]) for formula in formulas]


def flatten(root: Node, places: dict[Node, int] | None = None) -> list[Recipe]:
    """Returns the DAG as a flat list, which can be compared and pickled at any depth.

    It continues the list whose nodes have the given `places`, and adds its own to them.
    """
    places = {} if places is None else places
    recipes: list[Recipe] = []
    for node in postorder([root], places):
        recipes.append((type(node), attribute(node), tuple(places[arg] for arg in node.args)))
        places[node] = len(places)
    return recipes


def unflatten(recipes: list[Recipe], built: list[Node] | None = None, place: int = -1) -> Node:
    """Returns the node at a place in the list `built`, which the recipes continue.

    Pickles name this function.
    """
    built = [] if built is None else built
    for kind, data, places in recipes:
        built.append(_build(kind, data, [built[below] for below in places]))
    return built[place]


def attribute(node: Node) -> Any:
    """Returns what the node holds besides its kind and arguments."""
    match node:
        case n.Real():
            return node.name, node.lower, node.upper
        case n.Bool():
            return (node.name,)
        case n.Constant() | n.Irrational() | n.Truth():
            return (node.value,)
        case n.Power():
            return node.exponent
        case n.Quotient():
            return node.total
        case n.Call():
            return node.function, node.total
        case n.Quantified():
            return node.binder
        case n.Comparison():
            return node.relation
    return None


def _build(kind: Any, data: Any, args: Sequence[Any]) -> Node:
    node: Node
    match kind:
        case n.Real | n.Int | n.Bool | n.Constant | n.Irrational | n.Truth:
            node = kind(*data)
        case n.Sum:
            node = n.add(args)
        case n.Product:
            node = n.multiply(args)
        case n.Power:
            node = n.power(args[0], n.as_term(data))
        case n.Quotient:
            # A zero divisor is no error: in a quantifier's argument it only makes a comparison undefined.
            node = (n.Quotient if n.is_zero(args[1]) else n.divide)(args[0], args[1], data)
        case n.Call:
            node = n.Call(data[0], args, data[1])
        case n.Quantified:
            node = n.Quantified(data, args)
        case n.Choice:
            node = n.Choice(*args)
        case n.Comparison:
            node = n.Comparison(data, *args)
        case _:
            node = kind(tuple(args))
    return node
