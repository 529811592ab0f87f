"""Local descent on the gains of channels over frequency, from a stabilising gain.

A norm is smoothed into a p-norm over a grid of frequencies. Each round sharpens it, and adds the frequency
at which the last one ended highest.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice, product
from typing import NamedTuple

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Flags, Floats
from polyar.control.feedback.prove.loop import SENSITIVITY
from polyar.control.feedback.prove.problem import GainProblem
from polyar.control.feedback.suggest.coordinates import GainTest
from polyar.control.feedback.suggest.float_loop import FloatLoop
from polyar.control.feedback.suggest.response import Response
from polyar.control.feedback.suggest.search import GainSearch
from polyar.runtime import deadline

_PENALTY = 5.0  # for each unit by which a limit's logarithm, or the floor, is missed
_ROOM = 0.01  # that is kept below a limit
_URGENCY, _TINY = 4.0, 1e-300
_STALL_STEPS = 8
SHARP = 1e4  # a round this sharp takes the norm itself
_STURDY = 20.0  # a fragility below this, which tolerates errors of 5%, costs little
_WANTED_DECAY = 4  # margins of the search, past which more earns nothing


Grids = Mapping[tuple[FloatLoop, str], Floats]  # by loop and channel
Sloped = tuple[float, Floats]


class Aim(NamedTuple):
    """What tuning lowers: the log of a channel's norm, with weights on the size, decay and fragility."""

    channel: str | None
    floor: float  # the worst pole's excess should stay below this, which is negative
    size: float = 0.0
    decay: float = 0.0
    fragility: float = 0.0
    good: float = math.inf  # above this norm, the other terms count for little
    rounds: Sequence[tuple[float, int]] = ((10, 40), (40, 40), (200, 30))  # sharpness and steps
    gain: float = 1e-3  # a round ends when a few steps gain less


class Tuner:
    """Lowers an aim's cost, with a penalty on missing the problem's limits."""

    def __init__(self, problem: GainProblem, search: GainSearch, aim: Aim) -> None:
        self._problem, self._search, self._aim = problem, search, aim
        self._limits = {name: max(float(limit), _TINY) for name, limit in problem.limits}
        self._channels = list(dict.fromkeys([*filter(None, [aim.channel]), *self._limits]))

    def norm(self, name: str, gain: Floats) -> float:
        deadline.check()
        try:
            return max(Response(loop, name, gain).norm()[0] for loop in self._search.loops)
        except np.linalg.LinAlgError:
            return np.inf

    def meets_limits(self, gain: Floats) -> bool:
        return all(self.norm(name, gain) < limit for name, limit in self._limits.items())

    def cost(self, gain: Floats) -> float:
        return self._objective(gain, None, SHARP)[0]

    def descend(self, gain: Floats, movable: Flags, allows: GainTest | None = None) -> Iterator[Floats]:
        """Yields the gain after each round, and the last one reached if the time runs out."""
        summits: list[float] = []
        for sharpness, steps in self._aim.rounds if movable.any() else ():
            try:
                grids = None if sharpness >= SHARP else self._grids(gain, summits)
                for reached in islice(self._round(gain, movable, allows, grids, sharpness), steps):
                    gain = reached
            except np.linalg.LinAlgError:
                return
            except deadline.Expired:
                yield gain
                return
            yield gain

    def _grids(self, gain: Floats, summits: list[float]) -> Grids:
        keys = product(self._search.loops, self._channels)
        responses = {(loop, name): Response(loop, name, gain) for loop, name in keys}
        summits += [max(response.norm() for response in responses.values())[1]]
        return {key: np.concatenate([response.grid(), summits]) for key, response in responses.items()}

    def _round(
        self, start: Floats, movable: Flags, allows: GainTest | None, grids: Grids | None, sharpness: float
    ) -> Iterator[Floats]:
        scale = np.maximum(np.abs(start), self._search.usual_scale / 4)
        objective = partial(self._objective, grids=grids, sharpness=sharpness)
        values: list[float] = []
        for gain, value in self._search.coordinates(start, movable, scale).descent(objective, allows):
            yield gain
            values.append(value)
            if len(values) > _STALL_STEPS and values[-_STALL_STEPS] - value < self._aim.gain:
                return

    def _objective(self, gain: Floats, grids: Grids | None, sharpness: float) -> Sloped:
        """Returns the cost and its slope. Without grids, each norm is taken at its summit."""
        excess, outward = self._search.excess_and_slope(gain)
        if excess < 0:
            with suppress(np.linalg.LinAlgError):
                value, slope = self._shape(gain, excess, outward)
                for name in self._channels:
                    (log_norm, rise), fragility = self._log_norm(name, gain, grids, sharpness)
                    value, slope = value + fragility[0], slope + fragility[1]
                    for weight, knee in self._charges(name):
                        if log_norm > knee:
                            value += weight * (log_norm - knee)
                            slope = slope + weight * rise
                if np.isfinite(value) and np.isfinite(slope).all():
                    return value, slope
        return np.inf, np.zeros(gain.shape)

    def _charges(self, name: str) -> Iterator[tuple[float, float]]:
        """Yields pairs of a weight and a knee. The weight is on how far the norm's log is above the knee."""
        if name == self._aim.channel:
            yield 1.0, 0.0 if name == SENSITIVITY else math.log(_TINY)  # a peak below 1 buys large gains
            yield _URGENCY, math.log(self._aim.good)
        if name in self._limits:
            yield _PENALTY, math.log(self._limits[name]) - _ROOM

    def _shape(self, gain: Floats, excess: float, outward: Floats) -> Sloped:
        """Returns the cost of the gain's size and of the worst pole."""
        aim, scale = self._aim, self._search.usual_scale
        value, slope = 0.0, np.zeros(gain.shape)
        for unit in (scale, np.maximum(scale.min(), 1.0)):  # in each entry's own units, and as it is written
            relative = gain * self._problem.free / unit
            size = 1 + float((relative**2).sum())
            value, slope = value + aim.size * np.log(size), slope + 2 * aim.size * relative / (unit * size)
        wanted = _WANTED_DECAY * self._search.margin
        value += aim.decay * np.log1p(-wanted / excess)
        slope += aim.decay * wanted / excess / (excess - wanted) * outward
        if excess > aim.floor:
            return value + _PENALTY * (1 - excess / aim.floor), slope - _PENALTY / aim.floor * outward
        return value, slope

    def _log_norm(
        self, name: str, gain: Floats, grids: Grids | None, sharpness: float
    ) -> tuple[Sloped, Sloped]:
        """Returns the log of the channel's norm over all loops, and the cost of fragility."""
        norms, fragilities = [], []
        for loop in self._search.loops:
            response = Response(loop, name, gain)
            grid = response.grid() if grids is None else grids[loop, name]
            values = response.at(np.concatenate([grid, response.resonances]))
            at_summit = values if grids is not None else response.at(np.array([response.norm()[1]]))
            norms.append(response.smooth_log_norm(at_summit, sharpness))
            if self._aim.fragility and name == self._aim.channel:
                fragilities.append(response.smooth_log_fragility(values, gain * self._problem.is_adjustable))
        sturdy = np.log(_STURDY), np.zeros(gain.shape)
        value, slope = _soft_maximum([sturdy, *fragilities], 2)
        return _soft_maximum(norms, sharpness), (self._aim.fragility * value, self._aim.fragility * slope)


def _soft_maximum(each: Sequence[Sloped], sharpness: float) -> Sloped:
    values = np.array([value for value, _ in each])
    weights = np.exp(sharpness * (values - values.max()))
    slope = sum(weight * own for weight, (_, own) in zip(weights, each, strict=True)) / weights.sum()
    return float(values.max() + np.log(weights.sum()) / sharpness), slope


def room_to_tune(problem: GainProblem, gain: Floats) -> tuple[Flags, GainTest | None]:
    """Returns the entries that may move from an admissible gain, and a test for any constraints on them."""
    movable = problem.free & ((gain != 0) | (problem.spare >= problem.optional.sum()))
    if (constraints := problem.constraints) is None:
        return movable, None

    def allows(trial: Floats) -> bool:
        return bool(problem.holds_at(constraints, trial))

    mentioned, is_known_to_hold = set(pa.variables(constraints)), allows(gain)
    for entry in map(tuple, np.argwhere(movable)):
        if problem.symbols[entry] in mentioned:
            nudged = [gain.copy(), gain.copy()]
            for trial, sign in zip(nudged, (1, -1), strict=True):
                trial[entry] += sign * (1e-6 * abs(gain[entry]) or 1e-9)
            movable[entry] = is_known_to_hold and any(map(allows, nudged))
    return movable, allows if is_known_to_hold else None
