"""One case as it runs: its random choices, its solvers, and the watch on what they prove."""

import warnings
from collections import Counter
from contextlib import ExitStack

from fuzzing import internals
from fuzzing.invariant import assert_kept

import polyar as pa


class Trial(ExitStack):
    """One run of a case. Inside `with`, solvers follow the setup, with `patience` times its seconds."""

    def __init__(self, tape, setup, patience=1):
        super().__init__()
        self.random, self._setup, self.seconds = tape, setup, patience * setup.seconds
        self.claims = Counter()  # that were checked against a solution, by kind
        self._solver = self._script = None

    def __enter__(self):
        self._options = self.enter_context(internals.options_for(self._setup))
        self._watch = self.enter_context(internals.Watch())
        self.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "the list of .* is incomplete")
        self._is_wanted = lambda model: False
        if self._setup.is_blind:
            self.enter_context(internals.accepting_only(lambda model: self._is_wanted(model)))
        return super().__enter__()

    def lets_through(self, is_wanted):
        """From now on a blind solver sees the models that pass this test."""
        self._is_wanted = is_wanted

    def solver_of(self, *formulas):
        self._solver = pa.Solver(seed=self.random.randint(0, 3), **self._options)
        self._solver.add(formulas)
        return self._solver

    def responses(self, script):
        self._script = script
        return internals.responses(script, self._options, 3 * self.seconds)

    def assert_kept(self, point, over_zero=0):
        """Asserts that nothing proved so far rules out the point, in any problem that it solves."""
        self.claims += assert_kept(self._watch, point, over_zero)

    @property
    def script(self):
        """The last problem, for a report."""
        return self._script or (self._solver.to_smtlib() if self._solver else "")
