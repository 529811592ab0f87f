"""Plants with parameters. The search works on samples, and the solver covers all other values."""

from collections.abc import Sequence
from fractions import Fraction

import polyar as pa
from polyar.control.common.hurwitz_terms import MAX_ORDER, is_within_reach, region_conditions
from polyar.control.common.inputs import Exact, Scalars
from polyar.control.common.parameters import bounded_parameters, samples_of, where_undefined
from polyar.control.common.solving import solve
from polyar.control.common.stable_region import StableRegion
from polyar.control.feedback.prove.loop import Loop
from polyar.control.feedback.prove.norm_terms import FREQUENCY, norm_conditions
from polyar.control.feedback.prove.polynomials import TermPolynomials
from polyar.runtime import deadline

Limits = Sequence[tuple[str, Fraction]]

_FIRST_SAMPLES, _FIRST_LOOK_SECONDS = 9, 0.2
# One proof may take so many seconds, or this share of the time so far. Then another gain is tried.
_PROOF_SECONDS, _PROOF_SHARE = 2.0, 1.0


class Uncertainty:
    """The loops that have parameters, with their `centres` and a growing list of `samples`."""

    def __init__(
        self, loops: Sequence[Loop], region: StableRegion, symbols: Scalars, constraints: pa.Formula | None
    ) -> None:
        self._loops = loops
        self._parameters = bounded_parameters([loop.matrices for loop in loops], "the plant")
        for name in {p.name for p in self._parameters} & {v.name for v in (*symbols.flat, FREQUENCY)}:
            raise pa.PolyARError(f"the plant: a parameter must not be named {name!r}")
        if not all(is_within_reach(loop.states, region) for loop in loops):
            raise pa.LimitError(
                f"a plant with terms takes at most {MAX_ORDER} states with its controller's, or half as many "
                "with damping, which must then be in continuous time"
            )
        for parameter in set(self._parameters) & set(pa.variables(constraints)):
            raise pa.PolyARError(
                f"constraints uses the plant's parameter {parameter.name!r}: bind it with pa.for_all"
            )
        self._is_defined = False
        self._has_values_everywhere(_FIRST_LOOK_SECONDS)
        centre, *others = samples_of(self._parameters, _FIRST_SAMPLES)
        distinct = {tuple(model[self._parameters]): model for model in others}.values()
        self.centres = [loop.at(centre) for loop in loops]
        self.samples = [loop.at(model) for model in distinct for loop in loops if self._parameters]

    def _has_values_everywhere(self, seconds: float | None) -> bool:
        """Says whether every entry is proved to be defined. A counterexample could hide where one is not."""
        if not self._is_defined:
            gaps = pa.solve(where_undefined([loop.matrices for loop in self._loops]), timeout=seconds)
            if gaps.status == pa.Status.SAT:
                raise pa.PolyARError(
                    "the plant has a zero divisor, or a function outside its domain, within its bounds"
                )
            self._is_defined = gaps.status == pa.Status.UNSAT
        return self._is_defined

    def for_all(self, gain: Scalars, region: StableRegion, limits: Limits) -> list[pa.Formula]:
        """Returns formulas which say that the gain, a matrix of terms, suits every value."""
        bound = [*self._parameters, FREQUENCY]
        return [
            pa.for_all(bound, part) for loop in self._loops for part in _parts(loop, gain, region, limits)
        ]

    def allows(self, gain: Exact, region: StableRegion, limits: Limits) -> bool:
        """Says whether the gain is proved to suit every value. A counterexample becomes a sample."""
        seconds = max(_PROOF_SECONDS, _PROOF_SHARE * deadline.elapsed())
        if not self._has_values_everywhere(seconds):
            return False
        for loop in self._loops:
            for part in _parts(loop, gain, region, limits):
                result = solve(~part, seconds=seconds)
                if result.status == pa.Status.SAT:
                    self.samples.append(loop.at(result.model))
                if result.status != pa.Status.UNSAT:
                    return False
        return True


def _parts(loop: Loop, gain: Scalars, region: StableRegion, limits: Limits) -> list[pa.Formula]:
    polynomials = TermPolynomials(loop, gain)
    stability = pa.all_of(region_conditions(polynomials.of(None), region))
    return [stability, *(norm_conditions(polynomials, name, limit) for name, limit in limits)]
