"""The assertions and assumptions of one check, as the user gave them."""

from collections.abc import Container
from typing import NamedTuple

from polyar.engine.options import Options
from polyar.expr.nodes import Formula

Member = str | Formula  # of a core: a name or an assumption


class Assertion(NamedTuple):
    """An asserted formula, with the name by which a core reports it."""

    formula: Formula
    name: str | None


class Question(NamedTuple):
    """All that a result needs to find its core or explain itself."""

    assertions: tuple[Assertion, ...]
    assumptions: tuple[Formula, ...]
    options: Options

    def members(self) -> list[Member]:
        names = (name for _, name in self.assertions if name is not None)
        return list(dict.fromkeys([*names, *self.assumptions]))

    def formulas(self, members: Container[Member]) -> list[Formula]:
        """Returns the unnamed assertions, and what the members (a set) stand for."""
        asserted = [formula for formula, name in self.assertions if name is None or name in members]
        return asserted + [formula for formula in self.assumptions if formula in members]
