"""Control design and verification: matrices in, a verified design or a proof that none exists out."""

from polyar.control import _former_modules  # noqa: F401
from polyar.control.common.answers import Verdict
from polyar.control.common.plant import Plant
from polyar.control.common.plant_files import read_plant
from polyar.control.feedback.best_decay import best_decay_rate
from polyar.control.feedback.best_hinf import best_hinf
from polyar.control.feedback.margins import Margins
from polyar.control.feedback.results import (
    DecayRateResult,
    FeedbackResult,
    HinfResult,
    PidResult,
    SparsestGainResult,
)
from polyar.control.feedback.sparsest import sparsest_gain
from polyar.control.feedback.static import pid, static_output_feedback
from polyar.control.stability.attraction import region_of_attraction
from polyar.control.stability.barrier import find_barrier
from polyar.control.stability.criterion import is_stable
from polyar.control.stability.equilibria import equilibria
from polyar.control.stability.lyapunov import check_lyapunov, find_lyapunov
from polyar.control.stability.results import (
    BarrierResult,
    Equilibria,
    Equilibrium,
    LyapunovResult,
    MarginResult,
    RegionResult,
    RobustnessResult,
)
from polyar.control.stability.robust import robust_stability, stability_margin
from polyar.control.switching.results import SwitchingResult
from polyar.control.switching.signal import switching_signal

__all__ = [
    "BarrierResult",
    "DecayRateResult",
    "Equilibria",
    "Equilibrium",
    "FeedbackResult",
    "HinfResult",
    "LyapunovResult",
    "MarginResult",
    "Margins",
    "PidResult",
    "Plant",
    "RegionResult",
    "RobustnessResult",
    "SparsestGainResult",
    "SwitchingResult",
    "Verdict",
    "best_decay_rate",
    "best_hinf",
    "check_lyapunov",
    "equilibria",
    "find_barrier",
    "find_lyapunov",
    "is_stable",
    "pid",
    "read_plant",
    "region_of_attraction",
    "robust_stability",
    "sparsest_gain",
    "stability_margin",
    "static_output_feedback",
    "switching_signal",
]
