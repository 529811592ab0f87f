"""A short effort on the robustness and size of a gain that meets the requirements."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from polyar.control.common.inputs import Flags, Floats
from polyar.control.feedback.margins import is_stable_by_rounding
from polyar.control.feedback.prove.loop import SENSITIVITY
from polyar.control.feedback.prove.problem import GainProblem
from polyar.control.feedback.suggest.search import GainSearch
from polyar.control.feedback.suggest.tuning import Aim, Tuner, room_to_tune
from polyar.runtime import deadline

_SECONDS, _TIME_SHARE = 0.7, 0.5  # of descent, and at most that share of what is left
_KEPT_DECAY = 0.25  # of the gain that was found
_SIZE_WEIGHT, _DECAY_WEIGHT, _FRAGILITY_WEIGHT = 0.015, 0.15, 0.2  # against the logarithm of the peak
_GOOD_PEAK, _PEAK_ROOM, _MOST_STARTS = 2.0, 0.8, 8
_SHRINK, _LARGE = 10.0, 100.0
_ROUNDING_COST = 0.005
_MOST_REFUSALS = 4  # by the exact check, each of which may bring a new sample of the parameters


def polished(problem: GainProblem, gain: Floats) -> Floats:
    """Returns a better gain that passes the exact check too, or else the same one."""
    with suppress(deadline.Expired):
        for _ in range(_MOST_REFUSALS):
            samples = len(problem.loops)
            if (better := _polished_once(problem, gain)) is not None:
                return better
            if len(problem.loops) == samples:
                break
    return gain


def _polished_once(problem: GainProblem, gain: Floats) -> Floats | None:
    search = GainSearch(problem)
    floor = _KEPT_DECAY * max(search.excess(gain), -search.margin)
    starts = [gain]
    idle = search.smallest
    if search.is_stable(idle) and not any(is_stable_by_rounding(loop, idle) for loop in search.loops):
        starts, floor = [idle, gain], max(floor, search.excess(idle))  # it needs no feedback to be stable
    if not floor < 0:
        return None
    aim = Aim(SENSITIVITY, floor, _SIZE_WEIGHT, _DECAY_WEIGHT, _FRAGILITY_WEIGHT, _GOOD_PEAK * _PEAK_ROOM)
    judge = Tuner(problem, search, aim)
    ceiling = judge.cost(gain)
    with deadline.after(min(_SECONDS, _TIME_SHARE * deadline.remaining())):
        descended = list(_descents(problem, aim, starts))
    found = {judge.cost(tuned): tuned for tuned in descended}
    for cost in sorted(cost for cost in found if cost < ceiling)[:_MOST_REFUSALS]:
        samples = len(problem.loops)
        shorts = (s for s in search.roundings(found[cost]) if judge.cost(s) < cost + _ROUNDING_COST)
        for candidate in (next(shorts, None), found[cost] + 0.0):
            if candidate is not None and problem.accepts(candidate):
                return candidate
            if len(problem.loops) > samples:
                return None
    return None


def _descents(problem: GainProblem, aim: Aim, starts: list[Floats]) -> Iterator[Floats]:
    """Yields tuned gains from each start, and then from new starts for as long as the peak is high."""
    with suppress(deadline.Expired):
        search = GainSearch(problem, seed=1)
        tuner, (movable, allows) = Tuner(problem, search, aim), room_to_tune(problem, starts[-1])
        for number in range(_MOST_STARTS):
            if number < len(starts):
                gain = starts[number]
            elif not search.is_stable(gain := search.attempt(number, starts[-1], movable, allows)):
                continue
            yield (gain := _shrunk(tuner, gain, movable & ~problem.never_zero) if allows is None else gain)
            for tuned in tuner.descend(gain, movable, allows):
                yield (gain := tuned)
            is_last = allows is not None or not movable.any()
            if number + 1 >= len(starts) and (is_last or tuner.norm(SENSITIVITY, gain) < _GOOD_PEAK):
                return


def _shrunk(tuner: Tuner, gain: Floats, movable: Flags) -> Floats:
    """Divides large rows and columns by ten while that helps, since descent would take many steps."""
    rows, columns = np.indices(gain.shape)
    groups = [movable, *(columns == k for k in range(gain.shape[1])), *(rows == k for k in range(len(gain)))]
    cost = None
    for group in groups:
        while np.abs(gain * (group & movable)).max() > _LARGE:
            cost = tuner.cost(gain) if cost is None else cost
            if not (lower := tuner.cost(smaller := np.where(group & movable, gain / _SHRINK, gain))) < cost:
                break
            gain, cost = smaller, lower
    return gain
