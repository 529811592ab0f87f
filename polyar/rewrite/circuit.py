"""The presolved problem: a circuit of threshold gates over Booleans and polynomial atoms.

Nodes count from 1 and double as SAT variables; a negative literal is a negation. There are only
two kinds of atom, p < c and p <= c, so negation keeps strictness exact and an equality is a gate.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from math import gcd, inf
from operator import neg
from typing import NamedTuple

from flint import fmpq

from polyar.errors import LimitError
from polyar.exact import arithmetic
from polyar.exact.arithmetic import Number
from polyar.exact.elementary import Function
from polyar.exact.numbers import ZERO
from polyar.expr.nodes import RELATIONS, Bool, Int, Real, Variable
from polyar.rewrite import polynomial as poly
from polyar.rewrite.polynomial import Polynomial
from polyar.runtime import deadline

TRUE, FALSE = 1, -1
_MOST_EXPANDED = 12  # terms of a polynomial above the second degree, for it to stand beside its factored form


class Atom(NamedTuple):
    """The test that a polynomial is below a threshold, or, unless `strict`, at it."""

    polynomial: int
    threshold: fmpq
    strict: bool


class NormalForm(NamedTuple):
    """A polynomial, as a stored one divided by a factor, plus an offset."""

    polynomial: int
    factor: fmpq
    offset: fmpq


class FunctionPart(NamedTuple):
    """A function of polynomials. Solutions keep the arguments in the domain, unless it is `total`."""

    function: Function
    args: tuple[int, ...]  # polynomials
    total: bool


class Gate(NamedTuple):
    """A threshold gate, which is true when the weights of the true literals reach the bound."""

    literals: tuple[int, ...]
    weights: tuple[int, ...]
    bound: int

    @property
    def is_and(self) -> bool:
        return self.bound == sum(self.weights)

    def negated(self) -> "Gate":
        return Gate(tuple(-lit for lit in self.literals), self.weights, sum(self.weights) - self.bound + 1)


def _conjunction(literals: set[int]) -> Gate:
    return Gate(tuple(sorted(literals, key=abs)), (1,) * len(literals), len(literals))


class Extent(NamedTuple):
    """How much a circuit held at some time. Whoever mirrors a circuit that grows reads on from there."""

    nodes: int = 0
    reals: int = 0
    polynomials: int = 0
    roots: int = 0


NOTHING = Extent()


class Circuit:
    """A problem's Booleans, polynomials, atoms and gates, each stored once. Its `roots` are asserted."""

    def __init__(self) -> None:
        self.size = 1
        self.reals: list[Real | None] = []  # by symbol; None stands for the value of an ite
        self.indicators: dict[int, int] = {}  # by symbol: the literal that makes it 1, and else it is 0
        self.branches: dict[int, tuple[Polynomial, Polynomial]] = {}  # by symbol: the values of an ite
        self.booleans: dict[Bool, int] = {}
        self.polynomials: list[Polynomial] = []
        self.factored: dict[int, int] = {}  # an equal polynomial in the form that the user wrote
        self.calls: dict[int, FunctionPart] = {}  # by index. The polynomial of each is its own symbol
        self.constants: dict[int, Number] = {}  # the values of parts that have calls and no variables
        self.atoms: dict[int, Atom] = {}
        self.gates: dict[int, Gate] = {TRUE: Gate((), (), 0)}  # children first
        self.roots: list[int] = []
        self.implied_roots: set[int] = set()  # which follow from the others
        self._known: dict[object, int] = {}
        self._atoms_of: dict[int, list[int]] = {}  # by polynomial

    @property
    def extent(self) -> Extent:
        return Extent(self.size, len(self.reals), len(self.polynomials), len(self.roots))

    def nodes_after(self, known: Extent) -> range:
        return range(known.nodes + 1, self.size + 1)

    def gates_after(self, known: Extent) -> list[tuple[int, Gate]]:
        return [(node, self.gates[node]) for node in self.nodes_after(known) if node in self.gates]

    def _node(self, key: object) -> int:
        if (node := self._known.setdefault(key, self.size + 1)) > self.size:
            self.size = node
        return node

    def boolean(self, variable: Bool) -> int:
        self.booleans[variable] = self._node(variable)
        return self.booleans[variable]

    def booleans_under(self, assignment: Sequence[int]) -> dict[Variable, bool]:
        """Returns each Boolean's value under an assignment, whose entry k - 1 is k or -k."""
        return {variable: assignment[node - 1] > 0 for variable, node in self.booleans.items()}

    def real(self, variable: Real | None) -> int:
        self.reals.append(variable)
        return len(self.reals) - 1

    @property
    def integer_variables(self) -> list[int]:
        return [s for s, variable in enumerate(self.reals) if isinstance(variable, Int)]

    @property
    def degree(self) -> float:
        """Returns the highest degree of an atom's polynomial, which is infinite if there is a function."""
        degrees: dict[int, float] = {}
        for index in deadline.paced(self.parts_of(atom.polynomial for atom in self.atoms.values())):
            own = (sum(degrees[~s] if s < 0 else 1 for s in monomial) for monomial in self.polynomials[index])
            degrees[index] = inf if index in self.calls else max(own, default=0)
        return max(degrees.values(), default=0)

    def call(self, call: FunctionPart) -> int:
        if call not in self._known:
            self._known[call] = index = len(self.polynomials)
            self.polynomials.append(poly.symbol(~index))
            self.calls[index] = call
        return self._known[call]

    def value_of(self, p: Polynomial) -> Number | None:
        """Returns the polynomial's value, if it is a constant and one that can be computed."""
        if not all(s < 0 and ~s in self.constants for monomial in p for s in monomial):
            return None
        with suppress(LimitError):
            total = arithmetic.sum_of_products((c, [self.constants[~s] for s in m]) for m, c in p.items())
            arithmetic.ball(total)
            return total
        return None

    def polynomial(self, p: Polynomial, factored: Polynomial | None = None) -> int:
        key = poly.key(p)
        if key not in self._known:
            other = None if factored is None or poly.degree(p) < 2 else self.polynomial(factored)
            if key not in self._known:
                self._known[key] = len(self.polynomials)
                self.polynomials.append(p)
                if other is not None:
                    self.factored[self._known[key]] = other
                if self.constants and (value := self.value_of(p)) is not None:
                    self.constants[self._known[key]] = value
        return self._known[key]

    def compare(self, relation: str, p: Polynomial, factored: Polynomial | None = None) -> int:
        """Returns the literal of p < 0, p <= 0 or p = 0."""
        if (self.constants or poly.is_constant(p)) and (value := self.value_of(p)) is not None:
            with suppress(LimitError):
                return TRUE if RELATIONS[relation](arithmetic.compare(value, ZERO), 0) else FALSE
        return self.compare_shifted(relation, self.normal_form(p, factored), ZERO)

    def normal_form(self, p: Polynomial, factored: Polynomial | None) -> NormalForm:
        """Stores a polynomial that is not constant, under the form that its multiples and shifts share."""
        (normal, factor), offset = poly.normalised(p), p.get((), ZERO)
        if factored is not None:
            factored = poly.combine([(factor, factored), (-factor, poly.constant(offset))])
        return NormalForm(self.polynomial(normal, factored), factor, offset)

    def compare_shifted(self, relation: str, form: NormalForm, shift: fmpq) -> int:
        """Returns the literal that compares the form's polynomial plus the shift with zero."""
        index, factor, offset = form
        threshold = -(offset + shift) * factor
        if relation == "=":
            return self.all_of([self.atom(index, threshold, False), -self.atom(index, threshold, True)])
        if factor > 0:
            return self.atom(index, threshold, relation == "<")
        return -self.atom(index, threshold, relation == "<=")

    def atom(self, index: int, threshold: fmpq, strict: bool) -> int:
        node = self._node((index, str(threshold), strict))
        if node not in self.atoms:
            self.atoms[node] = Atom(index, threshold, strict)
            self._atoms_of.setdefault(index, []).append(node)
        return node

    def all_of(self, literals: Iterable[int]) -> int:
        kept = set(literals)
        kept.discard(TRUE)
        if FALSE in kept or not kept.isdisjoint(map(neg, kept)):
            return FALSE
        if len(kept) <= 1:
            return kept.pop() if kept else TRUE
        return self._gate(_conjunction(kept))

    def any_of(self, literals: Iterable[int]) -> int:
        return -self.all_of(map(neg, literals))

    def at_least(self, bound: int, weighted: Iterable[tuple[int, int]]) -> int:
        """Returns the literal of sum(weight * literal) >= bound, for whole weights of any sign."""
        net: dict[int, int] = {}
        for weight, literal in weighted:
            if literal < 0:
                bound, weight = bound - weight, -weight
            net[abs(literal)] = net.get(abs(literal), 0) + weight
        bound -= net.pop(TRUE, 0) + sum(weight for weight in net.values() if weight < 0)
        if bound <= 0:
            return TRUE
        literals = tuple(node if net[node] > 0 else -node for node in sorted(net) if net[node])
        weights = [min(abs(net[abs(literal)]), bound) for literal in literals]
        if sum(weights) < bound:
            return FALSE
        if min(weights) == bound:
            return self.any_of(literals)
        if sum(weights) - min(weights) < bound:
            return self.all_of(literals)
        unit = gcd(*weights)
        return self._gate(Gate(literals, tuple(weight // unit for weight in weights), -(-bound // unit)))

    def _gate(self, gate: Gate) -> int:
        node = self._node(gate)
        self.gates[node] = gate
        return node

    def units(self, literals: Sequence[int]) -> list[int]:
        """Returns the literals with their conjunctions taken apart."""
        seen: dict[int, bool] = {}
        pending = list(reversed(literals))
        while pending:
            literal = pending.pop()
            if literal not in seen:
                seen[literal] = literal in self.gates and self.gates[literal].is_and
                if seen[literal]:
                    pending += reversed(self.gates[literal].literals)
        return [literal for literal, opened in seen.items() if not opened]

    def flatten(self, kept: Iterable[int]) -> None:
        """Merges each conjunction into the one that is its only user, and drops the gates that nothing uses.

        The roots and the `kept` literals count as users. An equality stays a gate of its own.
        """
        uses = [0] * (self.size + 1)
        for literal in (TRUE, *self.roots, *kept, *self.indicators.values()):
            uses[abs(literal)] += 1
        for node, gate in deadline.paced(reversed(self.gates.items())):
            for literal in gate.literals if uses[node] else ():
                uses[abs(literal)] += 1
        for node in deadline.paced(reversed(list(self.gates))):
            if not uses[node]:
                self._known.pop(self.gates.pop(node), None)
            elif self.gates[node].is_and:
                members, pending = set(), list(self.gates[node].literals)
                while pending:
                    inner = self.gates.get(literal := pending.pop())
                    if inner and uses[literal] == 1 and inner.is_and and not self.is_equality(inner):
                        uses[literal] = 0
                        pending += inner.literals
                    else:
                        members.add(literal)
                if not members.issuperset(self.gates[node].literals):
                    self.gates[node] = _conjunction(members)

    def is_equality(self, gate: Gate) -> bool:
        if len(gate.literals) != 2:
            return False
        at_most, below = self.atoms.get(max(gate.literals)), self.atoms.get(-min(gate.literals))
        if at_most is None or below is None:
            return False
        return below.strict and not at_most.strict and at_most[:2] == below[:2]

    def symbols_below(self, index: int) -> set[int]:
        call = self.calls.get(index)
        return poly.symbols(self.polynomials[index]) if call is None else {~arg for arg in call.args}

    def variables_of(self, indices: Iterable[int]) -> set[int]:
        return {s for part in self.parts_of(indices) for s in self.symbols_below(part) if s >= 0}

    def parts_of(self, indices: Iterable[int]) -> list[int]:
        """Returns the polynomials and those below them, in the order of evaluation."""
        found = set(indices)
        pending = list(found)
        while pending:
            below = {~s for s in self.symbols_below(pending.pop()) if s < 0} - found
            found |= below
            pending += below
        return sorted(found)

    def forms_of(self, index: int) -> list[int]:
        """Returns the equal forms of a polynomial that are worth a linear relaxation.

        Multiplied out, its products are shared with other polynomials. As written, its squares show.
        """
        if index not in self.factored:
            return [index]
        flat, written = self.polynomials[index], self.polynomials[self.factored[index]]
        parts = [self.polynomials[~s] for s in poly.symbols(written) if s < 0]
        if poly.degree(flat) <= 2 and all(len(poly.symbols(part)) <= 1 for part in parts):
            return [index]
        is_of_powers = all(len(set(monomial)) <= 1 for monomial in written)
        if is_of_powers or (poly.degree(flat) > 2 and len(flat) > _MOST_EXPANDED):
            return [self.factored[index]]
        return [self.factored[index], index]

    def atoms_by_polynomial(self, known: Extent = NOTHING) -> dict[int, list[int]]:
        """Returns all atoms of each polynomial that has a new one, ordered so that each implies the next."""
        atoms = self.atoms
        groups = {
            (index := atoms[node].polynomial): self._atoms_of[index]
            for node in deadline.paced(self.nodes_after(known))
            if node in atoms
        }
        return {
            index: sorted(nodes, key=lambda node: (atoms[node].threshold, not atoms[node].strict))
            for index, nodes in deadline.paced(groups.items())
        }

    def equalities(self, literals: Iterable[int]) -> dict[int, fmpq]:
        """Returns the value of each polynomial that the literals bound from both sides by one number."""
        atoms = [
            (literal > 0, self.atoms[abs(literal)])
            for literal in deadline.paced(literals)
            if abs(literal) in self.atoms
        ]
        above = {(a.polynomial, str(a.threshold)) for holds, a in atoms if not holds and a.strict}
        below = (a for holds, a in atoms if holds and not a.strict)
        return {a.polynomial: a.threshold for a in below if (a.polynomial, str(a.threshold)) in above}
