"""Irrational constants as variables, for all that knows rational coefficients only."""

from collections.abc import Sequence

from flint import fmpq, fmpq_mpoly

from polyar.exact.algebraic import Algebraic
from polyar.exact.applied import FunctionValue
from polyar.exact.arithmetic import Number, narrow_span
from polyar.exact.krawczyk import ProvedRoot
from polyar.exact.linked import LinkedSystem
from polyar.exact.root import Root
from polyar.exact.source import Source
from polyar.expr import nodes as n
from polyar.expr.elementary_terms import call_of
from polyar.expr.nodes import Formula, Node, Real, Term
from polyar.expr.walk import postorder, rebuild

Constants = list[tuple[Real, Algebraic | Root]]
_PINNED_BITS = 64


def name_irrationals(formulas: Sequence[Formula]) -> tuple[list[Formula], Constants]:
    """Returns the formulas with a new variable for each irrational constant, and those variables."""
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
    """Returns formulas that hold for these values of the variables and no others."""
    pins = _Pins()
    for variable, value in constants:
        pins.pin(variable, value)
    return pins.formulas


class _Pins:
    """The formulas that pin variables to irrational values, with one set of unknowns for each source."""

    def __init__(self) -> None:
        self.formulas: list[Formula] = []
        self._unknowns: dict[Source, list[Term]] = {}

    def pin(self, variable: Real, value: Algebraic | Root) -> None:
        low, high = narrow_span(value)
        self.formulas += [variable >= low, variable <= high]
        if isinstance(value, Algebraic):
            terms = [variable**k * fmpq(c) for k, c in enumerate(value.coefficients) if c]
            self.formulas.append(n.add(terms) == 0)
        else:
            top, bottom = self._fraction(value)
            self.formulas.append(variable * bottom == top)

    def _fraction(self, value: Root) -> tuple[Term, Term]:
        for source in value._sources:
            if source not in self._unknowns:
                self._unknowns[source] = self._terms_for(source)
        own = [unknown for source in value._sources for unknown in self._unknowns[source]]
        return _as_term(value._top, own), _as_term(value._bottom, own)

    def _term(self, value: Number) -> Term:
        if isinstance(value, Algebraic):
            self.pin(variable := n.fresh_real(), value)
            return variable
        return n.divide(*self._fraction(value)) if isinstance(value, Root) else n.Constant(value)

    def _terms_for(self, source: Source) -> list[Term]:
        if isinstance(source, FunctionValue):
            return [n.Call(source.function, list(map(self._term, source.args)))]
        assert isinstance(source, ProvedRoot)
        unknowns: list[Term] = [n.fresh_real() for _ in source.middle]
        terms, system = list(unknowns), source.system
        if isinstance(system, LinkedSystem):
            for k, (function, args) in enumerate(system.links, len(unknowns)):
                operands = [_as_term(arg, terms) for arg in args]
                terms.append(call_of(function, operands) if k in system.used else n.NOUGHT)
        self.formulas += [_as_term(f, terms) == 0 for f in system.polynomials]
        sides = zip(unknowns, *source.enclosure(_PINNED_BITS), source.middle, source.radius, strict=True)
        for unknown, x, error, middle, radius in sides:
            self.formulas.append(unknown >= max(x - error, middle - radius))
            self.formulas.append(unknown <= min(x + error, middle + radius))
        return unknowns


def _as_term(p: fmpq_mpoly, unknowns: Sequence[Term]) -> Term:
    return n.add(
        [
            n.multiply(
                [n.Constant(c), *(unknowns[k] ** int(times) for k, times in enumerate(powers) if times)]
            )
            for powers, c in p.terms()
        ]
    )
