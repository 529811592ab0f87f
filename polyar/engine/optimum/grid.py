"""The evenly spaced numbers among which a minimum must lie, if its cost has only indicators and integers."""

from functools import reduce

from flint import fmpq

from polyar.exact.numbers import ONE, ZERO
from polyar.rewrite import polynomial as poly
from polyar.rewrite.circuit import Atom, Circuit
from polyar.rewrite.polynomial import Polynomial
from polyar.runtime import deadline


def grid_of(circuit: Circuit, cost_atom: Atom, level: int) -> tuple[fmpq, fmpq] | None:
    """Returns the offset and the spacing of the numbers. The atom compares the cost with the level."""
    cost = _solved_for(circuit, cost_atom, level)
    integers = {*circuit.indicators, *circuit.integer_variables}
    if len(others := poly.symbols(cost) - integers) == 1:
        cost = _with_bound_attained(circuit, cost, others.pop(), cost_atom.polynomial) or cost
    if poly.is_constant(cost) or not integers.issuperset(poly.symbols(cost)):
        return None
    return cost.get((), ZERO), reduce(fmpq.gcd, (c for m, c in deadline.paced(cost.items()) if m), ZERO)


def _solved_for(circuit: Circuit, atom: Atom, s: int) -> Polynomial:
    """Returns the value of a variable at which the atom is tight. No other term may have that variable."""
    rest = dict(circuit.polynomials[atom.polynomial])
    factor = rest.pop((s,))
    return poly.combine([(-1 / factor, rest), (1 / factor, poly.constant(atom.threshold))])


def _with_bound_attained(circuit: Circuit, cost: Polynomial, s: int, own: int) -> Polynomial | None:
    """Replaces a variable of the cost by its bound, if a single weak inequality is all that holds it back.

    Any solution can then move that variable to the bound, and its cost does not rise.
    """
    users = [
        index
        for index in circuit.atoms_by_polynomial()
        if index != own and s in circuit.variables_of([index])
    ]
    if s < 0 or len(users) != 1 or len(nodes := circuit.atoms_by_polynomial()[users[0]]) != 1:
        return None
    atom, p = circuit.atoms[nodes[0]], circuit.polynomials[users[0]]
    is_linear = all(
        [m for m in form if s in m] == [(s,)] and min(poly.symbols(form)) >= 0 for form in (cost, p)
    )
    if not is_linear or (weak := -nodes[0] if atom.strict else nodes[0]) not in circuit.roots:
        return None
    if (cost[s,] > 0) == (p[s,] * weak > 0):  # the inequality is no obstacle
        return None
    rest = {monomial: c for monomial, c in cost.items() if monomial != (s,)}
    return poly.combine([(ONE, rest), (cost[s,], _solved_for(circuit, atom, s))])
