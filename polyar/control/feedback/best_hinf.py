"""The least H-infinity norm that a controller of a given structure can reach."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Floats, whole_number
from polyar.control.common.plant import Plant, feedthrough_of, plants_of
from polyar.control.feedback.best_level import LevelDesign
from polyar.control.feedback.design import designed
from polyar.control.feedback.prove.loop import PERFORMANCE, Channel
from polyar.control.feedback.prove.parrott import least_norm
from polyar.control.feedback.prove.problem import GainProblem
from polyar.control.feedback.prove.request import Constraints, Request, dynamic
from polyar.control.feedback.results import HinfResult
from polyar.control.feedback.suggest.tuning import SHARP, Aim, Tuner, room_to_tune
from polyar.control.feedback.suggest.worst_direction import worst_direction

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
    """Encloses the least H-infinity norm from w to z, over the stabilising controllers u = K y.

    As for python-control's `hinfsyn`, y is the last `nmeas` outputs of P, and u its last `ncon` inputs. The
    other options are those of `static_output_feedback`. The result is `optimal` once
    upper - lower <= gap * upper. At a timeout it holds the best gain so far, and its interval is still true.
    """
    counts = whole_number(nmeas, "nmeas", 1), whole_number(ncon, "ncon", 1)
    options = dynamic(order), bounds, pattern, max_nonzero, constraints, decay, damping, peak

    def pose() -> _NormDesign:
        parts = (_split(whole, *counts) for whole in plants_of(P, None, None, None, discrete))
        plants, channels = zip(*parts, strict=True)
        return _NormDesign(Request(plants, *options, channels), gap, 0.0, math.inf)

    return designed(HinfResult, timeout, pose)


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


class _NormDesign(LevelDesign):
    """A design whose cost is the H-infinity norm."""

    def _at(self, level: float) -> GainProblem:
        return replace(self.problem, limits=(*self.problem.limits, (PERFORMANCE, pa.exact(level))))

    def _cheap_bound(self) -> float:
        bounds = (least_norm(loop, worst_direction) for loop in self.problem.loops if loop.is_exact)
        return max(bounds, default=0.0)

    def _descents(self, start: Floats) -> Iterator[tuple[Floats, float]]:
        search, best = self._search, start if self.gain is None else self.gain
        movable, allows = room_to_tune(self.problem, best)
        if start is not best:
            start = search.descend(np.where(movable, start, best), movable, allows=allows)
        aim = Aim(PERFORMANCE, -_LEAST_DECAY * search.margin, rounds=_ROUNDS, gain=self._gap / 100)
        tuner = Tuner(self.problem, search, aim)
        for gain in chain([start], tuner.descend(start, movable, allows)) if search.is_stable(start) else ():
            yield gain, tuner.norm(PERFORMANCE, gain)
