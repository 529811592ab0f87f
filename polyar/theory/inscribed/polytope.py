"""The paper's convex programs: vertices along template directions, and the largest box in their hull.

They run in floating point and only suggest a box, which the caller verifies.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, QhullError

from polyar.runtime import deadline

Array = NDArray[np.float64]
_OPTIONS = {"max_threads": 1}


def simplex_directions(size: int) -> Array:
    """Returns the size + 1 default templates."""
    return np.vstack([np.eye(size), -np.ones(size) / np.sqrt(size)])


class Programs:
    """A cache of parametrised programs, so that CVXPY compiles each shape once."""

    def __init__(self) -> None:
        self._problems: dict[tuple[int, ...], Any] = {}

    def inscribed_box(self, constant: float, linear: Array, factor: Array, directions: Array) -> Array | None:
        """Returns the sides of a box within [-1, 1]^n on which constant + linear . y + |factor y|^2 <= 0."""
        scale = np.abs(linear).sum() + (factor**2).sum() + 1e-300
        data = {"constant": constant / scale, "linear": linear / scale, "factor": factor / np.sqrt(scale)}
        vertices = []
        for direction in directions:
            vertex = _solve(self._vertex_program(len(linear)), "y", direction=direction, **data)
            if vertex is None:
                return None
            vertices.append(vertex)
        if (facets := _facets(np.array(vertices))) is None:
            return None
        normals, offsets = facets[:, :-1], -facets[:, -1]
        program = self._box_program(*normals.shape)
        return _solve(program, "sides", plus=normals.clip(min=0), minus=normals.clip(max=0), offsets=offsets)

    def _vertex_program(self, size: int) -> Any:
        if (size,) not in self._problems:
            y = cp.Variable(size, name="y")
            direction, linear = cp.Parameter(size, name="direction"), cp.Parameter(size, name="linear")
            factor, constant = cp.Parameter((size, size), name="factor"), cp.Parameter(name="constant")
            below = constant + linear @ y + cp.sum_squares(factor @ y) <= 0
            self._problems[size,] = cp.Problem(cp.Minimize(direction @ y), [below, y >= -1, y <= 1])
        return self._problems[size,]

    def _box_program(self, facets: int, size: int) -> Any:
        if (facets, size) not in self._problems:
            sides = cp.Variable((size, 2), name="sides")
            plus, minus = (
                cp.Parameter((facets, size), name="plus"),
                cp.Parameter((facets, size), name="minus"),
            )
            within = plus @ sides[:, 1] + minus @ sides[:, 0] <= cp.Parameter(facets, name="offsets")
            volume = cp.sum(cp.log(sides[:, 1] - sides[:, 0]))
            self._problems[facets, size] = cp.Problem(cp.Maximize(volume), [within])
        return self._problems[facets, size]


def _solve(problem: Any, wanted: str, **parameters: Any) -> Array | None:
    deadline.check()
    if not all(np.all(np.abs(value) < 1e12) for value in parameters.values()):
        return None
    for name, value in parameters.items():
        problem.param_dict[name].value = value
    # These are the steps of `problem.solve`, without its warning that a solution may be inaccurate.
    with np.errstate(all="ignore"):
        data, chain, inverse = problem.get_problem_data(cp.CLARABEL, solver_opts=_OPTIONS)
        solution = chain.invert(chain.solve_via_data(problem, data, solver_opts=_OPTIONS), inverse)
    if not solution.status.startswith("optimal"):
        return None
    return np.array(solution.primal_vars[problem.var_dict[wanted].id])


def _facets(vertices: Array) -> Array | None:
    """Returns rows (normal, offset) with normal . y + offset <= 0 on the hull, unless the hull is flat."""
    count, size = vertices.shape
    if size == 1:
        return np.array([[1.0, -vertices.max()], [-1.0, vertices.min()]]) if np.ptp(vertices) > 1e-6 else None
    if count == size + 1:  # a simplex, whose barycentric coordinates are its facets
        corners = np.hstack([vertices, np.ones((count, 1))])
        return -np.linalg.inv(corners).T if np.linalg.cond(corners) < 1e6 else None
    try:
        return np.array(ConvexHull(vertices).equations)
    except QhullError:
        return None
