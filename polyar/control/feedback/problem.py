"""What a gain must satisfy, and the exact check that it does."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import polyar as pa
from polyar.control.common.budget import Budget
from polyar.control.common.inputs import (
    Exact,
    Flags,
    Floats,
    decimals,
    exact_bounds,
    exact_number,
    fit_shape,
    formula_of,
    map_entries,
    whole_number,
)
from polyar.control.common.plant import Plant
from polyar.control.common.stable_region import StableRegion
from polyar.control.feedback.loop import Loop
from polyar.errors import shown

Constraints = Callable[[Any], object]

# A candidate whose auxiliary variables take longer than this to find is passed over.
_AUXILIARY_SECONDS = 2.0


@dataclass(frozen=True, eq=False)
class GainProblem:
    loop: Loop
    region: StableRegion
    lower: Exact
    upper: Exact
    symbols: Any  # the matrix of variables that `constraints` speaks of
    constraints: pa.Formula | None
    max_nonzero: int | None
    # Values, within their bounds, of the other variables in `constraints`. Trying them first saves a solve.
    auxiliary_guess: dict[Any, object] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        plant: Plant,
        bounds: object,
        pattern: object,
        max_nonzero: object,
        constraints: Constraints | None,
        decay: object,
    ) -> "GainProblem":
        loop = Loop(plant)
        lower, upper = exact_bounds((None, None) if bounds is None else bounds, loop.gain_shape, "bounds")
        if pattern is not None:
            allowed = fit_shape(map_entries(_mask_entry, pattern, "pattern"), loop.gain_shape, "pattern")
            lower, upper = (np.where(allowed.astype(bool), side, 0) for side in (lower, upper))
        if constraints is not None and not callable(constraints):
            raise pa.PolyARError("constraints must be a function from K to formulas: `lambda K: K[0, 0] > 1`")
        symbols = pa.matrix("K", loop.gain_shape, lower, upper)
        return cls(
            loop,
            StableRegion.of(bool(plant.discrete), decay),
            lower,
            upper,
            symbols,
            None if constraints is None else formula_of(constraints, symbols, "constraints"),
            None if max_nonzero is None else whole_number(max_nonzero, "max_nonzero", 0),
        )

    @property
    def free(self) -> Flags:
        return np.asarray(self.lower < self.upper, bool)

    @property
    def never_zero(self) -> Flags:
        return np.asarray((self.lower > 0) | (self.upper < 0), bool)

    @property
    def optional(self) -> Flags:
        """The gains that may be zero and may be something else."""
        return self.free & ~self.never_zero

    @property
    def spare(self) -> float:
        """How many optional gains may be in use."""
        return math.inf if self.max_nonzero is None else self.max_nonzero - int(self.never_zero.sum())

    @property
    def fixed_part(self) -> Exact:
        return np.where(self.free, 0, self.lower)

    def using_only(self, support: Flags) -> "GainProblem":
        """The problem with every other optional gain at zero, in the place of `max_nonzero`."""
        lower, upper = (np.where(self.optional & ~support, 0, side) for side in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper, max_nonzero=None)

    def structure(self) -> list[pa.Formula]:
        """Everything but stability, as formulas."""
        formulas = [] if self.constraints is None else [self.constraints]
        fixed = zip(self.symbols[~self.free], self.lower[~self.free], strict=True)
        formulas += [symbol == value for symbol, value in fixed if formulas]
        if self.spare < self.optional.sum():
            formulas.append(pa.at_most(self.spare, [symbol != 0 for symbol in self.symbols[self.optional]]))
        return formulas

    def accepts(self, gain: Floats, budget: Budget) -> bool:
        """The exact check that every returned gain passes."""
        if not np.isfinite(gain).all():
            return False
        exact = decimals(gain)
        return (
            bool(np.all(self.lower <= exact) and np.all(exact <= self.upper))
            and (self.max_nonzero is None or int(np.count_nonzero(exact)) <= self.max_nonzero)
            and self.meets_constraints(gain, budget)
            and self.region.holds_eigenvalues(self.loop.closed_exactly(exact), budget)
        )

    def model_at(self, gain: Floats) -> pa.Model:
        return pa.Model(self.auxiliary_guess | dict(zip(self.symbols.flat, gain.flat, strict=True)))

    def meets_constraints(self, gain: Floats, budget: Budget) -> bool:
        if self.constraints is None:
            return True
        if self.model_at(gain)[self.constraints]:
            return True
        values = dict(zip(self.symbols.flat, gain.flat, strict=True))
        used = pa.variables(self.constraints)
        pinned = [variable == values[variable] for variable in used if variable in values]
        if len(pinned) == len(used):
            return False
        result = pa.solve(self.constraints, *pinned, timeout=budget.seconds(_AUXILIARY_SECONDS))
        return result.status == pa.Status.SAT


def _mask_entry(entry: object, label: str) -> bool:
    value = exact_number(entry, label)
    if value not in (0, 1):
        raise pa.PolyARError(f"{label} must be 0 or 1 (False or True), not {shown(entry)}")
    return value == 1
