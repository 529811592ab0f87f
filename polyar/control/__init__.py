"""Control design and verification: matrices in, a verified design or a proof that none exists out."""

from polyar.control import _former_modules  # noqa: F401
from polyar.control.common.answers import Verdict
from polyar.control.common.plant import Plant
from polyar.control.common.plant_files import read_plant
from polyar.control.feedback.best_decay import best_decay_rate
from polyar.control.feedback.results import DecayRateResult, FeedbackResult, SparsestGainResult
from polyar.control.feedback.sparsest import sparsest_gain
from polyar.control.feedback.static import static_output_feedback
from polyar.control.stability.equilibria import equilibria
from polyar.control.stability.lyapunov import check_lyapunov
from polyar.control.stability.results import Equilibria, Equilibrium, LyapunovResult, RobustnessResult
from polyar.control.stability.robust import robust_stability
from polyar.control.switching.results import SwitchingResult
from polyar.control.switching.signal import switching_signal

__all__ = [
    "DecayRateResult",
    "Equilibria",
    "Equilibrium",
    "FeedbackResult",
    "LyapunovResult",
    "Plant",
    "RobustnessResult",
    "SparsestGainResult",
    "SwitchingResult",
    "Verdict",
    "best_decay_rate",
    "check_lyapunov",
    "equilibria",
    "read_plant",
    "robust_stability",
    "sparsest_gain",
    "static_output_feedback",
    "switching_signal",
]
