"""Proposes assignments of a circuit, and learns clauses.

The engine is MiniSat: it looks at its budget before every decision, where Glucose and CaDiCaL can
overrun a deadline by tenths of a second.
"""

from collections.abc import Iterable, Sequence
from random import Random

from pysat.formula import IDPool
from pysat.solvers import Minisat22

from polyar import deadline
from polyar.rewrite.circuit import Circuit
from polyar.sat.cnf import clauses

Assignment = list[int]  # entry k - 1 is k or -k
_CONFLICTS, _PROPAGATIONS = 1000, 200_000


class Proposer:
    def __init__(self, circuit: Circuit) -> None:
        self._size, self._guard = circuit.size, 0
        self._booleans = list(circuit.booleans.values())
        self._pool = IDPool(start_from=circuit.size + 1)
        self._solver = Minisat22()
        self._solver.add_clause([circuit.size, -circuit.size])  # so that every node gets a value
        for clause in deadline.paced(clauses(circuit, self._pool)):
            self._solver.add_clause(clause)

    def renew_guard(self) -> int:
        """A literal for clauses that hold only while it is assumed. The last guard's are dropped."""
        if self._guard:
            self.block([self._guard])
        self._guard = self._pool.id()
        return self._guard

    def block(self, literals: Iterable[int]) -> None:
        self._solver.add_clause([-literal for literal in literals])

    def shuffle(self, random: Random) -> None:
        """Makes the next proposal unlike the last, so that no corner of the space gets all the tries."""
        self._solver.set_phases([node if random.random() < 0.5 else -node for node in self._booleans])

    def solve(self, assumptions: Sequence[int]) -> bool | None:
        """Works for a few milliseconds. None means not yet known."""
        deadline.check()
        self._solver.conf_budget(_CONFLICTS)
        self._solver.prop_budget(_PROPAGATIONS + 4 * self._pool.top)
        # The other modes replace the process's handler for Ctrl-C.
        verdict: bool | None = self._solver.solve_limited(list(assumptions), expect_interrupt=True)
        return verdict

    def assignment(self) -> Assignment:
        return list(self._solver.get_model()[: self._size])
