"""A PID controller for a plant with zeros on the right, and its stabilising gains. Saves pid.png."""

import numpy as np

import polyar as pa
from polyar import control

numerator, denominator = [1, -4, 1, 2], [1, 8, 32, 46, 46, 17]
print(control.pid((numerator, denominator), bounds=(-20, 20)))


def is_stable(kp, ki, kd):
    return control.is_stable(np.polyadd([*denominator, 0], np.convolve(numerator, [kd, kp, ki])))


kp, ki, kd = pa.reals("kp ki kd", -20, 20)
solver = pa.Solver()
solver.add(is_stable(kp, ki, kd))
largest = solver.maximize(kp, gap=1e-4)
print("the largest stabilising kp:", largest)

ki, kd = pa.Real("ki", -1, 9), pa.Real("kd", -9, 7)
paving = pa.pave(is_stable(1, ki, kd), resolution=1 / 1024)
axes = paving.plot(ki, kd)
axes.set_title("Stabilising gains at kp = 1")
axes.figure.savefig("pid.png", dpi=100, bbox_inches="tight")
