"""From terms and formulas to the circuit.

Products are expanded only while that is cheap; a larger factor becomes a symbol. An expanded
product also keeps the form that the user wrote, since (x - y)^2 shows its sign and its expansion
does not. An ite between constants is a multiple of an indicator, so that a comparison of
indicators alone becomes a pseudo-Boolean gate.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from math import comb, prod
from typing import NamedTuple

from flint import fmpq

from polyar.expr import nodes as n
from polyar.expr.nodes import Formula, Node
from polyar.expr.numbers import ONE, ZERO, rational
from polyar.expr.walk import postorder
from polyar.rewrite import polynomial as poly
from polyar.rewrite.circuit import Circuit
from polyar.rewrite.polynomial import Polynomial

_PRODUCT_BUDGET = 3000  # products of terms for one expansion
_TOTAL_BUDGET = 12_000  # and for all, plus a few for each node
_LARGEST_COPY = 256  # terms of a shared polynomial that a sum may copy
_MAX_MONOMIAL = 64
_MAX_WEIGHT = 2**40
_INDICATOR = 2**40  # indicator symbols lie around here until one needs a variable


class _Forms(NamedTuple):
    expanded: Polynomial
    factored: Polynomial  # the same object if nothing was multiplied out


def _plain(p: Polynomial) -> _Forms:
    return _Forms(p, p)


class Translator:
    """`definitions` gives the term or formula that replaces a variable."""

    def __init__(self, roots: Sequence[Node], definitions: Mapping[Node, Node]) -> None:
        self.circuit = Circuit()
        self.side_conditions: list[int] = []
        self._definitions = definitions
        self._uses: Counter[Node] = Counter(roots)
        for node in postorder(roots, children=self._arguments):
            self._uses.update(self._arguments(node))
        self._budget = _TOTAL_BUDGET + 4 * len(self._uses)
        self._forms: dict[Node, _Forms] = {}
        self._literals: dict[Node, int] = {}
        self._done: set[Node] = set()
        self._addends: dict[Node, list[tuple[fmpq, Node]]] = {}
        self._indicators: dict[int, int] = {}
        self._parts: dict[int, tuple[Polynomial, Polynomial]] = {}

    def literal(self, formula: Formula) -> int:
        self.visit(formula)
        return self._literals[formula]

    def difference(self, comparison: n.Comparison) -> Polynomial:
        for side in comparison.args:
            self.visit(side)
        return self._real(self._subtract(*comparison.args).expanded)

    def _arguments(self, node: Node) -> Sequence[Node]:
        return node.args or ((self._definitions[node],) if node in self._definitions else ())

    def _children(self, node: Node) -> Sequence[Node]:
        if type(node) is n.Sum:
            self._addends[node] = self._flatten(node)
            return [term for _, term in self._addends[node]]
        return self._arguments(node)

    def _flatten(self, root: Node) -> list[tuple[fmpq, Node]]:
        """Pushes factors down unshared sums, which keeps a long chain of + and - linear."""
        addends, pending = [], [(ONE, arg) for arg in reversed(root.args)]
        while pending:
            factor, node = pending.pop()
            args = node.args
            if self._uses[node] == 1 and type(node) is n.Sum:
                pending += [(factor, arg) for arg in reversed(args)]
            elif (
                type(node) is n.Product
                and self._uses[node] == 1
                and len(args) == 2
                and type(args[0]) is n.Constant
                and factor.height_bits() < 4096
            ):
                pending.append((factor * args[0].value, args[1]))
            else:
                addends.append((factor, node))
        return addends

    def visit(self, root: Node) -> None:
        for node in postorder([root], self._done, self._children):
            if isinstance(node, Formula):
                self._literals[node] = self._formula(node)
            else:
                self._forms[node] = self._term(node)
            self._done.add(node)

    def _formula(self, node: Formula) -> int:
        circuit = self.circuit
        match node:
            case n.Comparison():
                return self._compare(node.relation, self._subtract(*node.args))
            case n.Bool():
                defined = node in self._definitions
                return self._literals[self._definitions[node]] if defined else circuit.boolean(node)
            case n.Truth():
                return circuit.all_of([]) if node.value else circuit.any_of([])
        args = [self._literals[arg] for arg in node.args]
        match node:
            case n.Not():
                return -args[0]
            case n.Iff():
                return circuit.any_of([circuit.all_of(args), -circuit.any_of(args)])
        return circuit.all_of(args) if isinstance(node, n.And) else circuit.any_of(args)

    def _term(self, node: Node) -> _Forms:
        match node:
            case n.Constant():
                return _plain(poly.constant(node.value))
            case n.Product():
                return self._product([self._forms[arg] for arg in node.args])
            case n.Sum():
                return self._sum(self._addends.pop(node))
            case n.Real():
                return self._variable(node)
            case n.Power():
                return self._power(self._forms[node.args[0]], node.exponent)
        assert isinstance(node, n.Choice), "division is removed first"
        return _plain(self._choice(self._literals[node.args[0]], *node.args[1:]))

    def _variable(self, variable: n.Real) -> _Forms:
        if variable in self._definitions:
            forms = self._forms[self._definitions[variable]]
        else:
            forms = _plain(poly.symbol(self.circuit.real(variable)))
        for bound, sign in ((variable.lower, -ONE), (variable.upper, ONE)):
            if bound is not None:
                limit = _plain(poly.constant(rational(bound, "a bound")))
                self.side_conditions.append(self._compare("<=", _combine([(sign, forms), (-sign, limit)])))
        return forms

    def _subtract(self, left: Node, right: Node) -> _Forms:
        return _combine([(ONE, self._forms[left]), (-ONE, self._forms[right])])

    def _sum(self, addends: list[tuple[fmpq, Node]]) -> _Forms:
        def operand(node: Node) -> _Forms:
            forms = self._forms[node]
            if len(forms.expanded) > _LARGEST_COPY and self._budget < len(forms.expanded):
                return _plain(self._part(forms.expanded))
            self._budget -= len(forms.expanded) if len(forms.expanded) > _LARGEST_COPY else 0
            return forms

        return _combine([(factor, operand(node)) for factor, node in addends])

    def _product(self, factors: list[_Forms]) -> _Forms:
        if all(len(f.expanded) == 1 and f.factored is f.expanded for f in factors):
            monomial: list[int] = []
            coefficient = ONE
            for f in factors:
                ((symbols, c),) = f.expanded.items()
                monomial += symbols
                coefficient = coefficient if c is ONE else coefficient * c
            if len(monomial) <= _MAX_MONOMIAL and coefficient.height_bits() < 4096:
                return _plain({tuple(sorted(monomial)): coefficient})
        sums = [f.expanded for f in factors if not poly.is_constant(f.expanded)]
        if len(sums) <= 1 and all(
            len(p) <= _LARGEST_COPY or self._afford(len(p), self._budget) for p in sums
        ):
            expanded = self._multiply(f.expanded for f in factors)
            if all(f.factored is f.expanded for f in factors):
                return _plain(expanded)
            return _Forms(expanded, self._multiply(f.factored for f in factors))
        unexpanded = self._multiply(self._part(f.factored) for f in factors)
        if len(sums) <= _MAX_MONOMIAL and self._afford(_expansion_work(sums), _PRODUCT_BUDGET):
            return _Forms(self._multiply(f.expanded for f in factors), unexpanded)
        return _plain(self._multiply(self._part(f.expanded) for f in factors))

    def _afford(self, work: int, most: int) -> bool:
        affordable = work <= min(most, max(self._budget, 16))
        self._budget -= work if affordable else 0
        return affordable

    def _power(self, base: _Forms, exponent: int) -> _Forms:
        if exponent <= _MAX_MONOMIAL:
            return self._product([base] * exponent)
        half = self._power(base, exponent // 2)
        return self._product([half, half, *[base] * (exponent % 2)])

    def _multiply(self, factors: Iterable[Polynomial]) -> Polynomial:
        result = poly.constant(ONE)
        for factor in factors:
            if poly.degree(result) + poly.degree(factor) > _MAX_MONOMIAL:
                result, factor = (self._name(p) if poly.degree(p) > 1 else p for p in (result, factor))
            result = poly.multiply(result, factor)
        return result

    def _part(self, p: Polynomial) -> Polynomial:
        return p if len(p) <= 1 else self._name(p)

    def _name(self, p: Polynomial) -> Polynomial:
        if id(p) not in self._parts:
            self._parts[id(p)] = p, poly.symbol(~self.circuit.polynomial(self._real(p)))
        return self._parts[id(p)][1]

    def _choice(self, condition: int, then: Node, otherwise: Node) -> Polynomial:
        a, b = self._forms[then].expanded, self._forms[otherwise].expanded
        if abs(condition) == 1:
            return a if condition > 0 else b
        if len(a) + len(b) <= _LARGEST_COPY:
            step = poly.combine([(ONE, a), (-ONE, b)])
            if poly.is_constant(step):
                return poly.combine([(ONE, b), (step.get((), ZERO), poly.symbol(_INDICATOR + condition))])
        return self._defined(condition, self._real(a), self._real(b))

    def _defined(self, condition: int, then: Polynomial, otherwise: Polynomial) -> Polynomial:
        """A new variable that equals one polynomial or the other."""
        circuit = self.circuit
        value = poly.symbol(circuit.real(None))
        for literal, branch in ((condition, then), (-condition, otherwise)):
            equal = circuit.compare("=", poly.combine([(ONE, value), (-ONE, branch)]))
            self.side_conditions.append(circuit.any_of([-literal, equal]))
        return value

    def _real(self, p: Polynomial) -> Polynomial:
        """p with a variable in [0, 1] for each indicator."""
        if not any(monomial and monomial[-1] > _INDICATOR // 2 for monomial in p):
            return p
        for s in sorted(poly.symbols(p)):
            if s > _INDICATOR // 2 and s not in self._indicators:
                value = self._defined(s - _INDICATOR, poly.constant(ONE), {})
                ((self._indicators[s],),) = value
                self.side_conditions.append(-self.circuit.compare("<", value))
                self.side_conditions.append(self.circuit.compare("<=", {**value, (): -ONE}))
        return {tuple(sorted(self._indicators.get(s, s) for s in monomial)): c for monomial, c in p.items()}

    def _compare(self, relation: str, forms: _Forms) -> int:
        p = forms.expanded
        if all(len(monomial) == 1 and monomial[0] > _INDICATOR // 2 for monomial in p if monomial):
            literal = None if poly.is_constant(p) else self._pseudo_boolean(relation, p)
            if literal is not None:
                return literal
        factored = None if forms.factored is p else self._real(forms.factored)
        return self.circuit.compare(relation, self._real(p), factored)

    def _pseudo_boolean(self, relation: str, p: Polynomial) -> int | None:
        """None if the weights do not fit the machine words of the encoders and the kernel."""
        varying = {monomial[0] - _INDICATOR: c for monomial, c in p.items() if monomial}
        unit, total = ZERO, sum(map(abs, varying.values()), ZERO)
        for c in varying.values():
            unit = unit.gcd(c)
            if total > unit * _MAX_WEIGHT:
                return None
        weighted = [(int((c / unit).p), literal) for literal, c in varying.items()]
        limit = -p.get((), ZERO) / unit
        reaches = self.circuit.at_least(int(limit.ceil()), weighted)
        if relation == "<":
            return -reaches
        exceeds = self.circuit.at_least(int(limit.floor()) + 1, weighted)
        return -exceeds if relation == "<=" else self.circuit.all_of([reaches, -exceeds])


def _combine(addends: list[tuple[fmpq, _Forms]]) -> _Forms:
    expanded = poly.combine((factor, forms.expanded) for factor, forms in addends)
    if all(forms.factored is forms.expanded for _, forms in addends):
        return _plain(expanded)
    return _Forms(expanded, poly.combine((factor, forms.factored) for factor, forms in addends))


def _expansion_work(factors: list[Polynomial]) -> int:
    """An upper bound on the products of terms, knowing that few variables make few monomials."""
    if prod(map(len, factors)) <= 16:
        return 16
    count = len(set().union(*map(poly.symbols, factors)))
    work, size, degree = 0, 1, 0
    for factor in factors:
        work += size * len(factor)
        degree += poly.degree(factor)
        size = min(size * len(factor), comb(count + degree, degree))
    return work
