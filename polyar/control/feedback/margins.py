"""How much a design tolerates. These figures are computed in floating point, and are not proved."""

import math
from dataclasses import astuple, dataclass

import numpy as np

from polyar.control.common.inputs import Flags, Floats
from polyar.control.common.stable_region import StableRegion
from polyar.control.feedback.prove.loop import SENSITIVITY
from polyar.control.feedback.suggest.float_loop import FloatLoop
from polyar.control.feedback.suggest.response import Response, largest_gains

_FRAGILE_PEAK, _FRAGILE_ERROR = 4.0, 0.02
_ROUNDING = 1e-12  # of the closed loop's entries: a change this small should not decide stability


@dataclass(frozen=True, repr=False)
class Margins:
    """A design's margins at the plant's input. Each is the worst over the plants or samples.

    - `peak`: the greatest gain of the sensitivity (I - K G)^-1. Practice wants it below 2.
    - `gain_margin`, `phase_margin`: disk margins. All inputs at once may be multiplied or divided by the
      first, or turned by the second, in degrees.
    - `damping`, `decay`: the least of any pole, in the sense of the arguments of those names.
    - `gain_error`: each gain may be off by this share of itself, all at once.
    """

    peak: float
    gain_margin: float
    phase_margin: float
    damping: float
    decay: float
    gain_error: float

    def __repr__(self) -> str:
        gain = "any" if self.gain_margin == math.inf else f"x{self.gain_margin:.3g}"
        error = "any" if self.gain_error == math.inf else f"{100 * self.gain_error:.3g}%"
        phase = f"{self.phase_margin:.3g} deg"
        return (
            f"sensitivity peak {self.peak:.3g}; disk margins: gain {gain}, phase {phase}\n"
            f"damping {self.damping:.3g}; decay {self.decay:.3g}; tolerated error in the gains: {error}"
        )


def margins_of(loops: list[FloatLoop], gain: Floats, is_adjustable: Flags | bool) -> Margins:
    each = np.array([astuple(_margins(loop, gain, np.abs(gain) * is_adjustable)) for loop in loops])
    return Margins(float(each[:, 0].max()), *each[:, 1:].min(axis=0).tolist())


def _margins(loop: FloatLoop, gain: Floats, sizes: Floats) -> Margins:
    region = StableRegion(loop.discrete)
    poles = loop.poles(gain)
    s = region.in_continuous_time(poles)
    damping, decay = float(np.nan_to_num(-s.real / np.abs(s)).min()), -float(region.excess(poles).max())

    def error_growth(frequencies: Floats) -> Floats:
        """Returns the Perron root, which bounds the effect of any errors within those sizes."""
        roots = np.linalg.eigvals(sizes @ np.abs(response.around_gain(frequencies)))
        return np.asarray(np.abs(roots).max(axis=1), float)

    try:
        response, half = Response(loop, SENSITIVITY, gain), np.eye(loop.inputs) / 2
        disk = 1 / response.summit(lambda frequencies: largest_gains(response.channel(frequencies) - half))[0]
        peak, growth = response.norm()[0], response.summit(error_growth)[0]
    except (np.linalg.LinAlgError, ZeroDivisionError):  # in floats, a pole is on the boundary
        return Margins(math.inf, 1.0, 0.0, damping, decay, 0.0)
    factor = (2 + disk) / (2 - disk) if disk < 2 - _ROUNDING else math.inf
    phase = math.degrees(2 * math.atan(disk / 2))
    return Margins(peak, factor, phase, damping, decay, 1 / growth if growth else math.inf)


def is_stable_by_rounding(loop: FloatLoop, gain: Floats) -> bool:
    """Says whether a pole is about as near the boundary as rounding could have moved it."""
    poles = loop.poles(gain)
    decay = -StableRegion(loop.discrete).excess(poles).max()
    return bool(decay <= _ROUNDING * max(np.abs(poles).max(), np.abs(loop.A.diagonal()).max()))


def cautions(loops: list[FloatLoop], gain: Floats, margins: Margins) -> tuple[str, ...]:
    found = []
    if any(is_stable_by_rounding(loop, gain) for loop in loops):
        found.append("the design is stable only by rounding: a pole is as good as on the boundary")
    faults = [f"its sensitivity peaks at {margins.peak:.3g}"] if margins.peak > _FRAGILE_PEAK else []
    if margins.gain_error < _FRAGILE_ERROR:
        faults.append(f"errors of over {100 * margins.gain_error:.2g}% in its gains may destabilise it")
    return (*found, f"the design is fragile: {', and '.join(faults)}") if faults else tuple(found)
