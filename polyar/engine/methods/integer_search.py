"""HiGHS's integer solver on the root of the relaxation's tree. Its solutions are tried as witnesses."""

import sys
from typing import TYPE_CHECKING

from polyar.engine.goal import Goal
from polyar.engine.methods.relaxed_search import KeptTree, witness_in
from polyar.engine.outcome import Outcome, found
from polyar.runtime.scheduler import Elsewhere

if TYPE_CHECKING:
    from polyar.backends.process import Process
    from polyar.theory.relaxation.cell import Floats
    from polyar.theory.relaxation.tree import Tree


class IntegerSearch(Elsewhere[Outcome]):
    """Runs HiGHS in rounds, each with tangents at the last one's solution. A round without one ends it."""

    phase = "integer solver"

    def __init__(self, goal: Goal) -> None:
        self._goal, self._kept = goal, goal.space.kept(KeptTree)
        self._process: Process | None = None
        self._tried = 0  # of this round's solutions
        self._latest: Floats | None = None
        self._failures: list[Floats] = []  # the last solution of each round
        self._is_retired = not sys.executable or hasattr(sys, "frozen")  # then it is not Python

    def has_work(self) -> bool:
        tree = self._kept.tree
        return not self._is_retired and tree is not None and len(tree.relaxation.integer_columns) > 0

    def can_decide(self) -> bool:
        return False

    def set_running(self, running: bool) -> None:
        if self._process is not None:
            self._process.pause(not running)
        elif running and self._kept.tree is not None:
            self._start(self._kept.tree)

    def _start(self, tree: "Tree") -> None:
        from polyar.backends import highs_child
        from polyar.backends.process import Process
        from polyar.theory.relaxation.integer_program import integer_program

        program = integer_program(
            tree.relaxation, tree.root, self._failures, self._goal.space.random.getrandbits(30)
        )
        self._process, self._tried, self._latest = Process(), 0, None
        try:
            self._process.start([sys.executable, "-P", highs_child.__file__], program)
        except OSError:
            self.close()
            self._is_retired = True

    def step(self, seconds: float) -> Outcome | None:
        import json

        import numpy as np

        if self._process is None or (tree := self._kept.tree) is None:
            return None
        has_ended = self._process.output() is not None
        solutions = [line for line in self._process.lines() if line.startswith("[")]
        if len(solutions) > self._tried:
            self._tried, self._latest = len(solutions), np.array(json.loads(solutions[-1]), float)
            return found(witness_in(self._goal, tree.relaxation, self._latest))
        if has_ended:
            self.close()
            self._is_retired = self._latest is None or not tree.relaxation.lifting.curves
            self._failures += [] if self._latest is None else [self._latest]
        return None

    def close(self) -> None:
        if self._process is not None:
            self._process.close()
            self._process = None
