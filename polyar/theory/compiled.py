"""A circuit in the kernel's form, with the box that its roots confine the variables to."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from itertools import groupby
from math import inf

from flint import fmpq

from polyar.errors import LimitError
from polyar.exact import elementary
from polyar.exact.numbers import ZERO, enclose, from_float, nearest_float
from polyar.expr.nodes import Int, Variable
from polyar.kernel import Box, Function, Interval, Point, Program
from polyar.rewrite import polynomial as poly
from polyar.rewrite.circuit import NOTHING, Circuit, Extent
from polyar.rewrite.polynomial import Monomial, Polynomial
from polyar.runtime import deadline
from polyar.theory.equations import Equations
from polyar.theory.geometry import centre_of, is_bounded, side_around

PROVED = 2  # in a box's signs
_MOST_SYSTEMS = 16
_DEEPEST_CHOICES = 8  # layers of ite terms, linked by equations, that get bounds


def kernel_function(function: elementary.Function) -> Function:
    return Function(function.name, enclose(function.exponent))


def coefficients(circuit: Circuit, p: Polynomial) -> Iterable[tuple[Monomial, Interval]]:
    """Returns each monomial with an enclosure of its coefficient.

    Constant parts go into the coefficients, which leaves a polynomial such as pi x^2 flat.
    """
    if not circuit.constants:
        return ((monomial, enclose(c)) for monomial, c in deadline.paced(p.items()))
    groups: defaultdict[Monomial, Polynomial] = defaultdict(dict)
    for monomial, c in deadline.paced(p.items()):
        constant = tuple(s for s in monomial if ~s in circuit.constants)
        groups[tuple(s for s in monomial if s not in constant)][constant] = c
    values = ((monomial, circuit.value_of(factor)) for monomial, factor in groups.items())
    return ((monomial, (-inf, inf) if value is None else side_around(value)) for monomial, value in values)


def compile_circuit(circuit: Circuit) -> Program:
    _compile_additions(circuit, NOTHING, program := Program(0, 0))
    return program


def _compile_additions(circuit: Circuit, known: Extent, program: Program) -> None:
    count, atoms = len(circuit.reals), circuit.atoms_by_polynomial(known)

    def powers(monomial: Monomial) -> list[int]:
        if len(monomial) == 1 and monomial[0] >= 0:
            return [monomial[0], 1]
        return [k for s, run in groupby(monomial) for k in (s if s >= 0 else count + ~s, len(list(run)))]

    program.grow(count, circuit.size)
    for s in range(known.reals, count):
        if isinstance(circuit.reals[s], Int):
            program.make_whole(s)
    try:
        for index in deadline.paced(range(known.polynomials, len(circuit.polynomials))):
            if index in circuit.calls and index not in circuit.constants:
                program.add_call(kernel_function(circuit.calls[index].function), circuit.calls[index].args)
                continue
            terms = [(c, powers(m)) for m, c in coefficients(circuit, circuit.polynomials[index])]
            program.add_polynomial(terms, circuit.factored.get(index, -1), ())
        for index, nodes in atoms.items():
            own = ((node, circuit.atoms[node]) for node in deadline.paced(nodes))
            program.set_atoms(index, [(node, enclose(atom.threshold), atom.strict) for node, atom in own])
    except OverflowError:
        raise LimitError("the polynomials are too large for the box search") from None
    for node, gate in deadline.paced(circuit.gates_after(known)):
        program.add_gate(node, *gate)


def _with_bounded_choices(circuit: Circuit, box: Box) -> Box:
    """Returns the box with the value of each ite between the bounds of its branches, where they are plain."""
    box = list(box)
    for s, branches in deadline.paced(circuit.branches.items()):
        if not is_bounded(box[s]) and all(
            t >= 0 and is_bounded(box[t]) for p in branches for t in poly.symbols(p)
        ):
            ends = [end for p in branches for end in _range_of(p, box)]
            lo, hi = max(box[s][0], enclose(min(ends))[0]), min(box[s][1], enclose(max(ends))[1])
            box[s] = (lo, hi) if lo <= hi else box[s]
    return box


def _range_of(p: Polynomial, box: Box) -> tuple[fmpq, fmpq]:
    """Returns exact bounds on a polynomial in variables that the box bounds."""
    low = high = ZERO
    for monomial, c in deadline.paced(p.items()):
        ends = [c, c]
        for s in monomial:
            products = [end * from_float(side) for end in ends for side in box[s]]
            ends = [min(products), max(products)]
        low, high = low + ends[0], high + ends[1]
    return low, high


class Compiled:
    """A circuit with its program for the kernel. Its `domain` is a box that holds every solution."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit, self.program, self._known = circuit, Program(0, 0), NOTHING
        self.domain: Box = []
        self.is_empty = False
        self.extend()

    def extend(self) -> None:
        """Takes in what the circuit has gained. No search that began before may go on."""
        circuit, known = self.circuit, self._known
        _compile_additions(circuit, known, self.program)
        self._known = now = circuit.extent
        if known is NOTHING or (now.reals, now.roots) != (known.reals, known.roots):
            self._find_domain(circuit.roots[known.roots :])

    def _find_domain(self, roots: list[int]) -> None:
        circuit = self.circuit
        everywhere = [*self.domain, *[(-inf, inf)] * (len(circuit.reals) - len(self.domain))]
        domain = self.program.examine(roots, everywhere, True)[0]
        for _ in range(_DEEPEST_CHOICES):
            if domain is None or (bounded := _with_bounded_choices(circuit, domain)) == domain:
                break
            domain = self.program.examine(circuit.roots, bounded, True)[0]
        self._equations: dict[object, Equations] = {}
        self.is_empty |= domain is None
        self.domain = everywhere if domain is None else domain
        self.pinned = {s: from_float(lo) for s, (lo, hi) in enumerate(self.domain) if lo == hi}
        self._note_nonzero_divisors()

    def _note_nonzero_divisors(self) -> None:
        """Makes a total quotient an ordinary one if no solution can make its divisor zero."""
        for index, call in deadline.paced(self.circuit.calls.items()):
            if call.function == elementary.TOTAL_QUOTIENT:
                lo, hi = self.program.enclose(call.args[1], self.domain)
                if lo > 0 or hi < 0:
                    self.circuit.calls[index] = call._replace(function=elementary.QUOTIENT)

    @property
    def is_bounded(self) -> bool:
        return all(map(is_bounded, self.domain))

    def restricted(self, box: Box) -> "Compiled":
        """Returns the same problem on a box only. It is cheaper where the box pins variables, as to zero."""
        if not any(lo == hi for lo, hi in box):
            return self
        part = copy(self)
        part.program = self.program.restricted(box)
        return part

    def pinning(self, values: Mapping[int, fmpq]) -> "Compiled":
        """Returns the same problem with those variables held at those values."""
        box = [enclose(values[s]) if s in values else (-inf, inf) for s in range(len(self.domain))]
        part = copy(self.restricted(box))
        part.pinned, part._equations = {**self.pinned, **values}, {}
        return part

    def equations(self, equalities: Mapping[int, fmpq]) -> Equations:
        """Returns those equalities as a system, with one more for each pinned variable."""
        key = frozenset(equalities.items())
        if (known := self._equations.get(key)) is None:
            if len(self._equations) >= _MOST_SYSTEMS:
                self._equations.clear()
            known = self._equations[key] = Equations(self.circuit, equalities, self.pinned)
        return known

    def unbounded_atoms(self) -> set[int]:
        circuit = self.circuit
        unbounded = {s for s, interval in enumerate(self.domain) if not is_bounded(interval)}
        if not unbounded:
            return set()
        for index in deadline.paced(range(len(circuit.polynomials))):
            if not unbounded.isdisjoint(circuit.symbols_below(index)):
                unbounded.add(~index)
        return {node for node, atom in circuit.atoms.items() if ~atom.polynomial in unbounded}

    def point(self, values: Mapping[Variable, float]) -> Point:
        """Returns the values in the kernel's order. A missing one is the middle of its range."""
        middles = centre_of(self.domain)
        return [
            m if v is None else values.get(v, m) for v, m in zip(self.circuit.reals, middles, strict=True)
        ]

    def truths(self, point: Point) -> Sequence[int]:
        """Returns the literals of the atoms that are clearly true or false at a point, by floats."""
        atoms = self.circuit.atoms
        indices = list({atom.polynomial for atom in atoms.values()})
        values = dict(zip(indices, self.program.values(indices, point), strict=True))
        excesses = (
            (node, values[atom.polynomial] - nearest_float(atom.threshold)) for node, atom in atoms.items()
        )
        return [node if excess < 0 else -node for node, excess in excesses if abs(excess) > 1e-12]
