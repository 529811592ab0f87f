"""From literals to constraints. A Boolean is a 0-1 column, a gate is a row, and an atom may have a guard."""

from collections.abc import Sequence

from flint import fmpq

from polyar.exact.numbers import ONE, ZERO
from polyar.rewrite import polynomial as poly
from polyar.rewrite.circuit import Gate
from polyar.rewrite.polynomial import Polynomial
from polyar.runtime import deadline
from polyar.theory.compiled import PROVED
from polyar.theory.relaxation.columns import Bit, Columns, Constraint


class Logic:
    """The translation of a circuit's literals into constraints on columns.

    `signs` says by node what the box proves, and may be empty. Strict inequalities count as weak ones.
    """

    def __init__(self, columns: Columns, literals: Sequence[int], signs: Sequence[int]) -> None:
        self._columns, self._circuit, self._signs = columns, columns.circuit, signs
        self.bits: dict[int, Bit] = {}  # by node: where it is true
        self._constraints: dict[object, Constraint] = {}
        self._pending: list[tuple[int, Bit | None]] = [(literal, None) for literal in reversed(literals)]
        for column, literal in self._circuit.indicators.items():
            self._name_indicator(column, literal)
        done = set()
        while self._pending:
            deadline.check()
            if (entry := self._pending.pop()) not in done:
                done.add(entry)
                self._require(*entry)

    @property
    def constraints(self) -> list[Constraint]:
        return list(self._constraints.values())

    def _name_indicator(self, column: int, literal: int) -> None:
        """Ties an indicator's column to its literal.

        The literals need not include what ties an indicator to its condition: that always holds.
        """
        own = Bit(column, literal > 0)
        if (known := self.bits.setdefault(abs(literal), own)) != own:
            self._limit(poly.combine([(ONE, own.indicator), (-ONE, known.indicator)]), ZERO, ZERO, None, ())

    def _sign(self, literal: int) -> int:
        return 0 if not self._signs else self._signs[literal] if literal > 0 else -self._signs[-literal]

    def _bit(self, literal: int) -> Bit:
        if (node := abs(literal)) not in self.bits:
            self.bits[node] = Bit(self._columns.new_bit(), True)
        bit = self.bits[node] if literal > 0 else ~self.bits[node]
        if node in self._circuit.atoms or node in self._circuit.gates:
            self._pending.append((literal, bit))
        return bit

    def _require(self, literal: int, guard: Bit | None) -> None:
        node, circuit = abs(literal), self._circuit
        if node in circuit.atoms:
            atom = circuit.atoms[node]
            lower, upper = (None, atom.threshold) if literal > 0 else (atom.threshold, None)
            if self._sign(literal) != PROVED:
                for form in map(self._columns.of_circuit, circuit.forms_of(atom.polynomial)):
                    self._limit(form, lower, upper, guard, (literal,))
        elif node in circuit.gates:
            self._require_gate(circuit.gates[node] if literal > 0 else circuit.gates[node].negated(), guard)
        else:
            self._require_count([(literal, 1)], 1, guard)

    def _require_gate(self, gate: Gate, guard: Bit | None) -> None:
        members = [pair for pair in zip(*gate[:2], strict=True) if self._sign(pair[0]) >= 0]
        bound = gate.bound - sum(weight for literal, weight in members if self._sign(literal) == PROVED)
        members = [pair for pair in members if self._sign(pair[0]) != PROVED]
        if bound <= 0:
            return
        if bound == sum(weight for _, weight in members):
            self._pending += [(literal, guard) for literal, _ in members]
        elif guard is None and len(members) == 2 and bound <= min(weight for _, weight in members):
            first, second = sorted((literal for literal, _ in members), key=self._needs_a_column)
            self._pending.append((second, ~self._bit(first)))
        else:
            self._require_count(members, bound, guard)

    def _needs_a_column(self, literal: int) -> bool:
        node = abs(literal)
        return node not in self.bits and (node in self._circuit.atoms or node in self._circuit.gates)

    def _require_count(self, members: list[tuple[int, int]], bound: int, guard: Bit | None) -> None:
        terms = [(fmpq(weight), self._bit(literal).indicator) for literal, weight in members]
        demand = (fmpq(-bound), poly.constant(ONE) if guard is None else guard.indicator)
        self._limit(poly.combine([*terms, demand]), ZERO, None, None, ())

    def _limit(
        self,
        p: Polynomial,
        lower: fmpq | None,
        upper: fmpq | None,
        guard: Bit | None,
        sources: tuple[int, ...],
    ) -> None:
        """Adds a constraint.

        Limits on multiples of one polynomial make one constraint, so that equalities show.
        """
        offset = p.get((), ZERO)
        normal, factor = ({}, ONE) if poly.is_constant(p) else poly.normalised(p)
        limits = [None if limit is None else (limit - offset) * factor for limit in (lower, upper)]
        lower, upper = limits if factor > 0 else limits[::-1]
        key = (poly.key(normal), guard)
        if (known := self._constraints.get(key)) is not None:
            lower = max((limit for limit in (lower, known.lower) if limit is not None), default=None)
            upper = min((limit for limit in (upper, known.upper) if limit is not None), default=None)
            sources += known.sources
        self._constraints[key] = Constraint(normal, lower, upper, guard, sources)
