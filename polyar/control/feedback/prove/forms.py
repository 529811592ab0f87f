"""The forms of a controller. Each is a static gain on the plant with the controller's states added."""

from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import compress

import numpy as np

import polyar as pa
from polyar.control.common.hurwitz_terms import is_zero, product_of
from polyar.control.common.inputs import Exact
from polyar.control.common.plant import Plant
from polyar.control.feedback.prove.loop import Channel, Loop


def _padded(matrix: Exact, rows: int, columns: int) -> Exact:
    larger = np.zeros((len(matrix) + rows, matrix.shape[1] + columns), object)
    larger[: len(matrix), : matrix.shape[1]] = matrix
    return larger


@dataclass(frozen=True)
class Dynamic:
    """The controller u = Dc y + Cc xc, xc' = Bc y + Ac xc, with K = [[Dc, Cc], [Bc, Ac]]."""

    order: int = 0

    @property
    def noun(self) -> str:
        return f"controller of order {self.order}" if self.order else "gain"

    def gain_shape(self, plant: Plant) -> tuple[int, int]:
        return plant.B.shape[1] + self.order, len(plant.C) + self.order

    def loop(self, plant: Plant, performance: Channel | None) -> Loop:
        if not (k := self.order):
            return Loop(plant, plant.B.shape[1], performance)
        A, B, C, D = (_padded(matrix, k, k) for matrix in (plant.A, plant.B, plant.C, plant._feedthrough))
        B[-k:, -k:] = C[-k:, -k:] = np.eye(k, dtype=int).astype(object)
        if performance is not None:
            sizes = (k, 0), (0, k), (0, 0), (0, k), (k, 0)
            performance = Channel(*(_padded(m, *size) for m, size in zip(performance, sizes, strict=True)))
        widened = replace(plant, A=A, B=B, C=C, D=None if plant.D is None else D)
        return Loop(widened, plant.B.shape[1], performance)

    def fitted(self, lower: Exact, upper: Exact, is_free: bool) -> "Dynamic":
        """Fixes a free gain with one input or one output to a companion form, which loses no closed loop."""
        k = self.order
        for bounds in (lower, upper) if is_free and k and min(lower.shape) == k + 1 else ():
            rows = (bounds if bounds.shape[1] == k + 1 else bounds.T)[-k:]
            rows[:-1], rows[-1, 0] = np.eye(k - 1, k + 1, 2, dtype=int).astype(object), 1
        return self


@dataclass(frozen=True)
class Pid:
    """The controller u = -(kp + ki / s + kd s / (lag s + 1)) y, with K = [[kp, ki, kd]].

    In discrete time it is -(kp + ki dt / (z - 1) + kd (z - 1) / (dt z)) y.
    """

    lag: Fraction = Fraction(0)
    terms: str = "PID"  # those in use

    @property
    def noun(self) -> str:
        return f"{self.terms or 'zero'} controller" + " with an integrator" * ("I" in self.terms)

    def fitted(self, lower: Exact, upper: Exact, is_free: bool) -> "Pid":
        """Fixes the unused gains at zero, and drops the terms whose gains are."""
        for bounds in (lower, upper):
            bounds[0, [term not in self.terms for term in "PID"]] = 0
        return replace(self, terms="".join(compress("PID", (lower[0] != 0) | (upper[0] != 0))))

    def gain_shape(self, plant: Plant) -> tuple[int, int]:
        if (shape := plant._feedthrough.shape) != (1, 1):
            raise pa.PolyARError(
                f"pid needs one input and one output, but the plant has {shape[1]} and {shape[0]}"
            )
        if plant.discrete and self.lag:
            raise pa.PolyARError("filter is for continuous time")
        return 1, 3

    def loop(self, plant: Plant, performance: Channel | None) -> Loop:
        """Returns the loop with outputs -y, its integral and its derivative. Unused ones add no state."""
        integrates, differentiates = "I" in self.terms, "D" in self.terms
        remembers = differentiates and bool(plant.discrete or self.lag)
        states, added, period = len(plant.A), int(integrates) + int(remembers), plant.dt or Fraction(1)
        # Each row is over the plant's states, the controller's, and u.
        units = np.eye(states + added + 1, dtype=int).astype(object)
        rates = list(np.hstack([_padded(plant.A, 0, added), plant.B]))
        y = np.hstack([_padded(plant.C, 0, added), plant._feedthrough])[0]
        integral = derivative = 0 * units[0]
        if integrates:
            integral = units[len(rates)]
            rates.append(integral + y * period if plant.discrete else y)
        if remembers:
            derivative = (y - units[len(rates)]) / (self.lag or period)
            rates.append(y if plant.discrete else derivative)
        elif differentiates:
            if plant.D is not None:
                raise pa.PolyARError(
                    "the plant's D is not zero, so kd needs a filter: give one, or leave kd out"
                )
            derivative = product_of(plant.C, np.array(rates[:states]))[0]
        dynamics, outputs = np.array(rates), -np.array([y, integral, derivative])
        D = None if all(map(is_zero, outputs[:, -1])) else outputs[:, -1:]
        return Loop(replace(plant, A=dynamics[:, :-1], B=dynamics[:, -1:], C=outputs[:, :-1], D=D), 1)


Form = Dynamic | Pid
