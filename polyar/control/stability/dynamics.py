"""The system x' = field(x), or x+ = field(x), and its sets of states, read from the user's arguments."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

import numpy as np

import polyar as pa
from polyar.control.common.inputs import (
    Indices,
    Scalar,
    as_list,
    exact_bounds,
    exact_number,
    flag,
    formula_of,
    smooth_entry,
)
from polyar.control.common.parameters import within_bounds
from polyar.errors import shown

_GLANCE_SECONDS = 0.1
FAR = 100  # samples and regions stay within this where the box has no bound


@dataclass(frozen=True, eq=False)
class DynamicalSystem:
    """A field on the box of the state's bounds, narrowed by a domain. Other variables are parameters."""

    rates: list[Scalar]
    state: list[pa.Real]
    domain: pa.Formula
    discrete: bool

    @classmethod
    def of(cls, field: object, state: object, domain: object, discrete: object) -> Self:
        rates, variables = vector_field(field, state)
        within = pa.all_of() if domain is None else state_formula(domain, variables, "domain")
        if domain is not None and pa.solve(within, timeout=_GLANCE_SECONDS).status == pa.Status.UNSAT:
            raise pa.PolyARError("domain leaves nothing of the box")
        return cls(rates, variables, within, flag(discrete, "discrete"))

    def parameters(self, *others: object) -> list[Any]:
        """Returns the variables of the system, and of the other terms or formulas, that are no states."""
        return pa.variables(self.state, self.rates, self.domain, others)[len(self.state) :]

    def after(self, item: Any) -> Any:
        """Returns a term or a formula as it is one discrete step later."""
        return pa.substitute(item, dict(zip(self.state, self.rates, strict=True)))

    def change(self, function: pa.Term) -> Any:
        """Returns the function's derivative along the motion, or its difference over a step."""
        if self.discrete:
            return self.after(function) - function
        return sum(function.diff(x) * rate for x, rate in zip(self.state, self.rates, strict=True))

    @property
    def in_domain(self) -> pa.Formula:
        """The formula of the box and the domain. It states the bounds, so that they last through `after`."""
        return pa.all_of(self.domain, within_bounds(self.state))

    def outside(self, radius: Fraction) -> pa.Formula:
        """Returns the domain less an open ball, or less the origin alone."""
        squared_norm = sum(x**2 for x in self.state)
        return pa.all_of(self.domain, squared_norm >= radius**2 if radius else squared_norm > 0)

    def scaled_box(self, factor: Fraction) -> pa.Formula:
        """Returns the box shrunk towards the origin. A missing bound counts as 1."""
        sides = zip(self.state, self.sides(1), strict=True)
        return pa.all_of((factor * lower <= x, x <= factor * upper) for x, (lower, upper) in sides)

    def require_origin(self, is_inner: bool = False) -> None:
        for index, variable in enumerate(self.state):
            if (variable.lower or 0) > 0 or (variable.upper or 0) < 0:
                raise pa.PolyARError(f"the bounds of state[{index}], {variable.name!r}, leave out the origin")
            if is_inner and 0 in (variable.lower, variable.upper):
                raise pa.PolyARError(
                    f"the bounds of state[{index}], {variable.name!r}, must surround the origin"
                )

    def sides(self, far: int) -> list[tuple[Fraction, Fraction]]:
        """Returns the box's sides. A missing bound is that far beyond the origin and the other one."""
        return [
            (
                min(Fraction(0), x.upper or Fraction(0)) - far if x.lower is None else x.lower,
                max(Fraction(0), x.lower or Fraction(0)) + far if x.upper is None else x.upper,
            )
            for x in self.state
        ]

    def read_function(self, value: object, name: str) -> pa.Term:
        if not isinstance(value, pa.Term):
            raise pa.PolyARError(f"{name} must be a term in the state's variables, not {shown(value)}")
        _refuse_namesakes(self.state, smooth_entry(value, name), name)
        return value


def vector_field(field: object, state: object) -> tuple[list[Scalar], list[pa.Real]]:
    """Checks a field and its state, and returns the rates, which are smooth, and the variables."""
    variables = _flat(state, "state", "a list of variables")
    if not variables:
        raise pa.PolyARError("state is empty")
    for index, variable in enumerate(variables):
        if not isinstance(variable, pa.Real) or isinstance(variable, pa.Int):
            raise pa.PolyARError(f"state[{index}] must be a variable from pa.Real, not {shown(variable)}")
        for end in filter(None, (variable.lower, variable.upper)):
            exact_number(end, f"a bound of state[{index}]")
    if len({variable.name for variable in variables}) < len(variables):
        raise pa.PolyARError("state names a variable twice")
    listed = _flat(field, "field", "a list of terms")
    rates = [smooth_entry(rate, f"field[{index}]") for index, rate in enumerate(listed)]
    if len(rates) != len(variables):
        raise pa.PolyARError(f"field has {len(rates)} entries, but state has {len(variables)}")
    _refuse_namesakes(variables, rates, "field")
    return rates, variables


def jacobian_of(rates: list[Scalar], state: list[pa.Real]) -> tuple[tuple[Indices, ...], list[pa.Term]]:
    """Returns the rows and columns of the Jacobian's entries that need not be zero, and those entries."""
    columns = {x: column for column, x in enumerate(state)}
    slopes: dict[tuple[int, int], pa.Term] = {}
    for row, rate in enumerate(rates):
        if isinstance(rate, pa.Term):
            slopes |= {(row, columns[x]): rate.diff(x) for x in columns.keys() & pa.variables(rate)}
    return tuple(np.array(list(slopes), np.intp).reshape(-1, 2).T), list(slopes.values())


def state_formula(description: object, state: list[pa.Real], name: str) -> pa.Formula:
    """Reads a set from formulas, a function from the state to them, or a box (lower corner, upper corner)."""
    if callable(description):
        formula = formula_of(description, np.array(state, object), name)
    else:
        parts = (
            [description] if isinstance(description, pa.Formula) else _flat(description, name, "a formula")
        )
        if any(isinstance(part, pa.Formula) for part in parts):
            formula = formula_of(lambda _: parts, np.empty(0, object), name)
        else:
            lower, upper = exact_bounds(description, (len(state),), name)
            formula = pa.all_of(
                [x >= end for x, end in zip(state, lower, strict=True) if end > -np.inf],
                [x <= end for x, end in zip(state, upper, strict=True) if end < np.inf],
            )
    _refuse_namesakes(state, formula, name)
    # Asserted as it is, x <= 0 | log(x) < 1 would lose the points at which the logarithm has no value.
    return formula if formula.is_polynomial else pa.exists([], formula)


def _refuse_namesakes(state: list[pa.Real], terms: object, name: str) -> None:
    by_name = {variable.name: variable for variable in state}
    for variable in pa.variables(terms):
        if by_name.get(variable.name, variable) is not variable:
            raise pa.PolyARError(f"{variable.name!r} has other bounds in state than in {name}")


def _flat(items: Any, name: str, expected: str) -> list[Any]:
    if isinstance(items, pa.Term):
        return [items]
    return as_list(items.flat if isinstance(items, np.ndarray) else items, name, expected)
