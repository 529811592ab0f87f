"""A point in the unit disc, in at least one of two modes."""

import polyar as pa

x, y = pa.reals("x y", -2, 2)
b = pa.Bool("b")

solver = pa.Solver()
solver.add(x**2 + y**2 <= 1, name="disc")
solver.add(pa.iff(b, x * y > 0.25), pa.at_least(1, [b, x < -0.9]))

result = solver.check(b)
print(result.status, result.model)
print(solver.check(x * y > 0.5).core)
