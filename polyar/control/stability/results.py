"""What the stability checks return."""

from dataclasses import dataclass, field

import polyar as pa
from polyar.control.common.answers import ThreeValued, Verdict
from polyar.control.common.inputs import Floats
from polyar.control.common.stable_region import Complexes


@dataclass(frozen=True, eq=False)
class LyapunovResult(ThreeValued):
    """If refuted, `condition` fails at the state `counterexample`; `model` holds it exactly."""

    status: Verdict
    condition: str | None = None
    counterexample: Floats | None = None
    model: pa.Model | None = field(default=None, repr=False)
    reason: str | None = None


@dataclass(frozen=True, eq=False)
class RobustnessResult(ThreeValued):
    """If refuted, `counterexample` maps each parameter's name to a value that gives the `poles`.

    `model` holds those values exactly.
    """

    status: Verdict
    counterexample: dict[str, float] | None = None
    poles: Complexes | None = None
    model: pa.Model | None = field(default=None, repr=False)
    reason: str | None = None
