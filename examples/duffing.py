"""Regulate the paper's three Duffing oscillators with one solve a step. Saves duffing.png.

The input is any u that lowers a quadratic V by a fixed share, passes the filter L(x, u) <= 0 and
keeps the next state within its limit.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_are

import polyar as pa

PERIOD, STEPS, STATE_LIMIT = 0.05, 400, 0.6


@dataclass
class Oscillator:
    """y^(n) + ... + y'' + 2 damping y' + y + y^3 = u, by forward differences."""

    damping: float
    start: list[float]
    input_filter: Callable
    weights: list[float]  # of the states in the Riccati equation
    decrease: float  # the share of V that each step must remove

    def __post_init__(self):
        order = len(self.start)
        slopes = np.eye(order, k=1)
        slopes[-1] = [-1, -2 * self.damping] + [-1] * (order - 2)
        self.A, self.B = np.eye(order) + PERIOD * slopes, PERIOD * np.eye(order)[-1]
        # The linear part need not be stable, so P comes from the Riccati equation.
        self.P = solve_discrete_are(self.A, self.B[:, None], np.diag(self.weights), 1)
        self.gain = self.B @ self.P @ self.A / (1 + self.B @ self.P @ self.B)

    def advance(self, x, u):
        return self.A @ x - self.B * x[0] ** 3 + self.B * u

    def energy(self, x):
        return x @ self.P @ x

    def choose_input(self, x):
        u = pa.Real("u", -20, 20)
        following = self.advance(x, u)
        solver = pa.Solver()
        solver.add(
            self.energy(following) <= (1 - self.decrease) * self.energy(x),
            self.input_filter(x, u) <= 0,
            following >= -STATE_LIMIT,
            following <= STATE_LIMIT,
        )
        # Any solution will do. The hint is the linear regulator's input, raised to what filters demand.
        linear = -self.gain @ x
        result = solver.check(hint={u: np.copysign(max(abs(linear), 1.2 * np.linalg.norm(x)), linear)})
        if result.status != "sat":
            raise RuntimeError(f"no input at the state {x}: {result.status}")
        return float(result.model[u])

    def run(self, steps=STEPS):
        """Yield each input with the state that it leads to."""
        x = np.array(self.start)
        for _ in range(steps):
            u = self.choose_input(x)
            x = self.advance(x, u)
            yield u, x


# With equal weights, the filters for n = 3 and 4 leave some states without an admissible input.
OSCILLATORS = [
    Oscillator(0.3, [0.4, 0.1], lambda x, u: sum(x**11) - u**10, [1, 1], 0.02),
    Oscillator(1.0, [0.1, 0.1, 0.1], lambda x, u: sum(x**5) + u**5, [2, 0.2, 0.5], 0.006),
    Oscillator(1.75, [0.1, 0.1, 0.01, 0.1], lambda x, u: sum(x**4) - u**4, [14, 66, 1, 222], 0.009),
]


def main():
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.1), layout="constrained")
    for oscillator, ax in zip(OSCILLATORS, figure.subplots(1, 3), strict=True):
        path = np.array([oscillator.start, *(x for _, x in oscillator.run())])
        order, (first, last) = path.shape[1], np.linalg.norm(path[[0, -1]], axis=1)
        print(f"n = {order}: |x| falls from {first:.3f} to {last:.1e} in {STEPS} steps")
        ax.plot(path[:, 0], path[:, 1])
        ax.plot(*path[0, :2], "ks", label="start")
        ax.plot(0, 0, "k+", markersize=10, label="origin")
        ax.set(title=f"n = {order}", xlabel="y", ylabel="y'")
    figure.legend(handles=ax.lines[1:], loc="outside right upper", frameon=False)
    figure.savefig("duffing.png")


if __name__ == "__main__":
    main()
