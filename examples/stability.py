"""Prove or refute a Lyapunov function and robust stability. Saves stability.png."""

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


check_on_square(0.8)
check_on_square(1.5).plot("stability.png")

for highest in (1.5, 3):
    gain, lag = pa.Real("gain", 0.5, highest), pa.Real("lag", 0.8, 1.2)
    loop = [[0, 1, 0], [0, -1, 1], [-gain * lag, 0, -lag]]
    print(f"stable for every gain up to {highest}:", control.robust_stability(loop))
