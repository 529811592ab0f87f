"""The polynomials of some degrees in the state: as a term with unknown coefficients, and in floats."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Floats, Indices, Scalar, round_significant, unused_name, whole_number
from polyar.control.common.templates import monomial, monomial_count, monomial_factors
from polyar.control.stability.suggest.samples import Sampler
from polyar.runtime import deadline

_DIGITS = (1, 2, 3, 4, 6, 9)
_MOST_MONOMIALS, _MOST_UNASKED_MONOMIALS = 2000, 130


def degrees_to_try(degree: object, usual: tuple[int, ...], least: int, states: int) -> list[int]:
    """Checks the degree that was asked for. Without one, it returns the usual ones that are not too large."""
    if degree is None:
        most = {d: _MOST_MONOMIALS if d == 2 else _MOST_UNASKED_MONOMIALS for d in usual[1:]}
        return [usual[0], *(d for d in most if monomial_count(states, d) <= most[d])]
    if monomial_count(states, asked := whole_number(degree, "degree", least)) > _MOST_MONOMIALS:
        raise pa.LimitError(f"degree {asked} in {states} states has more than {_MOST_MONOMIALS} coefficients")
    return [asked]


class PolynomialTemplate:
    """The monomials of some degrees in the state over its `sizes`. Coefficients are always those of these."""

    def __init__(self, sampler: Sampler, lowest: int, highest: int, sizes: Floats) -> None:
        self.sampler, self._degrees = sampler, (lowest, highest)
        self._sizes = round_significant(np.where(sizes > 0, sizes, 1), 1)
        self._monomials = monomial_factors(sampler.states, lowest, highest)
        # Row k has the place of each monomial's factor k. The place after the last state stands for a 1.
        self._factors = np.array(
            [own + (sampler.states,) * (highest - len(own)) for own in self._monomials]
        ).T
        self._units = np.append(self._sizes, 1)[self._factors].prod(axis=0)

    def unknown(self) -> tuple[list[pa.Real], pa.Term]:
        """Returns variables for the coefficients, and the polynomial."""
        name = unused_name("c", self.sampler.variables)
        coefficients = [pa.Real(f"{name}_{k}", -1, 1) for k in deadline.paced(range(len(self._monomials)))]
        scaled = [x / size for x, size in zip(self.sampler.system.state, self._sizes, strict=True)]
        return coefficients, _polynomial(scaled, zip(coefficients, self._monomials, strict=True))

    def term(self, coefficients: Floats) -> pa.Term:
        """Returns the polynomial in plain monomials, the highest first, with the shortest decimals."""
        plain = coefficients / self._units
        order = sorted(np.flatnonzero(plain), key=lambda k: -len(self._monomials[k]))
        parts = ((Fraction(f"{plain[k]:.14g}"), self._monomials[k]) for k in order)
        return _polynomial(self.sampler.system.state, parts)

    def roundings(self, coefficients: Floats) -> Iterator[Floats]:
        """Yields a positive multiple with ever more digits. Each comes without its small terms first."""
        shares = np.abs(coefficients) / (np.abs(coefficients).max() + 1e-300)
        plain = coefficients / self._units
        plain /= np.abs(plain[shares > 0.03]).max(initial=1e-300)
        earlier = np.empty(0)
        for digits in _DIGITS:
            for kept in deadline.paced((shares > 0.3 * 10.0**-digits, shares > 1e-3 * 10.0**-digits)):
                if not np.array_equal(short := round_significant(plain * kept, digits), earlier):
                    yield (earlier := short) * self._units

    def values(self, points: Floats) -> Floats:
        """Returns a row for each point, with a column for each monomial."""
        return self._product(points, self._factors)

    def changes(self, points: Floats, motion: Floats) -> Floats:
        """Returns each monomial's derivative along the motion, or its difference over a step."""
        if self.sampler.system.discrete:
            return self.values(points + motion) - self.values(points)
        speeds = self._scaled(motion, 0)
        return np.asarray(sum(others * speeds[:, places] for places, others in self._product_rule(points)))

    def gradients(self, points: Floats, coefficients: Floats) -> Floats:
        """Returns one polynomial's gradient in the state, as a row for each point."""
        slopes = self._scaled(np.eye(self.sampler.states), 0).T
        return np.asarray(
            sum(others * coefficients @ slopes[places] for places, others in self._product_rule(points))
        )

    def _product_rule(self, points: Floats) -> Iterator[tuple[Indices, Floats]]:
        """Yields each factor's places, with the product of the other factors."""
        for k, places in enumerate(self._factors):
            yield places, self._product(points, np.delete(self._factors, k, axis=0))

    def _product(self, points: Floats, factors: Indices) -> Floats:
        scaled, product = self._scaled(points, 1), np.ones((len(points), len(self._monomials)))
        for places in deadline.paced(factors):
            product *= scaled[:, places]
        return product

    def _scaled(self, points: Floats, last: float) -> Floats:
        return np.column_stack([points[:, : self.sampler.states] / self._sizes, np.full(len(points), last)])


def _polynomial(values: Sequence[Scalar], parts: Iterable[tuple[Scalar, Sequence[int]]]) -> pa.Term:
    """Adds up coefficients times monomials, which are given by their factors. A constant is a term too."""
    total: pa.Term = pa.substitute(sum(c * monomial(values, own) for c, own in deadline.paced(parts)), {})
    return total


def whitening(rows: Floats) -> Floats:
    """Returns a basis for the coefficients in which the rows, each of length 1, are about orthonormal."""
    scaled = rows / (np.abs(rows).mean(axis=0) + 1e-300)
    scaled /= np.linalg.norm(scaled, axis=1, keepdims=True) + 1e-300
    deadline.check()
    _, sizes, turn = np.linalg.svd(scaled.T @ scaled / len(rows))
    return np.asarray(turn.T / np.sqrt(sizes + 1e-13) / (np.abs(rows).mean(axis=0)[:, None] + 1e-300))
