"""Irrational constants as variables, for all that knows rational coefficients only."""

from collections.abc import Sequence

from flint import fmpq, fmpq_mpoly

from polyar.expr import nodes as n
from polyar.expr.algebraic import Algebraic
from polyar.expr.arithmetic import narrow_span
from polyar.expr.krawczyk import ProvedRoot
from polyar.expr.nodes import Formula, Node, Real, Term
from polyar.expr.root import Root
from polyar.expr.walk import postorder, rebuild

Constants = list[tuple[Real, Algebraic | Root]]
_PINNED_BITS = 64


def name_irrationals(formulas: Sequence[Formula]) -> tuple[list[Formula], Constants]:
    """The formulas with a new variable for each irrational constant, and those variables."""
    built: dict[Node, Node] = {}
    named: dict[object, tuple[Real, Algebraic | Root]] = {}
    for node in postorder(formulas):
        if isinstance(node, n.Irrational):
            key = id(node.value) if isinstance(node.value, Root) else node.value  # comparing Roots may fail
            built[node] = named.setdefault(key, (n.fresh_real(), node.value))[0]
        elif named and any(arg in built for arg in node.args):
            built[node] = rebuild(node, [built.get(arg, arg) for arg in node.args])
    return [n.as_formula(built.get(formula, formula)) for formula in formulas], list(named.values())


def pinned(constants: Constants) -> list[Formula]:
    """Formulas that hold for these values of the variables and no others."""
    formulas: list[Formula] = []
    unknowns: dict[ProvedRoot, list[Real]] = {}
    for variable, value in constants:
        low, high = narrow_span(value)
        formulas += [variable >= low, variable <= high]
        if isinstance(value, Algebraic):
            formulas.append(
                n.add([variable**k * fmpq(c) for k, c in enumerate(value.coefficients) if c]) == 0
            )
            continue
        for source in value._sources:
            if source not in unknowns:
                unknowns[source] = [n.fresh_real() for _ in source.middle]
                formulas += _at_root(source, unknowns[source])
        own = [unknown for source in value._sources for unknown in unknowns[source]]
        formulas.append(variable * _as_term(value._bottom, own) == _as_term(value._top, own))
    return formulas


def _at_root(source: ProvedRoot, unknowns: Sequence[Real]) -> list[Formula]:
    formulas = [_as_term(f, unknowns) == 0 for f in source.equations]
    sides = zip(unknowns, *source.enclosure(_PINNED_BITS), source.middle, source.radius, strict=True)
    for unknown, x, error, middle, radius in sides:
        formulas += [unknown >= max(x - error, middle - radius), unknown <= min(x + error, middle + radius)]
    return formulas


def _as_term(p: fmpq_mpoly, unknowns: Sequence[Real]) -> Term:
    return n.add(
        [
            n.multiply([n.Constant(c), *(x ** int(k) for x, k in zip(unknowns, powers, strict=True) if k)])
            for powers, c in p.terms()
        ]
    )
