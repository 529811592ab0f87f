"""Clauses for a circuit: Tseitin's for conjunctions, PySAT's encodings for the other gates."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise, product

from pysat.card import CardEnc, EncType
from pysat.formula import IDPool

from polyar.rewrite.circuit import Circuit, Gate
from polyar.runtime import deadline

Clause = list[int]
# An encoder cannot be interrupted, so larger gates get an adder, whose size is linear.
_LARGEST_COUNTER = 20_000
_LARGEST_ADDER = 2000


def clauses(circuit: Circuit, pool: IDPool) -> Iterator[Clause]:
    """Yields the circuit's clauses. `pool` starts above the circuit's nodes."""
    yield from ([root] for root in circuit.roots)
    for nodes in circuit.atoms_by_polynomial().values():
        yield from ([-tighter, looser] for tighter, looser in pairwise(nodes))
    asserted = set(circuit.roots)
    for node, gate in circuit.gates.items():
        if gate.is_and:
            yield from ([-node, literal] for literal in gate.literals)
            yield [node, *(-literal for literal in gate.literals)]
            continue
        for literal, meaning in ((node, gate), (-node, gate.negated())):
            if -literal not in asserted:
                deadline.check()
                yield from ([-literal, *clause] for clause in _at_least(meaning, pool))


def _at_least(gate: Gate, pool: IDPool) -> Iterator[Clause]:
    """Yields a gate's clauses. The circuit has settled trivial bounds, which the encoders refuse."""
    literals, count = list(gate.literals), len(gate.literals)
    if max(gate.weights) == 1 and count * (count - gate.bound) <= _LARGEST_COUNTER:
        yield from _counter(literals, gate.bound, pool)
    elif count > _LARGEST_ADDER:
        added: list[Clause] = []
        yield from _at_least(_compressed(gate, pool, added), pool)
        yield from added
    else:
        from pysat import pb

        encoding = pb.EncType.bdd if count * gate.bound <= _LARGEST_COUNTER else pb.EncType.adder
        yield from pb.PBEnc.atleast(
            literals, list(gate.weights), gate.bound, vpool=pool, encoding=encoding
        ).clauses


def _counter(literals: list[int], bound: int, pool: IDPool) -> list[Clause]:
    import pycard

    try:
        return list(CardEnc.atleast(literals, bound, vpool=pool, encoding=EncType.seqcounter).clauses)
    except pycard.error:  # how the encoder reports Ctrl-C
        raise KeyboardInterrupt from None


def _compressed(gate: Gate, pool: IDPool, added: list[Clause]) -> Gate:
    """Returns an equal sum of few literals, by full adders that heed the deadline."""
    columns: list[deque[int]] = [deque() for _ in range(sum(gate.weights).bit_length() + 1)]
    for literal, weight in deadline.paced(zip(gate.literals, gate.weights, strict=True)):
        for bit in range(weight.bit_length()):
            columns[bit] += [literal] * (weight >> bit & 1)
    for column, carries in pairwise(columns):
        while len(column) >= 3:
            deadline.check()
            a, b, c = column.popleft(), column.popleft(), column.popleft()
            total, carry = pool.id(), pool.id()
            added += [[p * a, q * b, r * c, -p * q * r * total] for p, q, r in product((1, -1), repeat=3)]
            added += [[s * x, s * y, -s * carry] for s in (1, -1) for x, y in ((a, b), (a, c), (b, c))]
            column.append(total)
            carries.append(carry)
    weighted = [(literal, 1 << bit) for bit, column in enumerate(columns) for literal in column]
    return Gate(tuple(lit for lit, _ in weighted), tuple(weight for _, weight in weighted), gate.bound)
