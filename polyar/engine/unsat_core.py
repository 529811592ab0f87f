"""Finds why a problem is unsat by solving it again: without some of its members, or with slack.

Each drop rests on a proof of its own, so no rewrite has to trace where a constraint came from.
"""

from collections.abc import Callable, Sequence, Set
from contextlib import suppress
from typing import TypeVar

from flint import fmpq

from polyar.engine.checker import Checker
from polyar.engine.options import Options
from polyar.engine.outcome import Status
from polyar.expr.nodes import Formula
from polyar.rewrite.loosen import loosened
from polyar.runtime import deadline

TOLERANCE_DIGITS = 9  # of a floating-point solver
_Member = TypeVar("_Member")


def find_core(
    members: list[_Member],
    formulas_of: Callable[[Set[_Member]], Sequence[Formula]],
    options: Options,
    seconds: float | None,
) -> tuple[list[_Member], bool]:
    """Returns members that suffice for `unsat`, and whether none of them can be dropped.

    It tries to drop halves first, and then ever smaller groups.
    """
    kept, minimal = dict.fromkeys(members), True
    groups = [members] if members else []
    with deadline.after(seconds):
        while groups and deadline.remaining() > 0:
            group = groups.pop()
            status = _decide(formulas_of(kept.keys() - group), options, seconds and seconds / 4)
            if status == Status.UNSAT:
                for member in group:
                    del kept[member]
            elif len(group) > 1:
                groups += [group[: len(group) // 2], group[len(group) // 2 :]]
            else:
                minimal &= status == Status.SAT
    return list(kept), minimal and not groups


def is_nearly_satisfiable(formulas: list[Formula], options: Options, seconds: float) -> bool:
    """Says whether the formulas were shown in time to have a model once loosened by the tolerance."""
    with suppress(deadline.Expired), deadline.after(seconds):
        return _decide(loosened(formulas, fmpq(1, 10**TOLERANCE_DIGITS)), options, None) == Status.SAT
    return False


def _decide(formulas: Sequence[Formula], options: Options, seconds: float | None) -> Status:
    return Checker(options).check(formulas, seconds=seconds)[0].status
