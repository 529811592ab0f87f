"""What a gain must satisfy, and the exact check that it does."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import polyar as pa
from polyar.caching import cached_property
from polyar.control.common.inputs import Exact, Flags, Floats, Scalars, decimals
from polyar.control.common.parameters import within_bounds
from polyar.control.common.solving import solve
from polyar.control.common.stable_region import StableRegion
from polyar.control.feedback.prove.exact_norm import is_norm_below
from polyar.control.feedback.prove.forms import Form
from polyar.control.feedback.prove.loop import Loop
from polyar.control.feedback.prove.uncertainty import Limits, Uncertainty

# A candidate whose auxiliary variables take longer than this to find is passed over.
_AUXILIARY_SECONDS = 2.0


@dataclass(frozen=True, eq=False)
class GainProblem:
    """The requirements on a gain, in exact numbers."""

    nominal: list[Loop]  # one for each plant, at the centre of any parameters
    region: StableRegion
    lower: Exact
    upper: Exact
    symbols: Scalars  # the matrix of variables that `constraints` speaks of
    constraints: pa.Formula | None
    max_nonzero: int | None
    form: Form
    limits: Limits  # on the gains of channels, which must stay below
    is_canonical: bool  # whether the fixed entries only pick one realisation of a controller
    uncertain: Uncertainty | None
    # Suggested values for the other variables in `constraints`. Checking them first saves a solve.
    auxiliary_guess: dict[Any, object] = field(default_factory=dict)

    @property
    def loops(self) -> list[Loop]:
        """The nominal loops, and the samples of any parameters so far."""
        return [*self.nominal, *(self.uncertain.samples if self.uncertain else ())]

    @property
    def states(self) -> int:
        return max(loop.states for loop in self.loops)

    @cached_property
    def free(self) -> Flags:
        return np.asarray(self.lower < self.upper, bool)

    @property
    def is_adjustable(self) -> Flags:
        """All entries but a companion form's fixed ones, which are wires."""
        return self.free | (not self.is_canonical)

    @cached_property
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

    @property
    def symbolic_gain(self) -> Scalars:
        return np.where(self.free, self.symbols, self.lower)

    def using_only(self, support: Flags) -> "GainProblem":
        """Returns the problem with every other optional gain at zero, in the place of `max_nonzero`."""
        lower, upper = (np.where(self.optional & ~support, 0, side) for side in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper, max_nonzero=None)

    def structure(self) -> list[pa.Formula]:
        """Returns the constraints and the count of gains as formulas."""
        formulas = [] if self.constraints is None else [self.constraints]
        fixed = zip(self.symbols[~self.free], self.lower[~self.free], strict=True)
        formulas += [symbol == value for symbol, value in fixed if formulas]
        if self.spare < self.optional.sum():
            formulas.append(pa.at_most(self.spare, [symbol != 0 for symbol in self.symbols[self.optional]]))
        return formulas

    def accepts(self, gain: Floats) -> bool:
        """Runs the exact check that every returned gain passes."""
        if not np.isfinite(gain).all():
            return False
        exact = decimals(gain)
        return (
            bool(np.all(self.lower <= exact) and np.all(exact <= self.upper))
            and (self.max_nonzero is None or int(np.count_nonzero(exact)) <= self.max_nonzero)
            and self.meets_constraints(gain)
            and all(self._suits(loop, exact) for loop in self.loops)
            and (self.uncertain is None or self.uncertain.allows(exact, self.region, self.limits))
        )

    def _suits(self, loop: Loop, gain: Exact) -> bool:
        closed = loop.closed_exactly(gain)
        return (
            closed is not None
            and self.region.holds_eigenvalues(closed)
            and all(is_norm_below(loop, name, gain, limit) for name, limit in self.limits)
        )

    def holds_at(self, formula: pa.Formula, gain: Floats) -> bool | None:
        """Evaluates the formula, with the guess for other variables. Returns None if that takes a solver."""
        model = pa.Model(self.auxiliary_guess | dict(zip(self.symbols.flat, gain.flat, strict=True)))
        try:
            return bool(model[formula])
        except pa.PolyARError:
            return None

    def meets_constraints(self, gain: Floats) -> bool:
        if self.constraints is None:
            return True
        used = pa.variables(self.constraints)
        if verdict := self.holds_at(pa.all_of(self.constraints, within_bounds(used)), gain):
            return True
        values = dict(zip(self.symbols.ravel(), gain.flat, strict=True))
        pinned = [variable == values[variable] for variable in used if variable in values]
        if verdict is not None and len(pinned) == len(used):
            return False
        result = solve(self.constraints, *pinned, seconds=_AUXILIARY_SECONDS)
        return result.status == pa.Status.SAT
