"""Where a chart may help, and with which weights."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import gcd, lcm

from flint import fmpq

from polyar.exact.linear import solve_linear
from polyar.exact.numbers import ONE, ZERO, enclose, from_float, simplest_between
from polyar.kernel import Point
from polyar.rewrite import polynomial as poly
from polyar.rewrite.circuit import Circuit
from polyar.rewrite.polynomial import Polynomial
from polyar.runtime import deadline
from polyar.theory.charts.chart import Axis, Chart, Substitution
from polyar.theory.compiled import Compiled
from polyar.theory.geometry import is_bounded

_FIRST_FAR_REACH = 1 / 4  # all that lies outside a cube of half-width 4
_MOST_AXES, _MOST_TERMS = 32, 20_000
_MOST_WEIGHTINGS, _HEAVIEST = 3, 12
_MOST_VERTICES = 4
_SNAP = fmpq(1, 1000)  # how far a centre may be from the boxes that pile up around it
_NEAR = 1e-9

Centre = tuple[fmpq, ...]


def can_chart(circuit: Circuit) -> bool:
    return (
        not circuit.calls
        and len(circuit.reals) <= _MOST_AXES
        and sum(map(len, circuit.polynomials)) <= _MOST_TERMS
    )


def charts_at_infinity(compiled: Compiled) -> Iterator[Chart]:
    circuit = compiled.circuit
    far = [s for s, side in enumerate(compiled.domain) if not is_bounded(side)]
    polynomials = [circuit.polynomials[atom.polynomial] for atom in circuit.atoms.values()]
    for weights in _weightings(polynomials, far, lowest=False) if far else ():
        yield Chart(compiled, {s: Axis(ZERO, ONE, -weights[s]) for s in far}, _FIRST_FAR_REACH)


def plain_centres(compiled: Compiled) -> Iterator[Centre]:
    """Yields the point nearest to the origin, and the vertices of a few quadratics, as in |x - c|^2 > 0."""
    circuit = compiled.circuit
    nearest = [from_float(min(max(0.0, lo), hi)) for lo, hi in compiled.domain]
    yield tuple(nearest)
    polynomials = (circuit.polynomials[index] for index in circuit.atoms_by_polynomial())
    quadratics = [p for p in polynomials if poly.degree(p) == 2 and min(poly.symbols(p)) >= 0]
    for p in quadratics[:_MOST_VERTICES]:
        own = sorted(poly.symbols(p))
        hessian = [[p.get((min(i, j), max(i, j)), ZERO) * (1 + (i == j)) for j in own] for i in own]
        if (vertex := solve_linear(hessian, [-p.get((s,), ZERO) for s in own])) is not None:
            found = dict(zip(own, vertex, strict=True))
            yield tuple(found.get(s, value) for s, value in enumerate(nearest))


def centre_near(point: Point) -> Centre:
    return tuple(simplest_between(x - _SNAP, x + _SNAP) for x in map(from_float, point))


def charts_at(compiled: Compiled, centre: Centre) -> Iterator[Chart]:
    """Yields charts at the centre, if it is proved to be no solution, and only by a hair.

    Parameters stay out of the chart.
    """
    circuit, program = compiled.circuit, compiled.program
    near = [(lo - _NEAR * (1 + abs(lo)), hi + _NEAR * (1 + abs(hi))) for lo, hi in map(enclose, centre)]
    if program.examine(circuit.roots, near, True)[0] is None:
        return
    curved = {
        node: rest
        for node, rest in _ties(circuit, circuit.atoms, centre, range(len(centre))).items()
        if _is_curved(circuit.polynomials[circuit.atoms[node].polynomial])
    }
    moving = sorted(circuit.variables_of(circuit.atoms[node].polynomial for node in curved))
    for s in reversed(list(moving)):
        others = [other for other in moving if other != s]
        moving = others if others and len(_ties(circuit, curved, centre, others)) == len(curved) else moving
    ties = _ties(circuit, circuit.atoms, centre, moving)
    there = [-node if circuit.atoms[node].strict else node for node in ties]
    box = [enclose(centre[s]) if s in moving else side for s, side in enumerate(compiled.domain)]
    if not moving or program.examine([*circuit.roots, *there], box, True)[0] is not None:
        return
    scales = {s: _distance_to_ends(centre[s], compiled.domain[s]) for s in moving}
    for weights in _weightings(list(ties.values()), moving, lowest=True):
        yield Chart(compiled, {s: Axis(centre[s], scales[s], weights[s]) for s in moving}, 1.0)


def _is_curved(p: Polynomial) -> bool:
    return poly.degree(p) > 1 or min(poly.symbols(p)) < 0


def _ties(
    circuit: Circuit, nodes: Iterable[int], centre: Centre, moving: Iterable[int]
) -> dict[int, Polynomial]:
    """Returns the atoms that are tight when those variables are at the centre, each expanded around it."""
    substitution = Substitution(circuit, {s: Axis(centre[s], ONE, 1) for s in moving})
    excesses = ((node, substitution.excess(*circuit.atoms[node][:2])) for node in deadline.paced(nodes))
    return {
        node: {tuple(s for s in m if s != substitution.t): c for m, c in rest.items()}
        for node, (order, rest) in excesses
        if order > 0
    }


def _distance_to_ends(centre: fmpq, side: tuple[float, float]) -> fmpq:
    return (is_bounded(side) and max(abs(from_float(end) - centre) for end in side)) or ONE


def _weightings(
    polynomials: Sequence[Polynomial], axes: Sequence[int], lowest: bool
) -> list[Mapping[int, int]]:
    """Returns equal weights, and those that balance some polynomial's lowest or highest pure powers."""
    found = [dict.fromkeys(axes, 1)]
    for p in polynomials:
        powers: dict[int, int] = {}
        for monomial in sorted(p, key=len, reverse=lowest):
            if len(own := [s for s in monomial if s in found[0]]) and own[0] == own[-1]:
                powers[own[0]] = len(own)
        if len(powers) == len(axes):
            multiple = lcm(*powers.values())
            unit = gcd(*(multiple // power for power in powers.values()))
            weights = {s: multiple // power // unit for s, power in powers.items()}
            found += [weights] if weights not in found and max(weights.values()) <= _HEAVIEST else []
    return list(found[:_MOST_WEIGHTINGS])
