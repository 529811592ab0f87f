"""The least H-infinity norm that a controller of a given structure can reach."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Floats, seconds, whole_number
from polyar.control.common.plant import Plant, feedthrough_of, plants_of
from polyar.control.feedback.bracket import Bracket
from polyar.control.feedback.loop import PERFORMANCE, Channel
from polyar.control.feedback.parrott import least_norm
from polyar.control.feedback.problem import GainProblem
from polyar.control.feedback.request import Constraints, Request, dynamic
from polyar.control.feedback.results import HinfResult
from polyar.control.feedback.search import GainSearch
from polyar.control.feedback.tuning import SHARP, Aim, Tuner, room_to_tune
from polyar.runtime import deadline

_ROUNDS = (20, 60), (200, 60), (SHARP, 100)
_LEAST_DECAY = 1e-6  # of the search's margin


def best_hinf(
    P: object,
    nmeas: int,
    ncon: int,
    *,
    order: int = 0,
    bounds: object = None,
    pattern: object = None,
    max_nonzero: int | None = None,
    constraints: Constraints | None = None,
    decay: object = 0,
    damping: object = 0,
    peak: object = None,
    discrete: bool | None = None,
    gap: float = 1e-4,
    timeout: float | None = None,
) -> HinfResult:
    """Enclose the least H-infinity norm from w to z, over the stabilising controllers u = K y.

    As for python-control's `hinfsyn`, y is the last `nmeas` outputs of P, and u its last `ncon` inputs. The
    other options are those of `static_output_feedback`. The result is `optimal` once
    upper - lower <= gap * upper. At a timeout it holds the best gain so far, and its interval is still true.
    """
    time_limit, counts = seconds(timeout), (whole_number(nmeas, "nmeas", 1), whole_number(ncon, "ncon", 1))
    plants, channels = zip(
        *(_split(own, *counts) for own in plants_of(P, None, None, None, discrete)), strict=True
    )
    request = Request(
        plants, dynamic(order), bounds, pattern, max_nonzero, constraints, decay, damping, peak, channels
    )
    bracket = _NormBracket(request, gap)
    with deadline.after(time_limit):
        reason = bracket.close()
    if bracket.gain is None:
        return HinfResult._of(bracket.problem, bracket.status, None, reason)
    interval = {"lower": 0.0 - bracket.ruled_out, "upper": -bracket.reached, "optimal": bracket.is_closed}
    return HinfResult._of(bracket.problem, bracket.status, bracket.gain, reason, **interval)


def _split(whole: Plant, measured: int, controls: int) -> tuple[Plant, Channel]:
    D = whole._feedthrough
    z, w = len(D) - measured, D.shape[1] - controls
    if z < 1 or w < 1:
        raise pa.PolyARError(
            f"P has {len(D)} outputs and {D.shape[1]} inputs, so nmeas={measured} and ncon={controls} "
            "leave no z or no w"
        )
    plant = replace(whole, B=whole.B[:, w:], C=whole.C[z:], D=feedthrough_of(D[z:, w:], (measured, controls)))
    return plant, Channel(whole.B[:, :w], whole.C[:z], D[:z, :w], D[:z, w:], D[z:, :w])


class _NormBracket(Bracket):
    """A level is the negated norm."""

    reached, ruled_out = -math.inf, 0.0

    def at(self, level: float) -> GainProblem:
        return replace(self.problem, limits=(*self.problem.limits, (PERFORMANCE, pa.exact(-level))))

    def _first_limit(self) -> float:
        return -max((least_norm(loop) for loop in self.problem.loops if loop.is_exact), default=0.0)

    def _improved(self, search: GainSearch, start: Floats) -> Iterator[tuple[Floats, float]]:
        best = start if self.gain is None else self.gain
        movable, barrier = room_to_tune(self.problem, best)
        if start is not best:
            start = search.descend(np.where(movable, start, best), movable, barrier=barrier)
        aim = Aim(PERFORMANCE, -_LEAST_DECAY * search.margin, rounds=_ROUNDS, gain=self._gap / 100)
        tuner = Tuner(self.problem, search, aim)
        for gain in chain([start], tuner.descend(start, movable, barrier)) if search.is_stable(start) else ():
            yield gain, -tuner.norm(PERFORMANCE, gain)
