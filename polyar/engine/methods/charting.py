"""Refutes what lies far out, or around a common zero, in charts. The paving then has the rest to do."""

from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from math import floor, isfinite, log2

from polyar.engine.goal import Goal
from polyar.engine.outcome import UNSAT, Outcome, found
from polyar.errors import LimitError
from polyar.kernel import Point
from polyar.runtime import log
from polyar.runtime.scheduler import Activity
from polyar.theory.boxes.refinement import UNLIMITED, Refinement
from polyar.theory.charts.chart import Chart
from polyar.theory.charts.places import Centre, centre_near, charts_at, charts_at_infinity, plain_centres
from polyar.theory.geometry import centre_of, covers

_LEAST_REACH = 2.0**-24  # a chart that is stuck nearer to t = 0 is degenerate


class Atlas:
    """What charting keeps between checks. Each open chart has its place: a centre, or None for infinity."""

    def __init__(self) -> None:
        self.charts: deque[tuple[Centre | None, Chart]] = deque()
        self.centres: set[Centre] = set()  # that have been tried
        self.is_begun = False
        self.next_look = 0  # the paving's boxes at which to look for a new centre


class Charting(Activity[Outcome]):
    """Searches the charts in turns, and opens new ones where `stalled_point` finds boxes piling up."""

    phase = "charts"

    def __init__(self, goal: Goal, stalled_point: Callable[[Refinement], Point | None]) -> None:
        self._goal, self._space, self._compiled = goal, goal.space, goal.space.compiled
        self._atlas, self._stalled_point = goal.space.kept(Atlas), stalled_point

    def _new_stall(self) -> Point | None:
        paving = self._space.paving
        is_due = paving.examined >= self._atlas.next_look or not paving.can_split
        point = self._stalled_point(paving) if is_due else None
        is_new = point and all(map(isfinite, point)) and centre_near(point) not in self._atlas.centres
        return point if is_new else None

    def has_work(self) -> bool:
        return not self._atlas.is_begun or bool(self._atlas.charts) or self._new_stall() is not None

    def step(self, seconds: float) -> Outcome | None:
        atlas = self._atlas
        if not atlas.is_begun:
            self._add(None, charts_at_infinity(self._compiled))
            with suppress(LimitError):
                for centre in plain_centres(self._compiled):
                    self._try_centre(centre)
            atlas.is_begun = True
        elif (point := self._new_stall()) is not None:
            self._try_centre(centre_near(point))
            atlas.next_look = 2 * self._space.paving.examined
        if not atlas.charts:
            return None
        atlas.charts.rotate(-1)
        return self._deepen(*atlas.charts[-1], seconds)

    def _try_centre(self, centre: Centre) -> None:
        if centre not in self._atlas.centres:
            self._add(centre, charts_at(self._compiled, centre))
            self._atlas.centres.add(centre)

    def _add(self, place: Centre | None, charts: Iterable[Chart]) -> None:
        with suppress(LimitError):
            self._atlas.charts += [(place, chart) for chart in charts]

    def _deepen(self, place: Centre | None, chart: Chart, seconds: float) -> Outcome | None:
        search, earlier = chart.search, chart.search.examined
        search.run(seconds, UNLIMITED, True)
        search.halted = False
        self._goal.stats.boxes += search.examined - earlier
        if not search.open_count:
            return self._refuted(place, chart)
        obstacles = [
            point for point in (search.take_candidate(), *map(centre_of, search.leftovers())) if point
        ]
        if not obstacles:
            return None
        point = min(obstacles, key=lambda point: point[-1])
        if point[-1] < _LEAST_REACH:
            self._atlas.charts.pop()
        else:  # a solution, or constraints that touch, which the other methods are better at
            chart.draw_in(min(chart.reach, 2.0 ** floor(log2(point[-1]) - 1)))
        return found(self._goal.witnesses.near(chart.original(point))) if point[-1] > 0 else None

    def _refuted(self, place: Centre | None, chart: Chart) -> Outcome | None:
        log.debug(__name__, "a chart at %s is refuted up to t = %g", place or "infinity", chart.reach)
        regions = chart.regions()
        for region in regions:
            self._space.exclude(region)
        self._space.has_refuted_infinity |= chart.is_at_infinity
        self._atlas.charts = deque(entry for entry in self._atlas.charts if entry[0] != place)
        return UNSAT if any(covers(region, self._compiled.domain) for region in regions) else None
