"""Regions for the back ends, around the boxes that refinement could not decide."""

import math

from flint import fmpq

from polyar.exact.numbers import from_float
from polyar.expr.nodes import Real
from polyar.kernel import Box
from polyar.theory.compiled import Compiled


def region_around(compiled: Compiled, box: Box, padding: float) -> Box:
    """Returns the box padded by a share of the domain, which takes in its many tiny neighbours.

    Ends are short binary fractions: exact as floats, and cheap for exact arithmetic.
    """
    region = []
    for variable, (lo, hi), (least, most) in zip(compiled.circuit.reals, box, compiled.domain, strict=True):
        size = max((abs(end) for end in (lo, hi) if math.isfinite(end)), default=0.0)
        step = max(padding * min(most - least, max(size, 1.0)), size * 2**-40)
        if variable is None or not 1e-100 < step < 1e100:  # the back ends do not know an ite's variable
            region.append((-math.inf, math.inf))
            continue
        # An assignment may pin a variable to a short number, which spares the back end a dimension.
        if lo == hi and not float(lo * 2**20) % 1:
            region.append((lo, hi))
            continue
        step = 2.0 ** math.ceil(math.log2(step))
        low = (math.floor(lo / step) - 1) * step if math.isfinite(lo) else lo
        high = (math.ceil(hi / step) + 1) * step if math.isfinite(hi) else hi
        region.append((low, high))
    return region


def exact_region(compiled: Compiled, region: Box) -> dict[Real, tuple[fmpq | None, fmpq | None]]:
    def exact(end: float) -> fmpq | None:
        return from_float(end) if math.isfinite(end) else None

    sides = zip(compiled.circuit.reals, region, strict=True)
    return {variable: (exact(lo), exact(hi)) for variable, (lo, hi) in sides if variable is not None}
