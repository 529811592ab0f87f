"""Equations with functions, for Krawczyk's test in ball arithmetic.

Their ring has the unknowns, and then a generator for each link: a function of what comes before it.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from flint import arb, fmpq, fmpq_mat, fmpq_mpoly

from polyar import limits
from polyar.caching import cached_property
from polyar.errors import LimitError, Undefined
from polyar.exact import applied, arithmetic, root
from polyar.exact import elementary as e
from polyar.exact.arithmetic import Number
from polyar.exact.multivariate import ball_on, ring
from polyar.exact.numbers import ZERO
from polyar.exact.root import Root
from polyar.exact.source import Source, Vector
from polyar.exact.system import EquationSystem, Terms, derivatives, terms_of
from polyar.runtime.precision import precision

_GUARD_BITS = 32
Gradient = dict[int, arb]


class Link(NamedTuple):
    """A function and its arguments, whose value is one more generator of a system's ring."""

    function: e.Function
    args: tuple[fmpq_mpoly, ...]


def mentioned(polynomials: Iterable[fmpq_mpoly]) -> set[int]:
    return {k for p in polynomials for k, degree in enumerate(p.degrees()) if degree > 0}


def _needed(polynomials: Iterable[fmpq_mpoly], links: Sequence[Link], size: int) -> list[int]:
    """Returns the generators of the links that the polynomials depend on, in order."""
    found = mentioned(polynomials)
    for k in reversed(range(size, size + len(links))):
        found |= mentioned(links[k - size].args) if k in found else set()
    return sorted(k for k in found if k >= size)


def values_of(
    polynomials: Sequence[fmpq_mpoly], links: Sequence[Link], unknowns: Sequence[Number]
) -> list[Number]:
    """Evaluates the polynomials exactly. Raises `LimitError` where a function is not defined."""
    values = dict(enumerate(unknowns))

    def value(p: fmpq_mpoly) -> Number:
        return arithmetic.sum_of_products(
            (c, [applied.power(values[k], int(n)) for k, n in enumerate(powers) if n])
            for powers, c in p.terms()
        )

    for k in _needed(polynomials, links, len(unknowns)):
        function, args = links[k - len(unknowns)]
        try:
            values[k] = applied.apply(function, list(map(value, args)))
        except Undefined:
            raise _not_smooth() from None
    return list(map(value, polynomials))


class LinkedSystem(EquationSystem):
    """A system of equations with functions. Its methods raise `LimitError` where one is not smooth."""

    is_polynomial = False

    def __init__(self, polynomials: list[fmpq_mpoly], links: Sequence[Link], size: int) -> None:
        super().__init__(polynomials)
        self.links, self._size = list(links), size
        self._facts: dict[Source, list[Root]] = {}

    @cached_property
    def used(self) -> list[int]:
        return _needed(self.polynomials, self.links, self._size)

    @cached_property
    def _link_derivatives(self) -> dict[int, list[list[tuple[int, fmpq_mpoly]]]]:
        return {k: list(map(derivatives, self.links[k - self._size].args)) for k in self.used}

    def _balls(self, x: Sequence[arb]) -> list[arb]:
        balls = [*x, *[arb(0)] * len(self.links)]
        for k in self.used:
            function, args = self.links[k - self._size]
            balls[k] = function.ball([ball_on(arg, balls) for arg in args])
        return balls

    def _gradients(self, x: Sequence[arb], rows: Iterable[int]) -> list[Gradient] | None:
        """Encloses the gradients of those rows. Returns None unless they are smooth all over the balls."""
        balls = self._balls(x)
        gradients = {k: {k: arb(1)} for k in range(self._size)}

        def chain(weighted: Iterable[tuple[arb, list[tuple[int, fmpq_mpoly]]]]) -> Gradient:
            total: Gradient = {}
            for weight, slopes in weighted:
                for k, slope in slopes:
                    factor = weight * ball_on(slope, balls)
                    for column, entry in gradients[k].items():
                        total[column] = total.get(column, 0) + factor * entry
            return total

        for k, slopes in self._link_derivatives.items():
            function, args = self.links[k - self._size]
            outer = function.slopes([ball_on(arg, balls) for arg in args], balls[k])
            is_defined = balls[k].is_finite()
            gradients[k] = chain(zip(outer, slopes, strict=True)) if is_defined else {0: arb.nan()}
        found = [chain([(arb(1), self._derivatives[row])]) for row in rows]
        return found if all(entry.is_finite() for row in found for entry in row.values()) else None

    def residuals(self, x: Vector, bits: int) -> tuple[Vector, fmpq]:
        working = bits + _GUARD_BITS
        while working < 2 * bits + limits.MAX_ROOT_BITS:
            with precision(working):
                balls = self._balls(list(map(arb, x)))
                values = [ball_on(f, balls) for f in self.polynomials]
                if all(e.is_within(value, bits + 1) and _is_moderate(value) for value in values):
                    return [e.middle_of(value, bits + 1) for value in values], fmpq(1, 2**bits)
            working *= 2
        raise _not_smooth()

    def slopes(self, x: Sequence[fmpq], rows: Sequence[int], bits: int) -> list[dict[int, fmpq]]:
        with precision(bits + _GUARD_BITS):
            found = self._gradients(list(map(arb, x)), rows)
        if found is None or not all(_is_moderate(entry) for row in found for entry in row.values()):
            raise _not_smooth()
        # What is no larger than its own rounding is taken for zero, so that dependent rows show.
        return [
            {k: ZERO if entry.contains(0) else e.middle_of(entry, 2 * bits) for k, entry in row.items()}
            for row in found
        ]

    def bending(self, x: Vector, radius: Vector, jacobian: fmpq_mat, bits: int) -> Vector | None:
        with precision(bits + _GUARD_BITS):
            box = [arb(a) + arb(r) * arb(0, 1) for a, r in zip(x, radius, strict=True)]
            if (found := self._gradients(box, range(len(self.polynomials)))) is None:
                return None
            bounds = [
                sum((abs(entry - jacobian[row, k]) * radius[k] for k, entry in own.items()), arb(0)).upper()
                for row, own in enumerate(found)
            ]
        if not all(map(_is_moderate, bounds)):
            return None
        return [e.middle_of(bound, 4 * bits) + fmpq(1, 2 ** (4 * bits)) for bound in bounds]

    def facts(self, source: Source) -> Sequence[Root]:
        if source not in self._facts:
            self._facts[source] = []  # while they are being found, which asks for them
            try:
                values = values_of(self.polynomials, self.links, root.unknowns_of(source))
            finally:
                del self._facts[source]
            self._facts[source] = [value for value in values if isinstance(value, Root)]
        return self._facts[source]

    def is_same(self, other: EquationSystem) -> bool:
        return isinstance(other, LinkedSystem) and (self is other or self._stored() == other._stored())

    def _stored(self) -> tuple[list[Terms], list[tuple[e.Function, list[Terms]]], int]:
        links = [(function, list(map(terms_of, args))) for function, args in self.links]
        return list(map(terms_of, self.polynomials)), links, self._size

    def __reduce__(self) -> tuple[Any, ...]:
        return restored_system, self._stored()


def restored_system(
    polynomials: list[Terms], links: list[tuple[e.Function, list[Terms]]], size: int
) -> LinkedSystem:
    """Rebuilds a system with functions. Pickles name this function."""
    read = ring(size + len(links)).from_dict
    return LinkedSystem(list(map(read, polynomials)), [Link(f, tuple(map(read, a))) for f, a in links], size)


def system_of(polynomials: list[fmpq_mpoly], links: Sequence[Link], size: int) -> EquationSystem:
    return LinkedSystem(polynomials, links, size) if links else EquationSystem(polynomials)


def _is_moderate(ball: arb) -> bool:
    return bool(abs(ball) < arb((1, limits.MAX_ROOT_BITS)))


def _not_smooth() -> LimitError:
    return LimitError("a function is not smooth, or too large, at a root")
