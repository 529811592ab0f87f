"""What the linearisation at the origin suggests, in floats, with any parameters at their centres."""

import warnings

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Floats
from polyar.control.common.templates import powers_of
from polyar.control.stability.samples import Sampler

_CLEARLY = 1e-7  # beyond the boundary, over the Jacobian's size


class Linearisation:
    def __init__(self, sampler: Sampler) -> None:
        system, self._sampler = sampler.system, sampler
        self.origin = (sampler.lower + sampler.upper) / 2
        self.origin[: sampler.states] = 0
        slopes = [
            [rate.diff(x) if isinstance(rate, pa.Term) else 0 for x in system.state] for rate in system.rates
        ]
        self._jacobian = pa.to_numpy(slopes, sampler.variables)(self.origin)
        self._excess = 0.0
        if np.isfinite(self._jacobian).all():
            poles = np.linalg.eigvals(self._jacobian)
            excess = np.abs(poles).max() - 1 if system.discrete else poles.real.max()
            self._excess = excess / (np.abs(self._jacobian).max() + 1e-300)

    @property
    def objection(self) -> str | None:
        """Why paths near the origin seem not to converge to it."""
        if np.abs(self._sampler.motion(self.origin)).max() > _CLEARLY * np.abs(self._jacobian).max():
            return "the origin is no equilibrium"
        return "the linearisation at the origin is unstable" if self._excess > _CLEARLY else None

    def quadratic(self) -> Floats | None:
        """The coefficients of x' P x by monomial, from Lyapunov's equation."""
        from scipy.linalg import solve_continuous_lyapunov, solve_discrete_lyapunov

        if not self._excess < -_CLEARLY:
            return None
        A, identity = self._jacobian.T, np.eye(self._sampler.states)
        with warnings.catch_warnings(action="ignore"):  # of poor conditioning
            P = (
                solve_discrete_lyapunov(A, identity)
                if self._sampler.system.discrete
                else solve_continuous_lyapunov(A, -identity)
            )
        ends = (np.flatnonzero(row)[[0, -1]] for row in powers_of(len(P), 2, 2))
        return np.array([P[i, j] * (1 + (i != j)) for i, j in ends])
