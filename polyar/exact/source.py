"""What a `Root` is made of: unknowns that can be had to any precision, and what is known of them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from flint import arb, fmpq, fmpq_mpoly

from polyar.exact.algebraic import Number

Vector = list[fmpq]


class Source(ABC):
    """Some real unknowns that can be enclosed to any precision: a proved root, or a function's value."""

    size: int  # the number of unknowns
    known: Number | None = None  # its only unknown, if that is known to be algebraic. May raise `LimitError`
    depth = 0  # of the functions that are nested in it

    @abstractmethod
    def enclosure(self, bits: int) -> tuple[Vector, Vector]:
        """Returns a point and how far each unknown may be from it, which is at most 2^-bits."""

    def balls(self, bits: int) -> list[arb]:
        """Encloses the unknowns at Arb's present precision, which is `bits`."""
        return [arb(x) + arb(error) * arb(0, 1) for x, error in zip(*self.enclosure(bits), strict=True)]

    @abstractmethod
    def is_same(self, other: "Source") -> bool:
        """Says whether it surely has the same unknowns."""

    @property
    def equations(self) -> Sequence[fmpq_mpoly]:
        """Returns polynomials in its unknowns alone that are zero."""
        return ()

    def facts(self) -> Sequence[Any]:
        """Returns Roots that are zero, and that speak of other sources too."""
        return ()
