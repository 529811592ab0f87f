"""A presolved circuit at one point, evaluated without the solver: in rationals, or in Arb's balls."""

import math
from fractions import Fraction

from flint import arb, fmpq

BITS = 800  # the precision of the balls. Two values whose balls overlap count as equal
_MOST_GUESSES = 300


def rational(value):
    return fmpq(*Fraction(value).as_integer_ratio())


def is_known(value):
    return value is not None and (isinstance(value, fmpq) or value.is_finite())


def is_between(value, lo, hi):
    """Says whether the value may lie between the ends. None is no end, and an unknown value may."""
    if not is_known(value):
        return True
    if lo == math.inf or hi == -math.inf:
        return False
    lo, hi = (
        end if not isinstance(end, float) else None if math.isinf(end) else rational(end) for end in (lo, hi)
    )
    return not (lo is not None and value < lo) and not (hi is not None and value > hi)


def evaluate(polynomial, value_of):
    """Returns the polynomial's value, or None if one of its symbols has none."""
    total = fmpq(0)
    for monomial, coefficient in polynomial.items():
        factors = list(map(value_of, monomial))
        if any(factor is None for factor in factors):
            return None
        total += math.prod(factors, start=coefficient)
    return total


def _called(function, args, over_zero):
    if function.name.endswith("quotient"):
        return args[0] / args[1] if args[1] > 0 or args[1] < 0 else over_zero
    if function.name == "power":
        (base,) = args
        is_zero = not base > 0 and not base < 0
        return fmpq(0) if is_zero and function.exponent > 0 else (arb(base).log() * function.exponent).exp()
    return getattr(arb, function.name)(*map(arb, args))


class Valuation:
    """The values of a circuit's polynomials, and the truth of its nodes. What is not determined is None.

    `reals` has a value for each symbol, and `booleans` for each node of one. Any p / 0 is `over_zero`.
    """

    def __init__(self, circuit, reals, booleans, over_zero):
        self.circuit, self.reals, self.booleans, self.over_zero = circuit, reals, booleans, over_zero
        self.parts, self._truths = [], dict(booleans)
        for index, polynomial in enumerate(circuit.polynomials):
            if (call := circuit.calls.get(index)) is None:
                self.parts.append(evaluate(polynomial, lambda s: reals[s] if s >= 0 else self.parts[~s]))
            else:
                args = [self.parts[arg] for arg in call.args]
                self.parts.append(
                    _called(call.function, args, over_zero) if all(map(is_known, args)) else None
                )
        for node, (index, threshold, strict) in circuit.atoms.items():
            if is_known(value := self.parts[index]):
                self._truths[node] = value < threshold if strict else not value > threshold
        for node, (literals, weights, bound) in circuit.gates.items():
            truths = list(zip(map(self.truth, literals), weights, strict=True))
            if sum(weight for truth, weight in truths if truth) >= bound:
                self._truths[node] = True
            elif sum(weight for truth, weight in truths if truth is not False) < bound:
                self._truths[node] = False

    def truth(self, literal):
        value = self._truths.get(abs(literal))
        return value if value is None or literal > 0 else not value

    def satisfies(self, literals):
        return all(map(self.truth, literals))

    @property
    def true_literals(self):
        return [node if value else -node for node, value in self._truths.items() if value is not None]

    def lies_in(self, box):
        return all(is_between(value, *side) for value, side in zip(self.reals, box, strict=True))

    def with_real(self, symbol, value):
        reals = [*self.reals[:symbol], value, *self.reals[symbol + 1 :]]
        return Valuation(self.circuit, reals, self.booleans, self.over_zero)

    def with_boolean(self, node, value):
        return Valuation(self.circuit, self.reals, {**self.booleans, node: value}, self.over_zero)

    def crossings(self, symbol):
        """The values of a variable at which the atoms that are linear in it meet their thresholds."""
        at_zero, at_one = (self.with_real(symbol, fmpq(value)).parts for value in (0, 1))
        for index, threshold, _ in self.circuit.atoms.values():
            if self.parts[index] is None and is_known(at_zero[index]) and is_known(at_one[index]):
                slope = at_one[index] - at_zero[index]
                if slope > 0 or slope < 0:
                    yield (threshold - at_zero[index]) / slope


class TooManyGuesses(Exception):
    """The search for the values of presolve's own variables gave up."""


def completed(partial, symbols, integers, guesses):
    """Gives values to those symbols, and to the open Booleans, so that the roots hold. None if none do.

    Presolve makes a variable only to stand for a term, so its value is a crossing or one of the `guesses`.
    """

    def branches(at):
        if (symbol := next((s for s in symbols if at.reals[s] is None), None)) is not None:
            values = {str(value): value for value in (*at.crossings(symbol), *guesses)}.values()
            allowed = (x for x in values if symbol not in integers or (isinstance(x, fmpq) and x.q == 1))
            return (at.with_real(symbol, value) for value in allowed)
        node = next((node for node, value in at.booleans.items() if value is None), None)
        return None if node is None else (at.with_boolean(node, value) for value in (False, True))

    pending, roots = [iter([partial])], partial.circuit.roots
    for _ in range(_MOST_GUESSES):
        if not pending:
            return None
        if (at := next(pending[-1], None)) is None:
            pending.pop()
        elif all(at.truth(root) is not False for root in roots):
            if (further := branches(at)) is None:
                return at
            pending.append(further)
    raise TooManyGuesses
