"""The polynomials of some degrees in the state: as a term with unknown coefficients, and in floats."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Floats, Indices, Scalars, decimals, round_significant, whole_number
from polyar.control.common.templates import monomial_count, monomials, powers_of
from polyar.control.stability.samples import Sampler

_DIGITS = (1, 2, 3, 4, 6, 9)
_MOST_MONOMIALS, _MOST_UNASKED_MONOMIALS = 2000, 130


def degrees_to_try(degree: object, usual: tuple[int, ...], least: int, states: int) -> list[int]:
    if degree is None:
        return [
            usual[0],
            *(d for d in usual[1:] if monomial_count(states, d) <= _MOST_UNASKED_MONOMIALS or d == 2),
        ]
    if monomial_count(states, asked := whole_number(degree, "degree", least)) > _MOST_MONOMIALS:
        raise pa.LimitError(f"degree {asked} in {states} states has more than {_MOST_MONOMIALS} coefficients")
    return [asked]


class Shape:
    """Coefficients are those of monomials in the state over its `sizes`."""

    def __init__(self, sampler: Sampler, lowest: int, highest: int, sizes: Floats) -> None:
        self._sampler, self._degrees = sampler, (lowest, highest)
        self._sizes = round_significant(np.where(sizes > 0, sizes, 1), 1)
        self._powers = powers_of(sampler.states, lowest, highest)

    def unknown(self, name: str) -> tuple[Scalars, pa.Term]:
        """Variables for the coefficients, and the polynomial."""
        coefficients = pa.matrix(name, (len(self._powers),), -1, 1)
        scaled = [x / size for x, size in zip(self._sampler.system.state, decimals(self._sizes), strict=True)]
        return coefficients, coefficients @ monomials(scaled, *self._degrees)

    def term(self, coefficients: Floats) -> pa.Term:
        """With the shortest decimals for those of the plain monomials."""
        plain = decimals(round_significant(coefficients / self._units, 14))
        basis = monomials(self._sampler.system.state, *self._degrees)
        order = np.argsort(-self._powers.sum(axis=1), kind="stable")
        parts = [plain[place] * basis[place] for place in order if plain[place]]
        total: pa.Term = pa.substitute(sum(parts, Fraction(0)), {})
        return total

    def roundings(self, coefficients: Floats) -> Iterator[Floats]:
        """Of a positive multiple, with ever more digits. Each comes without its small terms first."""
        shares = np.abs(coefficients) / (np.abs(coefficients).max() + 1e-300)
        plain = coefficients / self._units
        plain /= np.abs(plain[shares > 0.03]).max(initial=1e-300)
        earlier = np.empty(0)
        for digits in _DIGITS:
            for kept in (shares > 0.3 * 10.0**-digits, shares > 1e-3 * 10.0**-digits):
                if not np.array_equal(short := round_significant(plain * kept, digits), earlier):
                    yield (earlier := short) * self._units

    def values(self, points: Floats) -> Floats:
        """Of each monomial, by column."""
        return self._products(points, self._powers)

    def gradients(self, points: Floats) -> Floats:
        """By point, monomial and coordinate of the state."""
        lowered = np.maximum(self._powers - np.eye(self._sampler.states, dtype=int)[:, None], 0)
        slopes = np.stack([self._products(points, powers) for powers in lowered], axis=-1)
        return np.asarray(slopes * self._powers / self._sizes)

    def changes(self, points: Floats, motion: Floats) -> Floats:
        """Of each monomial along the motion."""
        if self._sampler.system.discrete:
            return self.values(points + motion) - self.values(points)
        return np.asarray(np.einsum("pmi,pi->pm", self.gradients(points), motion[:, : self._sampler.states]))

    @property
    def _units(self) -> Floats:
        return np.asarray((self._sizes**self._powers).prod(axis=1))

    def _products(self, points: Floats, powers: Indices) -> Floats:
        products = np.ones((len(points), len(powers)))
        for axis, size in enumerate(self._sizes):
            table = np.vander(points[:, axis] / size, self._degrees[1] + 1, increasing=True)
            products *= table[:, powers[:, axis]]
        return products


def whitening(rows: Floats) -> Floats:
    """Coefficients from coordinates in which the rows, each scaled to length 1, are about orthonormal."""
    scaled = rows / (np.abs(rows).mean(axis=0) + 1e-300)
    scaled /= np.linalg.norm(scaled, axis=1, keepdims=True) + 1e-300
    _, sizes, turn = np.linalg.svd(scaled.T @ scaled / len(rows))
    return np.asarray(turn.T / np.sqrt(sizes + 1e-13) / (np.abs(rows).mean(axis=0)[:, None] + 1e-300))
