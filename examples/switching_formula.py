"""The paper's switching formula on the plain interface, to start your own variations from.

It tests the obstacle at the switches only. `control.switching_signal` tests the whole path.
"""

import numpy as np

import polyar as pa

MODES = np.array([[[-1, 2], [-2, -2]], [[-1, 3], [-3, -1]], [[0, 2], [-2, 0]]])


def flow(A, t):
    """exp(A t), exactly, for a 2 x 2 matrix with the eigenvalues a +/- w j."""
    a = pa.exact(np.trace(A)) / 2
    w = pa.sqrt(A[0, 0] * A[1, 1] - A[0, 1] * A[1, 0] - a**2)
    return pa.exp(a * t) * (pa.cos(w * t) * np.eye(2) + pa.sin(w * t) / w * (A - a * np.eye(2)))


def within(x, lower, upper):
    return pa.all_of(x >= lower, x <= upper)


times, states = pa.matrix("t", (3,), 0.1, 0.6), pa.matrix("x", (3, 2), -100, 100)
on = np.array([pa.bools(f"on_{step}_{mode}" for mode in range(3)) for step in range(3)])
solver = pa.Solver()
for flags, t, before, after in zip(on, times, [np.array([40, 30]), *states], states, strict=False):
    solver.add(pa.exactly(1, flags), ~within(after, [14, -16], [28, -4]))
    for flag, A in zip(flags, MODES, strict=True):
        solver.add(pa.implies(flag, pa.all_of(after == flow(A, t) @ before)))
solver.add(within(states[-1], [-14, -18], [-10, -14]))
solver.add(pa.at_most(1, on[:, 1]))  # the second mode at most once

model = solver.check(timeout=60).model
modes, durations = model[on].argmax(axis=1), model[times].astype(float)
print("modes", modes, "for", durations, "end at", model[states[-1]].astype(float))
