"""The paper's refinement: carve inscribed boxes out of the ambiguous region.

A convex over-approximation of a polynomial has a convex sublevel set, on which the polynomial is
surely negative. A polytope inside that set, and a box inside the polytope, are therefore
negative; the same for the negated polynomial gives a positive box. Each piece goes back through
the kernel's rigorous bounds, so a poor suggestion costs time but never soundness.
"""

import heapq
from collections.abc import Iterator, Sequence
from itertools import count
from random import Random
from time import monotonic
from typing import NamedTuple

import numpy as np

from polyar.kernel import Box, Point, Ranges
from polyar.runtime.backoff import Backoff
from polyar.theory.compiled import PROVED, Compiled
from polyar.theory.convex.cone_program import approximate, convex_core, frame, minimise_violation
from polyar.theory.geometry import covers, hull_of, is_bounded, side_share, volume_share
from polyar.theory.inscribed.polytope import Programs, simplex_directions
from polyar.theory.inscribed.zoom import zoom

_SIDE = 1 / 32  # of the cube whose volume is the default threshold
_LEAST_CARVED = 0.01  # of a box; less is not worth the 2n pieces that remain
_SHRINK = 1 - 1e-6  # so that the kernel can prove what the floats suggest
_MOST_LEFTOVERS = 256
_FEASIBLE = 1e-7


class _AmbiguousBox(NamedTuple):
    """An ambiguous box that waits to be carved."""

    violation: float  # of the convex over-approximations at their best: the least comes first
    serial: int
    box: Box
    share: float  # of the domain's volume
    point: Point  # where they are at their best


class Carving:
    """The paper's strategy of refinement.

    `templates` has a column for each of the circuit's variables. One thread runs it.
    """

    halted = False

    def __init__(
        self,
        compiled: Compiled,
        literals: Sequence[int],
        boxes: list[Box],
        templates: list[list[float]] | None,
        threshold: float | None,
    ) -> None:
        self._compiled, self._literals, self._templates = compiled, list(literals), templates
        self._threshold = _SIDE ** len(compiled.domain) if threshold is None else threshold
        self._programs, self._serials = Programs(), count()
        self._regions: list[_AmbiguousBox] = []
        self._leftovers: list[_AmbiguousBox] = []
        self._excluded: list[Box] = []
        self._candidate: Point | None = None
        self._sought: _AmbiguousBox | None = None  # the last one in which a point was sought
        self._points: Iterator[Point | None] = iter(())
        self._zooming, self._carving, self._random = Backoff(patience=8), Backoff(patience=1), Random(0)
        self.examined = 0
        self._push(boxes)

    def run(self, seconds: float, most: int, eager: bool, /) -> None:
        end, last = monotonic() + seconds, self.examined + most
        while self.can_split and self.examined < last and not (eager and self._candidate):
            region = self._regions[0]  # it stays queued until its pieces are known, in case time runs out
            if not self._has_sought_point(region, end) or (eager and self._candidate):
                return
            pieces = self._refine(region)
            self._leftovers += [region] if pieces is None else []
            self._push(pieces or [])
            self._regions.remove(region)
            heapq.heapify(self._regions)
            self.examined += 1
            if monotonic() > end:
                return

    def _has_sought_point(self, region: _AmbiguousBox, end: float) -> bool:
        """Seeks a point in the region, and says whether it finished.

        If not, the next call goes on from there.
        """
        if self._sought is not region:
            self._sought, self._points = region, self._seek_point(region)
        for point in self._points:
            self._candidate = self._candidate or point
            if monotonic() > end:
                return False
        return True

    def _seek_point(self, region: _AmbiguousBox) -> Iterator[Point | None]:
        if region.violation < _FEASIBLE:
            yield region.point
        elif all(map(is_bounded, region.box)) and self._zooming.is_due():
            self._zooming.note(False)
            signs = self._compiled.program.examine(self._literals, region.box, False)[1]
            # The regions at the head of the queue are nearly alike, so their own points would all end alike.
            start = [self._random.uniform(lo, hi) for lo, hi in region.box] if self.examined else region.point
            yield from zoom(self._compiled, self._required(signs), region.box, start)

    def _refine(self, region: _AmbiguousBox) -> list[Box] | None:
        """Returns the pieces that may hold a solution; None if the region is left to the back ends."""
        compiled, box = self._compiled, region.box
        is_open, signs, _ = compiled.program.examine(self._literals, box, False)
        if is_open is None or any(covers(refuted, box) for refuted in self._excluded):
            return []
        required = self._required(signs)
        ambiguous = [node for node in self._atoms() if abs(signs[node]) != PROVED]
        if required and convex_core(compiled, required, box) is not None:
            return []
        if not ambiguous or region.share < self._threshold or not all(map(is_bounded, box)):
            return None
        if not self._carving.is_due():  # in many variables, no box inside a simplex is large enough
            return self._halves(box)
        steepest = max(ambiguous, key=lambda node: self._lipschitz(node, box))
        pieces = [box]
        for literal in (steepest, -steepest):
            if (inner := self._inscribed(literal, box)) is not None:
                pieces = [part for piece in pieces for part in _carve(piece, inner)]
        self._carving.note(len(pieces) > 1)
        return pieces if len(pieces) > 1 else self._halves(box)

    def _atoms(self) -> list[int]:
        """Returns the atoms below the literals, less bounds that the domain only misses by rounding."""
        circuit = self._compiled.circuit
        reached = {abs(literal) for literal in self._literals if abs(literal) in circuit.gates}
        for node, gate in reversed(circuit.gates.items()):
            reached.update(map(abs, gate.literals if node in reached else ()))
        for node in map(abs, self._literals):
            if node in circuit.atoms and [*map(len, circuit.polynomials[circuit.atoms[node].polynomial])] != [
                1
            ]:
                reached.add(node)
        return [node for node in circuit.atoms if node in reached]

    def _lipschitz(self, node: int, box: Box) -> float:
        """Estimates an atom's Lipschitz constant on the box, from its quadratic model."""
        q = self._compiled.program.quadratic(self._compiled.circuit.atoms[node].polynomial, [box])
        return 0.0 if q is None else sum(map(abs, [*q.gradient, *q.square, *q.square, *q.below, *q.above]))

    def _inscribed(self, literal: int, box: Box) -> Box | None:
        """Returns a box within `box` on which the literal holds."""
        bound = approximate(self._compiled, literal, box, over=True)
        if bound is None or not bound.linear:
            return None
        variables, sides = list(bound.linear), frame(box)
        factor = np.zeros((len(variables), len(variables)))
        for k, row in enumerate(bound.factor):
            factor[k] = [row.get(s, 0.0) for s in variables]
        directions = (
            simplex_directions(len(variables))
            if self._templates is None
            else np.array(self._templates)[:, variables]
        )
        found = self._programs.inscribed_box(
            bound.constant, np.array(list(bound.linear.values())), factor, directions
        )
        if found is None or np.prod((found[:, 1] - found[:, 0]) / 2) < _LEAST_CARVED:
            return None
        inner = list(box)
        for s, (low, high) in zip(variables, found.tolist(), strict=True):
            (middle, radius), (least, most), inset = sides[s], box[s], (high - low) * (1 - _SHRINK)
            lo = least if low < -_SHRINK else max(least, middle + radius * (low + inset))
            hi = most if high > _SHRINK else min(most, middle + radius * (high - inset))
            inner[s] = (min(lo, hi), hi)
        holds = covers(box, inner) and self._compiled.program.classify([literal], [inner]) == [1]
        return inner if holds else None

    def _halves(self, box: Box) -> list[Box] | None:
        shares = [
            side_share(side, whole) if side[0] < sum(side) / 2 < side[1] else 0
            for side, whole in zip(box, self._compiled.domain, strict=True)
        ]
        if not any(shares):
            return None
        s = shares.index(max(shares))
        lo, hi = box[s]
        return [[*box[:s], half, *box[s + 1 :]] for half in ((lo, (lo + hi) / 2), ((lo + hi) / 2, hi))]

    def _push(self, boxes: list[Box]) -> None:
        for box in boxes:
            is_open, signs, _ = self._compiled.program.examine(self._literals, box, False)
            if is_open is None:
                continue
            required = self._required(signs)
            best = minimise_violation(self._compiled, required, box, over=True)
            violation, point = (0.0, [middle for middle, _ in frame(box)]) if best is None else best[:2]
            share = volume_share(box, self._compiled.domain)
            region = _AmbiguousBox(violation, next(self._serials), box, share, point)
            heapq.heappush(self._regions, region)

    def _required(self, signs: list[int]) -> list[int]:
        return [signs[node] * node for node in self._compiled.circuit.atoms if signs[node] in (1, -1)]

    @property
    def open_count(self) -> int:
        return len(self._regions) + len(self._leftovers)

    @property
    def open_share(self) -> float:
        return sum(region.share for region in (*self._regions, *self._leftovers))

    @property
    def can_split(self) -> bool:
        return bool(self._regions) and len(self._leftovers) < _MOST_LEFTOVERS

    def take_candidate(self) -> Point | None:
        candidate, self._candidate = self._candidate, None
        return candidate

    def take_promising(self) -> None:
        return None

    def core(self) -> list[int]:
        return self._literals

    def open_boxes(self) -> list[Box]:
        return [region.box for region in (*self._regions, *self._leftovers)]

    def leftovers(self) -> list[Box]:
        return [region.box for region in self._leftovers]

    def exclude(self, region: Box, /) -> None:
        self._excluded.append(region)
        self._leftovers = [leftover for leftover in self._leftovers if not covers(region, leftover.box)]

    def exclude_values(self, ranges: Ranges, /) -> None:
        """Does nothing, since the paper's method has no such step."""

    def deepest_point(self) -> None:
        return None

    def hull(self, literals: Sequence[int], /) -> tuple[Box | None, list[int]]:
        boxes = self.open_boxes()
        kept = [
            box
            for box, kind in zip(boxes, self._compiled.program.classify(literals, boxes), strict=True)
            if kind >= 0
        ]
        return hull_of(kept) if kept else None, list(literals) if len(kept) < len(boxes) else []


def _carve(box: Box, inner: Box) -> list[Box]:
    """Returns the box in pieces, one of which is its overlap with `inner`."""
    if any(
        a > hi or b < lo or a >= hi > lo or b <= lo < hi for (lo, hi), (a, b) in zip(box, inner, strict=True)
    ):
        return [box]
    pieces, rest = [], list(box)
    for s, ((lo, hi), (a, b)) in enumerate(zip(box, inner, strict=True)):
        pieces += [[*rest[:s], side, *rest[s + 1 :]] for side in ((lo, a), (b, hi)) if side[0] < side[1]]
        rest[s] = (max(lo, a), min(hi, b))
    return [*pieces, rest]
