"""Turns a point that nearly satisfies some equalities into one that satisfies them exactly.

Most variables keep their rounded values. An equality with a variable of its own is solved for
that variable last, by root isolation. The others are solved first, as a linear system in a set of
variables that never multiply each other.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

from flint import fmpq, fmpq_poly

from polyar import limits
from polyar.errors import LimitError, Undefined
from polyar.exact.algebraic import Algebraic, Number, real_roots
from polyar.exact.applied import apply
from polyar.exact.arithmetic import to_float
from polyar.exact.linear import solve_linear
from polyar.exact.numbers import ONE, ZERO, from_float
from polyar.expr.nodes import is_internal
from polyar.kernel import Point
from polyar.rewrite import polynomial as poly
from polyar.rewrite.circuit import FunctionPart
from polyar.runtime import deadline
from polyar.theory.compiled import Compiled

_LARGEST_SYSTEM = 10_000  # entries
_MOST_BITS = 10**5  # of a coefficient


class Repair:
    """A plan for the equalities `polynomial index -> value`, made at an approximate solution."""

    def __init__(self, compiled: Compiled, equalities: Mapping[int, fmpq], point: Point) -> None:
        self._circuit = compiled.circuit
        self._equalities, self._point = equalities, point
        self._parts = {index: self._circuit.parts_of([index]) for index in equalities}
        self._slopes = dict(zip(equalities, compiled.program.gradients(list(equalities), point), strict=True))
        self._first: list[tuple[int, int]] = []  # equalities with the variable that each determines
        self._last: list[tuple[int, int]] = []
        free = {
            index: {s for s, _ in slopes} - compiled.pinned.keys() for index, slopes in self._slopes.items()
        }
        free = {index: variables for index, variables in free.items() if variables}
        self._fix_single_variables(free)
        self._peel(free)
        self._system = list(free)
        self._unknowns = self._linear_variables(free)

    def apply(self, rounded: Sequence[fmpq]) -> list[Number] | None:
        values: list[Number] = list(rounded)
        try:
            solved = (
                all(self._solve(index, s, values) for index, s in self._first)
                and self._solve_system(values)
                and all(self._solve(index, s, values) for index, s in reversed(self._last))
            )
        except LimitError:
            return None
        return values if solved else None

    def _fix_single_variables(self, free: dict[int, set[int]]) -> None:
        while single := {next(iter(v)): index for index, v in free.items() if len(v) == 1}:
            deadline.check()
            self._first += [(index, s) for s, index in single.items()]
            for index in list(free):
                free[index] -= single.keys() & free[index]
                if not free[index]:
                    del free[index]

    def _peel(self, free: dict[int, set[int]]) -> None:
        holders: defaultdict[int, set[int]] = defaultdict(set)
        for index, variables in free.items():
            for s in variables:
                holders[s].add(index)
        pending = list(free)
        while pending:
            deadline.check()
            index = pending.pop()
            own = [(s, slope) for s, slope in self._slopes[index] if slope and holders[s] == {index}]
            if own:
                self._last.append((index, self._best(index, own)))
                for s in free.pop(index):
                    holders[s].remove(index)
                    pending += holders[s] if len(holders[s]) == 1 else ()

    def _best(self, index: int, own: list[tuple[int, float]]) -> int:
        """Picks an internal variable, else one that stays rational, else the one that moves least."""
        p, reals = self._circuit.polynomials[index], self._circuit.reals
        squared = {a for monomial in p for a, b in pairwise(monomial) if a == b}
        steepest = max(abs(slope) for _, slope in own)

        def merit(entry: tuple[int, float]) -> tuple[bool, bool, float]:
            s, slope = entry
            variable = reals[s]
            return (
                variable is None or is_internal(variable),
                s not in squared and abs(slope) > 1e-3 * steepest,
                abs(slope),
            )

        return max(own, key=merit)[0]

    def _linear_variables(self, free: dict[int, set[int]]) -> list[int]:
        rivals: defaultdict[int, set[int]] = defaultdict(set)
        for index in free:
            for monomial in self._circuit.polynomials[index]:
                if monomial and monomial[0] < 0:
                    return []
                for place, s in enumerate(monomial):
                    rivals[s].update(monomial[:place], monomial[place + 1 :])
        chosen: set[int] = set()
        for s in sorted(set().union(*free.values()), key=lambda s: (not self._point[s], len(rivals[s]))):
            if s not in rivals[s] and not rivals[s] & chosen:
                chosen.add(s)
        return sorted(chosen, key=lambda s: -abs(self._point[s]))

    def _solve_system(self, values: list[Number]) -> bool:
        """Corrects the unknowns. Those that the system leaves free stay as they are."""
        if (
            not self._system
            or not self._unknowns
            or len(self._system) * len(self._unknowns) > _LARGEST_SYSTEM
        ):
            return True  # rounding alone may have hit a solution
        rows, residuals = [], []
        for index in self._system:
            if (found := self._linearised(index, values)) is None:
                return False
            rows.append([found[0].get(s, ZERO) for s in self._unknowns])
            residuals.append(self._equalities[index] - found[1])
        corrections = solve_linear(rows, residuals)
        for s, correction in zip(self._unknowns, corrections or (), strict=False):
            values[s] += correction
        return corrections is not None

    def _linearised(self, index: int, values: list[Number]) -> tuple[dict[int, fmpq], fmpq] | None:
        """Returns the slopes in the unknowns, and the value. None if a variable is irrational."""
        slopes, total, unknowns = dict[int, fmpq](), ZERO, set(self._unknowns)
        for monomial, c in deadline.paced(self._circuit.polynomials[index].items()):
            unknown, last = next((s for s in monomial if s in unknowns), None), ONE
            for s in monomial:
                if isinstance(value := values[s], Algebraic):
                    return None
                if s == unknown:
                    last = value
                else:
                    c = poly.checked(c * value)
            total += c * last
            if unknown is not None:
                slopes[unknown] = slopes.get(unknown, ZERO) + c
        return slopes, total

    def _solve(self, index: int, s: int, values: list[Number]) -> bool:
        line = self._restricted(index, s, values)
        if line is None:  # through a function, rounding alone may have hit a solution
            return any(part in self._circuit.calls for part in self._parts[index])
        if line.is_zero():
            return True
        roots = [-line[0] / line[1]] if line.degree() == 1 else real_roots(line)
        if roots:
            values[s] = min(roots, key=lambda root: abs(to_float(root) - self._point[s]))
        return bool(roots)

    def _restricted(self, index: int, s: int, values: list[Number]) -> fmpq_poly | None:
        """Returns the equality as a polynomial in one variable. None if another one is irrational."""
        lines: dict[int, fmpq_poly] = {s: fmpq_poly([0, 1])}
        for part in self._parts[index]:
            if (call := self._circuit.calls.get(part)) is not None:
                value = _value_of(call, [lines[~arg] for arg in call.args], self._circuit.reals[s] is None)
                if value is None:
                    return None
                lines[~part] = fmpq_poly([value])
                continue
            total = fmpq_poly([ZERO])
            for monomial, c in deadline.paced(self._circuit.polynomials[part].items()):
                product = fmpq_poly([c])
                for symbol in deadline.paced(monomial):
                    factor = lines[symbol] if symbol in lines else values[symbol]
                    if isinstance(factor, Algebraic):
                        return None
                    product = _affordable(product * factor)
                total = _affordable(total + product)
            lines[~part] = total
        return lines[~index] - self._equalities[index]


def _value_of(call: FunctionPart, args: Sequence[fmpq_poly], roughly: bool) -> fmpq | None:
    """Returns a call's value if it is rational. An ite's variable is in no model, so it may be rough."""
    if any(arg.degree() > 0 for arg in args):
        return None
    try:
        value = apply(call.function, [arg[0] for arg in args])
    except Undefined:
        return ZERO if call.total else None
    return value if isinstance(value, fmpq) else from_float(to_float(value)) if roughly else None


def _affordable(p: fmpq_poly) -> fmpq_poly:
    if (
        p.degree() > limits.MAX_ALGEBRAIC_DEGREE
        or max(p.numer().height_bits(), p.denom().bit_length()) > _MOST_BITS
    ):
        raise LimitError("an equality is too large to solve exactly")
    return p
