"""A satisfying assignment, as users see it."""

from collections.abc import Iterator, Mapping
from itertools import islice
from types import MappingProxyType
from typing import Any, Self

from flint import fmpq

from polyar.errors import PolyARError, shown
from polyar.exact.arithmetic import Number, plain, to_public
from polyar.exact.computable import ComputableReal, RoundedFloat
from polyar.exact.numbers import check_entries, rational
from polyar.exact.root import Root
from polyar.expr import nodes as n
from polyar.expr.conversion.printing import show_number
from polyar.expr.evaluate import Evaluator, Value, ZeroQuotients
from polyar.expr.nodes import Formula, Variable
from polyar.expr.walk import name_clash, postorder, variables_of

_MOST_SHOWN = 24


class Model:
    """The exact values of variables. Index it with a variable, name, term, formula, list or array.

    A variable that no assertion mentions has some value within its bounds.
    """

    _proved: Mapping[n.Node, bool] = MappingProxyType({})  # the truth of quantified formulas

    def __init__(self, values: Mapping[Any, object]) -> None:
        if not hasattr(values, "items"):
            raise PolyARError(f"a Model takes a dictionary from variables to values, not {shown(values)}")
        self._values = {variable: _checked(variable, value) for variable, value in values.items()}
        self._zero_quotients: ZeroQuotients = ()
        self._by_name = {variable.name: variable for variable in variables_of(self._values)}

    @classmethod
    def _of(
        cls,
        values: dict[Variable, Value],
        zero_quotients: ZeroQuotients = (),
        proved: Mapping[n.Node, bool] | None = None,
    ) -> Self:
        model = cls({})
        model._values, model._zero_quotients, model._proved = values, zero_quotients, proved or {}
        model._by_name = {variable.name: variable for variable in values}
        return model

    def _without_internal_variables(self) -> Self:
        values = {v: x for v, x in self._values.items() if not n.is_internal(v)}
        return self._of(values, self._zero_quotients, self._proved)

    @property
    def _has_roots(self) -> bool:
        return any(isinstance(x, Root) and isinstance(plain(x), Root) for x in self._values.values())

    def _evaluator(self) -> Evaluator:
        return Evaluator(self._values, self._zero_quotients, self._proved)

    def _exact(self, node: n.Node) -> Value:
        if isinstance(node, Variable) and node in self._values:
            return self._values[node]
        at = self._evaluator()
        return at.holds([node]) if isinstance(node, Formula) else at.number(n.as_term(node))

    def __getitem__(self, key: object) -> Any:
        if isinstance(key, Variable) and key in self._values:
            value = self._values[key]
            return value if isinstance(value, bool) else _public(key, value)
        check_entries(key)
        return self._look_up(key, self._evaluator())

    def _look_up(self, key: object, evaluator: Evaluator) -> Any:
        if isinstance(key, str):
            if key not in self._by_name:
                raise PolyARError(f"the model has no variable named {key!r}")
            key = self._by_name[key]
        if isinstance(key, list | tuple):
            values = [self._look_up(item, evaluator) for item in key]
            return values if isinstance(key, list) else tuple(values)
        if getattr(key, "ndim", 0):
            from polyar.expr.arrays import map_array

            return map_array(lambda item: self._look_up(item, evaluator), key)
        node = n.as_formula(key) if isinstance(key, Formula | bool) else n.as_term(key)
        for part in postorder([node], evaluator.known):
            if isinstance(part, Variable) and self._by_name.get(part.name, part) is not part:
                raise name_clash(part.name)
        return evaluator.holds([node]) if isinstance(node, Formula) else _public(node, evaluator.number(node))

    def __iter__(self) -> Iterator[Variable]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __bool__(self) -> bool:
        return True

    def __contains__(self, key: object) -> bool:
        return isinstance(key, str | Variable) and (key in self._by_name or key in self._values)

    def keys(self) -> list[Variable]:
        """Returns the variables that have a value."""
        return list(self._values)

    def items(self) -> list[tuple[Variable, Any]]:
        """Returns each variable with its value."""
        return [(variable, self[variable]) for variable in self._values]

    def __repr__(self) -> str:
        values = [f"{v.name}={show_value(value)}" for v, value in islice(self._values.items(), _MOST_SHOWN)]
        values += [f"and {len(self) - _MOST_SHOWN} more"] * (len(self) > _MOST_SHOWN)
        return f"Model({', '.join(values)})"


def _public(term: n.Node, value: Number) -> object:
    return int(value.p) if isinstance(term, n.Int) and isinstance(value, fmpq) else to_public(value)


def show_value(value: Value) -> str:
    value = value if isinstance(value, bool) else plain(value)
    return show_number(value) if isinstance(value, fmpq) else repr(value)


def _checked(variable: object, value: object) -> Value:
    if isinstance(variable, n.Bool):
        truth = n.as_formula(value)
        if not isinstance(truth, n.Truth):
            raise PolyARError(f"the value of {variable.name!r} must be True or False")
        return truth.value
    if not isinstance(variable, n.Real):
        raise PolyARError(f"a model's keys must be variables, not {shown(variable)}")
    role = f"the value of {variable.name!r}"
    is_irrational = isinstance(value, ComputableReal | RoundedFloat)
    number = Evaluator({}).number(n.as_term(value)) if is_irrational else rational(value, role)
    if isinstance(variable, n.Int) and not is_whole_number(number):
        raise PolyARError(f"{role} must be a whole number, not {shown(value)}")
    return number


def is_whole_number(value: Value) -> bool:
    return isinstance(value, fmpq) and value.q == 1
