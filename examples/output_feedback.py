"""Stabilise two coupled, self-excited oscillators with two of three sensors. Saves output_feedback.png."""

import polyar as pa
from polyar import control

A = [[0, 1, 0, 0], [-2, 0.6, 1, 0], [0, 0, 0, 1], [1, 0, -4, 0.4]]
B = [[0, 0], [1, 0], [0, 0], [0, 1]]
C = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]]


def two_sensors(K):
    return pa.at_most(2, [pa.any_of(column != 0) for column in K.T])


design = control.static_output_feedback(A, B, C, bounds=(-3, 3), constraints=two_sensors, decay=0.2)
print(design.status, design.K, design.poles, sep="\n")

sparsest = control.sparsest_gain(A, B, C, bounds=(-3, 3), decay=0.2, timeout=10)
print(f"the fewest gains that will do: {sparsest.upper} (proved: {sparsest.optimal})")

design.plot("output_feedback.png")
