"""Regions of attraction and a barrier function, found and proved. Saves certificates.png."""

from matplotlib.figure import Figure

import polyar as pa
from polyar import control

x, y = pa.reals("x y", -3, 3)
reversed_van_der_pol = [-y, x + (x**2 - 1) * y]
region = control.region_of_attraction(reversed_van_der_pol, [x, y], degree=4)
print(region)

pendulum = [y, -pa.sin(x) - y / 2]
barrier = control.find_barrier(pendulum, [x, y], initial=(x - 1.5) ** 2 + y**2 <= 0.1, unsafe=x <= -1.4)
print(barrier)

figure = Figure(figsize=(11, 3.8), layout="constrained")
for result, ax in zip((region, barrier), figure.subplots(1, 2), strict=True):
    result.plot(ax=ax)
figure.savefig("certificates.png")
