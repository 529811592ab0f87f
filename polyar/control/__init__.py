"""Control design and verification: matrices in, a verified design or a proof that none exists out."""

from polyar.control._best_decay import best_decay_rate
from polyar.control._feedback import static_output_feedback
from polyar.control._lyapunov import check_lyapunov
from polyar.control._plant import Plant
from polyar.control._plant_files import read_plant
from polyar.control._results import (
    DecayRateResult,
    FeedbackResult,
    LyapunovResult,
    RobustnessResult,
    SparsestGainResult,
    SwitchingResult,
    Verdict,
)
from polyar.control._robust import robust_stability
from polyar.control._sparsest import sparsest_gain
from polyar.control._switching import switching_signal

__all__ = [
    "DecayRateResult",
    "FeedbackResult",
    "LyapunovResult",
    "Plant",
    "RobustnessResult",
    "SparsestGainResult",
    "SwitchingResult",
    "Verdict",
    "best_decay_rate",
    "check_lyapunov",
    "read_plant",
    "robust_stability",
    "sparsest_gain",
    "static_output_feedback",
    "switching_signal",
]
