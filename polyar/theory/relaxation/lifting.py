"""Some literals on a box, as linear rows over columns, in the kernel's form."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import inf

from flint import fmpq

from polyar.exact.numbers import ONE, ZERO, enclose
from polyar.kernel import Box, Relaxer
from polyar.rewrite import polynomial as poly
from polyar.rewrite.circuit import Circuit
from polyar.runtime import deadline
from polyar.theory.compiled import kernel_function
from polyar.theory.relaxation.columns import Bit, Columns, Constraint
from polyar.theory.relaxation.implied import Multiples, hyperbola
from polyar.theory.relaxation.logic import Logic
from polyar.theory.relaxation.probing import Probing
from polyar.theory.relaxation.squares import convexified


class Lifting:
    """The linear relaxation of some literals on a box.

    Every solution of the literals in the box extends to columns that satisfy the relaxer.

    Raises `LimitError` if the problem is too large. If `widely`, equalities are multiplied more freely.
    """

    def __init__(
        self,
        circuit: Circuit,
        literals: Sequence[int],
        box: Box,
        signs: Sequence[int] = (),
        widely: bool = False,
    ) -> None:
        self.columns = columns = Columns(circuit, box)
        logic = Logic(columns, [k for k in literals if k not in circuit.implied_roots], signs)
        self.bits = logic.bits
        for constraint in logic.constraints:
            for row in (*convexified(columns, constraint), *hyperbola(columns, constraint)):
                columns.add(row)
        multiples = Multiples(columns, logic.constraints)
        self.can_widen = multiples.can_widen
        for row in multiples.rows(widely):
            if columns.has_room_for(row):
                columns.add(row)
        integer_columns = columns.bits | columns.integers
        self.relaxer = Relaxer([column in integer_columns for column in range(len(columns.sides))])
        self.constraints: list[Constraint] = []  # as the relaxer has them
        self.curves: list[tuple[int, int]] = []  # column and sign; those of functions come last
        self.signs: defaultdict[int, set[int]] = defaultdict(set)  # 1 if a column must be bounded from below
        for row in deadline.paced(columns.rows):
            self._add(row)
        self._add_envelopes()
        self.switches: dict[int, Bit] = {}  # by column of a power: a condition without which it is zero
        if columns.bits:
            self._add_implications(Probing(columns, self.relaxer))

    def _add_implications(self, probing: Probing) -> None:
        for row in list(probing.rows(self.constraints)):
            self._add(row)
        for k, (column, _) in enumerate(self.curves):
            base, exponent = self.columns.powers.get(column, (0, 0))
            if exponent > 1 and (switch := probing.switch_of(base)) is not None and switch.column != base:
                self.switches[column] = switch
                self.relaxer.guard_curve(k, *switch)

    def add_implied(self, constraint: Constraint) -> None:
        """Adds an implied constraint whose monomials all have columns."""
        self._add(constraint._replace(polynomial=self.columns.linear(constraint.polynomial)))

    def _add(self, row: Constraint) -> None:
        for part, give in self._with_guards(row):
            offset = part.polynomial.get((), ZERO)
            terms = {monomial[0]: c for monomial, c in part.polynomial.items() if monomial}
            lower = -inf if part.lower is None else enclose(part.lower - offset)[0]
            upper = inf if part.upper is None else enclose(part.upper - offset)[1]
            if self._follows_from_box(terms, lower, upper):
                continue
            for column, c in terms.items():
                limits = ((1, part.upper), (-1, part.lower))
                self.signs[column].update(s if c > 0 else -s for s, limit in limits if limit is not None)
            entries = [(column, enclose(c)) for column, c in terms.items()]
            self.relaxer.add_constraint(entries, (lower, upper), part.guard and (*part.guard, give))
            self.constraints.append(part)

    def _follows_from_box(self, terms: dict[int, fmpq], lower: float, upper: float) -> bool:
        lo, hi = self.columns.sides[min(terms)] if terms else (0.0, 0.0)
        return list(terms.values()) in ([], [ONE]) and lower <= lo and hi <= upper

    def _with_guards(self, row: Constraint) -> Iterator[tuple[Constraint, float]]:
        """Yields the row's sides, each with how far it gives where its guard fails.

        A lone 0-1 column in an inequality is a guard too, so that its factor shrinks with the box.
        """
        bits = poly.symbols(row.polynomial) & self.columns.bits
        is_crossed = row.lower is not None and row.upper is not None and row.lower > row.upper
        if row.guard is not None:
            yield from ((_given(side, row.guard), inf) for side in row.sides())
        elif is_crossed:
            yield from ((side, inf) for side in row.sides())
        elif len(bits) == 1 and len(sides := row.sides()) == 1:
            c = sides[0].polynomial[min(bits),]
            yield _given(sides[0], Bit(min(bits), c > 0)), enclose(abs(c))[1]
        else:
            yield row, inf

    def _add_envelopes(self) -> None:
        columns = self.columns
        arcs = []
        for column in sorted([*columns.products, *columns.powers, *columns.arcs], reverse=True):
            factors = columns.products.get(column) or (columns.powers.get(column) or columns.arcs[column])[:1]
            for factor in factors:
                self.signs[factor].update((1, -1))
            for sign in sorted(self.signs[column]):
                if column in columns.products:
                    self.relaxer.add_product(column, *columns.products[column], sign)
                    continue
                if column in columns.arcs:
                    self.relaxer.add_arc(column, factors[0], kernel_function(columns.arcs[column][1]), sign)
                    arcs.append((column, sign))
                    continue
                base, exponent = columns.powers[column]
                reach = max(sign * end for end in columns.sides[base]) if exponent % 2 else sign
                self.relaxer.add_curve(column, base, exponent, sign, reach > 0)
                self.curves.append((column, sign))
        self.curves += arcs


def _given(row: Constraint, guard: Bit) -> Constraint:
    """Returns the row under the guard, with the guard's value put in."""
    rest = dict(row.polynomial)
    c: fmpq = rest.pop((guard.column,), ZERO)
    value = poly.constant(c if guard.value else ZERO)
    return row._replace(polynomial=poly.combine([(ONE, rest), (ONE, value)]), guard=guard)
