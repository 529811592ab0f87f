"""Makes a point exact by fixing factors until the constraints are linear, and solving them in the simplex.

Unlike rounding, this needs no room: it copes with vertices at which more constraints meet than there are
variables. Each factor is fixed at a value that the rows so far allow, so their equalities hold exactly.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import isfinite, prod

from flint import fmpq

from polyar.exact.numbers import ONE, ZERO, from_float, simplest_between
from polyar.kernel import ExactProgram, Point
from polyar.rewrite.polynomial import Monomial
from polyar.runtime import deadline
from polyar.theory.compiled import Compiled

_SNAP = 1e-9  # the distance at which a simple number is taken for a value, relative to its size or to 1


def restricted_minimum(
    compiled: Compiled,
    atoms: Iterable[int],
    point: Point,
    pinned: Mapping[int, fmpq],
    objective: int,
    prefers_frequent: bool,
) -> list[fmpq] | None:
    """Returns values near the point that satisfy those literals of atoms, with the objective variable least.

    It first fixes the factors that are in many products, or those in few.
    """
    try:
        return _Restriction(compiled, list(atoms), point).solve(pinned, objective, prefers_frequent)
    except OverflowError:
        return None


class _Restriction:
    """An exact linear program with a column for each variable, part and product of a circuit."""

    def __init__(self, compiled: Compiled, literals: list[int], point: Point) -> None:
        circuit, self._program = compiled.circuit, ExactProgram(min(deadline.remaining(), 1.0))
        self._columns: dict[Monomial, int] = {(s,): self._program.add_column([]) for s in range(len(point))}
        self._columns[()] = self._program.add_column([])
        self._program.pin(self._columns[()], ONE)
        self._products: defaultdict[int, list[Monomial]] = defaultdict(list)  # by factor
        self._open: set[Monomial] = set()  # the products that have no row yet
        self._fixed: dict[int, fmpq] = {}
        parts = circuit.parts_of(circuit.atoms[abs(literal)].polynomial for literal in literals)
        self._size, self._has_calls = len(point), any(part in circuit.calls for part in parts)
        values = compiled.program.values(parts, point)
        self._targets = dict(enumerate(point)) | {~part: x for part, x in zip(parts, values, strict=True)}
        for part in deadline.paced(parts):
            terms = [(self._column(monomial), c) for monomial, c in circuit.polynomials[part].items()]
            is_plain = len(terms) == 1 and terms[0][1] == ONE
            self._columns[~part,] = terms[0][0] if is_plain else self._program.add_column(terms)
        for literal in deadline.paced(literals):
            index, threshold, strict = circuit.atoms[abs(literal)]
            self._program.add_bound(self._columns[~index,], literal > 0, threshold, strict == (literal > 0))

    def _column(self, monomial: Monomial) -> int:
        if monomial not in self._columns:
            self._columns[monomial] = self._program.add_column([])
            self._open.add(monomial)
            for s in set(monomial):
                self._products[s].append(monomial)
        return self._columns[monomial]

    def solve(self, pinned: Mapping[int, fmpq], objective: int, prefers_frequent: bool) -> list[fmpq] | None:
        if self._has_calls or not all(map(isfinite, self._targets.values())):
            return None
        if not all(self._fix(s, value) for s, value in deadline.paced(pinned.items())):
            return None
        order = -1 if prefers_frequent else 1

        def rank(s: int) -> tuple[bool, bool, int]:
            is_raised = any(monomial.count(s) > 1 for monomial in self._products[s])  # so it must be fixed
            return s < 0, not is_raised, order * len(self._products[s])

        for s in deadline.paced(sorted(self._products, key=rank)):
            if s not in self._fixed and not self._open.isdisjoint(self._products[s]):
                x, reach = from_float(self._targets[s]), from_float(_SNAP * max(1.0, abs(self._targets[s])))
                if not self._fix(s, simplest_between(x - reach, x + reach)):
                    return None
        values = self._program.minimise(objective)
        return None if values is None else [fmpq(*value) for value in values[: self._size]]

    def _fix(self, s: int, target: fmpq) -> bool:
        """Fixes a symbol near the target, and adds the rows of the products that this makes linear."""
        if (found := self._program.pin(self._columns[s,], target)) is None:
            return False
        self._fixed[s] = fmpq(*found)
        for monomial in self._open.intersection(self._products.get(s, ())):
            rest = tuple(t for t in monomial if t not in self._fixed)
            factor = prod((self._fixed[t] for t in monomial if t in self._fixed), start=ONE)
            if len(rest) <= 1 or not factor:
                self._open.remove(monomial)
                others = [(self._columns[rest], -factor)] if factor else []
                row = self._program.add_column([(self._columns[monomial], ONE), *others])
                for is_upper in (True, False):
                    self._program.add_bound(row, is_upper, ZERO, False)
        return True
