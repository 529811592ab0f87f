"""What every result has in common: an answer that may be unknown."""

from enum import StrEnum
from typing import NoReturn

import polyar as pa


class Verdict(StrEnum):
    """The answer to a claim about every state or parameter."""

    PROVED = "proved"
    REFUTED = "refuted"
    UNKNOWN = "unknown"

    def __repr__(self) -> str:
        return repr(self.value)


class ThreeValued:
    """A result that may be unknown, and so refuses to be used as a Boolean."""

    def __bool__(self) -> NoReturn:
        raise pa.PolyARError("a result can be unknown, so it has no truth value: compare its `.status`")
