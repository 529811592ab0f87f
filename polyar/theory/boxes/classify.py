"""Tells boxes inside a formula's feasible set from boxes outside it. Booleans may take any value."""

from collections.abc import Sequence
from math import inf

from polyar.errors import LimitError, PolyARError
from polyar.exact.elementary import FLOOR
from polyar.exact.numbers import enclose, rational
from polyar.expr import nodes as n
from polyar.expr.domains import all_requirements
from polyar.expr.irrationals import name_irrationals
from polyar.expr.nodes import Formula, Real
from polyar.expr.walk import conjuncts, postorder
from polyar.kernel import Box, Interval
from polyar.rewrite.cases import split_cases
from polyar.rewrite.definitions import extract_boolean_definitions
from polyar.rewrite.translate import Translator
from polyar.runtime import deadline
from polyar.theory.compiled import compile_circuit
from polyar.theory.geometry import side_around

INSIDE, AMBIGUOUS, OUTSIDE = 1, 0, -1
_MOST_ASSIGNMENTS = 1024
_SLICE = 0.02  # seconds in the kernel


class Classifier:
    """A formula compiled for classifying boxes.

    Boxes have one side for each of `reals`, in that order.
    """

    def __init__(self, formula: Formula, reals: Sequence[Real]) -> None:
        self._formula, self._reals = formula, reals
        # An irrational constant is one more side of every box: what holds all along it holds at the constant.
        nodes = list(postorder([formula]))
        _refuse_what_is_discrete(nodes)
        required = all_requirements(node for node in nodes if isinstance(node, n.Call))
        named, constants = name_irrationals([formula, *required])
        self._constants: Box = [side_around(value) for _, value in constants]
        sides = [*reals, *(variable for variable, _ in constants)]
        rest, definitions = extract_boolean_definitions(list(conjuncts(named)))
        bracket = split_cases(n.And(tuple(rest)), definitions)
        translator = Translator([*sides, *bracket], {})
        for variable in sides:
            translator.visit(variable)
        self._surely, self._possibly = (translator.literal(side) for side in bracket)
        self._circuit = circuit = translator.circuit
        if len(circuit.reals) > len(sides):
            raise LimitError("the weights of a count are too large to pave")
        circuit.roots = circuit.units([*translator.side_conditions, self._possibly])
        self._program = compile_circuit(circuit)
        self._assignments = self._boolean_assignments()

    def _boolean_assignments(self) -> list[list[int]]:
        if not self._circuit.booleans:
            return [[]]
        from polyar.sat.proposer import Proposer

        proposer, found = Proposer(self._circuit), []
        while proposer.decide([]):
            assignment = proposer.assignment()
            found.append([assignment[node - 1] for node in self._circuit.booleans.values()])
            proposer.block(found[-1])
            if len(found) > _MOST_ASSIGNMENTS:
                raise LimitError(f"pave takes at most {_MOST_ASSIGNMENTS} assignments of the Booleans")
        return found

    def domain(self) -> tuple[Box, Box]:
        """Returns boxes of floats just inside and just outside the variables' ranges."""
        everywhere: Box = [(-inf, inf)] * len(self._reals)
        implied = (
            self._program.examine(self._circuit.roots, everywhere + self._constants, True)[0] or everywhere
        )
        stated = [f for f in conjuncts([self._formula]) if isinstance(f, n.Comparison)]
        inner, outer = [], []
        for variable, (least, most) in zip(self._reals, implied, strict=False):
            below = [f.args[0] for f in stated if f.args[1] is variable]
            above = [f.args[1] for f in stated if f.args[0] is variable]
            low, high = _end(variable.lower, below, least), _end(variable.upper, above, most)
            if not -1e300 < low[0] <= high[1] < 1e300:
                if low[0] > high[1]:
                    raise PolyARError(f"the bounds on {variable.name!r} leave nothing to pave")
                raise PolyARError(f"pave needs bounds on every variable, and {variable.name!r} has none")
            inner.append((low[1], high[0]) if low[1] <= high[0] else (low[0], high[1]))
            outer.append((low[0], high[1]))
        return inner, outer

    def classify(self, boxes: Sequence[Box]) -> list[int]:
        classes, boxes = [OUTSIDE] * len(boxes), [box + self._constants for box in boxes]
        for assignment in self._assignments:
            literals = [*self._circuit.roots, *assignment]
            possibly = self._classes(literals, boxes)
            exact = self._surely == self._possibly
            surely = possibly if exact else self._classes([*literals, self._surely], boxes)
            classes = [
                max(old, p if p != INSIDE or s == INSIDE else AMBIGUOUS)
                for old, p, s in zip(classes, possibly, surely, strict=True)
            ]
        return classes

    def _classes(self, literals: Sequence[int], boxes: Sequence[Box]) -> list[int]:
        classes: list[int] = []
        while len(classes) < len(boxes):
            deadline.check()
            classes += self._program.classify(literals, boxes[len(classes) :], _SLICE)
        return classes


def _refuse_what_is_discrete(nodes: Sequence[n.Node]) -> None:
    for node in nodes:
        if isinstance(node, n.Int):
            raise PolyARError(f"pave takes real variables, and {node.name!r} is an integer")
        if isinstance(node, n.Quantified) or (isinstance(node, n.Call) and node.function == FLOOR):
            raise PolyARError(f"pave takes no {'floor' if isinstance(node, n.Call) else 'quantifier'}")


def _end(declared: object, stated: Sequence[n.Term], implied: float) -> Interval:
    """Encloses a declared bound, else the first asserted one, else the one that contraction finds."""
    constants = [term.value for term in stated if isinstance(term, n.Constant)]
    if declared is not None or constants:
        return enclose(constants[0] if declared is None else rational(declared, "a bound"))
    return implied, implied
