"""The literals that an assignment needs. Only these go to the theory."""

from collections.abc import Container, Sequence

from polyar.rewrite.circuit import Circuit
from polyar.runtime import deadline


class Implicants:
    """A finder of the literals that an assignment needs.

    `unbounded` holds the atoms that mention a variable without bounds.
    """

    def __init__(self, circuit: Circuit, unbounded: Container[int]) -> None:
        self._circuit = circuit
        self._arithmetic = set(circuit.atoms)
        # Gates that bisection can settle by itself: those over bounded inequalities alone.
        self._geometric = {node for node in circuit.atoms if node not in unbounded}
        for node, gate in deadline.paced(circuit.gates.items()):
            below = [abs(literal) for literal in gate.literals]
            if any(child in self._arithmetic for child in below):
                self._arithmetic.add(node)
                if all(child in self._geometric for child in below) and not circuit.is_equality(gate):
                    self._geometric.add(node)
        self.has_gates = any(abs(root) in circuit.gates for root in circuit.roots)
        self.has_choices = any(
            abs(root) not in self._geometric and abs(root) not in circuit.atoms for root in circuit.roots
        )

    def needed(self, assignment: Sequence[int], assumptions: Sequence[int], coarse: bool) -> list[int]:
        """Returns literals that, with the assignment's Booleans, make the roots and assumptions true.

        If `coarse`, geometric gates stay whole, and the theory picks the side of each obstacle.
        """
        gates = self._circuit.gates
        pending = [*assumptions, *reversed(self._circuit.roots)]
        seen, needed = set(pending), []
        while pending:
            literal = pending.pop()
            node = abs(literal)
            if node not in self._arithmetic:
                continue
            if node not in gates or (
                coarse and node in self._geometric and not (literal > 0 and gates[node].is_and)
            ):
                needed.append(literal)
                continue
            gate = gates[node] if literal > 0 else gates[node].negated()
            true = [pair for pair in zip(*gate[:2], strict=True) if assignment[abs(pair[0]) - 1] == pair[0]]
            true.sort(key=lambda pair: abs(pair[0]) in self._arithmetic and pair[0] not in seen)
            missing = gate.bound
            for child, weight in true:
                if missing > 0 and child not in seen:
                    seen.add(child)
                    pending.append(child)
                missing -= weight
        return list(dict.fromkeys(needed))
