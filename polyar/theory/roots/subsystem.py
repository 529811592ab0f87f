"""A proved root of as many equalities as are independent. Nothing is claimed here of the others."""

from collections.abc import Sequence
from math import inf

from flint import fmpq, fmpq_mpoly, fmpz

from polyar.caching import cached_property
from polyar.exact import root
from polyar.exact.algebraic import span
from polyar.exact.arithmetic import Number, simplified
from polyar.exact.krawczyk import NewtonIteration
from polyar.exact.linked import Link, mentioned, system_of, values_of
from polyar.exact.multivariate import moved, replaced
from polyar.exact.numbers import rational, to_fraction
from polyar.theory.equations import Equations, Pivots

_SIMPLE_BITS = 32  # of the denominator of a coordinate that may be a rational


class Subsystem:
    """Some rows, solved for as many columns by Newton's method from x. The other columns stay as in x.

    `source` is the root, if one was proved: no other solution of the rows has the `unknowns` in its box.
    """

    def __init__(self, equations: Equations, pivots: Pivots, x: Sequence[fmpq]) -> None:
        self.equations, (self._rows, columns), self.start = equations, pivots, x
        self._pivots = pivots
        self._fixed: dict[str | int, int | fmpz | fmpq] = {
            k: value for k, value in enumerate(x) if k not in columns
        }
        self._defined: list[tuple[int, fmpq_mpoly]] = []
        system = [self._substituted(equations.polynomials[row]) for row in self._rows]
        # The user's assertions have a branch or a quotient where the circuit has a variable. An ite's
        # equation comes before its uses, and a quotient's after them.
        for column in equations.ite_columns:
            system = self._eliminated(column, system)
        for column in equations.quotient_columns:
            system = self._eliminated(column, system[::-1])[::-1]
        self.unknowns = [k for k in columns if k not in dict(self._defined)]
        self._places = [*self.unknowns, *range(len(x), len(x) + len(equations.links))]
        self._links = [Link(f, tuple(map(self._in_unknowns, args))) for f, args in equations.links]
        square = system_of([moved(p, self._places) for p in system], self._links, len(self.unknowns))
        self.newton = NewtonIteration(square, [x[k] for k in self.unknowns])
        self.source = self.newton.prove() if self.unknowns else None

    @property
    def is_solved(self) -> bool:
        return self.source is not None or not self.unknowns

    def serves(self, pivots: Pivots, x: Sequence[fmpq]) -> bool:
        """Says whether Newton's method from x is known to lead to this root."""
        if self._fixed or pivots != self._pivots or self.source is None:
            return False
        return self.source.holds([(x[k], x[k]) for k in self.unknowns])

    def _substituted(self, p: fmpq_mpoly) -> fmpq_mpoly:
        p = p.subs(self._fixed) if self._fixed else p
        for column, value in self._defined:
            p = replaced(p, column, value)
        return p

    def _in_unknowns(self, p: fmpq_mpoly) -> fmpq_mpoly:
        return moved(self._substituted(p), self._places)

    def _eliminated(self, column: int, system: list[fmpq_mpoly]) -> list[fmpq_mpoly]:
        """Solves a row for the column, if it can.

        A link's arguments may only come to mention earlier links.
        """
        links = enumerate(self.equations.links, len(self.start))
        first_use = min(
            (k for k, link in links if column in mentioned(map(self._substituted, link.args))), default=inf
        )
        for place, p in enumerate(system):
            if (
                (slope := p.derivative(column)).is_constant()
                and not slope.is_zero()
                and max(mentioned([p])) < first_use
            ):
                value = self.equations.ring.gen(column) - p / slope.leading_coefficient()
                self._defined.append((column, value))
                return [replaced(other, column, value) for other in system[:place] + system[place + 1 :]]
        return system

    def value_of(self, p: fmpq_mpoly) -> Number:
        """Evaluates p at the root, which must be proved."""
        p, sources = self._in_unknowns(p), () if self.source is None else (self.source,)
        if not self._links:
            return root.number(sources, p)
        return values_of([p], self._links, [x for source in sources for x in root.unknowns_of(source)])[0]

    @cached_property
    def values(self) -> list[Number]:
        return [self.value_of(self.equations.ring.gen(k)) for k in range(len(self.start))]

    def values_at(self, unknowns: Sequence[Number]) -> list[Number]:
        """Returns the value of every column with these numbers for the unknowns, be they a root or not."""
        columns = [self._in_unknowns(self.equations.ring.gen(k)) for k in range(len(self.start))]
        return values_of(columns, self._links, unknowns)

    @cached_property
    def with_rationals(self) -> "Subsystem":
        """Returns the same root, with the coordinates that prove to be simple rationals taken as such."""
        if self.source is None:
            return self
        start, free = list(self.start), [k for k, _ in self._defined]
        for column, a, error in zip(self.unknowns, *self.source.enclosure(4 * _SIMPLE_BITS), strict=True):
            guess = rational(to_fraction(a).limit_denominator(2**_SIMPLE_BITS), "a coordinate")
            is_simple = abs(guess - a) <= error
            start[column] = guess if is_simple else a
            free += [] if is_simple else [column]
        if len(free) == len(self._rows):
            return self
        simpler = Subsystem(self.equations, self.equations.pivots(start, self._rows, free), start)
        return simpler if simpler.is_solved and self._has_solution_of(simpler) else self

    def _has_solution_of(self, other: "Subsystem") -> bool:
        residuals = (other.value_of(self.equations.polynomials[row]) for row in self._rows)
        if not all(isinstance(r, fmpq) and r == 0 for r in map(simplified, residuals)):
            return False
        values = other.values
        return self.source is not None and self.source.holds([span(values[k]) for k in self.unknowns])


def solved(equations: Equations, pivots: Pivots, x: Sequence[fmpq]) -> Subsystem:
    """Returns the subsystem.

    The last one is kept, since a root is met as a model and then asked for its region.
    """
    last = equations.last_solved
    if not (isinstance(last, Subsystem) and last.serves(pivots, x)):
        last = equations.last_solved = Subsystem(equations, pivots, x)
    return last
