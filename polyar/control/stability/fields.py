"""The arguments that describe x' = field(x)."""

from typing import Any

import numpy as np

import polyar as pa
from polyar.control.common.inputs import as_list, polynomial_entry
from polyar.errors import shown


def vector_field(field: object, state: object) -> tuple[list[Any], list[pa.Real]]:
    """The rates, each a polynomial term or an exact number, and their variables."""
    variables = _flat(state, "state", "a list of variables")
    if not variables:
        raise pa.PolyARError("state is empty")
    for index, variable in enumerate(variables):
        if not isinstance(variable, pa.Real):
            raise pa.PolyARError(f"state[{index}] must be a variable from pa.Real, not {shown(variable)}")
    if len({variable.name for variable in variables}) < len(variables):
        raise pa.PolyARError("state names a variable twice")
    listed = _flat(field, "field", "a list of terms")
    rates = [polynomial_entry(rate, f"field[{index}]") for index, rate in enumerate(listed)]
    if len(rates) != len(variables):
        raise pa.PolyARError(f"field has {len(rates)} entries, but state has {len(variables)}")
    refuse_namesakes(variables, rates, "field")
    return rates, variables


def refuse_namesakes(state: list[pa.Real], terms: object, name: str) -> None:
    by_name = {variable.name: variable for variable in state}
    for variable in pa.variables(terms):
        if by_name.get(variable.name, variable) is not variable:
            raise pa.PolyARError(f"{variable.name!r} has other bounds in state than in {name}")


def _flat(items: Any, name: str, expected: str) -> list[Any]:
    if isinstance(items, pa.Term):
        return [items]
    return as_list(items.flat if isinstance(items, np.ndarray) else items, name, expected)
