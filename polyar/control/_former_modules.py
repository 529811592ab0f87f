"""Pickles of format 1 look for these classes in modules that are gone. This one answers to their names."""

import sys

from polyar.control.common.answers import Verdict
from polyar.control.common.plant import Plant
from polyar.control.common.stable_region import StableRegion
from polyar.control.feedback.loop import Loop
from polyar.control.feedback.problem import GainProblem
from polyar.control.feedback.results import DecayRateResult, FeedbackResult, SparsestGainResult
from polyar.control.stability.results import LyapunovResult, RobustnessResult

__all__ = [
    "DecayRateResult",
    "FeedbackResult",
    "GainProblem",
    "Loop",
    "LyapunovResult",
    "Plant",
    "RobustnessResult",
    "SparsestGainResult",
    "StableRegion",
    "Verdict",
]

for _name in ("_gain_problem", "_plant", "_results", "_stability"):
    sys.modules[f"polyar.control.{_name}"] = sys.modules[__name__]
