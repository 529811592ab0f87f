"""A circuit as linear arithmetic: each product of two columns is a column, and each atom bounds one.

Every solution of the circuit gives each column a value, so what the propagator refutes has no solution.
"""

from collections.abc import Iterable
from itertools import groupby

from flint import fmpq

from polyar.exact.numbers import ONE, ZERO
from polyar.expr.nodes import Int
from polyar.kernel import Interval, Point
from polyar.rewrite import polynomial as poly
from polyar.rewrite.circuit import NOTHING
from polyar.rewrite.polynomial import Monomial
from polyar.runtime import deadline
from polyar.sat.proposer import Proposer
from polyar.theory.compiled import Compiled
from polyar.theory.geometry import side_around
from polyar.theory.linear.atoms import Atoms, Form

# A polynomial beyond these limits is a column of which nothing is known.
_MOST_PRODUCTS, _MOST_NONLINEAR_TERMS, _MOST_BITS = 10_000, 1000, 4096


class Linearisation:
    """The proposer's linear view of a circuit, whose `variables` have the first columns unless it has grown.

    `products` has the two factors of each product. `influences` says by polynomial which products it rises
    with (1), falls with (-1) or depends on otherwise (0). Unless it `has_products`, each nonlinear polynomial
    is a column of which nothing is known.
    """

    def __init__(self, compiled: Compiled, has_products: bool = True) -> None:
        self._most_products = _MOST_PRODUCTS if has_products else 0
        self.compiled = compiled
        self.circuit = circuit = compiled.circuit
        self.proposer = Proposer(circuit)
        self.atoms, self._propagator = Atoms(self.proposer), self.proposer.propagator
        self.products: dict[int, tuple[int, int]] = {}
        self.influences: dict[int, dict[int, int]] = {}
        self._monomials: dict[Monomial, int] = {}
        self._parts: dict[int, int] = {}
        self._products_below: dict[int, set[int]] = {}  # by column of a part or a product
        self._enforced: set[int] = set()
        self._compared: dict[int, tuple[int, fmpq, fmpq]] = {}  # by polynomial: a column, factor and offset
        self.variables: list[int] = []
        self._known = NOTHING
        self._add_variables()
        self._one = self.atoms.free_column()
        self._add_atoms()
        self.atoms.equate({(self._one,): ONE, (): -ONE})

    def extend(self) -> None:
        """Takes in what the circuit has gained."""
        self.proposer.extend()
        self._add_variables()
        self._add_atoms()

    def _add_variables(self) -> None:
        for s in deadline.paced(range(len(self.variables), len(self.circuit.reals))):
            self.variables.append(column := self.atoms.free_column(isinstance(self.circuit.reals[s], Int)))
            self._propagator.confine(column, self.compiled.domain[s])

    def _add_atoms(self) -> None:
        circuit, known = self.circuit, self._known
        for index, nodes in deadline.paced(circuit.atoms_by_polynomial(known).items()):
            if index not in self._compared:
                self._compared[index] = self._compared_column(index)
            column, factor, offset = self._compared[index]
            for node in deadline.paced(nodes):
                _, threshold, strict = circuit.atoms[node]
                if (
                    node > known.nodes
                    and (limit := (threshold - offset) * factor).height_bits() <= _MOST_BITS
                ):
                    self.atoms.define(node if factor > 0 else -node, column, limit, strict == (factor > 0))
        self._known = circuit.extent
        self.enforce(circuit.roots[known.roots :])

    def enforce(self, literals: Iterable[int]) -> None:
        """Makes the atoms under those literals bound their columns, where that can make a literal true."""
        pending, reached = list(literals), set()
        while pending:
            if (literal := pending.pop()) not in reached and literal not in self._enforced:
                deadline.check()
                reached.add(literal)
                self.atoms.enforce(literal)
                if (gate := self.circuit.gates.get(abs(literal))) is not None:
                    pending += gate.literals if literal > 0 else (-child for child in gate.literals)
        self._enforced |= reached
        # An atom that is needed in one sense only starts in the other, where it bounds nothing.
        self.proposer.prefer([-literal for literal in reached if -literal not in self._enforced])

    @property
    def lemma_count(self) -> int:
        """Returns how many clauses the theory has given, in conflicts and between searches."""
        return self._propagator.conflicts + len(self.atoms.lemmas)

    def take_short_lemmas(self) -> list[tuple[int, ...]]:
        """Returns short conflicts since the last call, among literals that every worker knows."""
        conflicts = self._propagator.take_short_conflicts()
        return [tuple(sorted(c)) for c in conflicts if max(map(abs, c)) <= self.circuit.size]

    def range(self, column: int) -> Interval:
        """Returns the bounds that propagation gave a column under the last assignment."""
        return self._propagator.range(column)

    def estimates(self) -> Point:
        """Returns the columns' values under the last assignment, or nothing if the simplex is out of use."""
        return self._propagator.estimates()

    def value(self, column: int) -> fmpq:
        return fmpq(*self._propagator.value(column))

    def _compared_column(self, index: int) -> tuple[int, fmpq, fmpq]:
        """Returns a column that is the polynomial, less an offset and times a factor, with those two."""
        forms = self.circuit.forms_of(index) if self._most_products else [index]
        form, *others = map(self._linear, forms)
        for other in others:
            self.atoms.equate(poly.combine([(ONE, form), (-ONE, other)]))
        if influences := self._influences(form):
            self.influences[index] = influences
        column, factor = self.atoms.scaled_column(form if not poly.is_constant(form) else self._opaque())
        if self._most_products and (written := self.circuit.factored.get(index, index)) not in (
            index,
            *forms,
        ):
            # Bounds pass better through the factors, though the simplex has no use for them.
            same = poly.combine([(ONE, self._linear(written)), (-ONE, poly.constant(form.get((), ZERO)))])
            terms = poly.combine((factor * c, {m or (self._one,): ONE}) for m, c in same.items())
            if (column,) not in terms:
                self._propagator.add_sum(column, [(other, c) for (other,), c in terms.items()])
        return column, factor, form.get((), ZERO)

    def _influences(self, form: Form) -> dict[int, int]:
        signs = {m[0]: 1 if c > 0 else -1 for m, c in form.items() if m and m[0] in self.products}
        return signs | dict.fromkeys(self._all_below(poly.symbols(form)), 0)

    def _all_below(self, columns: Iterable[int]) -> set[int]:
        return set().union(*(self._products_below.get(column, ()) for column in columns))

    def _opaque(self) -> Form:
        return poly.symbol(self.atoms.free_column())

    def _linear(self, index: int) -> Form:
        if any(monomial and monomial[0] < 0 for monomial in self.circuit.polynomials[index]):
            for part in deadline.paced(self.circuit.parts_of([index])[:-1]):
                if part not in self._parts:
                    self._parts[part] = self._part(part)
        return self._flat(index)

    def _flat(self, index: int) -> Form:
        """Returns a polynomial's form. Its parts must have their columns."""
        p = self.circuit.polynomials[index]
        if index in self.circuit.calls or any(c.height_bits() > _MOST_BITS for c in p.values()):
            return self._opaque()
        if all(len(monomial) == 1 and monomial[0] >= 0 for monomial in p):
            return {(self.variables[s],): c for (s,), c in p.items()}
        if sum(len(m) > 1 for m in p) > min(_MOST_NONLINEAR_TERMS, self._most_products - len(self.products)):
            return self._opaque()
        terms = (
            (c, tuple(sorted(self.variables[s] if s >= 0 else self._parts[~s] for s in m)))
            for m, c in p.items()
        )
        return poly.combine((c, {(self._monomial(m),) if m else (): ONE}) for c, m in terms)

    def _part(self, index: int) -> int:
        if index in self.circuit.constants:
            self._propagator.confine(
                column := self.atoms.free_column(), side_around(self.circuit.constants[index])
            )
            return column
        form = self._flat(index)
        terms = [(self._one, form[()])] if () in form else []
        if not poly.is_constant(form):
            shared, factor = self.atoms.scaled_column(form)
            terms.append((shared, 1 / factor))
        if not terms:
            return self.atoms.free_column()
        is_plain = len(terms) == 1 and terms[0][1] == ONE
        column = terms[0][0] if is_plain else self.atoms.sum_column(terms)
        if column not in self.products:
            self._products_below[column] = set(self._influences(form))
        return column

    def _monomial(self, monomial: Monomial) -> int:
        """Returns the column of a product of columns. It reuses the products that exist, where it can."""
        if len(monomial) == 1:
            return monomial[0]
        if monomial not in self._monomials:
            powers = [tuple(run) for _, run in groupby(monomial)]
            if all(len(power) % 2 == 0 for power in powers):
                splits = [(monomial[::2], monomial[::2])]
            elif len(powers) == 1:
                splits = [(monomial[1:], monomial[:1])]
            else:
                splits = [(sum(powers[:k] + powers[k + 1 :], ()), last) for k, last in enumerate(powers)]
            left, right = map(
                self._monomial, next((s for s in splits if s[0] in self._monomials), splits[-1])
            )
            self._monomials[monomial] = column = self.atoms.free_column()
            self._propagator.add_product(column, left, right)
            self.products[column] = left, right
            self._products_below[column] = self._all_below((left, right)) | (
                {left, right} & self.products.keys()
            )
        return self._monomials[monomial]
