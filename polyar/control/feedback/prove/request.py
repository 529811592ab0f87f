"""A design's arguments as the user gave them, and the problem that they pose."""

from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

import polyar as pa
from polyar.control.common.inputs import (
    Scalars,
    exact_bounds,
    exact_number,
    fit_shape,
    formula_of,
    map_entries,
    positive_number,
    whole_number,
)
from polyar.control.common.plant import Plant
from polyar.control.common.stable_region import StableRegion
from polyar.control.feedback.prove.forms import Dynamic, Form, Pid
from polyar.control.feedback.prove.loop import SENSITIVITY, Channel
from polyar.control.feedback.prove.problem import GainProblem
from polyar.control.feedback.prove.uncertainty import Uncertainty
from polyar.errors import shown

Constraints = Callable[[Scalars], object]
_HIGHEST_ORDER = 100


def dynamic(order: object) -> Dynamic:
    if (states := whole_number(order, "order", 0)) > _HIGHEST_ORDER:
        raise pa.LimitError(f"order is above the limit of {_HIGHEST_ORDER}")
    return Dynamic(states)


class Request(NamedTuple):
    """The arguments of one design. All but the plants and the form are still unchecked."""

    plants: Sequence[Plant]
    form: Form
    bounds: object = None
    pattern: object = None
    max_nonzero: object = None
    constraints: Constraints | None = None
    decay: object = None
    damping: object = None
    peak: object = None
    channels: Sequence[Channel] = ()  # of performance, by plant

    def problem(self) -> GainProblem:
        shape = self.form.gain_shape(self.plants[0])
        lower, upper = exact_bounds((None, None) if self.bounds is None else self.bounds, shape, "bounds")
        if self.pattern is not None:
            allowed = fit_shape(map_entries(_mask_entry, self.pattern, "pattern"), shape, "pattern")
            lower, upper = (np.where(allowed.astype(bool), side, 0) for side in (lower, upper))
        if self.constraints is not None and not callable(self.constraints):
            raise pa.PolyARError("constraints must be a function from K to formulas: `lambda K: K[0, 0] > 1`")
        structure = self.bounds, self.pattern, self.max_nonzero, self.constraints
        is_free = all(option is None for option in structure)
        form = self.form.fitted(lower, upper, is_free)
        symbols, constraints = pa.matrix("K", shape, lower, upper), None
        if self.constraints is not None:
            argument = symbols[0] if isinstance(form, Pid) else symbols
            constraints = formula_of(self.constraints, argument, "constraints")
        decay, damping = (0 if value is None else value for value in (self.decay, self.damping))
        region = StableRegion.of(bool(self.plants[0].discrete), decay, damping)
        loops = [form.loop(plant, own) for plant, own in zip_longest(self.plants, self.channels)]
        varying = [loop for loop in loops if loop.has_terms]
        uncertain = Uncertainty(varying, region, symbols, constraints) if varying else None
        centres = uncertain.centres if uncertain else []
        return GainProblem(
            [loop for loop in loops if not loop.has_terms] + centres,
            region,
            lower,
            upper,
            symbols,
            constraints,
            None if self.max_nonzero is None else whole_number(self.max_nonzero, "max_nonzero", 0),
            form=form,
            limits=() if self.peak is None else ((SENSITIVITY, positive_number(self.peak, "peak")),),
            is_canonical=is_free,
            uncertain=uncertain,
        )


def _mask_entry(entry: object, label: str) -> bool:
    value = exact_number(entry, label)
    if value not in (0, 1):
        raise pa.PolyARError(f"{label} must be 0 or 1 (False or True), not {shown(entry)}")
    return value == 1
