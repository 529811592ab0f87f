"""Multiplies a polynomial out, all the way or not at all, under a budget.

A flat polynomial gets the tightest bounds and shows what cancels. A Hurwitz determinant is small
as a DAG and enormous when flat, and stays a DAG.
"""

from typing import Any, NamedTuple

from flint import fmpq_mpoly_ctx, fmpz

from polyar.rewrite import polynomial as poly
from polyar.rewrite.circuit import Circuit
from polyar.rewrite.polynomial import MAX_MONOMIAL, Polynomial
from polyar.runtime import deadline

_MOST_VARIABLES = 64
_MOST_PARTS = 2000
_MOST_TERMS, _MOST_TERMS_OF_LOW_DEGREE = 1000, 5000  # shifts cost little where the degree is low
_LOW_DEGREE = 4
_FEW_VARIABLES = 20  # with more, bounds seldom decide anything, so a large expansion does not pay
_MOST_PRODUCTS = 50_000  # of terms, in one multiplication
_MOST_BITS = 8192  # of a coefficient, as bounded before a multiplication, which cannot be interrupted


class _TooLarge(Exception):
    """The signal that an expansion has passed its budget."""


class _Size(NamedTuple):
    """A flat polynomial's common denominator, and at least the log of its coefficients' absolute sum."""

    denominator: fmpz
    bits: int


def _size_of(p: Polynomial, sizes: dict[int, _Size]) -> _Size:
    common, largest = fmpz(1), 0
    for monomial, c in deadline.paced(p.items()):
        denominator, bits = c.q, c.p.bit_length() - c.q.bit_length() + 1
        for s in monomial:
            if s in sizes:
                denominator, bits = denominator * sizes[s].denominator, bits + sizes[s].bits
        common, largest = common.lcm(denominator), max(largest, bits)
        if common.bit_length() + largest > _MOST_BITS:
            raise _TooLarge
    return _Size(common, largest + len(p).bit_length())


class Expander:
    """An expansion of polynomials whose `budget` counts the terms of all results.

    A call is a variable to it.
    """

    def __init__(self, circuit: Circuit, budget: int) -> None:
        self._polynomials, self._calls = circuit.polynomials, circuit.calls
        self.budget, self._most = budget, 0

    def expand(self, p: Polynomial) -> Polynomial | None:
        """Multiplies p out. Returns None if it is flat already, or too large."""
        try:
            parts, variables = self._below(p)
            return self._flatten(p, parts, variables) if parts else None
        except _TooLarge:
            return None

    def _below(self, p: Polynomial) -> tuple[list[int], list[int]]:
        found, pending = set[int](), [p]
        while pending:
            new = poly.symbols(pending.pop()) - found
            found |= new
            pending += [self._polynomials[~s] for s in new if s < 0]
            if pending and len(found) > _MOST_PARTS:
                raise _TooLarge
        parts = {s for s in found if s < 0 and ~s not in self._calls}
        return sorted(~s for s in parts), sorted(found - parts)

    def _flatten(self, p: Polynomial, parts: list[int], variables: list[int]) -> Polynomial:
        if len(variables) > _MOST_VARIABLES or not variables:
            raise _TooLarge
        most = _MOST_TERMS_OF_LOW_DEGREE if len(variables) <= _FEW_VARIABLES else _MOST_TERMS
        self._most = max(min(self.budget, most), 32)
        context = fmpq_mpoly_ctx.get(("x", len(variables)), "lex")
        values: dict[int, Any] = dict(zip(variables, context.gens(), strict=True))
        sizes: dict[int, _Size] = {}
        for part in parts:
            sizes[~part] = _size_of(self._polynomials[part], sizes)
            values[~part] = self._evaluate(self._polynomials[part], values, context)
        _size_of(p, sizes)
        flat = self._evaluate(p, values, context)
        self.budget -= len(flat)
        return {
            tuple(s for s, count in zip(variables, exponents, strict=True) for _ in range(count)): c
            for exponents, c in flat.terms()
        }

    def _evaluate(self, p: Polynomial, values: dict[int, Any], context: Any) -> Any:
        deadline.check()
        if len(p) > self._most:
            raise _TooLarge
        total = context.constant(0)
        for monomial, c in deadline.paced(p.items()):
            product = context.constant(c)
            for s in monomial:
                if s < 0 and len(product) * len(values[s]) > _MOST_PRODUCTS:
                    raise _TooLarge
                product = self._checked(product * values[s]) if s < 0 else product * values[s]
            total += product
        return self._checked(total)

    def _checked(self, p: Any) -> Any:
        degree = p.total_degree()
        if degree > MAX_MONOMIAL or len(p) > (
            self._most if degree <= _LOW_DEGREE else min(self._most, _MOST_TERMS)
        ):
            raise _TooLarge
        return p
