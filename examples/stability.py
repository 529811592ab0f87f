"""Prove or refute a Lyapunov function and robust stability. Saves stability.png."""

import numpy as np
from matplotlib.figure import Figure

import polyar as pa
from polyar import control


def reversed_van_der_pol(x, y):
    return [-y, x + (x**2 - 1) * y]


def candidate(x, y):
    return 1.5 * x**2 - x * y + y**2


def check_on_square(size):
    state = pa.reals("x y", -size, size)
    result = control.check_lyapunov(reversed_van_der_pol(*state), candidate(*state), state, radius=0.01)
    print(f"Lyapunov function on [-{size}, {size}]^2:", result)
    return result


small, large = 0.8, 1.5
check_on_square(small)
failure = check_on_square(large)

for highest in (1.5, 3):
    gain, lag = pa.Real("gain", 0.5, highest), pa.Real("lag", 0.8, 1.2)
    loop = [[0, 1, 0], [0, -1, 1], [-gain * lag, 0, -lag]]
    print(f"stable for every gain up to {highest}:", control.robust_stability(loop))

x, y = np.meshgrid(*2 * [np.linspace(-1.7, 1.7, 300)])
dx, dy = reversed_van_der_pol(x, y)
figure = Figure(figsize=(6.4, 4.4), layout="constrained")
ax = figure.add_subplot(xlabel="x", ylabel="y", aspect="equal")
ax.contourf(x, y, (3 * x - y) * dx + (2 * y - x) * dy, levels=[0, np.inf], colors="#f4c7c3")
ax.fill([], [], color="#f4c7c3", label="V grows")
for size, colour, label in ((small, "C2", "proved"), (large, "C3", "refuted")):
    ax.plot(size * np.array([-1, 1, 1, -1, -1]), size * np.array([-1, -1, 1, 1, -1]), colour, label=label)
ax.plot(*failure.counterexample, "kx", label="counterexample")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
figure.savefig("stability.png")
