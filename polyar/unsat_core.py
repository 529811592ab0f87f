"""Cores in the user's terms, by solving again without some of the names and assumptions.

Each drop rests on a proof of its own, so no rewrite has to trace where a constraint came from.
"""

from polyar import deadline
from polyar.engine.check import check
from polyar.engine.outcome import Stats, Status
from polyar.engine.workspace import Workspace
from polyar.errors import LimitError
from polyar.question import Member, Question


def find_core(question: Question, members: list[Member], budget: float | None) -> tuple[list[Member], bool]:
    """A sufficient part of the members, and whether it is minimal. Halves go first, then smaller groups."""
    kept, minimal = dict.fromkeys(members), True
    groups = [members] if members else []
    with deadline.after(budget):
        while groups and deadline.remaining() > 0:
            group = groups.pop()
            status = _decide(question, kept.keys() - group, None if budget is None else budget / 4)
            if status == Status.UNSAT:
                for member in group:
                    del kept[member]
            elif len(group) > 1:
                groups += [group[: len(group) // 2], group[len(group) // 2 :]]
            else:
                minimal &= status == Status.SAT
    return list(kept), minimal and not groups


def _decide(question: Question, members: set[Member], seconds: float | None) -> Status:
    try:
        with deadline.after(seconds):
            return check(Workspace(question.formulas(members), question.options), (), {}, Stats()).status
    except (deadline.Expired, LimitError):
        return Status.UNKNOWN
