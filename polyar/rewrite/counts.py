"""Restates a count of Booleans on the atoms that they switch on, where local search and boxes can see it."""

from polyar.rewrite.circuit import Circuit
from polyar.runtime import deadline


def implied_counts(circuit: Circuit) -> list[int]:
    """Returns literals that follow from the roots.

    If at least k of some Booleans are true, and each implies an atom, then at least k of those atoms are.
    """
    # The value of an indicator says no more than its Boolean.
    booleans = set(circuit.booleans.values()).difference(map(abs, circuit.indicators.values()))
    consequences, counts = {}, []
    for root in deadline.paced(circuit.roots):
        if (gate := circuit.gates.get(abs(root))) is None:
            continue
        gate = gate if root > 0 else gate.negated()
        if gate.bound > 1:
            counts.append(gate)
        elif len(gate.literals) == 2:
            for switch, other in (gate.literals, gate.literals[::-1]):
                if abs(switch) in booleans and abs(other) not in booleans:
                    consequences[-switch] = other
    return [
        circuit.at_least(bound, zip(weights, (consequences[literal] for literal in literals), strict=True))
        for literals, weights, bound in deadline.paced(counts)
        if all(literal in consequences for literal in literals)
    ]
