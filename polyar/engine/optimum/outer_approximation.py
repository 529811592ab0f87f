"""Suggests assignments for a minimum by outer approximation (Duran and Grossmann).

HiGHS's integer solver minimises over the relaxation of the tree's root. Each round has tangents at the points
of the earlier ones, and excludes their assignments. Most rounds search only a large neighbourhood of the best
model. HiGHS's bounds are never used.
"""

from collections import defaultdict, deque
from random import Random
from time import perf_counter, sleep

import numpy as np

from polyar.backends.integer_solver import IntegerSolver
from polyar.rewrite.polynomial import symbols
from polyar.theory.relaxation.bounding import Relaxation
from polyar.theory.relaxation.cell import Floats
from polyar.theory.relaxation.integer_program import IntegerProgram
from polyar.theory.relaxation.tree import Tree

_TURN_SECONDS, _POLL_SECONDS = 0.02, 0.002
_FIRST_NODES, _NODE_GROWTH, _MOST_NODES = 100, 2, 2**30  # of HiGHS's tree, in a round on the whole problem
_ROUNDS_A_WHOLE_ONE = 6
_FIRST_FREE, _FREE_GROWTH, _MOST_FREE = 0.5, 1.05, 0.9  # the share of the whole columns that may change
_LONGEST_LINK = 30  # a row with more columns makes them no neighbours
_MOST_ANCHORS, _MOST_EXCLUDED = 12, 200  # points
# Many short rounds find more than a few thorough ones.
_OPTIONS = {
    "mip_rel_gap": 2e-3,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class _Neighbourhoods:
    """Random sets of whole columns that are near each other in the relaxation's rows and products."""

    def __init__(self, relaxation: Relaxation) -> None:
        lifting, self._random = relaxation.lifting, Random(0)
        self._whole: list[int] = relaxation.integer_columns.tolist()
        links = [{column, *factors} for column, factors in lifting.columns.products.items()]
        links += [
            symbols(row.polynomial).union(row.guard[:1] if row.guard else ()) for row in lifting.constraints
        ]
        self._links: defaultdict[int, list[set[int]]] = defaultdict(list)  # by column
        for link in links:
            for column in link if len(link) < _LONGEST_LINK else ():
                self._links[column].append(link)

    def outside(self, share: float) -> set[int]:
        """Returns the whole columns outside a neighbourhood that has that share of them."""
        rest, seen, queue = set(self._whole), set[int](), deque[int]()
        while len(rest) > (1 - share) * len(self._whole):
            rest.discard(column := queue.popleft() if queue else self._random.choice(sorted(rest)))
            for link in self._random.sample(self._links[column], len(self._links[column])):
                queue += link - seen
                seen |= link
        return rest


class OuterApproximation:
    """The rounds on one tree. HiGHS runs only during `step`, so it uses the tree's core."""

    def __init__(self, tree: Tree, objective: int) -> None:
        self._tree, self._objective, self._solver = tree, objective, IntegerSolver()
        columns = tree.relaxation.lifting.columns
        self._bits = [] if columns.integers else sorted(columns.bits)  # by which assignments are excluded
        self._anchors: deque[Floats] = deque(maxlen=_MOST_ANCHORS)
        self._tried: deque[Floats] = deque(maxlen=_MOST_EXCLUDED)
        self._latest: Floats | None = None
        self._best: Floats | None = None
        self._neighbourhoods, self._free_share = _Neighbourhoods(tree.relaxation), _FIRST_FREE
        self._rounds, self._nodes, self._is_whole = 0, _FIRST_NODES, True

    @property
    def has_work(self) -> bool:
        return not self._solver.has_failed and len(self._tree.relaxation.integer_columns) > 0

    def note(self, point: Floats, is_best: bool) -> None:
        """Takes a local optimum, at which later rounds have tangents."""
        self._anchors.append(point)
        self._best = point if is_best else self._best

    def step(self) -> Floats | None:
        """Lets HiGHS run for a short while. Returns a new solution if it finds one."""
        solver, end = self._solver, perf_counter() + _TURN_SECONDS
        if not solver.is_busy:
            self._start_round()
        try:
            solver.pause(False)
            while (solution := solver.latest_solution()) is None and solver.is_busy and perf_counter() < end:
                sleep(_POLL_SECONDS)
        finally:
            solver.pause(True)
        if solver.seems_infeasible and self._is_whole:  # so no better assignment is left to suggest
            solver.close()
        if solution is None:
            return None
        self._latest = np.array(solution)
        self._tried.append(self._latest)
        return self._latest

    def _start_round(self) -> None:
        if self._latest is not None:
            self.note(self._latest, is_best=False)
        root, nodes = self._tree.root.copy(), _FIRST_NODES
        root.keep(self._objective, -np.inf, self._tree.ceiling)
        self._is_whole = self._best is None or self._rounds % _ROUNDS_A_WHOLE_ONE == 0
        if self._best is not None and not self._is_whole:
            if self._latest is None:
                self._free_share = min(_MOST_FREE, self._free_share * _FREE_GROWTH)
            for column in self._neighbourhoods.outside(self._free_share):
                root.keep(column, self._best[column], self._best[column])
        else:
            nodes, self._nodes = self._nodes, min(_NODE_GROWTH * self._nodes, _MOST_NODES)
        program = IntegerProgram(self._tree.relaxation, root, self._anchors, self._objective)
        for point in self._tried if self._bits else ():
            program.exclude(self._bits, point)
        self._solver.submit(program.with_options(mip_max_nodes=nodes, random_seed=self._rounds, **_OPTIONS))
        self._latest, self._rounds = None, self._rounds + 1

    def close(self) -> None:
        self._solver.close()
