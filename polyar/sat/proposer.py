"""Proposes assignments of a circuit, and learns clauses.

The engine is MiniSat: it looks at its budget before every decision, where Glucose and CaDiCaL can
overrun a deadline by tenths of a second. But each call starts its schedule of restarts and of clause
deletion anew, so short calls may never finish what one long call does. A long call runs on a thread,
for which PySAT releases the GIL, and Ctrl-C and the deadline stay with the caller.
"""

import threading
from collections.abc import Iterable, Sequence
from random import Random
from time import sleep

from pysat.formula import IDPool
from pysat.solvers import Minisat22

from polyar.rewrite.circuit import Circuit
from polyar.runtime import deadline
from polyar.sat.cnf import clauses

Assignment = list[int]  # entry k - 1 is k or -k
_CONFLICTS, _PROPAGATIONS = 1000, 200_000  # of a short call
_POLL = 0.005  # seconds


class Proposer:
    """A SAT solver that holds a circuit's clauses, and the lemmas that the theory has added."""

    def __init__(self, circuit: Circuit) -> None:
        self._size, self._guard = circuit.size, 0
        self._booleans = list(circuit.booleans.values())
        self._pool = IDPool(start_from=circuit.size + 1)
        self._solver = Minisat22()
        self._call: threading.Thread | None = None  # the long one
        self._verdict: bool | BaseException | None = None  # and how it ended
        self._solver.add_clause([circuit.size, -circuit.size])  # so that every node gets a value
        for clause in deadline.paced(clauses(circuit, self._pool)):
            self._solver.add_clause(clause)

    def renew_guard(self) -> int:
        """Returns a literal for clauses that hold only while it is assumed. The last guard's are dropped."""
        self.stop()  # a second Ctrl-C may have cut the last check's clean-up short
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
        return self._solve(assumptions)

    def _solve(self, assumptions: Sequence[int]) -> bool | None:
        # The other modes replace the process's handler for Ctrl-C.
        verdict: bool | None = self._solver.solve_limited(list(assumptions), expect_interrupt=True)
        return verdict

    def decide(self, assumptions: Sequence[int]) -> bool:
        """Works until it knows, or until the deadline."""
        if (verdict := self.solve(assumptions)) is not None:
            return verdict
        try:
            self.start(assumptions)
            while not self.has_verdict:
                deadline.check()
                sleep(_POLL)
        finally:
            verdict = self.stop()
        return bool(verdict)

    def start(self, assumptions: Sequence[int]) -> None:
        """Begins a long call. Nothing else may use the proposer while it `is_busy`."""

        def call() -> None:
            try:
                self._verdict = self._solve(assumptions)
            except BaseException as error:  # such as running out of memory
                self._verdict = error

        self._solver.conf_budget(-1)
        self._solver.prop_budget(-1)
        self._call = threading.Thread(target=call, name="polyar-sat", daemon=True)
        self._call.start()

    @property
    def is_busy(self) -> bool:
        """Says whether a long call runs, or has left a verdict to be taken."""
        return self._call is not None or self.has_verdict

    @property
    def has_verdict(self) -> bool:
        return self._verdict is not None

    def interrupt(self) -> None:
        """Ends the long call. What it learned stays, and so does a verdict that it has just reached."""
        if self._call is not None:
            self._solver.interrupt()
            if self._call.is_alive():
                self._call.join()
            self._solver.clear_interrupt()
            self._call = None

    def stop(self) -> bool | None:
        """Ends the long call, and takes its verdict."""
        self.interrupt()
        verdict, self._verdict = self._verdict, None
        if isinstance(verdict, BaseException):
            raise verdict
        return verdict

    def assignment(self) -> Assignment:
        return list(self._solver.get_model()[: self._size])
