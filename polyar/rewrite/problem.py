"""The chain of rewrites from assertions to a circuit, and back from values to a checked model."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from polyar.caching import cached_property
from polyar.errors import LimitError, Undefined
from polyar.exact.arithmetic import Number, compare, to_float
from polyar.exact.elementary import FLOOR
from polyar.expr import nodes as n
from polyar.expr.domains import all_requirements
from polyar.expr.evaluate import Evaluator, Value, ZeroQuotients, default_value
from polyar.expr.irrationals import name_irrationals, pinned
from polyar.expr.model import Model, is_whole_number
from polyar.expr.nodes import Formula, Node, Variable
from polyar.expr.walk import conjuncts, postorder, variables_of
from polyar.rewrite.circuit import Circuit
from polyar.rewrite.counts import implied_counts
from polyar.rewrite.definitions import Keep, extract_definitions
from polyar.rewrite.division import Division, remove_division, zero_quotients
from polyar.rewrite.integers import remove_floors, rounded_roots
from polyar.rewrite.translate import Translator
from polyar.rewrite.uninterpreted import is_radical, remove_calls
from polyar.runtime import deadline

_APART = 1e-12  # far more than rounding to a float can do


class Presolved(NamedTuple):
    """The result of presolve: a circuit, and what replaces each variable that was substituted away."""

    circuit: Circuit
    definitions: dict[Node, Node]
    literals: dict[Node, int]  # of the user's Booleans, defined ones too


class Listed(NamedTuple):
    """The values of the real variables in a solution."""

    exact: list[Number]
    floats: list[float]

    def differs_from(self, other: "Listed") -> bool:
        """Says whether the solutions differ. Raises `TooClose` if that cannot be told."""
        if any(abs(a - b) > _APART * (1 + abs(a)) for a, b in zip(self.floats, other.floats, strict=True)):
            return True
        return any(map(compare, self.exact, other.exact))


def as_listed(values: Mapping[Variable, Value]) -> Listed:
    exact = [value for value in values.values() if not isinstance(value, bool)]
    return Listed(exact, list(map(to_float, exact)))


class Problem:
    """Some assertions, their rewritten forms, and the exact check of a model against them."""

    def __init__(self, assertions: Sequence[Formula], keep: Keep = Keep.NOTHING) -> None:
        self.assertions, self._keep = list(assertions), keep
        nodes = list(postorder(assertions))
        self.variables = variables_of(nodes)
        self.listed: list[Listed] = []  # solutions that a model must differ from
        self._divisions: list[Division] = []
        self._stated = self.assertions  # with no irrational constant
        kinds = set(map(type, nodes))
        self.is_quantified = n.Quantified in kinds
        if n.Irrational in kinds:
            formulas, constants = name_irrationals(self._stated)
            self._stated = formulas + pinned(constants)
            kinds = set(map(type, nodes := list(postorder(self._stated))))
        self._has_division = n.Quotient in kinds
        functions = {node.function for node in nodes if type(node) is n.Call} if n.Call in kinds else set()
        self._has_calls, self._has_floors = bool(functions - {FLOOR}), FLOOR in functions
        self.is_algebraic = all(map(is_radical, functions - {FLOOR}))  # then a back end sees it as it is
        if self._has_calls:
            self._stated = self._stated + all_requirements(nodes)

    def _without_floors(self) -> list[Formula]:
        """Returns the assertions with a new variable for each floor.

        Beside functions the circuit and the back ends each get their own. Outside its domain they give a
        total function different values, so a box of the circuit says nothing of a back end's floor of one.
        """
        formulas, divisions = remove_floors(self._stated) if self._has_floors else (self._stated, [])
        self._divisions += divisions
        return formulas

    @cached_property
    def formulas(self) -> list[Formula]:
        """Returns the assertions with polynomials alone, for the back ends."""
        formulas = remove_calls(self._without_floors()) if self._has_calls else self._without_floors()
        if self._has_division:
            formulas, divisions = remove_division(formulas)
            self._divisions += divisions
        return formulas

    @cached_property
    def presolved(self) -> Presolved:
        """Builds the circuit.

        Beside functions a quotient is one more, and otherwise it gets a variable, which keeps every
        polynomial flat.
        """
        if self.is_quantified:
            raise LimitError("a quantifier has no circuit")
        stated = self._without_floors() if self._has_calls else self.formulas
        formulas, definitions = extract_definitions(list(conjuncts(stated)), self._keep)
        # Translating a variable states its bounds, even if nothing else mentions it any more.
        reals = [v for v in (*self.variables, *definitions) if isinstance(v, n.Real)]
        booleans = [v for v in self.variables if isinstance(v, n.Bool)]
        translator = Translator([*reals, *formulas, *booleans], definitions)
        for variable in reals:
            translator.visit(variable)
        roots = [translator.literal(formula) for formula in formulas]
        literals: dict[Node, int] = {variable: translator.literal(variable) for variable in booleans}
        circuit = translator.circuit
        circuit.roots = circuit.units([*translator.side_conditions, *roots])
        if circuit.integer_variables:
            circuit.roots = rounded_roots(circuit)
        stated_roots = set(circuit.roots)
        circuit.roots = circuit.units([*circuit.roots, *implied_counts(circuit)])
        circuit.implied_roots = set(circuit.roots) - stated_roots
        self._finish(translator, literals.values())
        return Presolved(circuit, definitions, literals)

    def _finish(self, translator: Translator, booleans: Iterable[int]) -> None:
        """Takes the last step of presolve, after which no formula can be added."""
        translator.circuit.flatten(booleans)

    def complete(self, values: Mapping[Variable, Value]) -> dict[Variable, Value]:
        """Adds the values of the variables that presolve substituted away. May raise `Undefined`."""
        full = dict(values)
        at = Evaluator(full)
        for variable, meaning in self.presolved.definitions.items():
            if isinstance(variable, n.Real):
                full[variable] = at.number(n.as_term(meaning))
            elif isinstance(variable, n.Bool):
                full[variable] = at.holds([n.as_formula(meaning)])
        return full

    def checked_model(self, values: Mapping[Variable, Value], extra: Sequence[Formula] = ()) -> Model | None:
        """Returns the model if the values exactly satisfy the assertions, the bounds and `extra`."""
        own = [values[v] if v in values else default_value(v) for v in self.variables]
        divisions = [division for division in self._divisions if division.quotient in values]
        try:
            return self.checked_values(own, zero_quotients(divisions, Evaluator(values)), extra)
        except (LimitError, Undefined):
            return None

    def checked_values(
        self, values: Sequence[Value], quotients: ZeroQuotients, extra: Sequence[Formula] = ()
    ) -> Model | None:
        """Returns the model if these values of `variables` pass the exact check, as every `sat` must."""
        own = dict(zip(self.variables, values, strict=True))
        if not all(is_whole_number(value) for variable, value in own.items() if isinstance(variable, n.Int)):
            return None
        if self.listed and not all(map(as_listed(own).differs_from, self.listed)):
            return None
        bounds = [limit for variable in deadline.paced(own) for limit in n.bounds_of(variable)]
        holds = Evaluator(own, quotients).holds([*bounds, *extra, *self.assertions])
        return Model._of(own, quotients) if holds else None
