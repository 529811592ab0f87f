"""The relaxation of one assignment: a core from the multipliers, or a point to search from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polyar.errors import LimitError
from polyar.kernel import Box, Point
from polyar.rewrite.circuit import Circuit
from polyar.theory.relaxation.bounding import Relaxation
from polyar.theory.relaxation.lifting import Lifting

_ROUNDS = 6  # of tangents


class Relaxed(NamedTuple):
    """What the relaxation of an assignment gave: a core, or a point, and the programs that it took."""

    core: list[int] | None  # literals that are proved to have no common solution in the box
    point: Point | None
    programs: int


def relax(circuit: Circuit, literals: Sequence[int], box: Box) -> Relaxed:
    """Tries to refute the literals on the box by linear programs.

    The multipliers only suggest a core, since propagation used other rows too. It gets its own proof.
    """
    atoms = [literal for literal in literals if abs(literal) in circuit.atoms]
    whole = _attempt(circuit, atoms, box)
    if whole.core is None:
        return whole
    if 0 < len(whole.core) < len(atoms) and (again := _attempt(circuit, whole.core, box)).core is not None:
        return whole._replace(programs=whole.programs + again.programs)
    return whole._replace(core=atoms)


@np.errstate(all="ignore")
def _attempt(circuit: Circuit, atoms: list[int], box: Box) -> Relaxed:
    try:
        relaxation = Relaxation(Lifting(circuit, atoms, box))
    except LimitError:
        return Relaxed(None, None, 0)
    cell, constraints = relaxation.root(), relaxation.lifting.constraints
    # Propagation would hide from the multipliers the rows that gave the variables' bounds.
    if not cell.is_empty:
        cell.box[: len(box)] = np.array(box).reshape(-1, 2)
    support: dict[int, None] = {}
    for _ in range(_ROUNDS):
        if cell.is_empty or (multipliers := relaxation.solve(cell, None)) is None:
            break
        support = {literal: None for k in np.flatnonzero(multipliers) for literal in constraints[k].sources}
        if not relaxation.relations.add_tangents(cell):
            break
    point = None if cell.errors is None else cell.point[: len(box)].tolist()
    return Relaxed(list(support) if cell.is_empty else None, point, relaxation.highs.count.programs)
