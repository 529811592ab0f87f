"""From terms and formulas to the circuit.

A factor that is a sum becomes a part: a symbol for a polynomial of its own. A comparison is then
multiplied out if that is cheap, and keeps its factored form too, since (x - y)^2 shows its sign
and its expansion does not. An ite between constants is a multiple of an indicator, so that a
comparison of indicators alone becomes a pseudo-Boolean gate. A function is a part too.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import chain

from flint import fmpq

from polyar.exact.elementary import QUOTIENT, TOTAL_QUOTIENT
from polyar.exact.numbers import ONE, ZERO, rational
from polyar.expr import nodes as n
from polyar.expr.nodes import Formula, Node
from polyar.expr.walk import postorder
from polyar.rewrite import polynomial as poly
from polyar.rewrite.calls import called, undone
from polyar.rewrite.circuit import FALSE, TRUE, Circuit, NormalForm
from polyar.rewrite.expand import Expander
from polyar.rewrite.extrema import extremum_kind
from polyar.rewrite.polynomial import MAX_MONOMIAL, Polynomial
from polyar.runtime import deadline

_BUDGET = 20_000  # terms that expansion may create, and that sums may copy, plus a few for each node
_FREE_COPY = 256  # terms
_MOST_FACTORED = 4  # terms
_MAX_WEIGHT = 2**40
_INDICATOR = 2**40  # indicator symbols lie around here until one needs a variable


class Translator:
    """A translation into one circuit. `definitions` gives the term or formula that replaces a variable."""

    def __init__(self, roots: Sequence[Node], definitions: Mapping[Node, Node]) -> None:
        self.circuit = Circuit()
        self.side_conditions: list[int] = []
        self._definitions = definitions
        self._uses: Counter[Node] = Counter()
        self._copies_left, self._expander = _BUDGET, Expander(self.circuit, _BUDGET)
        self._terms: dict[Node, Polynomial] = {}
        self._literals: dict[Node, int] = {}
        self.translated: set[Node] = set()
        self._addends: dict[Node, list[tuple[fmpq, Node]]] = {}
        self._normal_forms: dict[Node, NormalForm] = {}
        self._indicators: dict[int, int] = {}
        self._parts: dict[int, tuple[Polynomial, Polynomial]] = {}
        self.expect(roots)

    @property
    def node_count(self) -> int:
        return len(self._uses)

    def expect(self, roots: Sequence[Node]) -> None:
        """Counts the uses of the nodes under roots that are about to be translated."""
        before = len(self._uses)
        self._uses.update(roots)
        nodes = postorder(roots, self.translated, self._arguments if self._definitions else None)
        self._uses.update(chain.from_iterable(map(self._arguments, nodes)))
        allowance = 4 * (len(self._uses) - before)
        self._copies_left += allowance
        self._expander.budget += allowance

    def literal(self, formula: Formula) -> int:
        self.visit(formula)
        return self._literals[formula]

    def difference(self, comparison: n.Comparison) -> Polynomial | None:
        """Returns the left side less the right, unless it holds an indicator."""
        for side in comparison.args:
            self.visit(side)
        return None if _has_indicator(p := self._subtract(*comparison.args)) else self._flat(p)

    def _flat(self, p: Polynomial) -> Polynomial:
        flat = self._expander.expand(p)
        return p if flat is None else flat

    def _arguments(self, node: Node) -> Sequence[Node]:
        return node.args or ((self._definitions[node],) if node in self._definitions else ())

    def _children(self, node: Node) -> Sequence[Node]:
        if type(node) is n.Sum:
            self._addends[node] = self._flatten(node)
            return [term for _, term in self._addends[node]]
        return self._arguments(node)

    def _flatten(self, root: Node) -> list[tuple[fmpq, Node]]:
        """Pushes factors down unshared sums, which keeps a long chain of + and - linear."""
        addends: list[tuple[fmpq, Node]] = []
        pending = [(ONE, arg) for arg in reversed(root.args)]
        while pending:
            if not len(addends) & 255:
                deadline.check()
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
        for node in postorder([root], self.translated, self._children):
            if isinstance(node, Formula):
                self._literals[node] = self._formula(node)
            else:
                self._terms[node] = self._term(node)
            self.translated.add(node)

    def _formula(self, node: Formula) -> int:
        circuit, literals = self.circuit, self._literals
        match node:
            case n.And():
                return circuit.all_of(map(literals.__getitem__, node.args))
            case n.Not():
                return -literals[node.args[0]]
            case n.Or():
                return circuit.any_of(map(literals.__getitem__, node.args))
            case n.Comparison():
                return self._comparison(node)
            case n.Bool():
                return (
                    literals[self._definitions[node]] if node in self._definitions else circuit.boolean(node)
                )
            case n.Truth():
                return TRUE if node.value else FALSE
        assert isinstance(node, n.Iff)
        sides = [literals[arg] for arg in node.args]
        return circuit.any_of([circuit.all_of(sides), -circuit.any_of(sides)])

    def _comparison(self, node: n.Comparison) -> int:
        """Translates a comparison. A linear term that meets many constants is normalised only once."""
        for sign, (term, other) in ((ONE, node.args), (-ONE, node.args[::-1])):
            if self._uses[term] > 1 and poly.is_constant(limit := self._terms[other]):
                if term not in self._normal_forms and _is_plainly_linear(p := self._terms[term]):
                    self._normal_forms[term] = self.circuit.normal_form(p, None)
                if (form := self._normal_forms.get(term)) is not None:
                    signed = NormalForm(form.polynomial, sign * form.factor, sign * form.offset)
                    return self.circuit.compare_shifted(node.relation, signed, -sign * limit.get((), ZERO))
        return self._compare(node.relation, self._subtract(*node.args))

    def _term(self, node: Node) -> Polynomial:
        match node:
            case n.Constant():
                return poly.constant(node.value)
            case n.Product():
                return self._product([self._terms[arg] for arg in node.args])
            case n.Sum():
                return poly.combine((c, self._copy(self._terms[term])) for c, term in self._addends.pop(node))
            case n.Real():
                return self._variable(node)
            case n.Power():
                return self._power(*undone(self.circuit, self._terms[node.args[0]], node.exponent))
            case n.Call():
                return called(self.circuit, node.function, self._operands(node), node.total)
            case n.Quotient():
                return called(self.circuit, TOTAL_QUOTIENT if node.total else QUOTIENT, self._operands(node))
        assert isinstance(node, n.Choice)
        then, otherwise = (self._terms[arg] for arg in node.args[1:])
        return self._choice(self._literals[node.args[0]], then, otherwise, extremum_kind(node))

    def _operands(self, node: Node) -> list[Polynomial]:
        return [self._flat(self._real(self._terms[arg])) for arg in node.args]

    def _variable(self, variable: n.Real) -> Polynomial:
        defined = variable in self._definitions
        p = self._terms[self._definitions[variable]] if defined else poly.symbol(self.circuit.real(variable))
        for bound, sign in ((variable.lower, -ONE), (variable.upper, ONE)):
            if bound is not None:
                limit = poly.constant(rational(bound, "a bound"))
                self.side_conditions.append(self._compare("<=", poly.combine([(sign, p), (-sign, limit)])))
        return p

    def _subtract(self, left: Node, right: Node) -> Polynomial:
        return poly.combine([(ONE, self._terms[left]), (-ONE, self._terms[right])])

    def _copy(self, p: Polynomial) -> Polynomial:
        """Returns p, or a name for it once the copies of shared sums threaten quadratic time."""
        if len(p) <= _FREE_COPY:
            return p
        self._copies_left -= len(p)
        return p if self._copies_left >= 0 else self._name(p)

    def _product(self, factors: list[Polynomial]) -> Polynomial:
        sums = [p for p in factors if len(p) > 1]
        if len(sums) == 1 and all(poly.is_constant(p) for p in factors if len(p) <= 1):
            return reduce(poly.multiply, map(self._copy, factors))
        if not all(factors):
            return {}
        monomial: list[int] = []
        coefficient = ONE
        for p in factors:
            ((symbols, c),) = (p if len(p) == 1 else self._name(p)).items()
            if c is not ONE:
                coefficient = poly.checked(coefficient * c)
            if len(monomial) + len(symbols) > MAX_MONOMIAL:
                halves = (tuple(sorted(monomial)), symbols)
                monomial, symbols = [~self.circuit.polynomial(self._real({half: ONE})) for half in halves], ()
            monomial += symbols
        return {tuple(sorted(monomial)): coefficient}

    def _power(self, base: Polynomial, exponent: int) -> Polynomial:
        if exponent <= MAX_MONOMIAL:
            return self._product([base] * exponent)
        half = self._power(base, exponent // 2)
        return self._product([half, half, *[base] * (exponent % 2)])

    def _name(self, p: Polynomial) -> Polynomial:
        if id(p) not in self._parts:
            self._parts[id(p)] = p, poly.symbol(~self.circuit.polynomial(self._real(p)))
        return self._parts[id(p)][1]

    def _choice(self, condition: int, a: Polynomial, b: Polynomial, kind: int) -> Polynomial:
        if abs(condition) == 1:
            return a if condition > 0 else b
        if len(a) + len(b) <= _FREE_COPY:
            step = poly.combine([(ONE, a), (-ONE, b)])
            if poly.is_constant(step):
                return poly.combine([(ONE, b), (step.get((), ZERO), poly.symbol(_INDICATOR + condition))])
        return self._defined(condition, self._real(a), self._real(b), kind)

    def _defined(self, condition: int, then: Polynomial, otherwise: Polynomial, kind: int = 0) -> Polynomial:
        """Returns a new variable that equals one polynomial or the other.

        If `kind` is 1 it is their maximum, and if -1 their minimum, which bounds it without a case.
        """
        circuit = self.circuit
        value = poly.symbol(symbol := circuit.real(None))
        circuit.branches[symbol] = then, otherwise
        for literal, branch in ((condition, then), (-condition, otherwise)):
            excess = poly.combine([(ONE, value), (-ONE, branch)])
            self.side_conditions.append(circuit.any_of([-literal, self._compare("=", excess)]))
            if kind:
                self.side_conditions.append(self._compare("<=", poly.scaled(excess, fmpq(-kind))))
        return value

    def _real(self, p: Polynomial) -> Polynomial:
        """Returns p with a variable in [0, 1] for each indicator."""
        if not _has_indicator(p):
            return p
        for s in sorted(poly.symbols(p)):
            if s > _INDICATOR // 2 and s not in self._indicators:
                value = self._defined(s - _INDICATOR, poly.constant(ONE), {})
                ((self._indicators[s],),) = value
                self.circuit.indicators[self._indicators[s]] = s - _INDICATOR
                self.side_conditions.append(-self.circuit.compare("<", value))
                self.side_conditions.append(self.circuit.compare("<=", {**value, (): -ONE}))
        return {tuple(sorted(self._indicators.get(s, s) for s in monomial)): c for monomial, c in p.items()}

    def _compare(self, relation: str, p: Polynomial) -> int:
        if _is_plainly_linear(p):
            return self.circuit.compare(relation, p)
        if all(len(monomial) == 1 and monomial[0] > _INDICATOR // 2 for monomial in p if monomial):
            literal = None if poly.is_constant(p) else self._pseudo_boolean(relation, p)
            if literal is not None:
                return literal
        flat = self._expander.expand(p := self._real(p))
        if flat is None:
            return self.circuit.compare(relation, p, self._with_common_factor(p))
        return self.circuit.compare(relation, flat, p)

    def _with_common_factor(self, p: Polynomial) -> Polynomial | None:
        """Writes xy + x as x(y + 1), whose sign shows even where x is unbounded."""
        varying = {monomial: c for monomial, c in p.items() if monomial}
        if not 1 < len(varying) <= _MOST_FACTORED:
            return None
        common = reduce(Counter.__and__, map(Counter, varying))
        if not common or min(poly.symbols(p)) < 0:
            return None
        rest = {tuple((Counter(monomial) - common).elements()): c for monomial, c in varying.items()}
        product = poly.multiply({tuple(common.elements()): ONE}, self._name(rest))
        return product | poly.constant(p.get((), ZERO))

    def _pseudo_boolean(self, relation: str, p: Polynomial) -> int | None:
        """Returns a gate's literal, or None if the weights overflow the encoders or the kernel."""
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


def _is_plainly_linear(p: Polynomial) -> bool:
    is_linear = all(len(m) == 1 and 0 <= m[0] < _INDICATOR // 2 for m in p if m)
    return is_linear and not poly.is_constant(p)


def _has_indicator(p: Polynomial) -> bool:
    return any(monomial and monomial[-1] > _INDICATOR // 2 for monomial in p)
