"""Completes the squares of a quadratic, exactly."""

from typing import NamedTuple

from flint import fmpq

from polyar.exact.numbers import ONE, ZERO
from polyar.rewrite import polynomial as poly
from polyar.rewrite.polynomial import Polynomial


class Squares(NamedTuple):
    """The sum of weight * base^2, plus the rest. The bases and the rest are at most linear."""

    squares: list[tuple[fmpq, Polynomial]]
    rest: Polynomial


def complete_squares(p: Polynomial) -> Squares | None:
    """Completes the squares of p, whose degree is at most two. Returns None unless it is convex."""
    squares = []
    for s in sorted(poly.symbols(p)):
        weight = p.get((s, s), ZERO)
        slope = {m[1:] if m[0] == s else m[:1]: c for m, c in p.items() if m.count(s) == 1}
        if weight < 0 or (not weight and not poly.is_constant(slope)):
            return None
        if weight:
            shift = poly.scaled(slope, 1 / (2 * weight))
            squares.append((weight, {(s,): ONE, **shift}))
            others = {m: c for m, c in p.items() if s not in m}
            p = poly.combine([(ONE, others), (-weight, poly.multiply(shift, shift))])
    return Squares(squares, p)
