"""Goals, obstacles and domains.

Each kind of set says which boxes of states it certainly `covers` and which it certainly `misses`.
`holds` gives the formula that a state of terms or numbers is inside, and `enclosure` is a box around the set.
`values` gives levels at points, which are all negative inside: they guide the planner, and prove nothing.
"""

from functools import reduce

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Exact, Flags, Floats, Scalars
from polyar.control.switching.prove.enclosures import Intervals
from polyar.control.switching.scene import Region, state_variables


class Box:
    """A closed box. Its exact faces lie between those of `enclosure` and those of `interior`."""

    def __init__(self, lower: Exact, upper: Exact) -> None:
        self._exact, self._floats = (lower, upper), np.array([lower, upper], float)
        self._has_face = np.isfinite(self._floats)
        self.is_everything = not self._has_face.any()
        low, high = Intervals.around(lower), Intervals.around(upper)
        self.enclosure = Intervals(low.lower, high.upper)
        self.interior = Intervals(*np.where(self._has_face, [low.upper, high.lower], self._floats))

    def holds(self, state: Scalars) -> pa.Formula:
        (lower, upper), (has_lower, has_upper) = self._exact, self._has_face
        above = [state[axis] >= lower[axis] for axis in np.flatnonzero(has_lower)]
        return pa.all_of(above, [state[axis] <= upper[axis] for axis in np.flatnonzero(has_upper)])

    def covers(self, boxes: Intervals) -> Flags:
        return _along_all((boxes.lower >= self.interior.lower) & (boxes.upper <= self.interior.upper))

    def misses(self, boxes: Intervals) -> Flags:
        is_apart = (boxes.upper < self.enclosure.lower) | (boxes.lower > self.enclosure.upper)
        return ~_along_all(~is_apart)

    def values(self, points: Floats) -> Floats:
        if self.is_everything:
            return np.full_like(points, -1)
        excesses: Floats = np.append(self._floats[0] - points, points - self._floats[1], axis=-1)
        return excesses[..., self._has_face.ravel()]


class FormulaSet:
    """The states at which a formula holds. `name` is the argument to blame if it is not polynomial."""

    is_everything = False

    def __init__(self, formula: pa.Formula, states: int, name: str) -> None:
        from polyar.control.switching.prove.levels import level_functions  # which loads SymPy

        self._formula, self._variables = formula, state_variables(states)
        self._levels = level_functions(formula, self._variables, name)
        self.enclosure = Intervals(np.full(states, -np.inf), np.full(states, np.inf))

    def holds(self, state: Scalars) -> pa.Formula:
        formula: pa.Formula = pa.substitute(self._formula, dict(zip(self._variables, state, strict=True)))
        return formula

    def covers(self, boxes: Intervals) -> Flags:
        return np.asarray(np.all([level(boxes).upper < 0 for level in self._levels], axis=0))

    def misses(self, boxes: Intervals) -> Flags:
        return np.asarray(np.any([level(boxes).lower > 0 for level in self._levels], axis=0))

    def values(self, points: Floats) -> Floats:
        return np.stack([level(Intervals(points, points)).centre for level in self._levels], axis=-1)


StateSet = Box | FormulaSet


def state_set(region: Region, states: int, name: str) -> StateSet:
    return Box(*region) if isinstance(region, tuple) else FormulaSet(region, states, name)


def _along_all(flags: Flags) -> Flags:
    """Returns `flags.all(axis=-1)`, several times faster where that axis is short."""
    return np.asarray(reduce(np.logical_and, np.moveaxis(flags, -1, 0)))
