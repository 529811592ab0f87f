"""What the linearisation at the origin suggests, in floats, with any parameters at their centres."""

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Floats
from polyar.control.stability.dynamics import jacobian_of
from polyar.control.stability.suggest.samples import Sampler
from polyar.runtime import deadline

_CLEARLY = 1e-7  # beyond the boundary, over the Jacobian's size
_DOUBLINGS = 64


class Linearisation:
    """The Jacobian at the origin. `objection` says why paths near the origin seem not to converge to it."""

    def __init__(self, sampler: Sampler) -> None:
        system, origin = sampler.system, (sampler.lower + sampler.upper) / 2
        origin[: sampler.states] = 0
        places, slopes = jacobian_of(system.rates, system.state)
        self._is_discrete, self._jacobian = system.discrete, np.zeros((sampler.states, sampler.states))
        self._jacobian[places] = pa.to_numpy(slopes, sampler.variables)(origin)
        size, self._excess = np.abs(self._jacobian).max(), 0.0
        if np.isfinite(size):
            self._poles = np.linalg.eigvals(self._jacobian)
            excess = np.abs(self._poles).max() - 1 if system.discrete else self._poles.real.max()
            self._excess = excess / (size + 1e-300)
        self.objection = "the linearisation at the origin is unstable" if self._excess > _CLEARLY else None
        if not np.abs(sampler.motion(origin)).max() <= np.nan_to_num(_CLEARLY * size, nan=np.inf):
            self.objection = "the origin is no equilibrium"

    def quadratic(self) -> Floats | None:
        """Returns the coefficients of x' P x by monomial, where P solves Lyapunov's equation.

        In discrete time P is the sum of (A^k)' A^k, and each round of Smith's iteration doubles the terms
        summed. Cayley's transform brings continuous time to that form. SciPy's solvers cannot be
        interrupted, and they warn of poor conditioning, which only a global filter would silence.
        """
        if not self._excess < -_CLEARLY:
            return None
        A = self._jacobian
        P = identity = np.eye(len(A))
        if not self._is_discrete:
            A = A / np.exp(np.log(np.abs(self._poles)).mean())  # a change of time, which only scales P
            inverse = np.linalg.inv(identity - A)
            A, P = (identity + A) @ inverse, inverse.T @ inverse
        for _ in deadline.paced(range(_DOUBLINGS)):
            if np.abs(A).max() > 1e-9:
                A, P = A @ A, P + A.T @ P @ A
        return (P * (2 - identity))[np.triu_indices(len(P))] if np.isfinite(P).all() else None
