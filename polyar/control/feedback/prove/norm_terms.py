"""That a channel's gain stays below a limit at one frequency, as a formula.

With T = N / d, the Hermitian matrix limit^2 |d|^2 I - N* N must be positive definite.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

import polyar as pa
from polyar.control.common.hurwitz_terms import berkowitz, in_half_plane, sum_of_products
from polyar.control.common.inputs import Scalar
from polyar.control.common.stable_region import StableRegion
from polyar.control.feedback.prove.polynomials import Port, TermPolynomials
from polyar.runtime import deadline

# It stands for the frequency t / (1 - t), so that its bounds take in infinity.
FREQUENCY = pa.Real("frequency (scaled)", 0, 1)


@dataclass(frozen=True, eq=False)
class _Complex:
    """A complex number whose parts are terms or numbers."""

    real: Scalar
    imag: Scalar

    def __add__(self, other: "_Complex | Scalar") -> "_Complex":
        real, imag = _parts(other)
        return _Complex(self.real + real, self.imag + imag)

    def __mul__(self, other: "_Complex | Scalar") -> "_Complex":
        real, imag = _parts(other)
        return _Complex(
            sum_of_products([(self.real, real), (-self.imag, imag)]),
            sum_of_products([(self.real, imag), (self.imag, real)]),
        )

    def __neg__(self) -> "_Complex":
        return _Complex(-self.real, -self.imag)

    __radd__, __rmul__ = __add__, __mul__

    def conjugate(self) -> "_Complex":
        return _Complex(self.real, -self.imag)


def _parts(value: _Complex | Scalar) -> tuple[Scalar, Scalar]:
    return (value.real, value.imag) if isinstance(value, _Complex) else (value, 0)


def norm_conditions(polynomials: TermPolynomials, name: str, limit: Fraction) -> pa.Formula:
    """Returns the formula, which is in the gain, any parameters and `FREQUENCY`."""
    loop = polynomials.loop
    boundary = StableRegion(bool(loop.plant.discrete))
    rows, columns = loop.channel(name).D11.shape
    N = np.empty((rows, columns), object)
    for row, column in np.ndindex(N.shape):
        N[row, column] = _on_boundary(polynomials.of(Port(name, row, column)), boundary)
    N = N if columns <= rows else N.T
    d = _on_boundary(polynomials.of(None), boundary)
    bound = limit**2 * (d.real**2 + d.imag**2)
    room = np.empty((N.shape[1], N.shape[1]), object)
    for i, j in np.ndindex(room.shape):
        deadline.check()
        overlap = sum_of_products((a.conjugate(), b) for a, b in zip(N[:, i], N[:, j], strict=True))
        room[i, j] = _Complex(bound - _parts(overlap)[0], 0) if i == j else -overlap
    # A Hermitian matrix is positive definite just if every coefficient of det(s I + matrix) is positive.
    return pa.all_of(_parts(coefficient)[0] > 0 for coefficient in berkowitz(-room)[1:])


def _on_boundary(coefficients: Sequence[Scalar], boundary: StableRegion) -> _Complex:
    """Returns the value at the frequency, times a non-zero factor that depends on the degree alone."""
    moved = in_half_plane(coefficients, boundary)
    t, degree = FREQUENCY, len(moved) - 1
    terms = [
        ((-1) ** (power // 2) * t**power * (1 - t) ** (degree - power), coefficient)
        for power, coefficient in enumerate(reversed(moved))
    ]
    return _Complex(sum_of_products(terms[0::2]), sum_of_products(terms[1::2]))
