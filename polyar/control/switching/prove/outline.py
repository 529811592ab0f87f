"""What the solver proves of the user's constraints, in a form that the planner and the graph can follow.

The orders of modes become a layered automaton, and the times get windows. Both may allow too much, and
never too little.
"""

import math
from collections.abc import Callable, Hashable
from fractions import Fraction
from typing import NamedTuple, TypeVar

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Exact, Indices, Scalars, unused_name
from polyar.control.common.parameters import is_total
from polyar.control.common.solving import check
from polyar.control.switching.prove.schedule import Cost, Schedule, mode_flags
from polyar.runtime import deadline
from polyar.runtime.searches import Steps

DEAD = -1
_MOST_CLASSES = 48  # of prefixes of one length. Further ones may go on in any way
_CHECK_SECONDS = 0.5

Automaton = list[Indices]  # for each step, the next node by [node, mode]
Label = TypeVar("Label", bound=Hashable)
Prefix = tuple[int, ...]


class Outline(NamedTuple):
    """The orders of modes and the windows of time that every plan keeps to."""

    orders: Automaton
    shortest: Exact  # by [step, mode]
    longest: Exact
    latest: Fraction | float  # the end of the last step

    @property
    def is_empty(self) -> bool:
        return not len(self.orders[0]) or self.shortest.min(axis=1).sum() > self.latest

    def within(self, limit: Cost, schedule: Schedule) -> "Outline":
        """Adds the forbidden pairs and the limit. A label holds a node, the last mode and the switches."""
        is_open, counts = self.shortest <= self.longest, limit.switches < schedule.steps

        def advance(step: int, label: tuple[int, int, int], mode: int) -> tuple[int, int, int] | None:
            node, last, switches = label
            node = int(self.orders[step][node, mode])
            switches += counts and last not in (DEAD, mode)
            may_follow = not step or schedule.may_follow[last, mode]
            is_allowed = node != DEAD and is_open[step, mode] and may_follow
            return (node, mode, switches) if is_allowed and switches <= limit.switches else None

        orders, labels = [], [(0, DEAD, 0)]
        for step in range(schedule.steps):
            layer, labels = _next_layer(step, labels, len(schedule.may_follow), advance)
            orders.append(layer)
        return self._replace(orders=_reduced(orders), latest=min(self.latest, limit.time))


def outlining(schedule: Schedule) -> Steps[Outline]:
    """Returns the outline of the user's constraints alone."""
    modes, flags = schedule.on.shape[1], set(schedule.on.flat)
    uses = [(rule, set(pa.variables(rule)) - flags) for rule in schedule.rules]
    classes = _PrefixClasses(schedule, [rule for rule, others in uses if not others])
    shortest = np.full(schedule.on.shape, schedule.shortest, object)
    longest = np.full(schedule.on.shape, schedule.longest, object)
    orders, prefixes = [], [classes.start]
    for step, time in enumerate(schedule.times):
        layer, prefixes = _next_layer(step, prefixes, modes, classes.advance)
        orders.append(layer)
        local = [rule for rule, others in uses if others == {time}]
        for mode in range(modes) if local else ():
            facts = [*local, pa.exactly(1, schedule.on[step]), schedule.on[step, mode]]
            shortest[step, mode] = max(schedule.shortest, _least(time, facts))
            longest[step, mode] = min(schedule.longest, -_least(-time, facts))
        if schedule.rules:
            yield
    ties_times = any(len(others) > 1 for _, others in uses)
    latest = -_least(-schedule.times.sum(), schedule.formulas(Cost())) if ties_times else math.inf
    return Outline(orders, shortest, longest, latest)


def _least(term: pa.Term, facts: list[pa.Formula]) -> Fraction | float:
    """Returns a proved lower bound on the term."""
    solver = pa.Solver()
    solver.add(facts)
    best = solver.minimize(term, timeout=_CHECK_SECONDS)
    deadline.check()
    return math.inf if best.status == pa.Status.UNSAT else best.lower


class _PrefixClasses:
    """The classes of prefixes of an order of modes that no suffix tells apart (Myhill and Nerode).

    A class goes by its first member. The empty prefix stands for the class that may go on in any way.
    """

    start: Prefix = ()

    def __init__(self, schedule: Schedule, rules: list[pa.Formula]) -> None:
        self._on = schedule.on
        self._known: dict[int, list[Prefix]] = {}
        self._solver = pa.Solver(backend="none", workers=1)
        rule = pa.all_of(rules)
        # A comparison of two orders would pass over those at which a division has no value.
        self._is_idle = not rules or not is_total(rule, _CHECK_SECONDS)
        if self._is_idle:
            return
        name = unused_name("other", schedule.rules)
        self._other = mode_flags(name, *self._on.shape)
        self._holds, self._differs, *self._tied = pa.bools([f"{name} {k}" for k in range(schedule.steps + 2)])
        copy = pa.substitute(rule, dict(zip(self._on.flat, self._other.flat, strict=True)))
        self._solver.add(self._holds == rule, self._differs == (rule ^ copy))
        for tied, own, other in deadline.paced(zip(self._tied, self._on, self._other, strict=True)):
            self._solver.add(pa.exactly(1, own), pa.exactly(1, other))
            self._solver.add([pa.implies(tied & a, b) for a, b in zip(own, other, strict=True)])

    def advance(self, step: int, prefix: Prefix, mode: int) -> Prefix | None:
        """Returns the class of the prefix followed by the mode, or None if the rules exclude that."""
        if self._is_idle or len(prefix) < step:
            return self.start
        longer, known = (*prefix, mode), self._known.setdefault(step, [])
        own = _taken(self._on, longer)
        if self._is_impossible(self._holds, *own):
            return None
        for other in known:
            if self._is_impossible(self._differs, *own, *_taken(self._other, other), *self._tied[step + 1 :]):
                return other
        if len(known) == _MOST_CLASSES:
            return self.start
        known.append(longer)
        return longer

    def _is_impossible(self, *assumptions: pa.Formula) -> bool:
        return check(self._solver, *assumptions, seconds=_CHECK_SECONDS).status == pa.Status.UNSAT


def _taken(on: Scalars, prefix: Prefix) -> list[pa.Formula]:
    return [on[step, mode] for step, mode in enumerate(prefix)]


def _next_layer(
    step: int, labels: list[Label], modes: int, advance: Callable[[int, Label, int], Label | None]
) -> tuple[Indices, list[Label]]:
    layer = np.full((len(labels), modes), DEAD, np.intp)
    nodes: dict[Label, int] = {}
    for node, mode in deadline.paced(np.ndindex(layer.shape)):
        if (label := advance(step, labels[node], mode)) is not None:
            layer[node, mode] = nodes.setdefault(label, len(nodes))
    return layer, list(nodes)


def _reduced(orders: Automaton) -> Automaton:
    """Returns the automaton without dead ends, and with one node for all that go on alike."""
    reduced, renamed = [], np.zeros(int(orders[-1].max(initial=DEAD)) + 1, np.intp)
    for layer in deadline.paced(reversed(orders)):
        rows = np.append(renamed, DEAD)[layer]
        is_alive, renamed = (rows != DEAD).any(axis=1), np.full(len(layer), DEAD, np.intp)
        distinct, places = np.unique(rows[is_alive], axis=0, return_inverse=True)
        renamed[is_alive] = places.ravel()
        reduced.append(distinct)
    return reduced[::-1]
