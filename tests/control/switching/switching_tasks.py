"""The inner form of a task, for tests of single methods."""

import numpy as np

from polyar.control.switching import arguments


def task_of(modes, x0, goal, obstacles=(), domain=None):
    with np.errstate(all="ignore"):
        return arguments.task_of(modes, arguments.scene_of(modes, x0, goal, obstacles, domain, False))
