"""Proposes assignments of a circuit, and learns clauses.

The engine is Ergo, from PySAT. Unlike CaDiCaL it can be interrupted, and unlike MiniSat it forgets the
propagator's clauses once they are of no more use.
"""

from collections.abc import Iterable, Sequence
from contextlib import closing
from random import Random

from pysat.formula import IDPool
from pysat.solvers import Ergo

from polyar.kernel import Propagator
from polyar.rewrite.circuit import NOTHING, TRUE, Circuit, Gate
from polyar.runtime import deadline
from polyar.runtime.searches import Steps, finish
from polyar.sat.cnf import clauses, is_left_to_propagator
from polyar.sat.turns import on_thread

Assignment = list[int]  # entry k - 1 is k or -k
_SHORT_CALL = 5  # turns, and one more for each thousand nodes
# Glucose's schedules go on from one search to the next. Deep minimisation would ask for too many reasons.
_OPTIONS = {"emulate": "g3", "ccmin-mode": 1}


class Proposer:
    """A SAT solver that holds a circuit's gates, and the lemmas that the theory has added.

    Its `propagator` keeps the large counts. After a search that ended in an error it no longer `is_usable`.
    """

    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self._known, self._pool = circuit, NOTHING, IDPool()
        self._guard, self.is_usable = 0, True
        self._units: list[int] = []
        self.propagator, self._solver = Propagator(), Ergo()
        self._solver.configure(_OPTIONS)
        self._solver.connect_propagator(self.propagator)
        self.observe(TRUE)
        self.extend()

    @property
    def last_node(self) -> int:
        """Returns the last node in use. A circuit that grows must number its new nodes after it."""
        return int(self._pool.top)

    def extend(self) -> None:
        """Takes in what the circuit has gained. The nodes up to `last_node` have their meanings already."""
        circuit, known = self._circuit, self._known._replace(nodes=self.last_node)
        gates, roots = circuit.gates_after(known), circuit.roots[known.roots :]
        if circuit.size > known.nodes:
            self._pool.top = circuit.size
            self.observe(circuit.size)  # so that every node gets a value
        for node, gate in deadline.paced(gates):
            if is_left_to_propagator(gate):
                self._add_count(node, gate, known.nodes)
        for clause in deadline.paced(clauses(gates, roots, self._pool)):
            self.add_clause(clause)
        booleans = set(circuit.booleans.values())
        unused = (
            node
            for node in circuit.nodes_after(known)
            if node not in circuit.gates and node not in circuit.atoms and node not in booleans
        )
        # These wait for the next search, so that the propagator hears of those that it observes later.
        self._units += [*roots, *unused]
        self._known = circuit.extent

    def _add_count(self, node: int, gate: Gate, last_old_node: int) -> None:
        """Gives the propagator a count. New nodes stand for old members, which may have values already."""
        copies = {old: self.new_node() for old in gate.literals if abs(old) <= last_old_node}
        gate = gate._replace(literals=tuple(copies.get(literal, literal) for literal in gate.literals))
        for literal in (node, *gate.literals):
            self.observe(literal)
        for literal, (literals, weights, bound) in ((node, gate), (-node, gate.negated())):
            self.propagator.add_count([-literal, *literals], [bound, *weights], bound)
        for old, new in copies.items():
            self.add_clause([-old, new])
            self.add_clause([old, -new])

    def observe(self, literal: int) -> None:
        """Has the propagator told of the literal's node. This must come before the first search with it."""
        self._solver.observe(abs(literal))

    def new_node(self) -> int:
        node: int = self._pool.id()
        self.observe(node)
        return node

    def renew_guard(self) -> int:
        """Returns a literal for clauses that hold only while it is assumed. The last guard's are dropped."""
        if self._guard:
            self.block([self._guard])
        self._guard = self.new_node()
        return self._guard

    def add_clause(self, literals: list[int]) -> None:
        self._solver.add_clause(literals)

    def block(self, literals: Iterable[int]) -> None:
        self.add_clause([-literal for literal in literals])

    def prefer(self, literals: Sequence[int]) -> None:
        """Makes the next search try those literals before their negations."""
        self._solver.set_phases(literals)

    def decide_first(self, literals: Sequence[int], random: Random) -> None:
        """Makes the next search begin with those literals, in a random order."""
        self.prefer(literals)
        if literals:
            self._solver.set_activities({abs(literal): random.random() for literal in literals})

    def search(self, assumptions: Sequence[int]) -> Steps[bool]:
        """Says whether there is an assignment. It yields every few milliseconds, which loses no work."""
        while self._units:
            self.add_clause(self._units[-1:])
            self._units.pop()
        self.is_usable = False
        try:
            verdict = yield from on_thread(self._solver, self.propagator, list(assumptions))
        except (GeneratorExit, deadline.Expired):
            self.is_usable = True
            raise
        self.is_usable = True
        return verdict

    def solve(self, assumptions: Sequence[int]) -> bool | None:
        """Searches for a short while. Returns None if that does not settle it."""
        with closing(self.search(assumptions)) as steps:
            try:
                for _ in range(_SHORT_CALL + self._known.nodes // 1000):
                    next(steps)
            except StopIteration as stop:
                return bool(stop.value)
        return None

    def decide(self, assumptions: Sequence[int]) -> bool:
        """Searches until it knows, or until the deadline."""
        return finish(self.search(assumptions))

    def assignment(self) -> Assignment:
        return list(self._solver.get_model()[: self._known.nodes])

    def core(self, assumptions: Sequence[int]) -> list[int]:
        """Returns those of the assumptions that the last search needed for its refutation."""
        needed = set(self._solver.get_core() or ())
        return [literal for literal in assumptions if literal in needed]

    def most_active(self, cube: Sequence[int]) -> int:
        """Returns the open node, outside the cube, that recent conflicts involved most, or else 0."""
        nodes = set(range(1, self._known.nodes + 1)).difference(map(abs, cube))
        activities = self._solver.get_activities(sorted(nodes))
        is_open = (
            node for node, activity in activities.items() if activity and not self.propagator.is_fixed(node)
        )
        return int(max(is_open, key=activities.get, default=0))
