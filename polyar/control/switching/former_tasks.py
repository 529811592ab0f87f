"""Opens older pickles of results, which hold the search's own task where there is now a `Scene`."""

from types import SimpleNamespace
from typing import Any

import numpy as np

import polyar as pa
from polyar.control.switching.scene import Region, Scene
from polyar.former_modules import answer_for


def scene_of_former(task: Any) -> Scene:
    """Returns the scene of an unpickled task. Each of its flows has become a flag for discrete time."""
    everywhere = np.full(len(task.lowest_start), np.inf)
    domain = (-everywhere, everywhere) if task.domain is None else _region(task.domain)
    starts = task.lowest_start, task.highest_start
    return Scene(starts, _region(task.goal), list(map(_region, task.obstacles)), domain, task.flows[0])


def _region(stored: Any) -> Region:
    return stored if isinstance(stored, pa.Formula) else (stored.lower, stored.upper)


# A namespace stands in for each class that was pickled by its attributes.
answer_for("polyar.control.switching.reach_avoid", ReachAvoid=SimpleNamespace)
answer_for("polyar.control.switching.flow", Flow=lambda *_: False, Jump=lambda *_: True)
answer_for("polyar.control.switching.state_sets", Box=SimpleNamespace, FormulaSet=lambda formula, *_: formula)
