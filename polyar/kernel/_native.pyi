from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

_Interval: TypeAlias = tuple[float, float]
_Box: TypeAlias = list[_Interval]
_Point: TypeAlias = list[float]
_Floats: TypeAlias = NDArray[np.float64]

ANCHORS: int

class StandardFloats:
    """Inside `with`, this thread rounds to nearest and keeps subnormals, whatever another library set."""

    def __enter__(self) -> None: ...
    def __exit__(self, *exception: object) -> None: ...

class Quadratic:
    """q(y) - sum below y^2 - error <= p <= q(y) + sum above y^2 + error, for x = middle + radius y.

    The middle and radius of each side of the box are rounded upward, as docs/rounding.md defines them.
    """

    variables: list[int]
    constant: float
    gradient: list[float]
    square: list[float]  # symmetric, row by row
    below: list[float]
    above: list[float]
    error: float

class Function:
    def __init__(self, name: str, exponent: _Interval) -> None:
        """The exponent is 1 unless the function is a power."""
    def estimate(self, x: float) -> float: ...

class Program:
    def __init__(self, variables: int, nodes: int) -> None: ...
    def add_polynomial(
        self,
        terms: Sequence[tuple[_Interval, Sequence[int]]],
        factored: int,
        atoms: Sequence[tuple[int, _Interval, bool]],
    ) -> None:
        """Terms: (coefficient, [symbol, exponent, ...]). Atoms: (node, threshold, strict), in order.

        No two terms have the same monomial, and no term has a symbol twice.
        """
    def set_atoms(self, index: int, atoms: Sequence[tuple[int, _Interval, bool]]) -> None: ...
    def grow(self, variables: int, nodes: int) -> None:
        """Makes room for more variables and nodes. No search that began before may go on."""
    def add_call(self, function: Function, arguments: Sequence[int]) -> None:
        """A part that is the function of earlier polynomials. It is numbered like one."""
    def make_whole(self, variable: int) -> None: ...
    def add_gate(self, node: int, literals: Sequence[int], weights: Sequence[int], bound: int) -> None: ...
    def restricted(self, box: _Box) -> Program:
        """A smaller program that is valid on the box only: its pinned variables become constants."""
    def examine(
        self, literals: Sequence[int], box: _Box, contract: bool
    ) -> tuple[_Box | None, list[int], list[int]]:
        """The contracted box (None if empty), its signs by node (2 proved, 1 required), the literals used."""
    def classify(self, literals: Sequence[int], boxes: Sequence[_Box], seconds: float = ...) -> list[int]:
        """For each box: -1 if it holds no solution, 1 if the literals hold all over it, else 0.

        Once the seconds are spent, only the boxes done so far have a class: at least the first.
        """
    def quadratic(self, index: int, nested: Sequence[_Box]) -> Quadratic | None:
        """The model on the last of some nested boxes, shifted through the others."""
    def enclose(self, index: int, box: _Box) -> _Interval:
        """By interval arithmetic."""
    def values(self, indices: Sequence[int], x: _Point) -> list[float]: ...
    def gradients(self, indices: Sequence[int], x: _Point) -> list[list[tuple[int, float]]]: ...

class Search:
    halted: bool
    examined: int
    open_count: int
    open_share: float
    can_split: bool
    def __init__(
        self,
        program: Program,
        literals: Sequence[int],
        boxes: Sequence[_Box],
        resolution: Sequence[float],
        shared: bool,
        memory: int,
    ) -> None: ...
    def run(self, seconds: float, most: int, eager: bool) -> None: ...
    def core(self) -> list[int]: ...
    def open_boxes(self) -> list[_Box]: ...
    def open_signs(self) -> list[list[int]]:
        """For the tests, which check each box's signs: `hull` shows only their joint effect."""
    def leftovers(self) -> list[_Box]: ...
    def take_candidate(self) -> _Point | None: ...
    def take_promising(self) -> _Point | None: ...
    def exclude(self, region: _Box) -> None: ...
    def exclude_values(self, ranges: Sequence[tuple[int, _Interval]]) -> None: ...
    def deepest_point(self) -> _Point | None: ...
    def hull(self, literals: Sequence[int]) -> tuple[_Box | None, list[int]]: ...

class Descent:
    point: _Point
    literals: list[int]
    chosen: list[int]
    def __init__(self, program: Program, literals: Sequence[int], box: _Box) -> None: ...
    def search(self, first: _Point | None, starts: int, seed: int, seconds: float) -> bool: ...
    def deepen(self, start: _Point, seconds: float) -> None: ...
    def centre(self, start: _Point, seconds: float) -> None: ...
    def satisfied(self, point: _Point) -> bool: ...

class Polyhedron:
    """Sparse rows. Each coefficient and range is a pair of floats."""

    starts: NDArray[np.int32]
    columns: NDArray[np.int32]
    coefficients: _Floats
    ranges: _Floats
    owners: NDArray[np.int32]  # the column that each row relaxes, or -1 for a constraint
    def narrow(self, multipliers: _Floats, box: _Floats) -> bool:
        """Shrinks the box in place, by that combination of the rows. False if no point is left."""

class Relaxer:
    def __init__(self, is_whole: Sequence[bool]) -> None: ...
    def add_constraint(
        self, terms: Sequence[tuple[int, _Interval]], range: _Interval, guard: tuple[int, bool, float] | None
    ) -> None:
        """A guard is a 0-1 column, the value that enforces the limit, and how far it gives otherwise."""
    def add_product(self, column: int, left: int, right: int, sign: int) -> None: ...
    def add_curve(self, column: int, base: int, exponent: int, sign: int, has_tangents: bool) -> None: ...
    def drop_constraint(self, index: int) -> None: ...
    def guard_curve(self, index: int, guard: int, is_on: bool) -> None:
        """Says that a curve's base is zero unless that 0-1 column has the value `is_on`."""
    def add_arc(self, column: int, base: int, function: Function, sign: int) -> None: ...
    def propagate(self, box: _Floats) -> bool:
        """Shrinks the box in place. False if no point is left."""
    def linearise(self, box: _Floats, anchors: _Floats) -> Polyhedron:
        """The anchors are the places of each curve's tangents. Useless ones are replaced in place."""

class Propagator:
    """The theory inside a SAT search. It also has the callbacks of PySAT's `Propagator`.

    Its methods are explained in linear/propagator.hpp. None may be called while a search runs.
    """

    conflicts: int
    objective: int
    def least(self) -> tuple[int, int] | None: ...
    def add_column(self, terms: Sequence[tuple[int, fmpq]], is_whole: bool) -> int: ...
    def add_sum(self, column: int, terms: Sequence[tuple[int, fmpq]]) -> None: ...
    def add_product(self, result: int, left: int, right: int) -> None: ...
    def confine(self, column: int, range: _Interval) -> None: ...
    def add_atom(self, literal: int, column: int, threshold: fmpq, strict: bool) -> None: ...
    def enforce(self, literal: int) -> None: ...
    def add_count(self, literals: Sequence[int], weights: Sequence[int], bound: int) -> None: ...
    def begin_search(self, wait: Callable[[], bool], interrupt: Callable[[], None]) -> None: ...
    def end_search(self) -> None: ...
    def is_fixed(self, node: int) -> bool: ...
    def take_short_conflicts(self) -> list[list[int]]: ...
    def value(self, column: int) -> tuple[int, int]:
        """The numerator and the denominator of a column's value, under the last whole assignment."""
    def estimates(self) -> _Point: ...
    def range(self, column: int) -> _Interval: ...

class ExactProgram:
    """A linear program in rationals. Its methods are explained in linear/exact_program.hpp."""

    def __init__(self, seconds: float) -> None: ...
    def add_column(self, terms: Sequence[tuple[int, fmpq]]) -> int: ...
    def add_bound(self, column: int, is_upper: bool, limit: fmpq, strict: bool) -> None: ...
    def pin(self, column: int, target: fmpq) -> tuple[int, int] | None: ...
    def minimise(self, column: int) -> list[tuple[int, int]] | None: ...
