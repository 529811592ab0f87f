"""All the gains u = k1 y1 + k2 y2 that stabilise a four-state plant. Saves stabilising_gains.png."""

import numpy as np

import polyar as pa

A = np.array([[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [1, 2, -3, -1]])
B = np.array([[0], [0], [0], [1]])
C = np.array([[-1, 0, -0.2, 0.1], [0.1, -1, 0.3, 0]])

k1, k2 = pa.reals("k1 k2")
closed_loop = A + B @ np.array([[k1, k2]]) @ C
# The last row of a companion matrix holds its characteristic polynomial.
a4, a3, a2, a1 = -closed_loop[-1]
hurwitz = [a1 > 0, a3 > 0, a4 > 0, a1 * a2 * a3 - a3**2 - a1**2 * a4 > 0]

window = pa.all_of(k1 >= 1, k1 <= 3.4, k2 >= 1.8, k2 <= 4)
print("A stabilising gain outside the window:", pa.solve(hurwitz, ~window).status)

paving = pa.pave(window, hurwitz, resolution=1 / 256)
print(paving)
axes = paving.plot(k1, k2)
axes.set_title("Every stabilising gain")
axes.figure.set_size_inches(5.2, 4.2)
axes.figure.savefig("stabilising_gains.png", dpi=110)
