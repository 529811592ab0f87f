"""Proves that a square system has exactly one root in a box, and refines that root to any precision.

This is Krawczyk's test, in exact arithmetic. For any matrix Y, let g(x) = x - Y f(x), and measure each
coordinate in the box's radius. If |g'| <= 1/2 on the box and g moves the middle by at most 1/2, then g is a
contraction of the box into itself, and Y is regular. So the box has one root, and any x in it is within
twice |g(x) - x| of that root.
"""

from collections.abc import Sequence
from typing import Any

from flint import arb_mat, fmpq, fmpq_mat, fmpq_mpoly, fmpz

from polyar.exact.isolation import Span
from polyar.exact.numbers import ONE
from polyar.exact.source import Source, Vector
from polyar.exact.system import EquationSystem

_FIRST_BITS = 96
_WIDEST = fmpq(1, 2**6)  # the radius tried first, relative to each coordinate's size
_REGULAR_STEPS, _SINGULAR_STEPS = 8, 130  # of Newton's method, which gains one bit a step at a double root
_FEW_UNKNOWNS = 5  # for which Jacobians are inverted exactly, so that any conditioning will do


def rounded(value: fmpq, bits: int) -> fmpq:
    """Rounds to a multiple of 2^-bits."""
    scale = fmpz(2) ** bits
    return fmpq((value * scale + fmpq(1, 2)).floor(), scale)


def _shortened(value: fmpq, bits: int) -> fmpq:
    """Rounds to that many significant bits, or more if the value is large."""
    return rounded(value, max(0, bits + value.q.bit_length() - value.p.bit_length()))


def _times(matrix: fmpq_mat, vector: Sequence[fmpq]) -> Vector:
    return list((matrix * fmpq_mat(len(vector), 1, vector)).entries())


def _absolute(matrix: fmpq_mat) -> fmpq_mat:
    return fmpq_mat(matrix.nrows(), matrix.ncols(), list(map(abs, matrix.entries())))


def _norm(vector: Sequence[fmpq], units: Sequence[fmpq]) -> fmpq:
    return max(abs(entry) / unit for entry, unit in zip(vector, units, strict=True))


def _step(system: EquationSystem, inverse: fmpq_mat, x: Vector, bits: int) -> tuple[Vector, fmpq]:
    """Returns Y f(x), and how far any entry may be off, which is at most 2^-bits."""
    if system.is_polynomial:
        values, error = system.residuals(x, bits)
        return _times(inverse, values), error
    gain = (len(x) * max(map(abs, inverse.entries()))).ceil()
    values, error = system.residuals(x, bits + gain.bit_length())
    return _times(inverse, values), gain * error


class ProvedRoot(Source):
    """The only root of the system within `radius` of `middle`. `inverse` is the Y of the test."""

    def __init__(self, system: EquationSystem, middle: Vector, radius: Vector, inverse: fmpq_mat) -> None:
        self.system, self.middle, self.radius, self._inverse = system, middle, radius, inverse
        self.size = len(middle)
        self._best = middle, ONE  # a point of the box, and its distance from the root in radii

    @property
    def equations(self) -> Sequence[fmpq_mpoly]:
        return self.system.polynomials if self.system.is_polynomial else ()

    def facts(self) -> Sequence[Any]:
        return self.system.facts(self)

    def enclosure(self, bits: int) -> tuple[Vector, Vector]:
        x, distance = self._best
        widest, narrowest = max(self.radius), min(self.radius)
        working = bits + 8 + (widest / narrowest).ceil().bit_length()
        while distance * widest * 2**bits > 1:
            step, error = _step(self.system, self._inverse, x, working)
            moved = [rounded(a - b, working) for a, b in zip(x, step, strict=True)]
            # Rounding must not leave the box, and pulling a point back in takes it no farther from the root.
            x = [min(max(a, m - r), m + r) for a, m, r in zip(moved, self.middle, self.radius, strict=True)]
            # g(x) is at most the true step away. The error counts in that step and in the new point.
            distance = _norm(step, self.radius) + (2 * error + fmpq(1, 2**working)) / narrowest
            distance = _shortened(distance, 16) * (1 + fmpq(1, 2**14))
            self._best = x, distance
        return x, [distance * r for r in self.radius]

    def holds(self, spans: Sequence[Span]) -> bool:
        """Says whether the box contains all these values."""
        sides = zip(spans, self.middle, self.radius, strict=True)
        return all(m - r <= low and high <= m + r for (low, high), m, r in sides)

    def is_same(self, other: Source) -> bool:
        if self is other or not isinstance(other, ProvedRoot) or not self.system.is_same(other.system):
            return self is other
        x, errors = other.enclosure(_FIRST_BITS + (1 / min(self.radius)).ceil().bit_length())
        return self.holds([(a - e, a + e) for a, e in zip(x, errors, strict=True)])

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = self.system, self.middle, self.radius, self._inverse.tolist()
        return restored_root, arguments, {"known": self.known}


def restored_root(
    system: EquationSystem, middle: Vector, radius: Vector, inverse: list[Vector]
) -> ProvedRoot:
    """Rebuilds a proved root. Pickles name this function."""
    return ProvedRoot(system, middle, radius, fmpq_mat(inverse))


class NewtonIteration:
    """A run of Newton's method on a square system. Its last point is `x`, good to about `bits` bits."""

    def __init__(self, system: EquationSystem, start: Vector) -> None:
        self.system, self.x, self.bits = system, start, 0

    def prove(self) -> ProvedRoot | None:
        """Returns a root near the start, if the method converges to a regular one."""
        is_small = len(self.x) <= _FEW_UNKNOWNS
        for taken in range(_SINGULAR_STEPS if is_small else _REGULAR_STEPS):
            jacobian, units = self._jacobian(), [max(ONE, _shortened(abs(a), 2)) for a in self.x]
            if (inverse := _inverse_of(jacobian, is_small, _FIRST_BITS + self.bits)) is None:
                return None
            step, error = _step(self.system, inverse, self.x, _FIRST_BITS + 2 * self.bits)
            if (root := self._test(jacobian, inverse, [abs(a) + error for a in step], units)) is not None:
                return root
            if not (size := _norm(step, units)):
                return None
            bits = size.q.bit_length() - size.p.bit_length()
            if bits < 0 or (taken >= _REGULAR_STEPS and bits < self.bits - 2):  # it wanders
                return None
            self.bits = max(self.bits, bits)
            self.x = [rounded(a - b, _FIRST_BITS + 2 * self.bits) for a, b in zip(self.x, step, strict=True)]
        return None

    def _jacobian(self) -> fmpq_mat:
        jacobian = fmpq_mat(len(self.x), len(self.x))
        for row, slopes in enumerate(self.system.slopes(self.x, range(len(self.x)), _FIRST_BITS + self.bits)):
            for column, slope in slopes.items():
                jacobian[row, column] = slope
        return jacobian

    def _test(self, jacobian: fmpq_mat, inverse: fmpq_mat, step: Vector, units: Vector) -> ProvedRoot | None:
        """Tries ever smaller boxes around x, as long as they are wide enough for the step."""
        defect = inverse * jacobian
        for k in range(len(units)):
            defect[k, k] -= 1
        at_middle = _norm(_times(_absolute(defect), units), units)
        size, least, magnified = _WIDEST, 2 * _norm(step, units), _absolute(inverse)
        while size >= least and at_middle <= fmpq(1, 4):
            radius = [size * unit for unit in units]
            bending = self.system.bending(self.x, radius, jacobian, _FIRST_BITS + self.bits)
            varying = ONE if bending is None else _norm(_times(magnified, bending), radius)
            if at_middle + varying <= fmpq(1, 2):
                return ProvedRoot(self.system, self.x, radius, inverse)
            size /= 2 ** (4 * varying).ceil().bit_length()
        return None


def _inverse_of(matrix: fmpq_mat, exactly: bool, bits: int) -> fmpq_mat | None:
    """Returns an approximate inverse with short entries."""
    size = matrix.nrows()
    try:
        if exactly:
            short = fmpq_mat(size, size, [_shortened(entry, bits) for entry in matrix.entries()])
            return fmpq_mat(size, size, [_shortened(entry, bits) for entry in short.inv().entries()])
        identity = arb_mat(size, size, 1)
        entries = arb_mat(matrix).solve(identity, algorithm="approx").entries()
    except ZeroDivisionError:
        return None
    if not all(entry.is_finite() for entry in entries):
        return None
    return fmpq_mat(size, size, [entry.mid().fmpq() for entry in entries])
