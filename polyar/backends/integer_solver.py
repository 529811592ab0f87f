"""HiGHS's integer solver in a child process, which takes one program after another."""

import json
import sys
from collections.abc import Mapping

from polyar.backends import highs_child
from polyar.backends.process import Process


class IntegerSolver:
    """The process, which starts with the first program. Once it `has_failed` it gives no more solutions."""

    def __init__(self) -> None:
        self._process: Process | None = None
        self.is_busy = self.seems_infeasible = False  # both speak of the last program
        self.has_failed = not sys.executable or hasattr(sys, "frozen")  # then that is not Python

    def submit(self, program: Mapping[str, object]) -> None:
        try:
            if self._process is None:
                self._process, paths = Process(), [str(entry) for entry in sys.path]
                self._process.start([sys.executable, "-P", highs_child.__file__], json.dumps(paths) + "\n")
            self._process.send(json.dumps(program) + "\n")
            self.is_busy = True
        except OSError:
            self.close()

    def pause(self, paused: bool) -> None:
        if self._process is not None:
            self._process.pause(paused)

    def latest_solution(self) -> list[float] | None:
        """Returns the best solution that has come since the last call, if any has."""
        if self._process is None:
            return None
        has_ended, lines = self._process.output() is not None, self._process.new_lines()
        self.seems_infeasible = highs_child.INFEASIBLE in lines
        self.is_busy &= not self.seems_infeasible and highs_child.END not in lines
        if has_ended:
            self.close()
        solutions = [line for line in lines if line.startswith("[")]
        return list(map(float, json.loads(solutions[-1]))) if solutions else None

    def close(self) -> None:
        if self._process is not None:
            self._process.close()
        self._process, self.is_busy, self.has_failed = None, False, True
