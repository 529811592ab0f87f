"""A design's arguments as the user gave them, and the problem that they pose."""

from collections.abc import Callable, Sequence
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
from polyar.control.feedback.forms import Dynamic, Form
from polyar.control.feedback.loop import SENSITIVITY, Channel
from polyar.control.feedback.problem import GainProblem
from polyar.control.feedback.uncertainty import Uncertainty
from polyar.errors import shown

Constraints = Callable[[Scalars], object]
_HIGHEST_ORDER = 100


def dynamic(order: object) -> Dynamic:
    if whole_number(order, "order", 0) > _HIGHEST_ORDER:
        raise pa.LimitError(f"order is above the limit of {_HIGHEST_ORDER}")
    return Dynamic(whole_number(order, "order", 0))


class Request(NamedTuple):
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
        is_free = all(
            option is None for option in (self.bounds, self.pattern, self.max_nonzero, self.constraints)
        )
        if is_free:
            self.form.canonical(lower, upper)
        form = self.form.fitted(lower, upper)
        symbols = pa.matrix("K", shape, lower, upper)
        channels = [*self.channels, *[None] * (len(self.plants) - len(self.channels))]
        loops = [form.loop(plant, own) for plant, own in zip(self.plants, channels, strict=True)]
        region = StableRegion.of(
            bool(self.plants[0].discrete), *(_or_zero(x) for x in (self.decay, self.damping))
        )
        if any(loop.is_beyond_floats for loop in loops):
            raise pa.LimitError(
                "with the controller's own states, the loop has entries above the limit of 1e100"
            )
        varying = [loop for loop in loops if loop.has_terms]
        constraints = (
            None if self.constraints is None else formula_of(self.constraints, symbols, "constraints")
        )
        uncertain = Uncertainty(varying, region, symbols, constraints) if varying else None
        first, *others = [loop for loop in loops if not loop.has_terms] + (
            uncertain.centres if uncertain else []
        )
        return GainProblem(
            first,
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
            others=tuple(others),
        )


def _or_zero(value: object) -> object:
    return 0 if value is None else value


def _mask_entry(entry: object, label: str) -> bool:
    value = exact_number(entry, label)
    if value not in (0, 1):
        raise pa.PolyARError(f"{label} must be 0 or 1 (False or True), not {shown(entry)}")
    return value == 1
