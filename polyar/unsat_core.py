"""Why a problem is unsat, found by solving again: without some names and assumptions, or with slack.

Each drop rests on a proof of its own, so no rewrite has to trace where a constraint came from.
"""

from contextlib import suppress

from flint import fmpq

from polyar.engine.options import Options
from polyar.engine.outcome import Stats, Status
from polyar.errors import LimitError
from polyar.expr.nodes import Formula
from polyar.question import Member, Question
from polyar.rewrite.loosen import loosened
from polyar.runtime import deadline

TOLERANCE_DIGITS = 9  # of a floating-point solver


def find_core(question: Question, members: list[Member], budget: float | None) -> tuple[list[Member], bool]:
    """A sufficient part of the members, and whether it is minimal. Halves go first, then smaller groups."""
    kept, minimal = dict.fromkeys(members), True
    groups = [members] if members else []
    with deadline.after(budget):
        while groups and deadline.remaining() > 0:
            group = groups.pop()
            formulas = question.formulas(kept.keys() - group)
            status = _decide(formulas, question.options, None if budget is None else budget / 4)
            if status == Status.UNSAT:
                for member in group:
                    del kept[member]
            elif len(group) > 1:
                groups += [group[: len(group) // 2], group[len(group) // 2 :]]
            else:
                minimal &= status == Status.SAT
    return list(kept), minimal and not groups


def is_nearly_satisfiable(question: Question, seconds: float) -> bool:
    """Whether it was shown in time to have a model once all is loosened by the tolerance."""
    with suppress(deadline.Expired), deadline.after(seconds):
        formulas = loosened(question.formulas(set(question.members())), fmpq(1, 10**TOLERANCE_DIGITS))
        return _decide(formulas, question.options, None) == Status.SAT
    return False


def _decide(formulas: list[Formula], options: Options, seconds: float | None) -> Status:
    from polyar.engine.quantifiers.loop import QuantifierLoop  # a plain check does not load it

    try:
        with deadline.after(seconds):
            return QuantifierLoop(options, Stats()).decide(formulas).status
    except (deadline.Expired, LimitError):
        return Status.UNKNOWN
