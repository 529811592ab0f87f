"""The invariant: after any run, however short, nothing that the solver has proved rules out a solution.

A final verdict shows a false refutation only if all else is refuted too. This shows it at once.
"""

from collections import Counter
from math import inf

from flint import arb, ctx
from fuzzing import internals
from fuzzing.circuits import (
    BITS,
    TooManyGuesses,
    Valuation,
    completed,
    evaluate,
    is_between,
    is_known,
    rational,
)

import polyar as pa

_MOST_HULLS = 12  # of single literals that are false at the solution


def assert_kept(watch, point, over_zero=0):
    """Checks every problem that the point solves, and returns how many claims of each kind were checked.

    The point gives each variable's name a rational or a truth value. SMT-LIB's p / 0 is `over_zero`.
    """
    checked, shown = Counter(), {name: str(value) for name, value in point.items()}
    watch.search_anew()
    with ctx.workprec(BITS):
        for problem, circuit in watch.problems():
            for claim, holds in _claims(watch, problem, circuit, point, rational(over_zero)):
                assert holds, f"{shown} is a solution, but is ruled out by {claim}"
                checked[claim] += 1
    return checked


def _claims(watch, problem, circuit, point, over_zero):
    if (found := internals.values_in(problem, point, over_zero)) is None:
        return
    try:
        at = _in_circuit(problem, circuit, *found, over_zero)
    except TooManyGuesses:
        return
    yield "presolve", at is not None
    if at.satisfies(circuit.roots):  # else a guarded function leaves some of them undefined
        yield from _box_claims(watch, at)
        for proposer in watch.proposers(circuit):
            yield "the clauses", proposer.solve(at.true_literals) is not False
        yield from _lemma_claims(watch, at)
        yield from _row_claims(watch, at)
        yield from _cell_claims(watch, at)


def _in_circuit(problem, circuit, values, subterms, over_zero):
    """Returns the solution in the circuit's variables, of which presolve has made some, or None."""
    reals = [values.get(variable) for variable in circuit.reals]
    booleans = {node: values.get(variable) for variable, node in circuit.booleans.items()}
    stated = set(problem.variables)
    # A variable that only names a term comes last, since the term may need the others.
    symbols = sorted(range(len(reals)), key=lambda s: circuit.reals[s] in stated)
    integers = {s for s in symbols if isinstance(circuit.reals[s], pa.Int)}
    return completed(Valuation(circuit, reals, booleans, over_zero), symbols, integers, subterms)


def _box_claims(watch, at):
    for region in watch.refuted_regions(at.circuit):
        yield "a refuted region", not at.lies_in(region)
    for ranges in watch.refuted_ranges(at.circuit):
        yield "refuted ranges", not all(is_between(at.parts[index], *side) for index, side in ranges)
    for search, boxes in watch.refinements(at.circuit):
        if boxes is None:
            yield "the paving", any(map(at.lies_in, search.open_boxes()))
            for literals in (at.true_literals, *([-literal] for literal in at.true_literals[:_MOST_HULLS])):
                hull, reasons = search.hull(literals)
                if at.satisfies(reasons):
                    yield "the paving's signs", hull is not None and at.lies_in(hull)
        elif any(map(at.lies_in, boxes)) and at.satisfies(search.core()):
            yield "a search's boxes", any(map(at.lies_in, search.open_boxes()))


def _lemma_claims(watch, at):
    for linear in watch.linearisations(at.circuit):
        recorded, values = linear.proposer.propagator, internals.linear_values(linear, at)
        truths = dict.fromkeys(at.true_literals, True)
        for literal, (column, threshold, strict) in recorded.atoms.items():
            if (value := values[column]) is not None:
                true = literal if (value < threshold if strict else value <= threshold) else -literal
                yield "an atom of the simplex", -true not in truths
                truths[true] = True
        for clause in recorded.clauses:
            yield "a reason of the propagator", not all(-literal in truths for literal in clause)
        for lemma in linear.atoms.lemmas:
            yield "a lemma", not all(literal in truths for literal in lemma)


def _row_claims(watch, at):
    for lifting, literals, box in watch.liftings(at.circuit):
        if at.lies_in(box) and at.satisfies(literals):
            columns = internals.column_values(lifting, at)
            for row in lifting.constraints:
                if row.guard is None or columns[row.guard.column] == int(row.guard.value):
                    value = evaluate(row.polynomial, columns.__getitem__)
                    yield "a row of the relaxation", is_between(value, row.lower, row.upper)


def _cell_claims(watch, at):
    for tree, literals, objective in watch.trees(at.circuit):
        lifting = tree.relaxation.lifting
        columns = internals.column_values(lifting, at)
        cost = None if objective is None else columns[objective]
        ceiling = inf if objective is None else min(tree.ceiling, lifting.columns.sides[objective][1])
        if at.satisfies(literals) and is_between(cost, None, ceiling):
            cells = [
                (bound, box)
                for box, bound in watch.open_cells(tree)
                if all(is_between(value, *side) for value, side in zip(columns, box, strict=True))
            ]
            yield "the tree's cells", bool(cells)
            bound, box = min(cells)
            yield "the tree's bound", is_between(cost, max(bound, tree.lower), None)
            for entries, limits in internals.envelopes(tree, box):
                if all(is_known(columns[column]) for column, _ in entries):
                    total = sum((arb(lo).union(hi) * columns[column] for column, (lo, hi) in entries), arb(0))
                    yield "an envelope on a cell", is_between(total, *limits)
