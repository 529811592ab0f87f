"""Goals, obstacles and domains.

A set is a list of level functions, each negative inside and positive outside. Their values guide
the planner, and their enclosures show that a whole box of states is inside or outside.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Exact, Flags, Floats, Scalars, exact_bounds, formula_of
from polyar.control.common.parameters import is_total
from polyar.control.switching.enclosures import Intervals

Level = Callable[[Intervals], Intervals]
_TOTALITY_SECONDS = 10.0


class StateSet(ABC):
    formula: pa.Formula

    @abstractmethod
    def levels(self, boxes: Intervals) -> list[Intervals]:
        """For boxes of shape (..., states), enclosures of shape (...)."""

    def holds(self, state: Scalars) -> pa.Formula:
        """That a state of terms or numbers is inside."""
        formula: pa.Formula = pa.substitute(
            self.formula, dict(zip(state_variables(len(state)), state, strict=True))
        )
        return formula

    def covers(self, boxes: Intervals) -> Flags:
        """Which boxes are certainly inside."""
        return reduce(np.logical_and, (level.upper < 0 for level in self.levels(boxes)))

    def misses(self, boxes: Intervals) -> Flags:
        """Which boxes are certainly outside."""
        return reduce(np.logical_or, (level.lower > 0 for level in self.levels(boxes)))

    def values(self, points: Floats) -> Floats:
        """The level functions, stacked on a new last axis. They are all negative inside."""
        return np.stack([level.centre for level in self.levels(Intervals(points, points))], axis=-1)


def state_variables(states: int) -> Scalars:
    variables: Scalars = pa.matrix("x", (states,))
    return variables


def state_set(description: object, states: int, name: str) -> StateSet:
    if callable(description):
        variables = state_variables(states)
        return FormulaSet(formula_of(description, variables, name), variables, name)
    return Box(*exact_bounds(description, (states,), name))


class Box(StateSet):
    """A closed box. Rounding to floats keeps order, and enclosures reach past the rounding of a face."""

    def __init__(self, lower: Exact, upper: Exact) -> None:
        self.lower: Floats = lower.astype(float)
        self.upper: Floats = upper.astype(float)
        variables = state_variables(len(lower))
        self._lower_faces, self._upper_faces = (
            np.flatnonzero(np.isfinite(c)) for c in (self.lower, self.upper)
        )
        self.formula = pa.all_of(
            [variables[axis] >= lower[axis] for axis in self._lower_faces],
            [variables[axis] <= upper[axis] for axis in self._upper_faces],
        )

    @property
    def enclosure(self) -> Intervals:
        return Intervals.rounded(self.lower, self.upper)

    def levels(self, boxes: Intervals) -> list[Intervals]:
        def above(axis: Any, face: float) -> Intervals:
            return Intervals(boxes.lower[..., axis] - face, boxes.upper[..., axis] - face)

        levels = [-above(axis, self.lower[axis]) for axis in self._lower_faces]
        levels += [above(axis, self.upper[axis]) for axis in self._upper_faces]
        return levels or [_constant(-1.0)(boxes)]

    def covers(self, boxes: Intervals) -> Flags:
        return reduce(np.logical_and, (level.upper <= 0 for level in self.levels(boxes)))


class FormulaSet(StateSet):
    def __init__(self, formula: pa.Formula, variables: Scalars, name: str) -> None:
        import sympy

        own = set(variables)
        for variable in pa.variables(formula):
            if variable not in own:
                raise pa.PolyARError(f"{name} may depend on the state alone, but it uses {variable.name!r}")
        if formula.has_division:
            raise pa.PolyARError(f"{name} must be polynomial in the state, but it divides by a variable")
        if not is_total(formula, _TOTALITY_SECONDS):  # SymPy would cancel sqrt(x)^2
            raise pa.PolyARError(
                f"{name} must be polynomial in the state, but it has a function with a domain"
            )
        self.formula, self._variables, self._name = formula, variables, name
        compiler = _LevelCompiler(sympy, [pa.to_sympy(variable) for variable in variables], name)
        conjuncts = sympy.And.make_args(sympy.to_nnf(pa.to_sympy(formula), simplify=False))
        self._levels = [compiler.formula(conjunct) for conjunct in conjuncts]

    def __reduce__(self) -> tuple[type["FormulaSet"], tuple[object, ...]]:
        return FormulaSet, (self.formula, self._variables, self._name)  # the levels are closures

    def levels(self, boxes: Intervals) -> list[Intervals]:
        return [level(boxes) for level in self._levels]


class _LevelCompiler:
    """Turns SymPy's form of a formula into interval arithmetic: and is max, or is min."""

    def __init__(self, sympy: Any, symbols: list[Any], name: str) -> None:
        self._sympy, self._symbols, self._name = sympy, symbols, name

    def formula(self, formula: Any) -> Level:
        sympy = self._sympy
        if formula in (sympy.true, sympy.false):
            return _constant(-1.0 if formula else 1.0)
        if isinstance(formula, sympy.And | sympy.Or):
            pick = np.maximum if isinstance(formula, sympy.And) else np.minimum
            return _fold(
                lambda a, b: Intervals(pick(a.lower, b.lower), pick(a.upper, b.upper)),
                [self.formula(part) for part in formula.args],
            )
        if not formula.is_Relational:
            return self.formula(sympy.to_nnf(formula, simplify=False))
        difference = self._term(formula.lhs - formula.rhs)
        orient: Level = {
            "<": lambda level: level,
            ">": lambda level: -level,
            "=": abs,
            "!": lambda level: -abs(level),
        }[formula.rel_op[0]]
        return lambda boxes: orient(difference(boxes))

    def _term(self, term: Any) -> Level:
        if term.is_Rational:
            return _constant(float(term))
        if term.is_Symbol:
            axis = self._symbols.index(term)
            return lambda boxes: boxes[..., axis]
        if term.is_Add or term.is_Mul:
            operation = Intervals.__add__ if term.is_Add else Intervals.__mul__
            return _fold(operation, [self._term(part) for part in term.args])
        if term.is_Pow and term.exp.is_Integer and term.exp > 0:
            base, exponent = self._term(term.base), int(term.exp)
            return lambda boxes: base(boxes) ** exponent
        if term.is_Piecewise and term.args[-1].cond is self._sympy.true:
            level = self._term(term.args[-1].expr)
            for value, condition in reversed(term.args[:-1]):
                level = _choice(self.formula(condition), self._term(value), level)
            return level
        raise pa.PolyARError(f"{self._name} must be polynomial in the state, but it holds {term}")


def _constant(value: float) -> Level:
    return lambda boxes: Intervals.around(np.full(boxes.lower.shape[:-1], value))


def _fold(operation: Callable[[Intervals, Intervals], Intervals], parts: list[Level]) -> Level:
    return lambda boxes: reduce(operation, (part(boxes) for part in parts))


def _choice(condition: Level, then: Level, otherwise: Level) -> Level:
    def level(boxes: Intervals) -> Intervals:
        test, first, second = condition(boxes), then(boxes), otherwise(boxes)
        cases, either = [test.upper < 0, test.lower > 0], first.hull(second)
        return Intervals(
            np.select(cases, [first.lower, second.lower], either.lower),
            np.select(cases, [first.upper, second.upper], either.upper),
        )

    return level
