"""Finds the asserted equalities that define a variable, so that it can be substituted away.

Evaluating the definitions, in order, maps a model back.
"""

from collections import defaultdict
from collections.abc import Sequence
from enum import Enum, auto

from polyar import deadline
from polyar.expr import nodes as n
from polyar.expr.nodes import Formula, Node, Real, Term
from polyar.expr.numbers import ONE
from polyar.expr.walk import postorder
from polyar.rewrite import polynomial as poly
from polyar.rewrite.polynomial import Polynomial
from polyar.rewrite.translate import Translator

_MAX_TERMS = 100
_MAX_DEGREE = 8


class Keep(Enum):
    """What substitution must preserve. It never replaces a bounded variable by unbounded ones."""

    NOTHING = auto()
    DEGREES = auto()  # a bounded variable is replaced by a linear term only
    PRODUCTS = auto()  # only a variable with no bound at all is replaced, and by a linear term


def extract_definitions(conjuncts: Sequence[Formula], keep: Keep) -> tuple[list[Formula], dict[Node, Node]]:
    """The other conjuncts, and what replaces each defined variable."""
    reals: dict[Node, Node] = {}
    rest, booleans = extract_boolean_definitions(_define_reals(conjuncts, reals, keep))
    return rest, reals | booleans


def extract_boolean_definitions(conjuncts: Sequence[Formula]) -> tuple[list[Formula], dict[Node, Node]]:
    definitions: dict[Node, Node] = {}
    mentioned: set[Node] = set()
    return [f for f in conjuncts if not _define_boolean(f, definitions, mentioned)], definitions


def _define_boolean(formula: Formula, definitions: dict[Node, Node], mentioned: set[Node]) -> bool:
    """A variable that a definition mentions is not defined later, which rules out cycles."""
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
    reals = translator.circuit.reals
    polynomials = {e: p for e in equalities if (p := translator.difference(e)) is not None}
    lower, upper = _with_bounds(conjuncts, reals)
    bounded = lower | upper if keep is Keep.PRODUCTS else lower & upper
    system = _Elimination({s for s, variable in enumerate(reals) if variable in bounded}, keep)
    used = {
        equality
        for equality, p in deadline.paced(sorted(polynomials.items(), key=lambda item: len(item[1]) > 2))
        if all(s >= 0 and reals[s] is not None for s in poly.symbols(p)) and system.solve(p)
    }
    for s, p in deadline.paced(system.solved.items()):
        definitions[n.as_term(reals[s])] = _as_term(p, reals)
    return [formula for formula in conjuncts if formula not in used]


def _with_bounds(conjuncts: Sequence[Formula], reals: Sequence[Real | None]) -> tuple[set[Node], set[Node]]:
    """The variables with a lower bound, and those with an upper one."""
    lower: set[Node] = {v for v in reals if v is not None and v.lower is not None}
    upper: set[Node] = {v for v in reals if v is not None and v.upper is not None}
    for formula in conjuncts:
        if isinstance(formula, n.Comparison):
            left, right = formula.args
            lower.update([right] if isinstance(left, n.Constant) else [])
            upper.update([left] if isinstance(right, n.Constant) else [])
    return lower, upper


def _as_term(p: Polynomial, reals: Sequence[Real | None]) -> Term:
    return n.add([n.multiply([n.Constant(c), *(n.as_term(reals[s]) for s in m)]) for m, c in p.items()])


class _Elimination:
    """Gaussian elimination on the variables that occur linearly. No solution mentions a solved one."""

    def __init__(self, bounded: set[int], keep: Keep) -> None:
        self.solved: dict[int, Polynomial] = {}
        self._bounded, self._keep = bounded, keep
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
        linear = [m[0] for m in p if len(m) == 1 and m[0] not in nonlinear]
        if self._keep is Keep.PRODUCTS:
            linear = [s for s in linear if not nonlinear and s not in self._bounded]
        elif poly.symbols(p) - self._bounded or (nonlinear and self._keep is Keep.DEGREES):
            linear = [s for s in linear if s not in self._bounded]
        return min(linear, key=lambda s: (len(self._users[s]), -s), default=None)


def _substitute(p: Polynomial, solved: dict[int, Polynomial]) -> Polynomial | None:
    """None if the result is large."""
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
