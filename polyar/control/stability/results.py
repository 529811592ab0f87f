"""What the stability checks return."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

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


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """`state` is in floats, and `model` holds it exactly. `poles` are those of the linearisation, in floats.

    `stable` is proved, and None where the linearisation does not decide, as with poles on the axis.
    """

    state: Floats
    stable: bool | None
    poles: Complexes | None = field(repr=False)
    model: pa.Model = field(repr=False)


@dataclass(frozen=True, eq=False)
class Equilibria(Sequence[Equilibrium]):
    """A sequence of `Equilibrium`. It is proved `complete`, or `reason` says why not."""

    points: tuple[Equilibrium, ...]
    complete: bool
    reason: str | None

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: Any) -> Any:
        return self.points[index]

    def __repr__(self) -> str:
        words = {True: "stable", False: "unstable", None: "undecided"}
        ending = "and no other" if self.complete else f"and perhaps others: {self.reason}"
        rows = (f"  ({', '.join(f'{x:.6g}' for x in point.state)}): {words[point.stable]}" for point in self)
        return "\n".join(
            [f"{len(self)} {'equilibrium' if len(self) == 1 else 'equilibria'}, {ending}", *rows]
        )
