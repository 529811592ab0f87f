"""Finds the asserted equalities that define a variable, so that it can be substituted away.

Evaluating the definitions, in order, maps a model back.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum, auto

from polyar.exact.elementary import TOTAL_QUOTIENT
from polyar.exact.numbers import ONE
from polyar.expr import nodes as n
from polyar.expr.elementary_terms import call_of
from polyar.expr.nodes import Formula, Node, Real, Term
from polyar.expr.walk import postorder
from polyar.rewrite import polynomial as poly
from polyar.rewrite.circuit import Circuit
from polyar.rewrite.polynomial import Polynomial
from polyar.rewrite.translate import Translator
from polyar.runtime import deadline

_MAX_TERMS = 100
_MAX_DEGREE = 8


class Keep(Enum):
    """What substitution must preserve. It never replaces a bounded variable by unbounded ones."""

    NOTHING = auto()
    DEGREES = auto()  # a bounded variable is replaced by a linear term only
    PRODUCTS = auto()  # only a variable with no bound at all is replaced, and by a linear term


def extract_definitions(conjuncts: Sequence[Formula], keep: Keep) -> tuple[list[Formula], dict[Node, Node]]:
    """Returns the other conjuncts, and what replaces each defined variable."""
    reals: dict[Node, Node] = {}
    rest, booleans = extract_boolean_definitions(_define_reals(conjuncts, reals, keep))
    return rest, reals | booleans


def extract_boolean_definitions(conjuncts: Sequence[Formula]) -> tuple[list[Formula], dict[Node, Node]]:
    definitions: dict[Node, Node] = {}
    mentioned: set[Node] = set()
    return [f for f in conjuncts if not _define_boolean(f, definitions, mentioned)], definitions


def _define_boolean(formula: Formula, definitions: dict[Node, Node], mentioned: set[Node]) -> bool:
    """Records the definition, if the formula is one.

    A variable that a definition mentions is not defined later, which rules out cycles.
    """
    if not isinstance(formula, n.Iff):
        return False
    for variable, meaning in (formula.args, formula.args[::-1]):
        if isinstance(variable, n.Bool) and variable not in mentioned:
            mentioned.update(list(postorder([meaning], mentioned)))
            if variable not in mentioned:
                definitions[variable] = meaning
                mentioned.add(variable)
                return True
    return False


def _define_reals(conjuncts: Sequence[Formula], definitions: dict[Node, Node], keep: Keep) -> list[Formula]:
    equalities = [f for f in conjuncts if isinstance(f, n.Comparison) and f.relation == "="]
    if not equalities:
        return list(conjuncts)
    translator = Translator(equalities, {})
    circuit, reals = translator.circuit, translator.circuit.reals
    polynomials = {e: p for e in equalities if (p := translator.difference(e)) is not None}
    lower, upper = _with_bounds(conjuncts, reals)
    bounded = lower | upper if keep is Keep.PRODUCTS else lower & upper
    calls = {~index: circuit.variables_of([index]) for index in circuit.calls}
    usable = {s for s, variable in enumerate(reals) if variable is not None}
    usable |= {s for s, below in calls.items() if usable >= below and _is_determined(circuit, ~s)}
    symbols = {s for s, variable in enumerate(reals) if variable in bounded}
    system = _Elimination(symbols | calls.keys(), set(circuit.integer_variables), calls, keep)
    used = {
        equality
        for equality, p in deadline.paced(sorted(polynomials.items(), key=lambda item: len(item[1]) > 2))
        if usable >= poly.symbols(p) and system.solve(p)
    }
    terms = _terms_of(circuit, (~s for p in system.solved.values() for s in poly.symbols(p) if s < 0))
    for s in deadline.paced(sorted(system.solved, key=lambda s: s not in system.in_calls)):
        definitions[terms[s]] = _as_term(system.solved[s], terms)
    return [formula for formula in conjuncts if formula not in used]


def _is_determined(circuit: Circuit, index: int) -> bool:
    """Says whether its variables determine a part's value, as they do not for p / 0."""
    calls = (circuit.calls[part] for part in circuit.parts_of([index]) if part in circuit.calls)
    return all(call.function != TOTAL_QUOTIENT for call in calls)


def _with_bounds(conjuncts: Sequence[Formula], reals: Sequence[Real | None]) -> tuple[set[Node], set[Node]]:
    """Returns the variables with a lower bound, and those with an upper one."""
    lower: set[Node] = {v for v in reals if v is not None and v.lower is not None}
    upper: set[Node] = {v for v in reals if v is not None and v.upper is not None}
    for formula in conjuncts:
        if isinstance(formula, n.Comparison):
            left, right = formula.args
            lower.update([right] if isinstance(left, n.Constant) else [])
            upper.update([left] if isinstance(right, n.Constant) else [])
    return lower, upper


def _terms_of(circuit: Circuit, parts: Iterable[int]) -> dict[int, Term]:
    """Returns the terms of the variables and of those parts, by symbol."""
    terms: dict[int, Term] = {s: variable for s, variable in enumerate(circuit.reals) if variable is not None}
    for part in circuit.parts_of(parts):
        if (call := circuit.calls.get(part)) is None:
            terms[~part] = _as_term(circuit.polynomials[part], terms)
        else:
            terms[~part] = call_of(call.function, [terms[~arg] for arg in call.args], call.total)
    return terms


def _as_term(p: Polynomial, terms: Mapping[int, Term]) -> Term:
    return n.add([n.multiply([n.Constant(c), *(terms[s] for s in m)]) for m, c in p.items()])


class _Elimination:
    """A Gaussian elimination on the variables that occur linearly. No solution mentions a solved one.

    Only a call may: `calls` has the variables of each. So that there is no circle, the solutions of those
    variables have no calls but constants.
    """

    def __init__(
        self, bounded: set[int], integers: set[int], calls: Mapping[int, set[int]], keep: Keep
    ) -> None:
        self.solved: dict[int, Polynomial] = {}
        self.in_calls: set[int] = set().union(*calls.values())
        self._varying_calls = {s for s, below in calls.items() if below}
        self._bounded, self._integers, self._keep = bounded, integers, keep
        self._users: defaultdict[int, set[int]] = defaultdict(set)

    def solve(self, equation: Polynomial) -> bool:
        p = _substitute(equation, self.solved)
        pivot = None if p is None else self._pivot(p)
        if p is None or pivot is None:
            return False
        solution = poly.scaled({m: c for m, c in p.items() if m != (pivot,)}, -1 / p[pivot,])
        updated = {pivot: solution}
        for user in deadline.paced(self._users[pivot]):
            result = _substitute(self.solved[user], {pivot: solution})
            if result is None:
                return False
            updated[user] = result
        self.solved.update(updated)
        for s in poly.symbols(solution):
            self._users[s].update(updated)
        return True

    def _pivot(self, p: Polynomial) -> int | None:
        nonlinear = {s for monomial in p if len(monomial) > 1 for s in monomial}
        linear = [m[0] for m in p if len(m) == 1 and m[0] >= 0 and m[0] not in nonlinear]
        if varying := poly.symbols(p) & self._varying_calls:
            nonlinear |= varying
            linear = [s for s in linear if self.in_calls.isdisjoint([s, *self._users[s]])]
        linear = [s for s in linear if s not in self._integers or self._stays_whole(s, p)]
        if self._keep is Keep.PRODUCTS:
            linear = [s for s in linear if not nonlinear and s not in self._bounded]
        elif poly.symbols(p) - self._bounded or (nonlinear and self._keep is Keep.DEGREES):
            linear = [s for s in linear if s not in self._bounded]
        return min(linear, key=lambda s: (len(self._users[s]), -s), default=None)

    def _stays_whole(self, s: int, p: Polynomial) -> bool:
        return self._integers >= poly.symbols(p) and all((c / p[s,]).q == 1 for c in p.values())


def _substitute(p: Polynomial, solved: dict[int, Polynomial]) -> Polynomial | None:
    """Returns p with the solutions for its variables, or None if that is large."""
    addends = []
    for monomial, c in deadline.paced(p.items()):
        product = {tuple(s for s in monomial if s not in solved): ONE}
        for s in monomial:
            product = poly.multiply(product, solved[s]) if s in solved else product
            if len(product) > _MAX_TERMS:
                return None
        addends.append((c, product))
    result = poly.combine(addends)
    small = len(result) <= _MAX_TERMS and all(c.height_bits() < 4096 for c in result.values())
    return result if small and poly.degree(result) <= _MAX_DEGREE else None
