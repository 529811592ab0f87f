"""Lets pickles of earlier releases find the classes of control whose modules have moved or gone."""

from polyar.control.common.answers import Verdict
from polyar.control.common.plant import Plant
from polyar.control.common.stable_region import StableRegion
from polyar.control.feedback.migration import Stored
from polyar.control.feedback.prove.loop import Channel
from polyar.control.feedback.results import DecayRateResult, FeedbackResult, SparsestGainResult
from polyar.control.stability.results import LyapunovResult, RobustnessResult
from polyar.former_modules import answer_for

# Format 1.
answer_for("polyar.control._gain_problem", GainProblem=Stored)
answer_for("polyar.control._plant", Loop=Stored, Plant=Plant)
answer_for("polyar.control._stability", StableRegion=StableRegion)
answer_for(
    "polyar.control._results",
    DecayRateResult=DecayRateResult,
    FeedbackResult=FeedbackResult,
    LyapunovResult=LyapunovResult,
    RobustnessResult=RobustnessResult,
    SparsestGainResult=SparsestGainResult,
    Verdict=Verdict,
)

# Format 2.
answer_for("polyar.control.feedback.forms", Dynamic=Stored, Pid=Stored)
answer_for("polyar.control.feedback.loop", Channel=Channel, Loop=Stored)
answer_for("polyar.control.feedback.problem", GainProblem=Stored)
answer_for("polyar.control.feedback.uncertainty", Uncertainty=Stored)
