"""The forms of a controller. Each is a static gain on the plant with the controller's states added."""

from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import compress
from typing import Any

import numpy as np

import polyar as pa
from polyar.control.common.hurwitz_terms import is_zero, product_of
from polyar.control.common.inputs import Exact, Floats
from polyar.control.common.plant import Plant
from polyar.control.feedback.loop import Channel, Loop


def _padded(matrix: Exact, rows: int, columns: int) -> Exact:
    larger = np.zeros((len(matrix) + rows, matrix.shape[1] + columns), object)
    larger[: len(matrix), : matrix.shape[1]] = matrix
    return larger


def _time_base(plant: Plant) -> float | bool:
    """As python-control writes it."""
    return 0 if not plant.discrete else True if plant.dt is None else float(plant.dt)


@dataclass(frozen=True)
class Dynamic:
    """u = Dc y + Cc xc and xc' = Bc y + Ac xc, with K = [[Dc, Cc], [Bc, Ac]]. Order 0 is a static gain."""

    order: int = 0

    @property
    def noun(self) -> str:
        return f"controller of order {self.order}" if self.order else "gain"

    def gain_shape(self, plant: Plant) -> tuple[int, int]:
        return plant.B.shape[1] + self.order, len(plant.C) + self.order

    def loop(self, plant: Plant, performance: Channel | None) -> Loop:
        if not (k := self.order):
            return Loop(plant, None, performance)
        A, B, C, D = (_padded(matrix, k, k) for matrix in (plant.A, plant.B, plant.C, plant._feedthrough))
        B[-k:, -k:] = C[-k:, -k:] = np.eye(k, dtype=int).astype(object)
        if performance is not None:
            sizes = (k, 0), (0, k), (0, 0), (0, k), (k, 0)
            performance = Channel(*(_padded(m, *size) for m, size in zip(performance, sizes, strict=True)))
        return Loop(
            replace(plant, A=A, B=B, C=C, D=None if plant.D is None else D), plant.B.shape[1], performance
        )

    def fitted(self, lower: Exact, upper: Exact) -> "Dynamic":
        return self

    def canonical(self, lower: Exact, upper: Exact) -> None:
        """Fixes entries to a companion form. With one input or one output, that loses no closed loop."""
        k = self.order
        for bounds in (lower, upper) if k and min(lower.shape) == k + 1 else ():
            rows = (bounds if bounds.shape[1] == k + 1 else bounds.T)[-k:]
            rows[:-1], rows[-1, 0] = np.eye(k - 1, k + 1, 2, dtype=int).astype(object), 1

    def controller(self, gain: Floats, loop: Loop) -> Any:
        import control

        m, p = loop.inputs, gain.shape[1] - self.order
        return control.ss(gain[m:, p:], gain[m:, :p], gain[:m, p:], gain[:m, :p], _time_base(loop.plant))


@dataclass(frozen=True)
class Pid:
    """u = -(kp + ki / s + kd s / (lag s + 1)) y, with K = [[kp, ki, kd]].

    In discrete time it is -(kp + ki dt / (z - 1) + kd (z - 1) / (dt z)) y.
    """

    lag: Fraction = Fraction(0)
    terms: str = "PID"  # those in use

    @property
    def noun(self) -> str:
        return f"{self.terms or 'zero'} controller" + " with an integrator" * ("I" in self.terms)

    def fitted(self, lower: Exact, upper: Exact) -> "Pid":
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
        """Each row is over the plant's states, the controller's, and u. An unused term has no state."""
        integrates, differentiates = "I" in self.terms, "D" in self.terms
        remembers = differentiates and bool(plant.discrete or self.lag)
        states, added, period = len(plant.A), int(integrates) + int(remembers), plant.dt or Fraction(1)
        units = np.eye(states + added + 1, dtype=int).astype(object)
        rates = list(np.hstack([_padded(plant.A, 0, added), plant.B]))
        y = np.hstack([_padded(plant.C, 0, added), plant._feedthrough])[0]
        integral = derivative = 0 * units[0]
        if integrates:
            integral = units[len(rates)]
            rates.append(integral + _scaled(y, period) if plant.discrete else y)
        if remembers:
            derivative = _scaled(y - units[len(rates)], 1 / (self.lag or period))
            rates.append(y if plant.discrete else derivative)
        elif differentiates:
            if plant.D is not None:
                raise pa.PolyARError(
                    "the plant's D is not zero, so kd needs a filter: give one, or leave kd out"
                )
            derivative = product_of(plant.C, np.array(rates[:states]))[0]
        dynamics, outputs = np.array(rates), np.array([_scaled(row, -1) for row in (y, integral, derivative)])
        D = None if all(map(is_zero, outputs[:, -1])) else outputs[:, -1:]
        return Loop(replace(plant, A=dynamics[:, :-1], B=dynamics[:, -1:], C=outputs[:, :-1], D=D))

    def canonical(self, lower: Exact, upper: Exact) -> None:
        """No gain is redundant."""

    def controller(self, gain: Floats, loop: Loop) -> Any:
        import control

        base = _time_base(loop.plant)
        s, period = control.tf([1, 0], 1, base), float(base)
        terms = (
            [s**0, period / (s - 1), (s - 1) / (period * s)]
            if base
            else [s**0, 1 / s, s / (float(self.lag) * s + 1)]
        )
        return sum((k * term for k, term in zip(gain[0].tolist(), terms, strict=True) if k), 0 * s**0)


def _scaled(row: Exact, factor: Fraction | int) -> Exact:
    scaled = np.empty(len(row), object)
    scaled[:] = [factor * entry for entry in row]
    return scaled


Form = Dynamic | Pid
