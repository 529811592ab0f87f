"""Formulas as level functions in interval arithmetic: "and" is the maximum, and "or" the minimum.

Where a level is negative its formula holds, and where it is positive its formula fails. A level of zero says
nothing, so the rules here keep it from vanishing within a set: on a count that just reaches its bound, on a
constant branch of an ite, or on a seam, which is a surface where two pieces of the set meet. `splits` is how
many more times a formula may be split into cases for that.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy
from flint import arb_mat, fmpq

import polyar as pa
from polyar.control.common.inputs import LARGEST, Floats, Scalars
from polyar.control.common.parameters import is_total
from polyar.control.switching.prove.enclosures import Intervals
from polyar.runtime import deadline

Level = Callable[[Intervals], Intervals]  # from boxes of shape (..., states) to enclosures of shape (...)
Expression = Any  # of SymPy, which has no annotations

_MOST_SPLITS = 4
_TOTALITY_SECONDS = 10.0


def level_functions(formula: pa.Formula, variables: Scalars, name: str) -> list[Level]:
    """Returns levels whose maximum is a level for the formula."""
    if not is_total(formula, _TOTALITY_SECONDS):  # SymPy would cancel sqrt(x)^2
        deadline.check()
        raise pa.PolyARError(f"{name} must be polynomial in the state, but it has a function with a domain")
    conjuncts = sympy.And.make_args(sympy.to_nnf(pa.to_sympy(formula), simplify=False))
    return _Compiler(list(map(pa.to_sympy, variables)), name).operands(sympy.And, conjuncts, _MOST_SPLITS)


class _Compiler:
    """Turns SymPy's formulas and terms into functions of a box, whose sides stand for the `symbols`."""

    def __init__(self, symbols: list[Expression], name: str) -> None:
        self._symbols, self._name = symbols, name

    def operands(self, connective: Any, parts: Sequence[Expression], splits: int) -> list[Level]:
        """Returns levels for the operands of an "and" or an "or". Those that meet on a seam share one."""
        levels = []
        while splits and (seam := _seam(parts)) is not None:
            meeting = [part for part in parts if {seam, -seam} & set(_excesses(part).values())]
            levels.append(self._split_at(seam, connective(*meeting), splits - 1))
            parts = [part for part in parts if part not in meeting]
        return levels + [self._formula(part, splits) for part in deadline.paced(parts)]

    def _formula(self, formula: Expression, splits: int) -> Level:
        formula = sympy.to_nnf(formula, simplify=False)
        if formula in (sympy.true, sympy.false):
            return _truth(bool(formula))
        if isinstance(formula, sympy.And | sympy.Or):
            operands = self.operands(formula.func, formula.args, splits)
            return _combined(_all if formula.func is sympy.And else _any, *operands)
        if splits and (seam := _seam(_ites(formula))) is not None:
            return self._split_at(seam, formula, splits - 1)
        difference = formula.lhs - formula.rhs
        signs = {"<=": [1], ">": [1], ">=": [-1], "<": [-1], "==": [1, -1], "!=": [1, -1]}[formula.rel_op]
        level = _combined(_all, *(self._nonpositive(sign * difference, splits) for sign in signs))
        return _combined(Intervals.__neg__, level) if formula.rel_op in ("<", ">", "!=") else level

    def _split_at(self, seam: Expression, formula: Expression, splits: int) -> Level:
        """Returns a level from the cases seam >= 0 and seam < 0, in which some inequalities are settled."""
        above, below = {}, {}
        for atom, excess in _excesses(formula).items():
            if excess in (seam, -seam):
                below[atom] = sympy.true if excess == seam else sympy.false
                if (excess == seam) == (atom.rel_op in ("<", ">")):
                    above[atom] = ~below[atom]
        cases = (self._formula(formula.xreplace(settled), splits) for settled in (above, below))
        return _combined(_cases, self._nonpositive(-seam, splits), *cases)

    def _nonpositive(self, term: Expression, splits: int) -> Level:
        """Returns a level for term <= 0."""
        constant, rest = term.as_coeff_add()
        scaled = [part.as_coeff_Mul() for part in rest]
        if all(_is_indicator(ite) for _, ite in scaled):
            return self._count(constant, scaled, splits)
        if not 0 < len(ites := _ites(term)) <= splits:
            return self._term(term)
        condition, *branches = _branches(ites[0])
        cases = (self._nonpositive(term.xreplace({ites[0]: branch}), splits - 1) for branch in branches)
        return _combined(_cases, self._formula(condition, splits - 1), *cases)

    def _count(self, constant: Expression, scaled: list[Expression], splits: int) -> Level:
        """Returns a level for constant + sum of factor * ite <= 0, where each ite is one of two numbers.

        Each condition that holds lowers the sum from its largest value, by that condition's weight.
        """
        largest, weights, conditions = constant, [], []
        for factor, ite in deadline.paced(scaled):
            condition, then, otherwise = _branches(ite)
            largest += max(factor * then, factor * otherwise)
            weights.append(abs(factor * (then - otherwise)))
            lowers = condition if factor * then < factor * otherwise else ~condition
            conditions.append(self._formula(lowers, splits))
        if not 0 < largest <= sum(weights):
            return _truth(bool(largest <= 0))
        scale = math.lcm(largest.q, *(weight.q for weight in weights))
        whole = [int(weight * scale) for weight in weights]
        return _combined(lambda *levels: _at_least(int(largest * scale), whole, levels), *conditions)

    def _term(self, term: Expression) -> Level:
        if term.is_Rational:
            return _constant(Intervals.of_balls(arb_mat([[fmpq(term.p, term.q)]]))[0, 0])
        if term.is_Symbol:
            axis = self._symbols.index(term)
            return lambda boxes: boxes[..., axis]
        if term.is_Add or term.is_Mul:
            operation = Intervals.__add__ if term.is_Add else Intervals.__mul__
            parts = list(map(self._term, term.args))
            return lambda boxes: reduce(operation, (part(boxes) for part in deadline.paced(parts)))
        if term.is_Pow and term.exp.is_Integer and term.exp > 0:
            return _combined(lambda base: base ** int(term.exp), self._term(term.base))
        if term.is_Piecewise:
            condition, *branches = _branches(term)
            return _combined(_ite, self._formula(condition, 0), *map(self._term, branches))
        raise pa.PolyARError(f"{self._name} must be polynomial in the state, but it holds {term}")


def _ites(expression: Expression) -> list[Expression]:
    return list(sympy.ordered(expression.atoms(sympy.Piecewise)))


def _branches(ite: Expression) -> tuple[Expression, Expression, Expression]:
    """Returns an ite's condition, its value where that holds, and its value elsewhere."""
    return ite.args[0].cond, ite.args[0].expr, sympy.Piecewise(*ite.args[1:])


def _is_indicator(term: Expression) -> bool:
    return bool(term.is_Piecewise and all(branch.is_Rational for branch in _branches(term)[1:]))


def _excesses(formula: Expression) -> dict[Expression, Expression]:
    """Maps each inequality within the formula to the term that it asks to be negative, or not positive."""
    atoms = sympy.ordered(formula.atoms(sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge))
    return {atom: atom.lts - atom.gts for atom in atoms}


def _seam(parts: Sequence[Expression]) -> Expression | None:
    """Returns a term that one part bounds by zero from above, and another from below."""
    earlier: set[Expression] = set()
    for excesses in map(_excesses, deadline.paced(parts)):
        for atom, excess in excesses.items():
            if -excess in earlier:
                return excess if atom.rel_op in ("<", ">") else -excess
        earlier.update(excesses.values())
    return None


def _combined(operation: Callable[..., Intervals], *parts: Level) -> Level:
    return lambda boxes: operation(*(part(boxes) for part in deadline.paced(parts)))


def _constant(value: Intervals) -> Level:
    ends = value.lower, value.upper
    return lambda boxes: Intervals(*(np.full(boxes.lower.shape[:-1], end) for end in ends))


def _truth(holds: bool) -> Level:
    """Returns a level so far from zero that it hides no other in a minimum or a maximum."""
    return _constant(Intervals.around(-LARGEST if holds else LARGEST))


def _all(*levels: Intervals) -> Intervals:
    return reduce(lambda a, b: Intervals(np.maximum(a.lower, b.lower), np.maximum(a.upper, b.upper)), levels)


def _any(*levels: Intervals) -> Intervals:
    return -_all(*(-level for level in levels))


def _cases(test: Intervals, then: Intervals, otherwise: Intervals) -> Intervals:
    """Returns the level of an ite of formulas. It has a sign on the test's edge too, if both cases agree."""
    return _any(_all(test, then), _all(-test, otherwise), _all(then, otherwise))


def _ite(test: Intervals, then: Intervals, otherwise: Intervals) -> Intervals:
    """Returns the enclosure of an ite of terms."""
    cases, either = [test.upper < 0, test.lower > 0], then.hull(otherwise)
    lower = np.select(cases, [then.lower, otherwise.lower], either.lower)
    return Intervals(lower, np.select(cases, [then.upper, otherwise.upper], either.upper))


def _at_least(bound: int, weights: list[int], levels: Sequence[Intervals]) -> Intervals:
    """Returns the least of the levels up to which they weigh `bound`. That rises with each of them."""
    ends: Floats = np.array([(level.lower, level.upper) for level in levels])
    exact_weights = np.array(weights, np.int64 if sum(weights) < 2**63 else object)
    too_light = np.cumsum(exact_weights[np.argsort(ends, axis=0)], axis=0) < bound
    return Intervals(*np.take_along_axis(np.sort(ends, axis=0), too_light.sum(axis=0)[None], axis=0)[0])
