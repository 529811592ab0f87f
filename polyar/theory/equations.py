"""Some equalities of a circuit, multiplied out, and a well-conditioned square subsystem of them."""

from collections.abc import Iterator, Mapping, Sequence
from math import prod

from flint import fmpq, fmpq_mpoly

from polyar.errors import LimitError
from polyar.exact.linked import Link, system_of
from polyar.exact.multivariate import affordable, bits_of, ring, times
from polyar.exact.numbers import nearest_float
from polyar.expr.nodes import is_internal
from polyar.rewrite import polynomial as poly
from polyar.rewrite.circuit import Circuit
from polyar.runtime import deadline

_MOST_EQUATIONS, _MOST_VARIABLES = 100, 400
_SLOPE_BITS = 64
_DEPENDENT = 1e-10  # a row of which elimination leaves this share follows from the others
# How much a variable of presolve's is preferred as a pivot, and one at a bound.
_INTERNAL_PIVOT, _CORNERED_PIVOT = 1e4, 1e-6
_LARGEST_SQUAREFREE = 20_000  # terms times bits

Pivots = tuple[list[int], list[int]]  # rows and columns


class Equations:
    """Some equalities as FLINT's polynomials.

    `polynomials` vanish where the equalities hold. Their columns are the circuit's `symbols`.

    The ring's further generators are the calls, which `links` define.
    """

    def __init__(self, circuit: Circuit, equalities: Mapping[int, fmpq], pinned: Mapping[int, fmpq]) -> None:
        self._circuit = circuit
        self.symbols = sorted(circuit.variables_of(equalities) | pinned.keys())
        calls = [part for part in circuit.parts_of(equalities) if part in circuit.calls]
        if len(equalities) > _MOST_EQUATIONS or len(self.symbols) + len(calls) > _MOST_VARIABLES:
            raise LimitError("a system is too large for a proof of its root")
        self._column = {s: k for k, s in enumerate([*self.symbols, *(~call for call in calls)])}
        self.ring = ring(len(self._column))
        self.last_solved: object = None
        self._flat: dict[int, fmpq_mpoly] = {call: self.ring.gen(self._column[~call]) for call in calls}
        self.links = [
            Link(circuit.calls[call].function, tuple(map(self.flat, circuit.calls[call].args)))
            for call in calls
        ]
        self.polynomials = [self.ring.gen(self._column[s]) - value for s, value in pinned.items()]
        self.polynomials += [
            _squarefree(self.flat(index) - equalities[index]) for index in sorted(equalities)
        ]
        self._system = system_of(self.polynomials, self.links, len(self.symbols))
        reals = [circuit.reals[s] for s in self.symbols]
        self.ite_columns = [k for k, variable in enumerate(reals) if variable is None]
        self.quotient_columns = [k for k, v in enumerate(reals) if v is not None and is_internal(v)]

    def flat(self, index: int) -> fmpq_mpoly:
        """Returns a polynomial of the circuit whose variables are all among `symbols`."""
        for part in () if index in self._flat else self._circuit.parts_of([index]):
            if part not in self._flat:
                if part in self._circuit.calls:
                    raise LimitError("a function is in none of the equations")
                self._flat[part] = self._multiplied_out(self._circuit.polynomials[part])
        return self._flat[index]

    def _multiplied_out(self, p: poly.Polynomial) -> fmpq_mpoly:
        plain, total = {}, self.ring.constant(0)
        for monomial, c in deadline.paced(p.items()):
            powers = [0] * len(self._column)
            for s in monomial:
                if s >= 0:
                    powers[self._column[s]] += 1
            if not monomial or monomial[0] >= 0:
                plain[tuple(powers)] = c
                continue
            product = self.ring.from_dict({tuple(powers): c})
            for s in monomial:
                product = times(product, self._flat[~s]) if s < 0 else product
            total += product
        return affordable(total + self.ring.from_dict(plain))

    def pivots(
        self, x: Sequence[fmpq], rows: Sequence[int], columns: Sequence[int], cornered: Sequence[int] = ()
    ) -> Pivots:
        """Returns rows that are independent at x, each with the column that it determines."""
        units = {k: max(1.0, abs(nearest_float(x[k]))) for k in columns}
        liking = dict.fromkeys(cornered, _CORNERED_PIVOT)
        liking |= dict.fromkeys([*self.ite_columns, *self.quotient_columns], _INTERNAL_PIVOT)
        found: dict[int, tuple[int, dict[int, float]]] = {}  # by column
        for row, slopes in deadline.paced(zip(rows, self._system.slopes(x, rows, _SLOPE_BITS), strict=True)):
            exact = {k: slope for k, slope in slopes.items() if k in units}
            largest = max(map(abs, exact.values()), default=0) or 1
            entries = {k: nearest_float(slope / largest) * units[k] for k, slope in exact.items()}
            least = _DEPENDENT * max(map(abs, entries.values()), default=0.0)
            for column, (_, pivot_row) in found.items():
                factor = entries.pop(column, 0.0)
                for k, entry in pivot_row.items() if factor else ():
                    entries[k] = entries.get(k, 0.0) - factor * entry
            if usable := [k for k, entry in entries.items() if abs(entry) > least]:
                best = max(usable, key=lambda k: abs(entries[k]) * liking.get(k, 1.0))
                found[best] = row, {k: entry / entries[best] for k, entry in entries.items() if k != best}
        return [row for row, _ in found.values()], sorted(found)

    def subsystems(self, x: Sequence[fmpq], cornered: Sequence[int] = ()) -> Iterator[Pivots]:
        """Yields the square subsystems that are worth a proof.

        A square system that floats take for singular may still have two regular roots close together.
        """
        rows, columns = list(range(len(self.polynomials))), list(range(len(self.symbols)))
        pivots = self.pivots(x, rows, columns, cornered)
        if len(pivots[0]) < len(rows) == len(columns):
            yield rows, columns
        if pivots[0]:
            yield pivots


def _squarefree(p: fmpq_mpoly) -> fmpq_mpoly:
    """Returns a polynomial with the same zeros, of which more are regular."""
    if p.total_degree() < 2 or len(p) * p.total_degree() * bits_of(p) > _LARGEST_SQUAREFREE:
        return p
    factors = p.factor_squarefree()[1]
    if all(multiplicity == 1 for _, multiplicity in factors):
        return p
    return prod((factor for factor, _ in factors), start=p.context().constant(1))
