"""A reach-avoid task for a switched linear system, and the rigorous check of a plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

import polyar as pa
from polyar.control.common.budget import Budget
from polyar.control.common.inputs import Exact, Flags, Floats
from polyar.control.switching.enclosures import Intervals
from polyar.control.switching.flow import Flow
from polyar.control.switching.state_sets import Box, StateSet

# A path that needs more pieces than this to be told from an obstacle is passed over.
_MAX_HALVINGS, _MAX_PIECES = 48, 20_000


@dataclass(frozen=True, eq=False)
class ReachAvoid:
    flows: list[Flow]
    start: Exact
    goal: StateSet
    obstacles: list[StateSet]
    domain: StateSet | None
    steps: int
    shortest: Fraction
    longest: Fraction
    may_follow: Flags  # [mode, next mode]

    @property
    def start_box(self) -> Intervals:
        return Intervals.around(self.start.astype(float)[None])

    @property
    def is_open_space(self) -> bool:
        return not self.obstacles and self.domain is None

    def clear(self, boxes: Intervals) -> Flags:
        """Which boxes certainly lie in the domain and touch no obstacle."""
        clear = np.ones(boxes.lower.shape[:-1], bool) if self.domain is None else self.domain.covers(boxes)
        for obstacle in self.obstacles:
            clear &= obstacle.misses(boxes)
        return clear

    def blocked(self, boxes: Intervals) -> Flags:
        """Which boxes certainly lie outside the domain or inside an obstacle."""
        blocked = np.zeros(boxes.lower.shape[:-1], bool) if self.domain is None else self.domain.misses(boxes)
        for obstacle in self.obstacles:
            blocked |= obstacle.covers(boxes)
        return blocked

    def accepts(self, modes: Sequence[int], times: Floats, budget: Budget) -> bool:
        """Whether the real system, so switched, ends in the goal and is clear at every instant."""
        durations = [pa.exact(time) for time in times]
        if not all(self.shortest <= duration <= self.longest for duration in durations):
            return False
        if not self.may_follow[list(modes[:-1]), list(modes[1:])].all():
            return False
        legs = [(self.flows[mode], time) for mode, time in zip(modes, durations, strict=True) if time]
        states = [self.start_box]
        for flow, duration in legs:
            states.append(flow.transition(duration).apply(states[-1]))
        return bool(self.goal.covers(states[-1])[0]) and all(
            self._leg_is_clear(flow, duration, states[leg], states[leg + 1], leg == 0, budget)
            for leg, (flow, duration) in enumerate(legs)
        )

    def _leg_is_clear(
        self,
        flow: Flow,
        duration: Fraction,
        starts: Intervals,
        ends: Intervals,
        leaves_start: bool,
        budget: Budget,
    ) -> bool:
        """Enclose the path piece by piece, and halve each piece that is not yet certain."""
        for _ in range(_MAX_HALVINGS):
            budget.check()
            sweeps = flow.sweep(starts, ends, duration)
            if leaves_start:
                self._trim_at_start(sweeps, flow.velocities(starts[0], duration))
            doubtful = ~self.clear(sweeps)
            if not doubtful.any():
                return True
            leaves_start &= bool(doubtful[0])
            starts, ends, duration = starts[doubtful], ends[doubtful], duration / 2
            middles = flow.transition(duration).apply(starts)
            if len(starts) > _MAX_PIECES or self.blocked(middles).any():
                return False
            starts, ends = Intervals.joined([starts, middles]), Intervals.joined([middles, ends])
        return False

    def _trim_at_start(self, sweeps: Intervals, velocity: Intervals) -> None:
        """A coordinate that only rises stays above its start, so x0 may lie on a face of the domain."""
        if isinstance(self.domain, Box):
            start = self.start.astype(float)
            sweeps.lower[0] = np.where(
                (velocity.lower > 0) & (start == self.domain.lower), start, sweeps.lower[0]
            )
            sweeps.upper[0] = np.where(
                (velocity.upper < 0) & (start == self.domain.upper), start, sweeps.upper[0]
            )
