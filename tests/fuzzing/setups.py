"""The ways to run a solver. Most leave one technique alone, so that no witness hides a false refutation."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import NamedTuple
from unittest.mock import patch

from polyar.engine import policy
from polyar.engine.witnesses import WitnessFinder


class Setup(NamedTuple):
    """`methods` run from the first moment, in the place of the policy. A blind setup accepts no witness."""

    methods: tuple = ()
    backend: str = "none"
    workers: int = 1
    refinement: str = "bisect"
    has_executor: bool = False
    is_blind: bool = False

    @property
    def seconds(self):
        return 0.3 if self.backend != "none" else 0.008 if self.is_blind else 0.02


SETUPS = {
    "policy": Setup(),
    "policy on threads": Setup(workers=3),
    "policy with back ends": Setup(backend="auto", workers=2),
    "paving": Setup(("paving",)),
    "paving, blind": Setup(("paving",), is_blind=True),
    "threads, blind": Setup(("paving", "threads"), workers=3, is_blind=True),
    "lazy loop": Setup(("lazy loop",)),
    "lazy loop, blind": Setup(("lazy loop",), is_blind=True),
    "convex step": Setup(("convex step",)),
    "relaxation": Setup(("relaxation",)),
    "relaxation, blind": Setup(("relaxation",), is_blind=True),
    "charts, blind": Setup(("charts",), is_blind=True),
    "root isolation": Setup(("paving", "root isolation", "held model")),
    "leftovers": Setup(("paving", "leftovers", "shared parts"), backend="yices"),
    "back ends": Setup(("whole problem",), backend="auto", workers=2),
    "inscribed": Setup(refinement="inscribed"),
    "executor": Setup(("held model", "paving"), has_executor=True),
}


@contextmanager
def options_for(setup):
    """Those of a Solver."""
    options = {"backend": setup.backend, "workers": setup.workers, "refinement": setup.refinement}
    with ExitStack() as stack:
        if setup.methods:
            by_name = {method.name: method for method in policy.METHODS}
            alone = tuple(by_name[name]._replace(rules=[policy.ALWAYS]) for name in setup.methods)
            waits = dict.fromkeys(["TREE_WAITS", "WAITS_ONCE_LOADED", "RELAXATION_WAITS_A_TERM"], 0)
            stack.enter_context(patch.multiple(policy, METHODS=alone, **waits))
        if setup.is_blind:
            stack.enter_context(patch.object(WitnessFinder, "_accept", lambda *_, **__: None))
        if setup.has_executor:
            stack.enter_context(
                patch.multiple(policy, EXECUTOR_WAITS=0, OPENING_BOXES=1, FIRST_TASK_SECONDS=0.005)
            )
            options["executor"] = stack.enter_context(ThreadPoolExecutor(2))
        yield options
