"""The public constructors of variables, terms and formulas."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from polyar.errors import PolyARError
from polyar.exact.numbers import ONE, check_entries, rational
from polyar.expr import nodes as n
from polyar.expr import walk
from polyar.expr.nodes import Bool, Formula, Int, Node, Real, Term, Variable
from polyar.expr.walk import postorder, variables_of


def reals(names: str | Iterable[str], lower: object = None, upper: object = None) -> tuple[Real, ...]:
    """Returns real variables with common bounds. Spaces or commas separate the names."""
    return tuple(Real(name, lower, upper) for name in _split(names))


def ints(names: str | Iterable[str], lower: object = None, upper: object = None) -> tuple[Int, ...]:
    """Returns integer variables with common bounds. Spaces or commas separate the names."""
    return tuple(Int(name, lower, upper) for name in _split(names))


def bools(names: str | Iterable[str]) -> tuple[Bool, ...]:
    """Returns Boolean variables. Spaces or commas separate the names."""
    return tuple(Bool(name) for name in _split(names))


def _split(names: str | Iterable[str]) -> Iterable[str]:
    if not isinstance(names, Iterable) or getattr(names, "ndim", 1) == 0:
        raise PolyARError(f"names must be a string or a list of strings, not {type(names).__name__}")
    return names.replace(",", " ").split() if isinstance(names, str) else names


def matrix(name: str, shape: int | tuple[int, ...], lower: object = None, upper: object = None) -> Any:
    """Returns a NumPy array of real variables `name_0_0`, `name_0_1`, ... The bounds may be arrays."""
    from polyar.expr.arrays import variable_array

    return variable_array(name, shape, lower, upper)


def leaves(items: object) -> Iterator[object]:
    """Yields the elements of nested lists, generators and arrays."""
    check_entries(items)
    if isinstance(items, Node | str | bytes) or not isinstance(items, Iterable):
        yield items
    else:
        for item in getattr(items, "flat", items):
            yield from (item,) if isinstance(item, Node) else leaves(item)


def as_formulas(items: object) -> list[Formula]:
    return [n.as_formula(item) for item in leaves(items)]


def variables(*nodes: object) -> list[Variable]:
    """Returns the variables in terms, formulas or arrays of them, in order of appearance."""
    return variables_of(postorder(item for item in leaves(nodes) if isinstance(item, Node)))


def substitute(item: Any, replacements: Mapping[Any, object]) -> Any:
    """Returns the term or formula with other terms, formulas or numbers for its variables, all at once.

    The bounds of a variable that is replaced no longer apply. A list or array is done entry by entry.
    """
    check_entries(item)
    if isinstance(item, list | tuple):
        return [substitute(entry, replacements) for entry in item]
    if getattr(item, "ndim", 0):
        from polyar.expr.arrays import TermArray, map_array

        return map_array(lambda entry: substitute(entry, replacements), item).view(TermArray)
    if not isinstance(replacements, Mapping) or not all(isinstance(key, Variable) for key in replacements):
        raise PolyARError("substitute takes a dictionary whose keys are variables")
    nodes: dict[Node, Node] = {
        key: n.as_formula(value) if isinstance(key, Bool) else n.as_term(value)
        for key, value in replacements.items()
    }
    result = walk.substitute(item if isinstance(item, Node) else n.as_term(item), nodes)
    for node in postorder([result], children=walk.outside_quantifiers):
        if isinstance(node, n.Quotient) and not node.total and n.is_zero(node.args[1]):
            raise PolyARError("division by zero")
    return result


def all_of(*formulas: object) -> Formula:
    """Returns the conjunction of formulas, or of lists or arrays of them."""
    return n.And(args) if (args := tuple(as_formulas(formulas))) else n.TRUE


def any_of(*formulas: object) -> Formula:
    """Returns the disjunction of formulas, or of lists or arrays of them."""
    return n.Or(args) if (args := tuple(as_formulas(formulas))) else n.FALSE


def implies(premise: Formula | bool, conclusion: Formula | bool) -> Formula:
    """States that the conclusion holds if the premise does."""
    return ~n.as_formula(premise) | n.as_formula(conclusion)


def iff(left: Formula | bool, right: Formula | bool) -> Formula:
    """States that both formulas hold, or neither."""
    return n.Iff((n.as_formula(left), n.as_formula(right)))


def ite(condition: Formula | bool, then: object, otherwise: object) -> Any:
    """Returns `then` where the condition holds and `otherwise` elsewhere: two terms, or two formulas."""
    test = n.as_formula(condition)
    if isinstance(then, Formula) or isinstance(otherwise, Formula) or type(then) is type(otherwise) is bool:
        return n.choose(test, n.as_formula(then), n.as_formula(otherwise))
    return n.Choice(test, n.as_term(then), n.as_term(otherwise))


def count(formulas: object, weights: object = None) -> Term:
    """Returns a term for how many of the formulas hold, or for the sum of their weights."""
    counted = as_formulas(formulas)
    if weights is None:
        return n.weighted_count(counted, [ONE] * len(counted))
    values = [rational(weight, "a weight") for weight in leaves(weights)]
    if len(values) != len(counted):
        raise PolyARError(f"there are {len(counted)} formulas but {len(values)} weights")
    return n.weighted_count(counted, values)


def at_least(bound: object, formulas: object, weights: object = None) -> Formula:
    """States that at least `bound` of the formulas hold, or that their weights sum to at least `bound`."""
    return count(formulas, weights) >= rational(bound, "the bound of at_least")


def at_most(bound: object, formulas: object, weights: object = None) -> Formula:
    """States that at most `bound` of the formulas hold, or that their weights sum to at most `bound`."""
    return count(formulas, weights) <= rational(bound, "the bound of at_most")


def exactly(bound: object, formulas: object, weights: object = None) -> Formula:
    """States that exactly `bound` of the formulas hold, or that their weights sum to `bound`."""
    return count(formulas, weights) == rational(bound, "the bound of exactly")
