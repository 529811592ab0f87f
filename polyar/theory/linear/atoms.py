"""Linear forms as the propagator's columns, and comparisons of them as the SAT solver's literals."""

from collections.abc import Sequence

from flint import fmpq

from polyar.exact.numbers import ZERO
from polyar.rewrite import polynomial as poly
from polyar.rewrite.circuit import FALSE, TRUE
from polyar.rewrite.polynomial import Polynomial
from polyar.sat.proposer import Proposer

Form = Polynomial  # of the first degree, whose symbols are columns
Terms = list[tuple[int, fmpq]]  # columns, each with its factor


class Atoms:
    """The columns and atoms of one proposer. Forms that differ by a factor and a constant share a column."""

    def __init__(self, proposer: Proposer) -> None:
        self._proposer, self._propagator = proposer, proposer.propagator
        self._sums: dict[object, int] = {}
        self._known: dict[tuple[int, str, bool], int] = {}
        self._literals: set[int] = set()
        self.lemmas: set[frozenset[int]] = set()  # each of literals that cannot all be true

    def free_column(self, is_whole: bool = False) -> int:
        return self._propagator.add_column([], is_whole)

    def sum_column(self, terms: Terms, propagates: bool = True) -> int:
        """Returns a new column for the sum. Bounds pass through it only if it `propagates`."""
        column = self._propagator.add_column(terms, False)
        if propagates:
            self._propagator.add_sum(column, terms)
        return column

    def scaled_column(self, form: Form, propagates: bool = True) -> tuple[int, fmpq]:
        """Returns a column, and the factor that turns the form less its constant into it."""
        if len(form) == 1 + (() in form):
            (column,) = max(form)
            return column, 1 / form[column,]
        normal, factor = poly.normalised(form)
        if (key := poly.key(normal)) not in self._sums:
            terms = [(column, c) for (column,), c in normal.items()]
            self._sums[key] = self.sum_column(terms, propagates)
        return self._sums[key], factor

    def define(self, literal: int, column: int, threshold: fmpq, strict: bool) -> None:
        """Gives a literal the meaning that the column is below the threshold or, unless `strict`, at it."""
        self._proposer.observe(literal)
        self._propagator.add_atom(literal, column, threshold, strict)
        self._literals.update((literal, -literal))
        self._known[column, str(threshold), strict] = literal

    def at_most(self, form: Form, strict: bool = False, propagates: bool = False) -> int:
        """Returns the literal of form <= 0, or of form < 0 if it is `strict`."""
        offset = form.get((), ZERO)
        if poly.is_constant(form):
            return TRUE if offset < 0 or (not offset and not strict) else FALSE
        column, factor = self.scaled_column(form, propagates)
        threshold = -offset * factor
        return (
            self.below(column, threshold, strict)
            if factor > 0
            else -self.below(column, threshold, not strict)
        )

    def at_least(self, form: Form, strict: bool = False, propagates: bool = False) -> int:
        return -self.at_most(form, not strict, propagates)

    def below(self, column: int, threshold: fmpq, strict: bool) -> int:
        """Returns the literal of column <= threshold, or of column < threshold if it is `strict`."""
        if (literal := self._known.get((column, str(threshold), strict))) is None:
            self.define(literal := self._proposer.new_node(), column, threshold, strict)
        return literal

    def above(self, column: int, threshold: fmpq, strict: bool) -> int:
        return -self.below(column, threshold, not strict)

    def enforce(self, literal: int) -> None:
        """Makes the literal, if it is an atom's, bound its column whenever it is true."""
        if literal in self._literals:
            self._propagator.enforce(literal)

    def add_lemma(self, premises: Sequence[int], conclusion: int) -> bool:
        """States that the premises imply the conclusion. Returns whether that is new."""
        for literal in (conclusion, *(-premise for premise in premises)):
            self.enforce(literal)
        return self.block([*premises, -conclusion])

    def block(self, literals: Sequence[int]) -> bool:
        """States that the literals cannot all be true. Returns whether that is new."""
        if (lemma := frozenset(literals)) in self.lemmas:
            return False
        self._proposer.block(lemma)
        self.lemmas.add(lemma)
        return True

    def equate(self, form: Form) -> None:
        """States that the form is always zero."""
        self.add_lemma([], self.at_most(form, propagates=True))
        self.add_lemma([], self.at_least(form, propagates=True))
