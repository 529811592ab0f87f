"""Steer the paper's three-mode system around obstacles into a goal. Saves switching.png."""

from polyar import control

MODES = [[[-1, 2], [-2, -2]], [[-1, 3], [-3, -1]], [[0, 2], [-2, 0]]]


def pond(x):
    return (x[0] - 22) ** 2 + (x[1] + 10) ** 2 <= 8**2


plan = control.switching_signal(
    MODES,
    x0=[40, 30],
    goal=([-14, -18], [-10, -14]),
    obstacles=[pond, ([-4, -55], [2, -30]), ([-2, -14], [4, -4])],
    steps=3,
    dwell=(0.1, 0.6),
    domain=(-100, 100),
)
print(plan.status, "with modes", plan.modes, "for", plan.times)
plan.plot("switching.png")

too_close = control.switching_signal(MODES, [40, 30], goal=(-1, 1), steps=3, dwell=(0.1, 0.6))
print("within 1 of the origin in three steps:", too_close.status)
