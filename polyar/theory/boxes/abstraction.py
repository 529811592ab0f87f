"""The asserted atoms as constraints on the values of their shared parts.

Hurwitz determinants touch zero along whole curves, which no box can leave and no back end can
handle in the original variables. In the characteristic polynomial's coefficients they are small.
Taking such parts for free variables only adds solutions, so a range of their values that has none
rules out every box on which the parts stay in that range.
"""

import math
from collections.abc import Iterable

from flint import fmpq

from polyar.exact.numbers import ZERO, from_float
from polyar.expr import nodes as n
from polyar.expr.nodes import Formula, Real, Term
from polyar.expr.walk import postorder
from polyar.kernel import Point, Ranges
from polyar.rewrite import polynomial as poly
from polyar.rewrite.polynomial import Polynomial
from polyar.runtime import deadline
from polyar.theory.compiled import Compiled

_MOST_PARTS = 12


class Abstraction:
    """A smaller problem whose variables stand for the shared parts.

    `formulas` follow from the roots when each of `variables` has the value of its polynomial.
    """

    def __init__(self, compiled: Compiled) -> None:
        self._compiled, circuit = compiled, compiled.circuit
        self.variables: dict[int, Real] = {}
        self.formulas: list[Formula] = []
        self._terms: dict[int, Term] = {}
        asserted = [
            (root > 0, circuit.atoms[abs(root)]) for root in circuit.roots if abs(root) in circuit.atoms
        ]
        parts = sorted({~s for p in circuit.polynomials for s in poly.symbols(p) if s < 0})
        forms = self._forms(parts, {atom.polynomial for _, atom in asserted})
        self._cut(parts, {~s for form in forms.values() for s in poly.symbols(form)})
        is_useful = False
        for holds, (index, threshold, strict) in deadline.paced(asserted):
            form = forms.get(index) or circuit.polynomials[circuit.factored.get(index, index)]
            if (term := self._term(form)) is not None:
                comparison = n.Comparison("<" if strict else "<=", term, n.Constant(threshold))
                self.formulas.append(comparison if holds else ~comparison)
                is_useful |= term.degree > 1
        used = set(postorder(self.formulas))
        self.variables = {index: variable for index, variable in self.variables.items() if variable in used}
        self.is_useful = is_useful and len(self.variables) <= _MOST_PARTS

    def _forms(self, parts: Iterable[int], constrained: set[int]) -> dict[int, Polynomial]:
        """Writes each constrained polynomial as a multiple of a part plus a constant, if it is one."""
        circuit = self._compiled.circuit
        by_key = {poly.key(circuit.polynomials[index]): index for index in constrained}
        forms = {}
        for part in deadline.paced(parts):
            p = circuit.polynomials[part]
            if not poly.is_constant(p):
                normal, factor = poly.normalised(p)
                if (index := by_key.get(poly.key(normal))) is not None:
                    forms[index] = poly.combine(
                        [(factor, poly.symbol(~part)), (-factor, poly.constant(p.get((), ZERO)))]
                    )
        return forms

    def _cut(self, parts: Iterable[int], constrained: set[int]) -> None:
        """Makes each part a free variable, unless a constrained part lies below it."""
        above = set[int]()
        for part in deadline.paced(parts):
            p = self._compiled.circuit.polynomials[part]
            is_call = part in self._compiled.circuit.calls
            if not is_call and any(s < 0 and (~s in constrained or ~s in above) for s in poly.symbols(p)):
                above.add(part)
            term = self._term(p) if part in above else None
            if term is None:
                term = self.variables[part] = n.fresh_real()
            self._terms[part] = term

    def _term(self, p: Polynomial) -> Term | None:
        """Returns the polynomial as a term in the parts, or None if it mentions an original variable."""
        if max(poly.symbols(p), default=0) >= 0:
            return None
        return n.add([n.multiply([n.Constant(c), *(self._terms[~s] for s in m)]) for m, c in p.items()])

    def ranges_around(self, point: Point, padding: float) -> Ranges | None:
        """Returns the parts' values at the point, each padded by a share of its size, with short ends."""
        ranges = []
        for index, value in zip(
            self.variables, self._compiled.program.values(list(self.variables), point), strict=True
        ):
            if not abs(value) < 1e100:
                return None
            step = 2.0 ** math.floor(math.log2(padding * max(abs(value), 1.0)))
            ranges.append(
                (index, ((math.floor(value / step) - 1) * step, (math.ceil(value / step) + 1) * step))
            )
        return ranges

    def region(self, ranges: Ranges) -> dict[Real, tuple[fmpq | None, fmpq | None]]:
        return {self.variables[index]: (from_float(lo), from_float(hi)) for index, (lo, hi) in ranges}
