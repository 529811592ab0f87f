"""Clauses for a circuit's gates: Tseitin's for conjunctions, and PySAT's encodings for small counts.

An encoding's own variables let a learned clause speak of a partial sum, which shortens many refutations. But
its size is quadratic and an encoder cannot be interrupted, so large counts are left to the propagator.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

from pysat.formula import IDPool

from polyar.rewrite.circuit import Gate
from polyar.runtime import deadline

Clause = list[int]
_LARGEST_ENCODING = 20_000  # members, times the partial sums that matter


def is_left_to_propagator(gate: Gate) -> bool:
    """Says whether a gate is a large count, or one such as "at most one" that has no partial sums."""
    sums = min(gate.bound, sum(gate.weights) - gate.bound + 1)
    return not gate.is_and and (sums <= 2 or len(gate.literals) * sums > _LARGEST_ENCODING)


def clauses(gates: Iterable[tuple[int, Gate]], roots: Iterable[int], pool: IDPool) -> Iterator[Clause]:
    """Yields the gates' clauses, given that the roots hold. `pool` starts above the circuit's nodes."""
    asserted, by_sum = set(roots), defaultdict(list)
    for node, gate in deadline.paced(gates):
        if gate.is_and:
            yield from ([-node, literal] for literal in gate.literals if -node not in asserted)
            yield [node, *(-literal for literal in gate.literals)]
            continue
        by_sum[gate.literals, gate.weights].append((gate.bound, node))
        for literal, meaning in ((node, gate), (-node, gate.negated())):
            if -literal not in asserted and not is_left_to_propagator(gate):
                yield from ([-literal, *clause] for clause in _at_least(meaning, pool))
    for bounds in by_sum.values():
        yield from ([-higher, lower] for (_, lower), (_, higher) in pairwise(sorted(bounds)))


def _at_least(gate: Gate, pool: IDPool) -> list[Clause]:
    """Returns a gate's clauses. The circuit has settled trivial bounds, which the encoders refuse."""
    literals = list(gate.literals)
    if max(gate.weights) > 1:
        from pysat import pb

        return list(
            pb.PBEnc.atleast(literals, list(gate.weights), gate.bound, vpool=pool, encoding=pb.EncType.bdd)
        )
    import pycard
    from pysat.card import CardEnc, EncType

    try:
        return list(CardEnc.atleast(literals, gate.bound, vpool=pool, encoding=EncType.seqcounter).clauses)
    except pycard.error:  # how the encoder reports Ctrl-C
        raise KeyboardInterrupt from None
