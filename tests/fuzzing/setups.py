"""The ways to run a solver. Most leave one technique alone, so that no witness hides a false refutation."""

from typing import NamedTuple


class Setup(NamedTuple):
    """One way to run a solver.

    `methods` run from the first moment, in the place of the policy. A blind setup accepts no witness.
    """

    methods: tuple = ()
    backend: str = "none"
    workers: int = 1
    refinement: str = "bisect"
    has_executor: bool = False
    is_blind: bool = False

    @property
    def seconds(self):
        if self.backend != "none":
            return 0.3
        if self.refinement == "inscribed":
            return 0.06
        return 0.008 if self.is_blind and {"lazy loop", "relaxation"}.isdisjoint(self.methods) else 0.02


SETUPS = {
    "policy": Setup(),
    "policy on threads": Setup(workers=3),
    "policy with back ends": Setup(backend="auto", workers=2),
    "paving": Setup(("paving",)),
    "paving, blind": Setup(("paving",), is_blind=True),
    "threads, blind": Setup(("paving", "threads"), workers=3, is_blind=True),
    "lazy loop": Setup(("lazy loop",)),
    "lazy loop, blind": Setup(("lazy loop",), is_blind=True),
    "lazy loop on the paving, blind": Setup(("paving", "lazy loop", "plain loop"), is_blind=True),
    "convex step": Setup(("convex step",)),
    "relaxation": Setup(("relaxation",)),
    "relaxation, blind": Setup(("relaxation",), is_blind=True),
    "relaxation with local search, blind": Setup(("witness search", "relaxation"), is_blind=True),
    "charts, blind": Setup(("charts",), is_blind=True),
    "charts on the paving, blind": Setup(("paving", "charts"), is_blind=True),
    "root isolation": Setup(("paving", "root isolation", "held model")),
    "root isolation, blind": Setup(("paving", "root isolation"), is_blind=True),
    "leftovers": Setup(("paving", "leftovers", "shared parts"), backend="yices"),
    "leftovers, blind": Setup(("paving", "leftovers"), backend="yices", is_blind=True),
    "shared parts, blind": Setup(("paving", "shared parts", "waiting"), backend="yices", is_blind=True),
    "back ends": Setup(("Yices", "Z3"), backend="auto", workers=2),
    "inscribed": Setup(refinement="inscribed"),
    "inscribed, blind": Setup(("paving",), refinement="inscribed", is_blind=True),
    "executor": Setup(("held model", "paving"), has_executor=True),
    "cubes": Setup(("held model", "waiting"), has_executor=True),
}
